"""A least-squares curve with its own residuals in place of a baseline."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NoReturn

import numpy as np
from scipy import interpolate, special

from gpmodels._typing import Array, Num, Working
from gpmodels.parts._parameter import Parameter
from gpmodels.processes.laws._axes import LOG, LogAxis
from gpmodels.processes.laws._law import Law
from gpmodels.processes.laws._log_family import LogFamily
from gpmodels.processes.laws._sample import Sample
from gpmodels.processes.laws._state import State
from gpmodels.processes.laws._traits import NotProportionalError, Traits, law_of, traits

_MOST_NODES = 2000
_FARTHEST_LOG = 6.0


class EmpiricalFamily(LogFamily):
    """y is a curve in k, plus an error that is drawn from observed ones.

    With `lags` the errors follow an autoregression, whose `innovations` are drawn.
    A gap that lacks some of its lags draws a whole error instead.
    """

    def __init__(
        self,
        parameters: Sequence[Parameter],
        centre: Callable[[Working, Num], Num],
        errors: Array,
        axis: LogAxis,
        lags: Sequence[str] = (),
        innovations: Array | None = None,
    ) -> None:
        self.parameters, self._centre, self.axis = tuple(parameters), centre, axis
        self.errors, self.lags, self.order = np.sort(errors), lags, len(lags)
        self.innovations = self.errors if innovations is None else np.sort(innovations)

    def centre(self, w: Working, k: Num) -> Num:
        return self._centre(w, k)

    @property
    def nodes(self) -> list[tuple[float, float]]:
        # Several to each error, so that they share out what is left of a cut law evenly.
        size = len(self.innovations)
        count = min(size * -(-400 // size), _MOST_NODES)
        logits = special.logit((np.arange(count) + 0.5) / count)
        return [(logit, -np.log(count)) for logit in logits]

    def _each(self, w: Working, state: State, law: Callable[[Num, Array], Num]) -> Num:
        """Apply `law` to the predicted y and the errors that go with it."""
        centre = self.centre(w, state.k)
        fresh = law(centre, self.errors)
        if not self.lags:
            return fresh
        carried = sum(w[name] * e for name, e in zip(self.lags, state.held, strict=True))
        known = state.depth >= len(self.lags)
        return np.where(known, law(centre + carried, self.innovations), fresh)

    def logit(self, w: Working, state: State, y: Num) -> Num:
        return special.logit(
            self._each(w, state, lambda at, errors: _share(errors, y - at))
        )

    def quantile(self, w: Working, state: State, logit: Num) -> Num:
        return self._each(w, state, lambda at, errors: at + _drawn(errors, logit))

    def log_moment(self, w: Working, state: State, power: float) -> Num:
        def moment(centre: Num, errors: Array) -> Num:
            return power * centre + special.logsumexp(power * errors, b=1 / len(errors))

        return self._each(w, state, moment)

    def tail_slope(self, w: Working, state: State, ahead: Array) -> Num:
        return 0.0

    def log_density(self, w: Working, state: State, y: Num) -> NoReturn:
        raise ValueError(
            "a least-squares fit has no baseline, and so no density or hazard; fit the "
            "process by maximum likelihood for those."
        )

    def first_state(self) -> State:
        return State(1.0, 0.0, (0.0,) * len(self.lags))

    def advance(self, w: Working, state: State, y: Num) -> State:
        held = (y - self.centre(w, state.k), *state.held)[: len(self.lags)]
        return State(state.k + 1, state.depth + 1, held)

    def states(self, w: Working, sample: Sample, y: Num, resumable: bool) -> State:
        errors = y - self.centre(w, sample.k)
        held = (np.roll(errors, lag + 1, axis=-1) for lag in range(len(self.lags)))
        return State(sample.k, sample.depth, tuple(held))


class StretchedFamily(EmpiricalFamily):
    """A curve with errors that are divided by h(k), and moved to keep it the mean gap."""

    def __init__(
        self,
        parameters: Sequence[Parameter],
        centre: Callable[[Working, Num], Num],
        errors: Array,
        log_h: Callable[[Working, Num], Num],
    ) -> None:
        super().__init__(parameters, centre, errors, LOG)
        self._log_h, self._log_mean = log_h, LogMeanPower(self.errors)

    def _line(self, w: Working, k: Num) -> tuple[Num, Num]:
        """Return the intercept and slope of y in the error."""
        slope = np.exp(np.clip(-self._log_h(w, k), -_FARTHEST_LOG, _FARTHEST_LOG - 1))
        return self.centre(w, k) - self._log_mean(slope), slope

    def logit(self, w: Working, state: State, y: Num) -> Num:
        intercept, slope = self._line(w, state.k)
        return special.logit(_share(self.errors, (y - intercept) / slope))

    def quantile(self, w: Working, state: State, logit: Num) -> Num:
        intercept, slope = self._line(w, state.k)
        return intercept + slope * _drawn(self.errors, logit)

    def log_moment(self, w: Working, state: State, power: float) -> Num:
        intercept, slope = self._line(w, state.k)
        return power * intercept + self._log_mean(power * slope)


class LogMeanPower:
    """log mean exp(power * errors) as a function of the power, from a table."""

    def __init__(self, errors: Array) -> None:
        self._errors, self._top = errors, errors.max()

    @cached_property
    def _table(self) -> Callable[[Num], Num]:
        logs = np.linspace(-_FARTHEST_LOG, _FARTHEST_LOG, 241)
        below = self._errors - self._top
        values = [np.log(np.exp(power * below).mean()) for power in np.exp(logs)]
        return interpolate.CubicSpline(logs, values)

    def __call__(self, power: Num) -> Num:
        logs = np.clip(np.log(power), -_FARTHEST_LOG, _FARTHEST_LOG)
        return power * self._top + self._table(logs)


def _share(errors: Array, level: Num) -> Num:
    return np.searchsorted(errors, level, side="right") / len(errors)


def _drawn(errors: Array, logit: Num) -> Num:
    rank = (special.expit(np.nan_to_num(logit)) * len(errors)).astype(int)
    return errors[np.minimum(rank, len(errors) - 1)]


@traits.register(EmpiricalFamily)
class EmpiricalTraits(Traits):
    """The traits of `EmpiricalFamily`."""

    family: EmpiricalFamily
    has_density = False

    def __init__(self, family: EmpiricalFamily) -> None:
        super().__init__(family)
        self.residuals = family.errors

    def hazard_powers(self) -> list[str]:
        raise NotProportionalError(
            "a least-squares fit has no baseline, and so no hazard"
        )

    def marginal(self, w: Working, k: Array, shift: Num = 0.0) -> Law:
        plain = EmpiricalFamily(
            self.family.parameters,
            self.family._centre,
            self.family.errors,
            self.family.axis,
        )
        return law_of(plain, w, State(k, 0.0), shift)


@traits.register(StretchedFamily)
class StretchedTraits(Traits):
    """The traits of `StretchedFamily`."""

    has_density = False
    hazard_powers = EmpiricalTraits.hazard_powers
