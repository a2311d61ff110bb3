"""The forms that a trend may take in an analysis, and how a planner is told of each."""

from typing import Any

import numpy as np

from gpmodels._summary import number
from gpmodels._typing import Num, Working
from gpmodels.analysis._advice_words import rounded
from gpmodels.analysis._terms import Terms
from gpmodels.inference._sentences import change
from gpmodels.likelihood._fit import LikelihoodFit
from gpmodels.likelihood.models._alpha_series import AlphaSeriesProcess
from gpmodels.likelihood.models._doubly_geometric import DoublyGeometricProcess
from gpmodels.likelihood.models._extended_poisson import ExtendedPoissonProcess
from gpmodels.likelihood.models._geometric import GeometricProcess, SemiGeometricProcess
from gpmodels.likelihood.models._poisson import LogLinearProcess, PowerLawProcess
from gpmodels.likelihood.models._renewal import RenewalProcess
from gpmodels.likelihood.models._threshold import ThresholdGeometricProcess
from gpmodels.likelihood.models._virtual_age import GeneralizedRenewalProcess
from gpmodels.processes.laws._gap_law import GapLaw

# The ninth decile of an exponential gap over the first.
_RANDOM_SCATTER = np.log(0.1) / np.log(0.9)
# A ratio is followed past the data until it has made events so many times as frequent.
_MOST_QUICKENING = 3
# A smaller change from one gap to the next tells a reader nothing.
_SLIGHT = 0.01


def _frequency(log_ratio: float) -> str:
    """Say how a rate changes when it is multiplied by e^log_ratio."""
    ratio = float(np.exp(min(log_ratio, 700)))
    if not 1 / 3 < ratio < 3:
        return f"{number(ratio, 3)} times as frequent"
    percent = rounded(100 * abs(ratio - 1))
    return f"about {percent}% {'more' if ratio > 1 else 'less'} frequent"


class Form:
    """A way in which gaps may change.

    Attributes
    ----------
    df
        The parameters that it adds to a model without a trend.
    pace
        The one that says how fast gaps shorten, if there is one. Its working null is 0.
    """

    df = 1
    pace: str | None = None

    def competes(self, fit: LikelihoodFit) -> bool:
        """Whether a fit may decide on a trend, and be chosen."""
        return True

    def shortens(self, fit: LikelihoodFit) -> bool:
        """Whether the gaps grow shorter."""
        if self.pace:
            return bool(fit.w[self.pace] > 0)
        first, last = fit.first_and_last_median()
        return bool(last < first)

    def is_credible(self, fit: LikelihoodFit) -> bool:
        """Whether the fit's own summary bears the trend out."""
        return not self.pace or fit.estimates.pvalues[self.pace] <= 0.05

    def unseen_pace(self, fit: LikelihoodFit) -> float | None:
        """Return how large a `pace` is plausible where the data have shown none."""
        return None

    def reach(self, seen: float, w: Working) -> Num:
        """Return the event number up to which a forecast follows the trend.

        The data have `seen` it up to a lower one, and say nothing of how long it goes on.
        """
        return 2 * seen

    def words(self, fit: LikelihoodFit, terms: Terms) -> str:
        """Describe a fit in a sentence."""
        raise NotImplementedError


class Steady(Form):
    """No trend."""

    df = 0

    def words(self, fit: LikelihoodFit, terms: Terms) -> str:
        plural = f"{terms.noun.capitalize()}s"
        if fit.model._options["dist"] == "exponential":
            return f"{plural} come at random, at a steady rate."
        alike = fit.law.known().central.gap(np.ones(1))
        low, high = GapLaw(alike).ppf(np.array([0.1, 0.9]))
        if high / low > _RANDOM_SCATTER:
            return f"{plural} come at a steady rate in the long run, but in bunches."
        return (
            f"{plural} come at a steady rate in the long run, and more regularly than by "
            "chance: the risk is low just after one, and then rises."
        )


