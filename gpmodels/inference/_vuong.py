"""Vuong's test of two models of which neither is a special case of the other."""

import math
from typing import NamedTuple

import numpy as np
from scipy import stats

from gpmodels._checks import one_of
from gpmodels._typing import Array
from gpmodels._warnings import InferenceWarning, quiet, warn
from gpmodels.estimation._sandwich import FEW_CLUSTERS
from gpmodels.inference._comparison import require_comparable
from gpmodels.inference._fit import Fit, GapFit
from gpmodels.stats._result import HypothesisTest


@quiet
def vuong(
    first: GapFit, second: Fit, correction: str | None, by_unit: bool | None
) -> HypothesisTest:
    """Do the work of the results' `compare_vuong`."""
    require_comparable(first, second, "the two fits")
    assert isinstance(second, GapFit)
    fits, penalty = (first, second), 0.0
    if correction is not None:
        each = {"aic": 1.0, "bic": math.log(first.facts.nobs) / 2}
        penalty = each[one_of("correction", correction, each)] * (
            first.size - second.size
        )
    for fit in fits:
        fit.require_maximum("Vuong's test")
    by_unit = _sums_by_unit(fits, by_unit)
    differences, weight = _differences(first, second, by_unit)
    _refuse_degenerate(first, second, differences)
    count, gain = float(weight.sum()), float(weight @ differences)
    statistic = (gain - penalty) / math.sqrt(weight @ (differences - gain / count) ** 2)
    for doubt in (doubts := _doubts(fits, by_unit, count)):
        warn(doubt, InferenceWarning)
    notes = [
        f"A positive statistic favours {first.label}, and a negative {second.label}."
    ]
    notes += [f"It is corrected as in {correction.upper()}."] if correction else []
    return HypothesisTest(
        "Vuong",
        "two models that are equally close to the truth",
        statistic,
        float(2 * stats.norm.sf(abs(statistic))),
        f"{fits[statistic < 0].label} is closer",
        {"log-likelihood ratio": gain, "units" if by_unit else "gaps": count},
        (*notes, *doubts),
    )


def _sums_by_unit(fits: tuple[GapFit, GapFit], by_unit: bool | None) -> bool:
    has_effects = any(fit.specification.has_unit_effects for fit in fits)
    if by_unit is None:
        clustered = any(fit.robust.kind == "cluster" for fit in fits)
        return has_effects or (clustered and fits[0].facts.units > 1)
    if not one_of("by_unit", by_unit, (False, True)) and has_effects:
        raise ValueError(
            "the gaps of a unit share its effects, so they cannot be taken one by one; "
            "leave out by_unit."
        )
    return by_unit


class _Gaps(NamedTuple):
    """The log-likelihood of each gap, with what tells which gap it is."""

    values: Array
    lengths: Array
    unit: Array
    weight: Array

    @classmethod
    def of(cls, fit: GapFit) -> "_Gaps":
        """Sum the rows of each gap, which one model may have merged and another not."""
        history, about = fit.data.history, fit.specification
        unit, event = history.unit[about.used], history.event[about.used]
        firsts = np.flatnonzero(np.r_[True, event[:-1] | (np.diff(unit) != 0)])
        rows = np.array([about.loglikeobs(), (history.gaps - history.lasted)[about.used]])
        values, lengths = np.add.reduceat(rows, firsts, axis=1)
        return cls(values, lengths, unit[firsts], about.weight[firsts])


def _differences(first: GapFit, second: GapFit, by_unit: bool) -> tuple[Array, Array]:
    """Return the first log-likelihood's lead in each gap or unit, and their weights."""
    ours, theirs = _Gaps.of(first), _Gaps.of(second)
    if not (
        np.array_equal(ours.unit, theirs.unit)
        and np.allclose(ours.lengths, theirs.lengths, 1e-9, 0)
    ):
        raise ValueError(
            "the two fits have their gaps in different orders or units, so these cannot be "
            "paired; fit both to the same rows, with the same groups."
        )
    if not by_unit:
        return ours.values - theirs.values, ours.weight
    _, firsts = np.unique(ours.unit, return_index=True)
    return np.add.reduceat(ours.values - theirs.values, firsts), ours.weight[firsts]


def _refuse_degenerate(first: GapFit, second: GapFit, differences: Array) -> None:
    if len(differences) < 3:
        raise ValueError(
            "Vuong's test needs at least 3 gaps, or 3 units where it sums by unit; rank "
            "the fits with gpm.compare."
        )
    if not differences.std() > 1e-6:
        raise ValueError(
            "the two fits give every gap the same likelihood, so there is nothing to choose "
            "between them; keep the simpler model."
        )
    for large, small in ((first, second), (second, first)):
        if large.size > small.size and _contains(large, small):
            raise ValueError(
                f"{small.label} is a special case of {large.label}, so Vuong's statistic "
                "is not normal; call compare_lr_test on the larger model."
            )


def _contains(large: GapFit, small: GapFit) -> bool:
    if large.specification.nests(small):
        return True
    try:  # a model with nothing held contains its null model, if only as a limit
        return not large.fixed and abs(large.specification.llnull - small.llf) < 1e-6
    except ValueError:
        return False


def _doubts(fits: tuple[GapFit, GapFit], by_unit: bool, count: float) -> list[str]:
    doubts = []
    if not all(fit.converged for fit in fits):
        doubts.append("A fit is not at its maximum, so this test may be wrong.")
    if by_unit and count < FEW_CLUSTERS:
        doubts.append(
            f"With only {count:g} units this test rejects too often; it needs about "
            f"{FEW_CLUSTERS} or more."
        )
    if not by_unit and any(fit.robust.kind in ("HAC", "cluster") for fit in fits):
        doubts.append(
            "This test takes the gaps to be uncorrelated, whatever cov_type is."
        )
    if _may_coincide(fits):
        doubts.append(
            "Both models contain one null model, and neither rejects it (see llr_pvalue). If "
            "it is true they are the same, and this p-value does not hold."
        )
    return doubts


def _may_coincide(fits: tuple[GapFit, GapFit]) -> bool:
    first, second = (fit.specification for fit in fits)
    try:
        shared = math.isclose(first.llnull, second.llnull, abs_tol=1e-6)
        return shared and min(first.null_ratio.pvalue, second.null_ratio.pvalue) > 0.05
    except ValueError:  # one of them does not contain it
        return False
