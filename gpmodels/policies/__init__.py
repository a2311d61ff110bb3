"""When to replace a repairable system, for any working and any repair process."""

from gpmodels.policies._at_age import replace_at_age, replace_at_age_or_failure
from gpmodels.policies._at_failure import replace_at_failure
from gpmodels.policies._costs import Costs
from gpmodels.policies._result import PolicyResult, ShortGapsResult
from gpmodels.policies._servicing import service_at_interval
from gpmodels.policies._short_gaps import replace_on_short_gaps

__all__ = [
    "Costs",
    "PolicyResult",
    "ShortGapsResult",
    "replace_at_age",
    "replace_at_age_or_failure",
    "replace_at_failure",
    "replace_on_short_gaps",
    "service_at_interval",
]
