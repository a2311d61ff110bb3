"""Every drawing, as the lower layers reach them through `gpmodels._lazy`."""

from gpmodels.graphics._data import event_chart, mean_count
from gpmodels.graphics._decisions import forecast_fan, policy_curve
from gpmodels.graphics._fits import observed_and_fitted, profile, trend, variation
from gpmodels.graphics._lives import lives
from gpmodels.graphics._residuals import dependence, diagnostics

__all__ = [
    "dependence",
    "diagnostics",
    "event_chart",
    "forecast_fan",
    "lives",
    "mean_count",
    "observed_and_fitted",
    "policy_curve",
    "profile",
    "trend",
    "variation",
]
