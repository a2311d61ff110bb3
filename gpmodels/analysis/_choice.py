"""Whether there is a trend, and the simplest model that the data do not reject."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from gpmodels._warnings import quiet
from gpmodels.analysis._candidates import Tried, best_of, gain
from gpmodels.analysis._forms import BY_AGE, BY_RATIO, Form
from gpmodels.analysis._wear import Wear
from gpmodels.inference._wald import mixed_chi2_sf
from gpmodels.processes.fitted._timeline import Timeline
from gpmodels.stats._result import HypothesisTest, trend_finding
from gpmodels.stats._trend import lewis_robinson

LEVEL = 0.05
# The share of that level which goes to the first form of trend; the others split the rest.
_FIRST_SHARE = 0.9
# Bancroft's level for pooling: to take unequal units as alike costs more than the reverse.
MAY_DIFFER = 0.25
# What a fit must gain in log-likelihood before these count in the test of a trend.
_CHARGES = {"dependence": 2.9, "service": 1.0, "mid-life": 0.5}
# A trend of so many standard errors must show within the units too.
_PLAIN_TREND = 3.5
# By how many standard errors it may fall short there of what the model itself would show.
_MISSED = 2.8


@dataclass(frozen=True)
class Choice:
    """The model that the verdict and the forecasts use, and the tests that led to it.

    A test is None where the data are too few for it, or there is one unit.

    Attributes
    ----------
    wear
        What the counts of a dated log say of age.
    ruling, overruled
        The trend by those, if it is not that of the gaps; and the test of the gaps then.
    """

    chosen: Tried
    trend_test: HypothesisTest | None
    units_test: HypothesisTest | None
    wear: Wear | None = None
    ruling: str | None = None
    overruled: HypothesisTest | None = None

    @property
    def trend(self) -> str | None:
        """Which way the gaps go: "longer", "shorter" or "none"; None if it is untested."""
        if self.trend_test is None:
            return None
        return self.ruling or self.chosen.trend

    @property
    def has_trend(self) -> bool:
        """Whether a trend is claimed."""
        return self.trend in ("shorter", "longer")

    @property
    def may_be_calendar(self) -> bool:
        """Whether the trend of a dated log could as well be a change that all units share."""
        if self.wear is None or not self.has_trend or is_set_back(self.chosen):
            return False
        return not (self.wear.is_told and self.wear.trend == self.trend)


def is_set_back(chosen: Tried) -> bool:
    """Whether services undo a fit's wear, which then need not show with age."""
    has_services = chosen.fit.data.history.marked("planned").any()
    return bool(has_services and chosen.choices("service").get("service") != "none")


def choose(tried: Sequence[Tried], rng: np.random.Generator) -> Choice:
    """Decide on a trend, then on unequal units, and take the simplest fit of that kind."""
    tried = [x for x in tried if x.form.competes(x.fit)]
    test, leader = _trend_test(tried)
    if test and leader and test.pvalue <= LEVEL:
        test = _within_units(test, leader, rng)
    pool = [x for x in tried if not x.has_trend] or list(tried)
    if test and leader and test.pvalue <= LEVEL:
        trends = [x for x in tried if x.has_trend and x.form.is_credible(x.fit)]
        # A fit that is worse than one without a trend is not what the test has found.
        pool = [x for x in trends if gain([x], pool) > 0] or [leader]
    chosen, units = chosen_among(tried, pool)
    if test and chosen.has_trend:
        test = replace(test, finding=trend_finding(chosen.form.shortens(chosen.fit)))
    return Choice(chosen, test, units)


def chosen_among(
    tried: Sequence[Tried], pool: list[Tried]
) -> tuple[Tried, HypothesisTest | None]:
    """Return a pool's simplest fit that agrees with the test of the units, and that test."""
    units = _units_test(tried, pool)
    unequal = bool(units and units.pvalue <= MAY_DIFFER)
    return _simplest([x for x in pool if x.is_unequal == unequal] or pool), units


def _merit(tried: Tried) -> float:
    fit = tried.fit
    has = {
        "dependence": fit.dependence,
        "service": tried.choices("service").get("service") == "estimate",
        "mid-life": tried.is_mid_life,
    }
    return fit.llf - sum(charge for name, charge in _CHARGES.items() if has[name])


