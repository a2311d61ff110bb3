"""Every public name of the package."""

from gpmodels import datasets, policies, properties, stats
from gpmodels._saved import load
from gpmodels._warnings import (
    BoundaryWarning,
    ConvergenceWarning,
    DataWarning,
    GPModelsWarning,
    IdentificationWarning,
    InferenceWarning,
    ProcessWarning,
)
from gpmodels.analysis._analysis import Analysis, analyze
from gpmodels.events._to_gaps import to_gaps
from gpmodels.io._read import read_events
from gpmodels.models._arithmetic_ls import ArithmeticLS, ArithmeticLSResults
from gpmodels.models._bootstrap import BootstrapResults
from gpmodels.models._comparison import compare
from gpmodels.models._doubly_ls import DoublyGeometricLS
from gpmodels.models._forecast import Forecast
from gpmodels.models._geometric_ls import GeometricLS, GeometricLSResults, SemiGeometricLS
from gpmodels.models._likelihood_model import ProcessModel
from gpmodels.models._mean_cumulative import MeanCumulativeFunction, MeanCumulativeResults
from gpmodels.models._multivariate_model import MultivariateGeometricModel
from gpmodels.models._multivariate_results import MultivariateGeometricResults
from gpmodels.models._other_models import (
    ArithmeticProcess,
    GeneralizedRenewalProcess,
    LogLinearProcess,
    PowerLawProcess,
)
from gpmodels.models._piecewise_models import FreeScaleProcess, ThresholdGeometricProcess
from gpmodels.models._plots import plot_events
from gpmodels.models._regression_model import LeastSquaresModel
from gpmodels.models._regression_results import LeastSquaresResults
from gpmodels.models._results import ProcessResults
from gpmodels.models._scale_models import (
    AlphaSeriesProcess,
    DoublyGeometricProcess,
    ExtendedPoissonProcess,
    GeometricProcess,
    RenewalProcess,
    SemiGeometricProcess,
)
from gpmodels.models._selection import Selection, fit_by_group, select
from gpmodels.multivariate._damage import CumulativeDamage
from gpmodels.multivariate._distribution import MultivariateGeometric
from gpmodels.parts._public_copula import Copula
from gpmodels.processes._law import GapLaw
from gpmodels.processes._process import Process

__all__ = [
    "AlphaSeriesProcess",
    "Analysis",
    "ArithmeticLS",
    "ArithmeticLSResults",
    "ArithmeticProcess",
    "BootstrapResults",
    "BoundaryWarning",
    "ConvergenceWarning",
    "Copula",
    "CumulativeDamage",
    "DataWarning",
    "DoublyGeometricLS",
    "DoublyGeometricProcess",
    "ExtendedPoissonProcess",
    "Forecast",
    "FreeScaleProcess",
    "GPModelsWarning",
    "GapLaw",
    "GeneralizedRenewalProcess",
    "GeometricLS",
    "GeometricLSResults",
    "GeometricProcess",
    "IdentificationWarning",
    "InferenceWarning",
    "LeastSquaresModel",
    "LeastSquaresResults",
    "LogLinearProcess",
    "MeanCumulativeFunction",
    "MeanCumulativeResults",
    "MultivariateGeometric",
    "MultivariateGeometricModel",
    "MultivariateGeometricResults",
    "PowerLawProcess",
    "Process",
    "ProcessModel",
    "ProcessResults",
    "ProcessWarning",
    "RenewalProcess",
    "Selection",
    "SemiGeometricLS",
    "SemiGeometricProcess",
    "ThresholdGeometricProcess",
    "analyze",
    "compare",
    "datasets",
    "fit_by_group",
    "load",
    "plot_events",
    "policies",
    "properties",
    "read_events",
    "select",
    "stats",
    "to_gaps",
]
