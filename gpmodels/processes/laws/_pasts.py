"""A fixed sample of a new unit's pasts, which stands for all that it may have had."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np
from scipy import special

from gpmodels._typing import Array, Num, Working
from gpmodels._work import spend
from gpmodels.processes.laws._log_family import LogFamily
from gpmodels.processes.laws._state import State

PASTS = 8192
_DEEPEST = 10_000
Pasts = Callable[[LogFamily, Working, Array, Iterator[Array]], Iterator[State]]


def stratified_logits() -> Iterator[Array]:
    """Yield the logits of successive gaps: a Latin hypercube, the same at every call."""
    rng = np.random.default_rng(0)
    strata = special.logit((np.arange(PASTS) + 0.5) / PASTS)
    return (rng.permutation(strata) for _ in itertools.count())


def after_gap(family: LogFamily, w: Working, state: State, logit: Num) -> State:
    """Return the state after the gap whose probability has this logit."""
    spend(50 * np.size(logit), 3)
    return past_gap(family, w, state, family.quantile(w, state, logit))


def past_gap(family: LogFamily, w: Working, state: State, y: Num) -> State:
    """Return the state after a gap, whose marks are the same at every call."""
    if family.core.marks is not None:
        w = family.with_marks(w, np.random.default_rng(int(np.max(state.k))), y)
    return family.advance(w, state, y)


def simulated_pasts(
    family: LogFamily, w: Working, numbers: Array, draws: Iterator[Array]
) -> Iterator[State]:
    """Yield the paths' states at rising event numbers, from the logits of their gaps."""
    state = family.first_state()
    for number in numbers:
        while state.k < number:
            state = after_gap(family, w, state, next(draws))
        yield state


def states_before(
    k: Array,
    pasts: Callable[[Array, Iterator[Array]], Iterator[State]],
    essential: Callable[[State], tuple[Num, ...]],
) -> State:
    """Return the states before the gaps k, with the pasts along a last axis."""
    if k.max() > _DEEPEST:
        raise ValueError(
            f"k={k.max():g} is past the limit for a process that remembers all its "
            f"gaps; use at most {_DEEPEST:,}."
        )
    numbers, place = np.unique(k, return_inverse=True)
    found = [
        [np.broadcast_to(x, PASTS) for x in essential(state)]
        for state in pasts(numbers, stratified_logits())
    ]
    held = (np.array(x)[place.reshape(k.shape)] for x in zip(*found, strict=True))
    return State(k[..., None], k[..., None] - 1, tuple(held))
