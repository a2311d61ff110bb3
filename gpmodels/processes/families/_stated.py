"""A `Family` in the form that the steps compute with."""

import itertools
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np

from gpmodels._checks import one_of
from gpmodels._typing import Array, Num, Working
from gpmodels._warnings import quiet
from gpmodels.parts._ages import discounted_sum, lagged
from gpmodels.parts._dual import Dual, unwrapped
from gpmodels.parts._jet import Jet
from gpmodels.parts._parameter import Parameter
from gpmodels.parts._roots import solve_increasing
from gpmodels.parts._special import exp, log
from gpmodels.parts._terms import Term, expanded, term, values
from gpmodels.processes.laws._by_hazard import HazardFamily
from gpmodels.processes.laws._family import Family
from gpmodels.processes.laws._law import FadingLaw
from gpmodels.processes.laws._sample import Sample, changed
from gpmodels.processes.laws._state import State
from gpmodels.processes.laws._traits import Traits, traits

# Past this log of a gap a float overflows, and the gap is taken never to end.
_FAR = 700.0
_MOST_TIMED, _LONG = 8, 30


def _parameter(name: str, ends: Any, null: float | None) -> Parameter:
    lower, upper = ends if np.shape(ends) == (2,) else (np.nan, np.nan)
    if not lower < upper or not (null is None or lower <= null <= upper):
        raise ValueError(
            f"the range of {name} is {ends}; give its two ends, the lower end first, and any "
            "null within it."
        )
    closed = null in (lower, upper)
    is_direct = closed or (lower == -np.inf and upper < np.inf)
    limits = (lower, upper) if is_direct else None
    return Parameter(name, lower, upper, null, closed, is_direct, limits)


def _agree(a: Num, b: Num) -> bool:
    """Whether two numbers and their first derivatives differ by round-off alone."""
    a, b = (x if type(x) is Jet else Jet(x, {}, {}) for x in (a, b))
    pairs = [
        (a.value, b.value),
        *((a.first.get(i, 0.0), b.first.get(i, 0.0)) for i in a.first | b.first),
    ]
    return all(np.allclose(x, y, 1e-11, 1e-13 * np.max(np.abs(x))) for x, y in pairs)


