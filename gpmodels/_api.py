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
from gpmodels.analysis._analysis import Analysis
from gpmodels.analysis._analyze import analyze
from gpmodels.base._by_group import fit_by_group
from gpmodels.base._by_kind import fit_by_kind
from gpmodels.base._kind_results import KindResults
from gpmodels.cox._model import CoxProcess
from gpmodels.cox._results import CoxResults
from gpmodels.events._to_gaps import to_gaps
from gpmodels.fleets._model import CalendarModel
from gpmodels.fleets._results import CalendarForecast, CalendarResults
from gpmodels.forecasting._backtest import Backtest
from gpmodels.forecasting._forecast import Forecast
from gpmodels.forecasting._intervals import Prediction
from gpmodels.forecasting._margins import MarginalEffects
from gpmodels.graphics._data import plot_events
from gpmodels.inference._bootstrap import BootstrapResults
from gpmodels.inference._comparison import compare
from gpmodels.io._read import read_events
from gpmodels.least_squares._arithmetic import ArithmeticLS, ArithmeticLSResults
from gpmodels.least_squares._doubly_geometric import DoublyGeometricLS
from gpmodels.least_squares._geometric import GeometricLS, GeometricLSResults
from gpmodels.least_squares._model import LeastSquaresModel
from gpmodels.least_squares._results import LeastSquaresResults
from gpmodels.least_squares._semi_geometric import SemiGeometricLS
from gpmodels.likelihood._backtest import backtest
from gpmodels.likelihood._bursts import BurstResults, HawkesResults
from gpmodels.likelihood._model import ProcessModel
from gpmodels.likelihood._results import ProcessResults
from gpmodels.likelihood._selection import Selection, select
from gpmodels.likelihood.models._alpha_series import AlphaSeriesProcess
from gpmodels.likelihood.models._arithmetic import ArithmeticProcess
from gpmodels.likelihood.models._conditional_duration import ConditionalDurationProcess
from gpmodels.likelihood.models._doubly_geometric import DoublyGeometricProcess
from gpmodels.likelihood.models._extended_poisson import ExtendedPoissonProcess
from gpmodels.likelihood.models._free_scale import FreeScaleProcess
from gpmodels.likelihood.models._geometric import GeometricProcess, SemiGeometricProcess
from gpmodels.likelihood.models._growth import GrowthProcess
from gpmodels.likelihood.models._hawkes import HawkesProcess
from gpmodels.likelihood.models._intensity_reduction import IntensityReductionProcess
from gpmodels.likelihood.models._poisson import LogLinearProcess, PowerLawProcess
from gpmodels.likelihood.models._renewal import RenewalProcess
from gpmodels.likelihood.models._threshold import ThresholdGeometricProcess
from gpmodels.likelihood.models._trend_renewal import TrendRenewalProcess
from gpmodels.likelihood.models._virtual_age import GeneralizedRenewalProcess
from gpmodels.multivariate._damage import CumulativeDamage
from gpmodels.multivariate._distribution import MultivariateGeometric
from gpmodels.multivariate._marshall_olkin import MarshallOlkin
from gpmodels.multivariate._model import MultivariateGeometricModel
from gpmodels.multivariate._results import MultivariateGeometricResults
from gpmodels.parts._public_copula import Copula
from gpmodels.processes.known._process import Process
from gpmodels.processes.laws._family import Family
from gpmodels.processes.laws._gap_law import GapLaw
from gpmodels.stats._mean_cumulative import MeanCumulativeFunction, MeanCumulativeResults

__all__ = [
    "AlphaSeriesProcess",
    "Analysis",
    "ArithmeticLS",
    "ArithmeticLSResults",
    "ArithmeticProcess",
    "Backtest",
    "BootstrapResults",
    "BoundaryWarning",
    "BurstResults",
    "CalendarForecast",
    "CalendarModel",
    "CalendarResults",
    "ConditionalDurationProcess",
    "ConvergenceWarning",
    "Copula",
    "CoxProcess",
    "CoxResults",
    "CumulativeDamage",
    "DataWarning",
    "DoublyGeometricLS",
    "DoublyGeometricProcess",
    "ExtendedPoissonProcess",
    "Family",
    "Forecast",
    "FreeScaleProcess",
    "GPModelsWarning",
    "GapLaw",
    "GeneralizedRenewalProcess",
    "GeometricLS",
    "GeometricLSResults",
    "GeometricProcess",
    "GrowthProcess",
    "HawkesProcess",
    "HawkesResults",
    "IdentificationWarning",
    "InferenceWarning",
    "IntensityReductionProcess",
    "KindResults",
    "LeastSquaresModel",
    "LeastSquaresResults",
    "LogLinearProcess",
    "MarginalEffects",
    "MarshallOlkin",
    "MeanCumulativeFunction",
    "MeanCumulativeResults",
    "MultivariateGeometric",
    "MultivariateGeometricModel",
    "MultivariateGeometricResults",
    "PowerLawProcess",
    "Prediction",
    "Process",
    "ProcessModel",
    "ProcessResults",
    "ProcessWarning",
    "RenewalProcess",
    "Selection",
    "SemiGeometricLS",
    "SemiGeometricProcess",
    "ThresholdGeometricProcess",
    "TrendRenewalProcess",
    "analyze",
    "backtest",
    "compare",
    "datasets",
    "fit_by_group",
    "fit_by_kind",
    "load",
    "plot_events",
    "policies",
    "properties",
    "read_events",
    "select",
    "stats",
    "to_gaps",
]
