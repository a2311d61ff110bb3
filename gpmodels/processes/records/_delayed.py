"""Gaps to come, of which some began unseen."""

from collections.abc import Callable

import numpy as np

from gpmodels._typing import Array, Num, Working
from gpmodels.parts._jet import take_each
from gpmodels.parts._terms import Term, as_term, values
from gpmodels.processes.laws._law import Law
from gpmodels.processes.laws._log_family import LogFamily
from gpmodels.processes.laws._mixed_law import MixedLaw, by_node
from gpmodels.processes.laws._state import State
from gpmodels.processes.laws._traits import law_of
from gpmodels.processes.laws._wrapper import Wrapper
from gpmodels.processes.records._forward_recurrence import ForwardRecurrence
from gpmodels.processes.records._survival_table import SurvivalTable

_TABLED_AT_ONCE = 2000


class _TabledRecurrence(ForwardRecurrence):
    """That of many gaps at once, without derivatives, as simulations need it."""

    def logit(self, w: Working, state: State, y: Num) -> Num:
        return self._looked_up(SurvivalTable.logit, super().logit, w, state, y)

    def quantile(self, w: Working, state: State, logit: Num) -> Num:
        return self._looked_up(SurvivalTable.quantile, super().quantile, w, state, logit)

    def _looked_up(
        self,
        look_up: Callable[[SurvivalTable, Array], Array],
        integrate: Callable[[Working, State, Num], Num],
        w: Working,
        state: State,
        x: Array,
    ) -> Num:
        """Answer from tables, and integrate by itself each gap for which they will not do."""
        if self.inner.weibull_shape(w, state) is not None:
            return integrate(w, state, x)
        shape = np.broadcast_shapes(
            *map(np.shape, (x, *w.values(), state.k, *state.held))
        )

        def flat(array: Num) -> Array:
            return np.broadcast_to(array, shape).ravel()

        w, state, x = {n: flat(v) for n, v in w.items()}, state.map(flat), flat(x)

        def laws(at: Array) -> tuple[Working, State]:
            return take_each(w, at), state.take(at)

        found = np.empty(len(x))
        for at in np.array_split(np.arange(len(x)), 1 + len(x) // _TABLED_AT_ONCE):
            found[at] = look_up(SurvivalTable(self.inner, *laws(at)), x[at])
        if len(left := np.flatnonzero(np.isnan(found))):
            found[left] = integrate(*laws(left), x[left])
        return found.reshape(shape)


class _MixedRecurrence(Wrapper):
    """That of a unit whose effects are unknown: each value has its own mean gap."""

    def _law(self, w: Working, state: State) -> Law:
        mixture = self.inner.mixture(w)
        assert mixture is not None
        return MixedLaw(
            law_of(ForwardRecurrence(self.inner), mixture[0], state.map(by_node)),
            mixture[1],
        )

    def log_density(self, w: Working, state: State, y: Num) -> list[Term]:
        return [as_term(self._law(w, state).y_log_density(y))]

    def logit(self, w: Working, state: State, y: Num) -> Num:
        return self._law(w, state).y_logit(y)

    def quantile(self, w: Working, state: State, logit: Num) -> Num:
        return self._law(w, state).y_quantile(logit)

    def log_moment(self, w: Working, state: State, power: float) -> Num:
        return self._law(w, state).log_power_mean(power)


class Delayed(Wrapper):
    """Another family, whose state ends in a mark for the gaps that began unseen."""

    def __init__(self, inner: LogFamily) -> None:
        super().__init__(inner)
        self.order = np.inf

    @staticmethod
    def marking(state: State, partial: Num) -> State:
        """Return a state of the inner family, with these marks."""
        return state._replace(held=(*state.held, partial))

    @staticmethod
    def unmarked(state: State) -> State:
        """Invert `marking`."""
        return state._replace(held=state.held[:-1])

    def _either(
        self,
        value: Callable[[LogFamily, Working, State, Num], Num],
        w: Working,
        state: State,
        x: Num,
    ) -> Num:
        """Return a value of the right law in each place; the costly one is found only there."""
        *held, partial = state.held
        state = state._replace(held=tuple(held))
        found = value(self.inner, w, state, x)
        if not np.any(partial):
            return found
        shape = np.broadcast_shapes(
            np.shape(found), np.shape(partial), *map(np.shape, w.values())
        )
        # What the nodes of a mixture share stays shared, and so is found once.
        by_nodes = len(shape) > 1 and np.shape(partial)[-1:] == (1,)
        lead = shape[:-1] if by_nodes else shape
        chosen = np.broadcast_to(partial[..., 0] if by_nodes else partial, lead) > 0

        def pick(array: Num) -> Array:
            nodes = (np.shape(array)[-1:] or (1,)) if by_nodes else ()
            return np.broadcast_to(array, lead + nodes)[chosen]

        found = np.array(np.broadcast_to(found, shape))
        w = {n: pick(v) for n, v in w.items()}
        is_mixed = self.inner.mixture(dict.fromkeys(w, 0.0)) is not None
        remainder = (_MixedRecurrence if is_mixed else _TabledRecurrence)(self.inner)
        found[chosen] = value(remainder, w, state.map(pick), pick(x))
        return found

    def log_density(self, w: Working, state: State, y: Num) -> list[Term]:
        return [
            as_term(self._either(lambda f, *at: values(f.log_density(*at)), w, state, y))
        ]

    def logit(self, w: Working, state: State, y: Num) -> Num:
        return self._either(lambda f, *at: f.logit(*at), w, state, y)

    def quantile(self, w: Working, state: State, logit: Num) -> Num:
        return self._either(lambda f, *at: f.quantile(*at), w, state, logit)

    def quantile_of_cloglog(self, w: Working, state: State, level: Num) -> Num:
        return self._either(lambda f, *at: f.quantile_of_cloglog(*at), w, state, level)

    def log_moment(self, w: Working, state: State, power: float) -> Num:
        return self._either(
            lambda f, w, at, _: law_of(f, w, at).log_power_mean(power), w, state, 0.0
        )

    def first_state(self) -> State:
        return self.marking(self.inner.first_state(), False)

    def interrupt(self, w: Working, state: State, y: Num, planned: Num) -> State:
        return self.marking(
            self.inner.interrupt(w, self.unmarked(state), y, planned), False
        )

    def advance(self, w: Working, state: State, y: Num) -> State:
        return self.marking(self.inner.advance(w, self.unmarked(state), y), False)
