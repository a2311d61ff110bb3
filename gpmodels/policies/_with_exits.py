"""Replacement of units that may also leave by themselves, and are then replaced too."""

from typing import Any

import numpy as np
import pandas as pd

from gpmodels._summary import number
from gpmodels._typing import Array, Seed
from gpmodels.policies._costs import Costs
from gpmodels.policies._operating import cycle_kind
from gpmodels.policies._result import BeyondSearchError, PolicyResult
from gpmodels.processes.known._known import Known
from gpmodels.processes.known._population import Mortal
from gpmodels.processes.known._process import known_of

_PATHS, _MOST_FAILURES, _AGES = 10_000, 300, 200
_NOTE = "A unit that leaves is replaced at once, at the cost of any other replacement."


def has_exit(working: Any) -> bool:
    """Whether the units of a caller's process may leave."""
    return not isinstance(working, Known) and isinstance(
        known_of(working, "working"), Mortal
    )


def refuse_exits(working: Any, policy: str) -> None:
    """Refuse a process whose units leave, where that has no one cost."""
    if has_exit(working):
        raise ValueError(
            f"{policy} is for units that stay, and those of this process may leave; give "
            "process.staying to plan for a unit while it is there."
        )


class EndingCycles:
    """Simulated lives, up to their exits. Every rule is priced on the same ones.

    A cycle ends at the age, at the failure or at the exit, whichever comes first.
    """

    def __init__(
        self, working: Any, costs: Costs, repair: Any, rng: Seed, per: str
    ) -> None:
        known = known_of(working, "working")
        assert isinstance(known, Mortal)
        if not known.exit.is_seen:
            raise ValueError(
                "a unit that leaves unseen is never replaced, so its cycle has no end; for "
                "units that stay, give process.staying."
            )
        generator = np.random.default_rng(rng)
        self.cycle = cycle_kind(per)(known.staying, costs, repair, generator)
        walk = known.walk(_PATHS, generator)
        self.exits, self.times = (
            np.ravel(walk.exit),
            np.full((_PATHS, _MOST_FAILURES), np.inf),
        )
        for stretch in walk.run(_MOST_FAILURES, walk.exit):
            steps = stretch.first_step + np.arange(stretch.times.shape[1])
            self.times[stretch.paths[:, None], steps] = stretch.times
        self.times = self.times[:, : np.isfinite(self.times).any(axis=0).sum() + 1]
        self.down = np.cumsum(np.r_[0, self.cycle.repair_times(self.times.shape[1])])
        # Past the first life that was stopped at the limit, only a rule on failures is known.
        self.safe = np.quantile(self.times[:, -1], 1e-3, method="lower")

    def _totals(self, ages: Array, most: float) -> Array:
        """Return the working time, repairs and repair time of each life, by age."""
        most = int(min(most, self.times.shape[1]))
        work = np.minimum(ages[:, None], np.minimum(self.exits, self.times[:, most - 1]))
        repairs = np.zeros((len(ages) + 1, _PATHS), dtype=int)
        life, failure = np.nonzero(self.times[:, : most - 1] < np.inf)
        np.add.at(repairs, (np.searchsorted(ages, self.times[life, failure]), life), 1)
        repairs = repairs.cumsum(axis=0)[:-1]
        return np.array([work, repairs, self.down[repairs]])

    def rates(self, ages: Array, most: float) -> pd.DataFrame:
        """Return the cost rate and its kin at rising ages, with a limit on the failures."""
        rates = self.cycle.rates(*self._totals(ages, most).mean(axis=2))
        return pd.DataFrame(rates, pd.Index(ages, name="T"))

    def _result(
        self, title: str, age: float, most: float, optimum: Any, curve: pd.DataFrame
    ) -> PolicyResult:
        totals = self._totals(np.array([age]), most)[:, 0]
        batches = self.cycle.rates(*totals.reshape(3, 20, -1).mean(axis=2))["cost_rate"]
        row = {n: float(x) for n, x in self.cycle.rates(*totals.mean(axis=1)).items()}
        rules = [f"working age {number(age, 4)}"] * (age < np.inf)
        rules += [f"failure {most:g}"] * (most < np.inf)
        verdict = "Keep each unit until it leaves."
        if rules:
            verdict = (
                f"Replace at {' or at '.join(rules)}, unless the unit has left before."
            )
        more = {
            "error": float(batches.std(ddof=1) / 20**0.5),
            "notes": (_NOTE, *self.cycle.notes()),
        }
        return self.cycle.result(title, optimum, verdict, curve, **row, **more)

    def _by_age(self, most: float, points: int = _AGES) -> tuple[pd.DataFrame, float]:
        """Return the curve of ages and the best on it, or inf if no age beats that."""
        ends = np.minimum(
            self.exits, self.times[:, int(min(most, self.times.shape[1])) - 1]
        )
        top = min(np.quantile(ends, 0.995), np.inf if most < np.inf else self.safe)
        curve = self.rates(np.r_[top * np.geomspace(1e-3, 1, points), np.inf], most)
        rate = curve["cost_rate"]
        is_open = most < np.inf or self.safe == np.inf
        if is_open and rate.iloc[-1] <= rate.min() + 1e-4 * abs(rate.min()):
            return curve.iloc[:-1], np.inf
        if not is_open and rate.iloc[:-1].argmin() == points - 1:
            raise BeyondSearchError(
                f"the cost rate is still falling after {_MOST_FAILURES} failures, the limit of "
                "the search: in practice, keep each unit until it leaves."
            )
        return curve.iloc[:-1], float(rate.iloc[:-1].idxmin())

    def _by_failure(self) -> tuple[pd.DataFrame, float]:
        work = np.minimum(self.exits[:, None], self.times).mean(axis=0)
        repaired = np.r_[0, (self.times[:, :-1] < np.inf).mean(axis=0)]
        down = np.cumsum(repaired * np.diff(self.down[:-1], prepend=0))
        index = pd.RangeIndex(1, len(work) + 1, name="N")
        rate = (
            curve := pd.DataFrame(self.cycle.rates(work, repaired.cumsum(), down), index)
        )["cost_rate"]
        is_never = rate.iloc[-1] <= rate.min() + 1e-4 * abs(rate.min())
        return curve, np.inf if is_never else int(rate.idxmin())

    def at_age(self, most: float) -> PolicyResult:
        """Return the best age, beside any limit on the failures."""
        curve, age = self._by_age(most)
        return self._result("Replacement at working age T", age, most, age, curve)

    def at_failure(self) -> PolicyResult:
        """Return the best failure."""
        curve, most = self._by_failure()
        return self._result("Replacement at failure N", np.inf, most, most, curve)

    def at_either(self) -> PolicyResult:
        """Return the best age and failure together."""
        if (alone := self._by_failure()[1]) == np.inf:
            most = alone
        else:
            limits = np.unique(np.ceil(alone * np.geomspace(1, 3, 8)))
            most = int(
                min(limits, key=lambda n: self._by_age(n, 40)[0]["cost_rate"].min())
            )
        curve, age = self._by_age(most)
        most = alone if age == np.inf else most
        return self._result(
            "Replacement at age T or failure N", age, most, (age, most), curve
        )
