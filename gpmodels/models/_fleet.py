"""The observed units of a fit, set up to be simulated again or continued."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._typing import Array, Data, Num, Working
from gpmodels._warnings import ProcessWarning, warn
from gpmodels.events._history import History
from gpmodels.models._new_rows import new_units
from gpmodels.models._prediction import shift_of
from gpmodels.processes._family import Family
from gpmodels.processes._law import GapLaw
from gpmodels.processes._present import Present
from gpmodels.processes._walk import Walk

# Observed rows, times draws of the parameters, whose states are found at once.
_CELLS_AT_ONCE = 500_000


@dataclass(frozen=True, eq=False)
class Fleet:
    """The future of the fitted units.

    Attributes
    ----------
    future
        For each covariate, its values by unit and step. The last step holds on.
    """

    family: Family
    w: Working
    origin: dict[str, float]
    history: History
    future: dict[str, Array]

    @cached_property
    def present(self) -> Present:
        """Where each unit stands now."""
        return Present(self.family, self.history)

    @property
    def labels(self) -> Array:
        """The names of the units."""
        return self.history.unit_labels[self.present.units]

    def shift(self, w: Working, units: Array, steps: Array) -> Num:
        """Return what the covariates add to y, for units in rows and steps in columns."""
        at = {
            n: x[units[:, None], np.minimum(steps, x.shape[1] - 1)]
            for n, x in self.future.items()
        }
        return shift_of(w, self.origin, at)

    def _past_shift(self, w: Working) -> Num:
        history = self.history
        return shift_of(
            w, self.origin, dict(zip(history.names, history.exog.T, strict=True))
        )

    def survived(self, w: Working) -> Array:
        """Return the time survived, as it counts under the covariates to come."""
        present, family = self.present, self.family
        if not self.future:
            return present.survived
        rows = zip(self.future.items(), self.history.exog[present.last].T, strict=True)
        change = sum(w[name] * (new[:, 0] - old) for (name, new), old in rows)
        moved = family.from_axis(family.to_axis(present.survived) + change)
        return np.where(present.survived > 0, np.maximum(moved, 0), 0.0)

    def next_gaps(self) -> tuple[GapLaw, Array]:
        """Return the law of each unit's next gap, and what to add to its values."""
        state, survived = (
            self.present.state(self.w, self._past_shift(self.w)),
            self.survived(self.w),
        )
        shift = self.shift(self.w, np.arange(len(survived)), np.zeros(1, dtype=int))
        law = GapLaw(self.family, self.w, state, np.ravel(shift), survived)
        if np.any(law._passed == np.inf):
            raise ValueError(
                f"unit {self.labels[np.argmax(law._passed)]} has outlasted every gap that "
                "this fit can give; fit by maximum likelihood, which uses censored gaps."
            )
        return law, self.present.survived - survived

    def starts(self, draws: Working | None) -> tuple[Any, Array]:
        """Return the states and times survived, by draw (if any) and unit."""
        if draws is None:
            return self.present.state(self.w, self._past_shift(self.w)), self.survived(
                self.w
            )
        count, units = len(next(iter(draws.values()))), len(self.labels)
        states = []
        for some in np.array_split(
            np.arange(count), min(count, 1 + count * len(self.history) // _CELLS_AT_ONCE)
        ):
            w = {name: x[some] for name, x in draws.items()}
            state = self.present.state(w, self._past_shift(w))
            states.append([np.broadcast_to(x, (len(some), units)) for x in state.held])
        held = tuple(np.concatenate(parts) for parts in zip(*states, strict=True))
        return state._replace(held=held), self.survived(draws)

    def walk(
        self,
        units: Array,
        n_paths: int,
        draws: Working | None,
        starts: Any,
        rng: np.random.Generator,
    ) -> Walk:
        """Return `n_paths` paths for each of `units`, replicate by replicate."""
        replicate, unit = np.divmod(np.arange(n_paths * len(units)), len(units))
        unit = units[unit]

        def spread(x: Num) -> Array:
            return np.broadcast_to(x, (n_paths, len(self.labels)))[replicate, unit][
                :, None
            ]

        w = self.w if draws is None else {name: x[replicate] for name, x in draws.items()}

        def shift(paths: Array, steps: Array) -> Num:
            own = w if draws is None else {name: w[name][paths] for name in self.future}
            return self.shift(own, unit[paths], steps)

        state, survived = starts
        return Walk(
            self.family, w, state.map(spread), shift, len(unit), rng, spread(survived)
        )


def future_covariates(model: Any, exog: Data, steps: int | None) -> dict[str, Array]:
    """Return each covariate by unit and step; by default each unit's last values."""
    history = model._history
    last, names = history.last_rows, history.names
    if exog is None or not names:
        if exog is not None:
            raise ValueError("the model has no covariates, so leave out exog.")
        if steps != 1 or history.event[last].any():  # a running gap's own are known
            _warn_if_moving(history)
        return {name: history.exog[last, j, None] for j, name in enumerate(names)}
    values, units = model._new_covariates(exog).to_numpy(), len(last)
    if (given := new_units(exog, model._layout, history)) is not None:
        unit = pd.Index(history.unit_labels[history.unit[last]]).get_indexer(given)
        rows = np.bincount(unit[unit >= 0], minlength=units)
        if (unit < 0).any() or np.ptp(rows):
            raise ValueError(
                "exog must name every fitted unit equally often, and no other; "
                "give each unit one row, or one for each step."
            )
        values = values[np.argsort(unit, kind="stable")]
    elif len(values) == 1:
        values = np.repeat(values, units, axis=0)
    if len(values) % units or (steps and len(values) // units not in (1, steps)):
        raise ValueError(
            f"exog has {len(values)} rows; give 1 for all, 1 for each of the {units} units, "
            "or 1 for each step of each unit in turn."
        )
    return {name: values[:, j].reshape(units, -1) for j, name in enumerate(names)}


def _warn_if_moving(history: History) -> None:
    moves = (np.diff(history.exog, axis=0) != 0)[np.diff(history.unit) == 0].any(axis=0)
    if moves.any():
        warn(
            f"{history.names[moves.argmax()]!r} changes from gap to gap, but the forecast "
            "holds each unit's covariates at their last values; give the future ones as exog=.",
            ProcessWarning,
        )
