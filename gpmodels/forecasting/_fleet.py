"""The observed units of a fit, set up to be simulated again or continued."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._checks import whole
from gpmodels._typing import Array, Data, Num, Working
from gpmodels._warnings import ProcessWarning, warn
from gpmodels.events._history import History
from gpmodels.formulas._dataset import Dataset
from gpmodels.processes._family import State
from gpmodels.processes._fitted import FittedLaw
from gpmodels.processes._law import Law
from gpmodels.processes._present import Present
from gpmodels.processes._walk import Walk, walk_of

# Observed rows, times draws of the parameters, whose states are found at once.
_CELLS_AT_ONCE = 500_000
_GAPS_AT_ONCE = 2_000_000
_MOST_REPLICATES = 1_000_000


@dataclass(frozen=True, eq=False)
class Fleet:
    """The future of the fitted units.

    Attributes
    ----------
    future
        For each covariate, its values by unit and step. The last step holds on.
    """

    law: FittedLaw
    history: History
    future: dict[str, Array]

    @cached_property
    def present(self) -> Present:
        """Where each unit stands now."""
        return Present(self.law.family, self.history)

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
        return replace(self.law, w=w).shift(at)

    def _state(self, w: Working) -> State:
        return self.present.state(
            w, replace(self.law, w=w).shift(self.history.covariates)
        )

    def survived(self, w: Working) -> Array:
        """Return the time survived, as it counts under the covariates to come."""
        present, axis = self.present, self.law.family.axis
        if not self.future:
            return present.survived
        rows = zip(self.future.items(), self.history.exog[present.last].T, strict=True)
        change = sum(w[name] * (new[:, 0] - old) for (name, new), old in rows)
        moved = axis.to_gap(axis.to_y(present.survived) + change)
        return np.where(present.survived > 0, np.maximum(moved, 0), 0.0)

    def next_gaps(self) -> tuple[Law, Array]:
        """Return the law of each unit's next gap, and what to add to its values."""
        w, (state, survived) = self.law.w, self.starts(None)
        shift = self.shift(w, np.arange(len(survived)), np.zeros(1, dtype=int))
        law = self.law.family.law(w, state, np.ravel(shift), survived)
        if np.any(law.passed == np.inf):
            raise ValueError(
                f"unit {self.labels[np.argmax(law.passed)]} has outlasted every gap that "
                "this fit can give; fit by maximum likelihood, which uses censored gaps."
            )
        return law, self.present.survived - survived

    def starts(self, draws: Working | None) -> tuple[Any, Array]:
        """Return the states and times survived, by draw (if any) and unit."""
        if draws is None:
            return self._state(self.law.w), self.survived(self.law.w)
        count, units = len(next(iter(draws.values()))), len(self.labels)
        states = []
        pieces = min(count, 1 + count * len(self.history) // _CELLS_AT_ONCE)
        for some in np.array_split(np.arange(count), pieces):
            state = self._state({name: x[some] for name, x in draws.items()})
            states.append([np.broadcast_to(x, (len(some), units)) for x in state.held])
        held = tuple(np.concatenate(parts) for parts in zip(*states, strict=True))
        return state._replace(held=held), self.survived(draws)

    def walks(
        self,
        draws: Working | None,
        n_paths: int,
        pieces: Iterable[Array],
        rng: np.random.Generator,
        positive: bool,
    ) -> Iterator[tuple[Array, Walk]]:
        """Yield each piece of the units, with `n_paths` paths for each, in replicates."""
        state, survived = self.starts(draws)
        for units in pieces:
            replicate, place = np.divmod(np.arange(n_paths * len(units)), len(units))
            at, shape = (replicate, units[place]), (n_paths, len(self.labels))
            spread = partial(_for_paths, shape, at)
            w = (
                self.law.w
                if draws is None
                else {n: x[replicate] for n, x in draws.items()}
            )
            shift = partial(self._shift_of_paths, w, units[place])
            start = (w, state.map(spread), shift, len(place), rng, spread(survived))
            yield units, walk_of(self.law.family, *start, positive=positive)

    def _shift_of_paths(self, w: Working, unit: Array, paths: Array, steps: Array) -> Num:
        own = {n: w[n][paths] if np.ndim(w[n]) else w[n] for n in self.future}
        return self.shift(own, unit[paths], steps)

    def pieces(self, gaps_of_each: float) -> list[Array]:
        """Cut the units into as many pieces as keep their simulations small."""
        units = len(self.labels)
        count = min(units, 1 + int(units * gaps_of_each // _GAPS_AT_ONCE))
        return np.array_split(np.arange(units), count)


def _for_paths(shape: tuple[int, int], at: tuple[Array, Array], x: Num) -> Array:
    return np.broadcast_to(x, shape)[at][:, None]


def fleet_of(law: FittedLaw, data: Dataset, exog: Data, steps: int | None) -> Fleet:
    """Return the fitted units, with a caller's covariates for so many steps ahead."""
    return Fleet(law, data.history, _future_covariates(data, exog, steps))


def _future_covariates(data: Dataset, exog: Data, steps: int | None) -> dict[str, Array]:
    """Return each covariate by unit and step; by default each unit's last values."""
    history = data.history
    last, names = history.last_rows, history.names
    if exog is None or not names:
        if exog is not None:
            raise ValueError("the model has no covariates, so leave out exog.")
        if steps != 1 or history.event[last].any():  # a running gap's own are known
            _warn_if_moving(history)
        return {name: history.exog[last, j, None] for j, name in enumerate(names)}
    values, units = data.new_covariates(exog).to_numpy(), len(last)
    if (given := data.new_units(exog)) is not None:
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


def replicates(n_paths: int | None, gaps_in_one: float) -> int:
    """Return the caller's number of replicates, or one that suits the size of each."""
    if n_paths is None:
        return int(np.clip(1e7 / gaps_in_one, 400, 20_000))
    return whole("n_paths", n_paths, 20, _MOST_REPLICATES)


def median_and_limits(samples: Array, alpha: float) -> Array:
    """Return the median and an interval down the first axis, which may hold inf."""
    return np.quantile(
        samples, [0.5, alpha / 2, 1 - alpha / 2], axis=0, method="inverted_cdf"
    )