def _trend_test(tried: Sequence[Tried]) -> tuple[HypothesisTest | None, Tried | None]:
    """Set the best fit of each form against the best without a trend; return the winner too."""
    steady = max((_merit(x) for x in tried if not x.has_trend), default=None)
    tops: dict[Form, Tried] = {}
    for x in sorted(tried, key=_merit):
        if x.has_trend:
            tops[x.form] = x
    if steady is None or not tops:
        return None, None
    first = next((form for form in (BY_RATIO, BY_AGE) if form in tops), next(iter(tops)))
    outcomes = []
    for form, top in tops.items():
        events = top.fit.facts.events
        # Bartlett's factor in a normal regression, which is close to that of these models.
        factor = max(events - top.fit.size - 1.5, 0) / events
        statistic = max(2 * (_merit(top) - steady), 0) * factor
        share = _FIRST_SHARE if form is first else (1 - _FIRST_SHARE) / (len(tops) - 1)
        log_p = np.log(special.chdtrc(form.df, statistic) / share + 1e-300)
        outcomes.append((log_p, -statistic, top))
    log_p, statistic, leader = min(outcomes, key=lambda x: x[:2])
    test = HypothesisTest(
        "Trend likelihood-ratio",
        "gaps without a trend",
        -statistic,
        min(float(np.exp(log_p)), 1.0),
        trend_finding(leader.form.shortens(leader.fit)),
        {"forms": len(tops)},
    )
    return test, leader


@quiet
def _within_units(
    test: HypothesisTest, leader: Tried, rng: np.random.Generator
) -> HypothesisTest:
    """Return the test within units instead, where it is the safer one and finds nothing.

    It holds however the units differ, and whether or not their last gaps are missing.
    """
    fit, history = leader.fit, leader.fit.data.history
    is_cut_short = history.event[history.last_rows].all()
    if len(history.sizes) == 1 or (test.statistic < _PLAIN_TREND**2 and not is_cut_short):
        return test
    try:
        if (seen := lewis_robinson(history)).pvalue <= LEVEL:
            return test
        cause = "the missing time after each unit's last event"
        if not is_cut_short:
            drawn = Timeline(fit.law, history).histories(4, rng)
            expected = np.mean([lewis_robinson(x).statistic for x in drawn])
            if abs(expected) - np.sign(expected) * seen.statistic < _MISSED:
                return test
            cause = "units that differ by another law than the model's"
    except ValueError:  # too few gaps in a unit, or a trend that explodes
        return test
    note = (
        f"{leader.name} finds a trend that does not show within the units, and may come from "
        f"{cause}."
    )
    return replace(seen, name="Trend within units", notes=(note,))


def _units_test(tried: Sequence[Tried], pool: list[Tried]) -> HypothesisTest | None:
    """Test for a frailty among the fits that have a trend if those of `pool` have."""
    kind = [x for x in tried if x.has_trend == pool[0].has_trend and not x.fit.dependence]
    if not (unequal := [x for x in kind if x.is_unequal]):
        return None
    # A baseline that was not fitted with a frailty says nothing of one.
    forms, laws = {x.form for x in unequal}, [x.choices("dist") for x in unequal]
    alike = [x for x in kind if not x.is_unequal and x.form in forms]
    alike = [x for x in alike if x.choices("dist") in laws]
    statistic = max(2 * gain(unequal, alike), 0.0)
    return HypothesisTest(
        "Units likelihood-ratio",
        "units that are all alike",
        statistic,
        mixed_chi2_sf(statistic if statistic > 1e-6 else 0, 1, 1),
        "they differ by more than chance",
    )


def _simplest(pool: list[Tried]) -> Tried:
    """Return the smallest fit that no larger one rejects, given how many those are."""

    def stands(small: Tried) -> bool:
        larger = [x for x in pool if x.size > small.size]
        return all(
            special.chdtrc(x.size - small.size, max(2 * gain([x], [small]), 0))
            > LEVEL / len(larger)
            for x in larger
        )

    standing = list(filter(stands, pool))
    least = min(x.size for x in standing)
    return best_of(x for x in standing if x.size == least) or standing[0]
