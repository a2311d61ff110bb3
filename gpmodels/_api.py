"""Every public name of the package."""

from gpmodels import datasets, stats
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
from gpmodels.events._to_gaps import to_gaps
from gpmodels.models._comparison import compare
from gpmodels.models._likelihood_model import ProcessModel
from gpmodels.models._other_models import (
    ArithmeticProcess,
    GeneralizedRenewalProcess,
    PowerLawProcess,
)
from gpmodels.models._results import ProcessResults
from gpmodels.models._scale_models import (
    DoublyGeometricProcess,
    GeometricProcess,
    RenewalProcess,
    SemiGeometricProcess,
)
from gpmodels.parts._public_copula import Copula
from gpmodels.processes._law import GapLaw

__all__ = [
    "ArithmeticProcess",
    "BoundaryWarning",
    "ConvergenceWarning",
    "Copula",
    "DataWarning",
    "DoublyGeometricProcess",
    "GPModelsWarning",
    "GapLaw",
    "GeneralizedRenewalProcess",
    "GeometricProcess",
    "IdentificationWarning",
    "InferenceWarning",
    "PowerLawProcess",
    "ProcessModel",
    "ProcessResults",
    "ProcessWarning",
    "RenewalProcess",
    "SemiGeometricProcess",
    "compare",
    "datasets",
    "load",
    "stats",
    "to_gaps",
]
