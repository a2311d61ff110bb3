"""Advice from the calendar's forecast of each unit, in which its bursts have passed."""

import numpy as np
from scipy import integrate

from gpmodels._typing import Array
from gpmodels.analysis._rule import Plan, Rule
from gpmodels.analysis._savings import Outcome, best_range, lowest_at
from gpmodels.analysis._situation import Expected
from gpmodels.analysis._steady_rules import BadUnits
from gpmodels.analysis._wear_rules import SPREAD, ReplaceAtAge, Replacement
from gpmodels.fleets._dated_log import YEAR


class _OnCalendar(Rule):
    @property
    def differ(self) -> bool:
        return self.at.shape[1] > 1

    @property
    def expected(self) -> Expected:
        assert self.at.expected is not None
        return self.at.expected

    def repairs(self) -> Array:
        """Draw each unit's cost of repairs within the horizon."""
        shapes = 1 / np.clip(self.expected.spreads, 1e-6, 1e3)
        draws = self.at.rng.gamma(shapes, size=self.at.shape) + 1e-100
        return self.at.prices.repair * self.expected.means * draws / draws.mean(axis=0)


class LastinglyBadUnits(_OnCalendar, BadUnits):
    """Replace a unit that is expected to go on failing more often than the others."""

    counted = (
        "Failures are counted as they are forecast, so a passing burst counts little."
    )

    def costs(self) -> tuple[Array, Array]:
        own = self.repairs() / self.at.horizon
        return own, own.mean(axis=1, keepdims=True)


class ReplaceOld(_OnCalendar, Replacement):
    """Replace at an age, by the wear that shows beside the calendar."""

    name = ReplaceAtAge.name

    def _so_far(self, grid: Array) -> Array:
        """Return failures up to each age, but for a factor: at the estimate, and by draw."""
        wear, ages = self.expected.wear, self.expected.ages
        assert wear is not None
        errors = np.r_[0, self.at.rng.normal(0, wear.error, self.at.shape[0])]
        years = np.minimum(grid, 2 * ages.max()) * self.expected.day / YEAR
        rates = np.exp(np.outer(wear.slope + errors, np.sqrt(years) - np.sqrt(years[-1])))
        return (
            integrate.cumulative_trapezoid(rates, grid, initial=0)
            + rates[:, :1] * grid[0]
        )

    def plan(self) -> Plan | None:
        at, ages = self.at, self.expected.ages
        grid = (2 * ages.max() + at.horizon) * np.geomspace(1e-3, 1, 200)
        so_far = self._so_far(grid)

        def after(wait: Array | float) -> Array:
            ends = [ages + at.horizon, ages + np.minimum(wait, at.horizon)]
            return np.array([np.subtract(*np.interp(ends, grid, x)) for x in so_far])

        whole = np.maximum(after(0.0), 1e-300)
        # A new unit is an average one of this fleet, at the level that is forecast.
        level = at.prices.repair * self.expected.means.sum() / whole.sum(axis=1)
        curves = (at.prices.replacement + level[:, None] * so_far) / grid
        best = np.maximum(lowest_at(grid, curves), grid[0])
        if (age := float(best[0])) == np.inf:
            return None
        rates = curves[:, curves[0].argmin(), None]
        wait, repairs = np.maximum(age - ages, 0), self.repairs()
        spared = repairs * (after(wait) / whole)[1:]
        saving = spared - rates[1:] * np.maximum(at.horizon - wait, 0)
        outcome = np.broadcast_arrays(saving[None], repairs, wait, rates[1:] * at.horizon)
        order = f"replace a unit at the age of {self.words.time(age)}"
        notes = (
            SPREAD,
            "A new unit is taken to fail as this fleet's do when they are young.",
        )
        limits, rate = best_range(best[1:]), float(rates[0, 0])
        return Plan(age, limits, rate, order, [Outcome(*outcome)], wait == 0, notes)