class ByRatio(Form):
    """Each gap is a share of the last."""

    pace = "a"

    def unseen_pace(self, fit: LikelihoodFit) -> float:
        history = fit.data.history
        return 0.5 / float(history.k[history.event].mean())

    def reach(self, seen: float, w: Working) -> Num:
        quickening = np.log(_MOST_QUICKENING)
        return seen + quickening / np.maximum(w["a"], quickening / seen)

    def words(self, fit: LikelihoodFit, terms: Terms) -> str:
        history, pace = fit.data.history, fit.w["a"]
        each = f"On average each gap between {terms.noun}s is {change(-pace)} the last"
        # A unit at the mean rate takes so many of these steps in a year, or in its record.
        record = history.gaps.sum() / len(history.sizes)
        span, within = record, "over the whole record"
        if terms.year and record > terms.year:
            span, within = terms.year, "each year"
        steps = span * history.events.sum() / history.gaps.sum()
        overall = f"{terms.noun}s become {_frequency(pace * steps)} {within}"
        if abs(pace) < _SLIGHT:
            return f"For an average unit, {overall}."
        return f"{each}. For an average unit, {overall}." if span < record else f"{each}."


class Fading(Form):
    """The change is quick at first, and then slow."""

    pace = "alpha"

    def words(self, fit: LikelihoodFit, terms: Terms) -> str:
        verb = "shorten" if self.shortens(fit) else "lengthen"
        first = f"the first few {terms.noun}s"
        return f"The gaps {verb} most over {first}, and then ever more slowly."


class ByAge(Form):
    """The rate goes by age alone, as a power of it."""

    pace = "shape"

    def unseen_pace(self, fit: LikelihoodFit) -> float | None:
        return 0.5

    def words(self, fit: LikelihoodFit, terms: Terms) -> str:
        verb = "rises" if self.shortens(fit) else "falls"
        events = f"{terms.noun}s"
        return f"The rate of {events} {verb} with age, whatever {events} there have been."


class ByGrowth(ByAge):
    """The rate goes by age alone, at a constant percentage."""

    pace = "growth"

    def unseen_pace(self, fit: LikelihoodFit) -> None:
        return None

    def words(self, fit: LikelihoodFit, terms: Terms) -> str:
        words = super().words(fit, terms)
        if not terms.year or fit.data.names or fit.data.history.times.max() < terms.year:
            return words
        change_of_rate = _frequency(fit.w["growth"] * terms.year)
        return f"{words} They become {change_of_rate} each year."


class PartlyRepaired(Form):
    """A repair takes back some of the age."""

    pace = "shape"

    def competes(self, fit: LikelihoodFit) -> bool:
        # Past 1 a repair would add time that has not passed. Kijima's second process settles
        # down to a steady state, so what it finds is dependence and no trend.
        return fit.model._options["kijima"] == 1 and 0 < fit.estimates.params["q"] <= 1

    def words(self, fit: LikelihoodFit, terms: Terms) -> str:
        verb = "rises" if self.shortens(fit) else "falls"
        each = f"each {terms.noun}"
        return f"The risk {verb} with age, and {each} turns that age back only in part."


class Bending(Form):
    """The pace of the change itself changes."""

    df = 3

    def reach(self, seen: float, w: Working) -> Num:
        return seen

    def words(self, fit: LikelihoodFit, terms: Terms) -> str:
        return "The gaps have not changed evenly, so the latest ones count most."


class Broken(Bending):
    """The pace changes at once, at an event that was searched for."""

    def words(self, fit: LikelihoodFit, terms: Terms) -> str:
        return f"The pattern changed at about {terms.noun} {fit.model.thresholds[0]}."


STEADY, BY_RATIO, BY_AGE = Steady(), ByRatio(), ByAge()
FORMS: dict[Any, Form] = {
    RenewalProcess: STEADY,
    GeometricProcess: BY_RATIO,
    SemiGeometricProcess: BY_RATIO,
    AlphaSeriesProcess: Fading(),
    PowerLawProcess: BY_AGE,
    LogLinearProcess: ByGrowth(),
    GeneralizedRenewalProcess: PartlyRepaired(),
    DoublyGeometricProcess: Bending(),
    ExtendedPoissonProcess: Bending(),
    ThresholdGeometricProcess: Broken(),
}
