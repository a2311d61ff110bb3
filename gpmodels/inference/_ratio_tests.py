"""Likelihood-ratio tests, once it is known that one fit is a special case of another."""

from typing import NamedTuple

from gpmodels._summary import p_value
from gpmodels._warnings import InferenceWarning, warn
from gpmodels.inference._comparison import require_comparable
from gpmodels.inference._fit import Fit, RobustFit
from gpmodels.inference._wald import mixed_chi2_sf
from gpmodels.stats._result import HypothesisTest


class LikelihoodRatio(NamedTuple):
    """A likelihood-ratio test."""

    statistic: float
    pvalue: float
    df: int


def require_smaller(full: Fit, restricted: Fit) -> None:
    """Refuse a restricted fit of other data, or one that estimates as much."""
    require_comparable(full, restricted, "the two fits")
    if full.size <= restricted.size:
        raise ValueError(
            "restricted must have fewer free parameters than this fit; call "
            "compare_lr_test on the larger model, or rank the two with gpm.compare."
        )


def not_nested(full: Fit, restricted: Fit) -> ValueError:
    """Return the refusal of a fit that is no special case of the other."""
    return ValueError(
        f"{restricted.label} is not a special case of {full.label}, so the likelihood "
        "ratio has no known law; rank the two with gpm.compare."
    )


def ratio_test(full: RobustFit, restricted: Fit, on_boundary: int) -> LikelihoodRatio:
    """Test a special case, which holds so many parameters at an end of their range."""
    df = full.size - restricted.size
    if not (full.converged and restricted.converged) or full.llf < restricted.llf - 1e-5:
        warn("A fit is not at its maximum, so this test may be wrong.", InferenceWarning)
    elif full.robust.kind != "nonrobust":
        warn(
            "The likelihood ratio assumes that the model is right, whatever cov_type "
            "is; wald_test is the robust test.",
            InferenceWarning,
        )
    statistic = 2 * (full.llf - restricted.llf)
    statistic = statistic if statistic > 1e-8 else 0.0
    return LikelihoodRatio(statistic, mixed_chi2_sf(statistic, df, on_boundary), df)


def alike_test(gain: float, df: int = 1, spreads: int = 1) -> HypothesisTest:
    """Test that units are alike, from the log-likelihood that their effects gain."""
    statistic = 2 * gain if gain > 1e-7 else 0.0
    bound = "With several effects, the p-value is Kodde and Palm's upper bound."
    return HypothesisTest(
        "Likelihood-ratio",
        "units that are all alike",
        statistic,
        mixed_chi2_sf(statistic, df, spreads),
        "they differ by more than chance",
        {"df": df},
        (bound,) * (spreads > 1),
    )


def alike_finding(test: HypothesisTest) -> str:
    """Say what an `alike_test` has found."""
    if test.pvalue <= 0.05:
        verdict = "The units differ"
    else:
        verdict = "There is no evidence that the units differ"
    return (
        f"{verdict}: the likelihood ratio is {test.statistic:.2f}, with the p-value "
        f"{p_value(test.pvalue)} on the boundary. Rely on that, and not on Wald's test of the "
        "spread. The other parameters are those of a unit without effects."
    )
