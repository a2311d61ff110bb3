"""The mean count or cost of events, with no model."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from gpmodels import _saved
from gpmodels._checks import fraction, one_of
from gpmodels._summary import Summary, Table, number
from gpmodels._typing import Array, Data, Num
from gpmodels._warnings import InferenceWarning, quiet, warn
from gpmodels.events._build import build_history, history_of
from gpmodels.events._columns import checked_floats
from gpmodels.events._round_off import SAME_TIME
from gpmodels.graphics._data import mean_count
from gpmodels.stats._costs import read_costs
from gpmodels.stats._marginal import MarginalSets, marginal_sets
from gpmodels.stats._mean_count import RiskSets
from gpmodels.stats._result import HypothesisTest
from gpmodels.stats._windows import WindowedSets

_VARIANCES = {
    "lawless-nadeau": "The errors are Lawless and Nadeau's, which allow units to differ "
    "and events to cluster. They are too small where only a few units are left.",
    "poisson": "The errors assume a Poisson process; with several units, Lawless and "
    "Nadeau's do without that.",
}
_WITH_EXITS = {
    "lawless-nadeau": "The errors are Ghosh and Lin's, which allow units to differ, and "
    "exits to depend on events. They are too small where only a few units are left.",
    "poisson": "The errors assume a Poisson process, and exits that have nothing to do "
    "with it; with several units, Ghosh and Lin's do without that.",
}


class MeanCumulativeFunction:
    """The nonparametric estimate of the mean number, or cost, of events by each time.

    Parameters
    ----------
    gaps, groups, status : array_like
        As in the models. Zeros stay as they are. A unit is observed up to its
        last event, or to the end of its censored row.
    exit : array_like, optional
        True on the last row of each unit that then left for good, as by death. Such a
        unit has no more events, whereas a censored one has them unseen.
    costs : array_like, optional
        The cost of each row's event, from 0, which makes this the mean cumulative cost.
        That of a row without an event is ignored.
    **records
        `age`, `partial` and `planned`, as in the models. With `age`, a unit counts only
        while it was watched, and the function is flat where none was.

    Notes
    -----
    Let Y(s) units be watched at the age s, and have dN(s) events then. The subscript j
    marks one unit's share. With sums over the ages s up to t, Nelson's estimate and its two
    variances are::

        M(t) = sum_s dN(s) / Y(s)
        lawless-nadeau: sum_j (sum_s Y_j(s) (dN_j(s) - dM(s)) / Y(s))^2
        poisson:        sum_s dN(s) / Y(s)^2

    With `costs`, dN(s) is the cost at s, and the Poisson variance sums the squares of the
    costs. With `exit`, let dD(s) units leave at s, after any events then, and let S be
    Kaplan and Meier's survival. Ghosh and Lin's estimate, and the influence of a unit, are::

        M(t)   = sum_s S(s-) dN(s) / Y(s)
        I_j(t) = sum_s S(s-) (dN_j(s) - Y_j(s) dN(s) / Y(s)) / Y(s)
                 - sum_s (M(t) - M(s)) (dD_j(s) - Y_j(s) dD(s) / Y(s)) / (Y(s) - dD(s))

    The robust variance is then sum_j I_j(t)^2. The last divisor is Greenwood's, which
    makes I_j the exact derivative of M in the unit's weight, also where exits are tied.

    References
    ----------
    - Ghosh, D. and Lin, D. Y. (2000). Nonparametric analysis of recurrent events and
      death. *Biometrics* 56, 554-562.
    - Nelson, W. (1995). Confidence limits for recurrence data, applied to cost or number
      of product repairs. *Technometrics* 37, 147-157.
    - Lawless, J. F. and Nadeau, C. (1995). Some simple robust methods for the analysis of
      recurrent events. *Technometrics* 37, 158-168.

    Examples
    --------
    >>> d = gpm.datasets.load("valve_seats")
    >>> mcf = gpm.MeanCumulativeFunction(d.gap, groups=d.unit, status=d.event).fit()
    >>> mcf.summary_frame([100, 500]).round(3)
             mcf     se  lower  upper
    t
    100.0  0.146  0.055  0.070  0.307
    500.0  0.809  0.149  0.563  1.161

    Of two units, one leaves at the age 3, and so has no share in the cost at 4:

    >>> rows = [2, 1, 4, 1], ["a", "a", "b", "b"], [1, 0, 1, 0]
    >>> cost = gpm.MeanCumulativeFunction(*rows, exit=[0, 1, 0, 0], costs=[10, 0, 30, 0])
    >>> cost.fit().predict([2, 4]).tolist()
    [5.0, 20.0]
    """

    def __init__(
        self,
        gaps: Data,
        groups: Data = None,
        status: Data = None,
        *,
        exit: Data = None,
        costs: Data = None,
        **records: Data,
    ) -> None:
        if exit is not None and records.keys() <= {"age", "partial", "planned"}:
            records |= {"groups": groups, "status": status, "exit": exit}
            self._history = build_history(gaps, **records)
        else:  # which also refuses unknown keywords
            self._history = history_of(gaps, groups, status, records)
        if not self._history.event.any():
            raise ValueError(
                "status is 0 in every row, so there is no event to count, and no error to "
                "give; check that 1 marks an event and 0 a censored gap."
            )
        self._costs: Array | None = None
        self._notes = self._history.notes
        if costs is not None:
            self._costs, notes = read_costs(costs, self._history)
            self._notes += tuple(notes)

    def fit(self, variance: str = "auto") -> "MeanCumulativeResults":
        """Estimate the function and its errors.

        Parameters
        ----------
        variance : {"auto", "lawless-nadeau", "poisson"}
            "auto" is Lawless and Nadeau's, which needs several units, and Poisson
            for a single one. With `exit`, Ghosh and Lin's takes the place of the first.
        """
        alone = len(self._history.sizes) == 1
        if one_of("variance", variance, ("auto", *_VARIANCES)) == "auto":
            variance = "poisson" if alone else "lawless-nadeau"
        if alone and variance != "poisson":
            raise ValueError(
                "Lawless and Nadeau's errors come from the spread between units, and "
                "there is one; give groups=, or use variance='poisson'."
            )
        sets, notes = marginal_sets(self._history, self._costs), self._notes
        if isinstance(sets, MarginalSets) and (age := sets.emptied_at) is not None:
            note = (
                f"Every unit that was watched at the age {age:g} left then, so the survival "
                "is 0 and no later event counts; start from an age at which more are watched."
            )
            warn(note, InferenceWarning)
            notes = (note, *notes)
        return MeanCumulativeResults(sets, variance, notes)

    @classmethod
    def _restore_fit(cls, values: dict[str, Any]) -> "MeanCumulativeResults":
        plain = WindowedSets if "first" in values["sets"] else RiskSets
        sets = (MarginalSets if "costs" in values["sets"] else plain)(**values["sets"])
        return MeanCumulativeResults(sets, values["variance"], values["notes"])


class MeanCumulativeResults(_saved.Saveable):
    """A fitted `MeanCumulativeFunction`.

    It is 0 before the first event, a step function after, and NaN, with a warning,
    past the last time at which any unit was observed.

    Examples
    --------
    >>> mcf = gpm.MeanCumulativeFunction([2, 3, 4, 1], [1, 1, 2, 2], [1, 0, 1, 0]).fit()
    >>> mcf.predict([1, 2, 4.5]).tolist()
    [0.0, 0.5, 1.0]
    """

    def __init__(self, sets: RiskSets, variance: str, notes: tuple[str, ...]) -> None:
        self._sets, self._kind, self._notes = sets, variance, notes
        robust = variance != "poisson"
        self._variance = sets.robust_variance() if robust else sets.poisson_variance()
        self._exit: Array | None = getattr(sets, "exit", None)
        self._costs: Array | None = getattr(sets, "costs", None)
        self._what = "count" if self._costs is None else "cost"

    @property
    def times(self) -> Array:
        """The times at which the function rises."""
        return self._sets.times[self._sets.rise > 0]

    @property
    def last_time(self) -> float:
        """The last time at which any unit was observed."""
        return float(self._sets.times[-1])

    def _at(self, t: Data) -> tuple[Array, Array, Array, list[str]]:
        """Return the times, the mean and variance at each, and any note."""
        t = self.times if t is None else checked_floats("t", t)
        slot = np.searchsorted(self._sets.times, t * (1 + SAME_TIME), side="right") - 1
        late = t * (1 - 2 * SAME_TIME) > self.last_time
        note = (
            f"No unit was observed past t = {self.last_time:g}, so the mean {self._what} is "
            "NaN there; a fitted process can extrapolate."
        )
        if late.any():
            warn(note, InferenceWarning)
        mean, variance = (
            np.where(late, np.nan, np.where(slot < 0, 0.0, x[slot]))
            for x in (self._sets.mean, self._variance)
        )
        return t, mean, variance, [note] if late.any() else []

    def predict(self, t: Data = None) -> Num:
        """Return the mean count or cost at the times `t`, by default at `times`."""
        return self._at(t)[1][()]

    @quiet
    def summary_frame(self, t: Data = None, alpha: float = 0.05) -> pd.DataFrame:
        """Return ``mcf``, ``se``, ``lower`` and ``upper`` by time.

        The band is pointwise, and built on the log so that it stays above 0.
        """
        z = -special.ndtri(fraction("alpha", alpha) / 2)
        t, mean, variance, notes = self._at(None if t is None else np.ravel(t))
        error = np.sqrt(variance)
        factor = np.where(mean == 0, 1.0, np.exp(z * error / mean))
        columns = {
            "mcf": mean,
            "se": error,
            "lower": mean / factor,
            "upper": mean * factor,
        }
        frame = pd.DataFrame(columns, pd.Index(t, name="t"))
        frame.attrs["notes"] = notes
        return frame

    def _rival(self, other: Any) -> RiskSets:
        if not isinstance(other, MeanCumulativeResults):
            raise TypeError("other must be a fitted MeanCumulativeFunction; call fit().")
        if other._what != self._what:
            raise ValueError(
                f"this is a mean {self._what} and other is a mean {other._what}; give costs= "
                "to both, or to neither."
            )
        return other._sets

    def difference(
        self, other: "MeanCumulativeResults", t: Data = None, alpha: float = 0.05
    ) -> pd.DataFrame:
        """Return this function less that of an independent group, with a band.

        By default `t` holds the events of both, while both were observed.

        Examples
        --------
        >>> a, b = (gpm.MeanCumulativeFunction(x).fit() for x in ([1, 2, 3], [4, 4]))
        >>> a.difference(b)["difference"].tolist()
        [1.0, 2.0, 1.0, 2.0]
        """
        self._rival(other)
        if t is None:
            t = np.union1d(self.times, other.times)
            t = t[t <= min(self.last_time, other.last_time)]
        ours, theirs = self.summary_frame(t, alpha), other.summary_frame(t)
        gap, error = ours["mcf"] - theirs["mcf"], np.hypot(ours["se"], theirs["se"])
        reach = -special.ndtri(alpha / 2) * error
        return pd.DataFrame(
            {"difference": gap, "se": error, "lower": gap - reach, "upper": gap + reach}
        )

    def compare(self, other: "MeanCumulativeResults") -> HypothesisTest:
        """Test whether an independent group has the same function.

        The test has little power against functions that cross.

        Returns
        -------
        HypothesisTest
            The statistic is above 0 if this group has more events, or higher costs.

        Notes
        -----
        This is Lawless and Nadeau's robust score test. With Y units at risk and the steps
        dM of the mean count in each group, the score is::

            U = sum_s Y_1(s) Y_2(s) / (Y_1(s) + Y_2(s)) (dM_1(s) - dM_2(s))

        A group of n units adds to its variance n / (n - 1) times the sum of the squares
        of their centred shares of U. The statistic is U over its error, and is referred
        to Student's law with Welch's degrees of freedom.

        With `exit` it is Ghosh and Lin's log-rank test: dM holds their steps, and the shares
        include each unit's influence on the survival. A group may then have fewer events
        because its units leave sooner.

        References
        ----------
        - Ghosh, D. and Lin, D. Y. (2000). Nonparametric analysis of recurrent events and
          death. *Biometrics* 56, 554-562.
        - Lawless, J. F. and Nadeau, C. (1995). Some simple robust methods for the
          analysis of recurrent events. *Technometrics* 37, 158-168.

        Examples
        --------
        >>> placebo, treated = (
        ...     gpm.MeanCumulativeFunction(d.gap, d.unit, d.event).fit()
        ...     for _, d in gpm.datasets.load("cgd").groupby("treat")
        ... )
        >>> placebo.compare(treated)
        <Lawless-Nadeau test: statistic 3.3536, p 0.00116>
        """
        pair = self._sets, self._rival(other)
        units = np.array([len(sets.ends) for sets in pair])
        if units.min() < 2:
            raise ValueError(
                "the test needs at least 2 units in each group; give groups=."
            )
        sums = []
        for own, rival in (pair, pair[::-1]):
            others = rival.observed_at(own.times)
            sums.append(own.weighted(own.at_risk * others / (own.at_risk + others)))
        totals, variances = np.transpose(sums)
        if not variances.sum() > 1e-20 * totals.sum() ** 2:
            raise ValueError(
                f"the units of each group all have the same {self._what} while both groups "
                "are observed, so the test has no variance; it needs more events."
            )
        statistic = float((totals[0] - totals[1]) / np.sqrt(variances.sum()))
        df = float(variances.sum() ** 2 / (variances**2 / (units - 1)).sum())
        more, less = (
            ("more events", "fewer events")
            if self._costs is None
            else ("higher costs", "lower costs")
        )
        return HypothesisTest(
            "Lawless-Nadeau"
            if self._exit is None and other._exit is None
            else "Ghosh-Lin",
            f"equal mean {self._what}s",
            statistic,
            float(2 * special.stdtr(df, -abs(statistic))),
            f"the first group has {more if statistic > 0 else less}",
            {"df": df},
        )

    def summary(self, *, alpha: float = 0.05) -> Summary:
        """Return the function at ten times, with the units still observed at each."""
        sets = self._sets
        frame = self.summary_frame(np.linspace(0, self.last_time, 11)[1:], alpha)
        frame["units"] = sets.observed_at(frame.index.to_numpy())
        rows = [[number(x) for x in row] for row in frame.itertuples()]
        left, right = (
            {"Units": str(len(sets.ends))},
            {"Events": f"{sets.event.sum():.0f}"},
        )
        title, notes = "Mean cumulative function", [_VARIANCES[self._kind]]
        if self._exit is not None:
            left["Exits"] = str(self._exit.sum())
            notes = [
                f"This is Ghosh and Lin's mean {self._what} of events before exit, per unit at "
                "the start. A unit that has left stays in the mean, and adds nothing more.",
                _WITH_EXITS[self._kind],
            ]
        if self._costs is not None:
            title, right["Total cost"] = "Mean cumulative cost", number(self._costs.sum())
        title += " before exit" * (self._exit is not None)
        tables = [Table.of_facts(left, right), Table(rows, ["t", *frame.columns])]
        return Summary(title, tables, [*notes, *self._notes])

    def plot(
        self, ax: Any = None, *, alpha: float = 0.05, label: str | None = None
    ) -> Any:
        """Draw the function with its band; return the figure."""
        words = {
            "of_costs": self._costs is not None,
            "with_exits": self._exit is not None,
        }
        return mean_count(outline(self, alpha), ax, alpha, label, **words)

    def save(self, fname: Any) -> None:
        """Store the fit, so that `gpm.load` opens it in this and every later release."""
        _saved.save(self, fname)

    def _state(self) -> tuple[str, str, dict[str, Any]]:
        sets = dataclasses.asdict(self._sets)
        values = {"sets": sets, "variance": self._kind, "notes": self._notes}
        return "MeanCumulativeFunction", "fit", values

    def __repr__(self) -> str:
        return (
            f"<MeanCumulativeFunction fit: {len(self._sets.ends)} units; see .summary()>"
        )


def outline(mcf: MeanCumulativeResults, alpha: float) -> pd.DataFrame:
    """Return the function at enough times for a picture."""
    rises = mcf.times[:: 1 + len(mcf.times) // 5000]
    return mcf.summary_frame(np.r_[0, rises, mcf.last_time], alpha)