class StatedFamily(HazardFamily):
    """The law that a `Family` states by its cumulative hazard."""

    def __init__(self, stated: Family) -> None:
        if not isinstance(ranges := getattr(stated, "parameters", None), Mapping):
            raise TypeError(
                "a Family needs parameters, a dict of each name and its range."
            )
        if not isinstance(stated.new_memory, tuple):
            raise TypeError("new_memory must be a tuple of numbers, such as (1.0,).")
        for name in stated.nulls:
            one_of("a name in nulls", name, ranges)
        self.stated, self.order = stated, np.inf if stated.new_memory else 0
        self.parameters = tuple(
            _parameter(n, x, stated.nulls.get(n)) for n, x in ranges.items()
        )
        self._check_law()

    @property
    def _trial(self) -> dict[str, Num]:
        return {p.name: p.inside(0.3 - 0.07 * i) for i, p in enumerate(self.parameters)}

    @quiet
    def _check_law(self) -> None:
        """Try the law on a few first gaps, since a wrong one would still give numbers."""
        y = np.array([-600, -1, 0, 0.7])
        at = (self.first_state().k, *self._inputs(self._trial, self.first_state(), y))
        total = unwrapped(self._called(self.stated.cumulative_hazard, *at))
        if (
            np.shape(total) != y.shape
            or abs(total[0]) > 1e-6
            or (np.diff(total) < 0).any()
        ):
            raise ValueError(
                "cumulative_hazard must be 0 at a gap of 0, and rise with the gap."
            )
        found, given = (
            unwrapped(self._called(method, *at)) + 0 * y
            for method in (partial(Family.hazard, self.stated), self.stated.hazard)
        )
        if not np.allclose(found[1:], given[1:], 1e-6, 0, equal_nan=True):
            raise ValueError(
                "hazard is not the derivative of cumulative_hazard; leave it out."
            )

    def _called(self, method: Callable[..., Any], k: Num, y: Num, *numbers: Num) -> Any:
        """Call a method, from the working parameters followed by the memory."""
        pairs = zip(self.parameters, numbers, strict=False)
        p = {own.name: Dual(own.natural(x)) for own, x in pairs}
        return method(Dual(exp(y)), k, tuple(map(Dual, numbers[len(p) :])), p)

    def _inputs(self, w: Working, state: State, y: Num) -> tuple[Num, ...]:
        return y, *(w[name] for name in self.by_name), *state.held

    def _term(self, method: Any, outer: Any, w: Working, state: State, y: Num) -> Term:
        def function(y: Num, *numbers: Num) -> Num:
            return outer(unwrapped(self._called(method, state.k, y, *numbers)), y)

        return term(function, *self._inputs(w, state, y))

    def log_sf(self, w: Working, state: State, y: Num) -> list[Term]:
        return [self._term(self.stated.cumulative_hazard, lambda h, _: -h, w, state, y)]

    def log_hazard_and_sf(
        self, w: Working, state: State, y: Num
    ) -> tuple[list[Term], list[Term]]:
        hazard = self._term(self.stated.hazard, lambda h, y: log(h) + y, w, state, y)
        return [hazard], self.log_sf(w, state, y)

    def log_count(self, w: Working, state: State, y: Num) -> Num:
        return log(-expanded(self.log_sf(w, state, y)))

    def quantile_of_cloglog(self, w: Working, state: State, level: Num) -> Num:
        def miss(y: Array) -> tuple[Num, Num]:
            log_hazard, log_sf = map(values, self.log_hazard_and_sf(w, state, y))
            excess = np.where(y > _FAR, 1.0, np.log(-log_sf) - level)
            return np.nan_to_num(excess, nan=np.inf), np.exp(log_hazard) / -log_sf

        y = solve_increasing(miss, 0.0, 1e-10)
        return np.where(y > _FAR - 1, np.inf, y)

    def first_state(self) -> State:
        return State(1.0, 0.0, tuple(map(float, self.stated.new_memory)))

    def advance(self, w: Working, state: State, y: Num) -> State:
        held = self._called(self.stated.remember, state.k, *self._inputs(w, state, y))
        if not isinstance(held, tuple) or len(held) != len(state.held):
            raise TypeError("remember must return a tuple that is as long as new_memory.")
        return State(state.k + 1, state.depth + 1, tuple(map(unwrapped, held)))

    def states(self, w: Working, sample: Sample, y: Num, resumable: bool) -> State:
        if (
            self.order
            and sample.depth.max() > _LONG
            and (found := self._at_once(w, sample, y))
        ):
            return found
        return super().states(w, sample, y, resumable)

    def _at_once(self, w: Working, sample: Sample, y: Num) -> State | None:
        """Find all states in one pass, if what is remembered is linear in its last value."""
        k, depth, held = sample.k, sample.depth, []
        news = self.first_state().held
        added, at_one = (
            self.advance(w, State(k, depth, (x,) * len(news)), y).held for x in (0.0, 1.0)
        )
        for new, base, raised in zip(news, added, at_one, strict=True):
            kept = (raised - base) * np.ones(len(depth))
            held.append(discounted_sum(base + kept * (new * (depth == 0)), depth, kept))
        state = State(
            k,
            depth,
            tuple(lagged(x, depth, 1, new) for x, new in zip(held, news, strict=True)),
        )
        return state if all(map(_agree, self.advance(w, state, y).held, held)) else None

    @cached_property
    @quiet
    def time_powers(self) -> dict[str, int]:
        """The power of the unit of time in each parameter, if -1, 0 or 1 will do for all.

        Every choice is tried at once, on three gaps and on the same gaps doubled.
        """
        names = [p.name for p in self.parameters if (p.lower, p.upper) == (0, np.inf)]
        names = [name for name in names if not self.by_name[name].direct][:_MOST_TIMED]
        powers = np.array(list(itertools.product((0, 1, -1), repeat=len(names))))
        w = self._trial

        def hazards(w: Working, shift: float) -> Array:
            state, found = self.first_state(), []
            for y in np.array([0.2, -0.5, 0.4]) + shift:
                found.append(values(self.log_sf(w, state, y)) + np.zeros(len(powers)))
                state = self.advance(w, state, y)
            return np.array(found)

        moved = changed(w, dict(zip(names, np.log(2) * powers.T, strict=True)))
        agrees = np.isclose(hazards(moved, np.log(2)), hazards(w, 0.0), 1e-10, 0).all(
            axis=0
        )
        chosen = powers[agrees.argmax()]
        return {name: int(x) for name, x in zip(names, chosen, strict=True) if x}


@traits.register(StatedFamily)
class StatedTraits(Traits):
    """The traits that can be found by trying the law."""

    family: StatedFamily
    law = FadingLaw

    @property
    def anchors(self) -> tuple[str, ...]:
        return tuple(self.family.time_powers)

    def rescaled(self, w: Working, shift: Num) -> dict[str, Num]:
        return dict(
            changed(w, {n: shift * x for n, x in self.family.time_powers.items()})
        )
