"""How the offspring of an event are spread over the time after it.

Each kernel is a mixture of exponential laws. So all that a unit's past holds is, for each of
their rates, the sum of its events as they have faded, and that takes one pass to find.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from operator import itemgetter

import numpy as np
from scipy import special

from gpmodels._typing import Array, Num, Working
from gpmodels._work import spend
from gpmodels.parts._ages import discounted_sum, lagged
from gpmodels.parts._jet import Jet, along_last, bilinear, gathered, linear, value_of
from gpmodels.parts._parameter import Parameter
from gpmodels.parts._roots import solve_tabulated
from gpmodels.parts._special import exp, log_gamma

DECAY = Parameter("decay", 0, anchor=True)
_CELLS_AT_ONCE = 100_000


def _spent(u: Num) -> tuple[Num, Num]:
    """Return exp(-u) and one less it, each to its last digit."""
    left, gone = np.exp(-value_of(u)), -np.expm1(-value_of(u))
    if type(u) is not Jet:
        return left, gone
    left = u.chain(left, -left, left)
    falls = -left
    return left, Jet(gone, falls.first, falls.second)


class Kernel(ABC):
    """A law of the delay of an offspring. `held` has one sum for each of its `size` rates."""

    name: str
    parameters: tuple[Parameter, ...]
    size: int

    @abstractmethod
    def offspring(self, w: Working, held: Sequence[Num], y: Num) -> tuple[Num, Num]:
        """Return the intensity that the past gives after a time e^y, and its integral."""

    @abstractmethod
    def log_gap(
        self, w: Working, held: Sequence[Num], log_ratio: Num, log_time: Num
    ) -> Num:
        """Solve x + ratio * integral(x) = time for log x."""

    @abstractmethod
    def after(
        self, w: Working, held: Sequence[Num], y: Num, added: Num
    ) -> tuple[Num, ...]:
        """Return what is held after a gap, whose event counts as `added`."""

    @abstractmethod
    def before_rows(
        self, w: Working, y: Num, added: Num, depth: Array
    ) -> tuple[Num, ...]:
        """Return what is held at the start of each row."""

    @abstractmethod
    def log_half_life(self, w: Working) -> Num:
        """Return the log of the time within which half of an event's offspring come."""


class ExponentialKernel(Kernel):
    """The density decay exp(-decay u)."""

    name, parameters, size = "exponential", (DECAY,), 1

    def offspring(self, w: Working, held: Sequence[Num], y: Num) -> tuple[Num, Num]:
        left, gone = _spent(exp(w["decay"]) * exp(y))
        return exp(w["decay"]) * held[0] * left, held[0] * gone

    def log_gap(
        self, w: Working, held: Sequence[Num], log_ratio: Num, log_time: Num
    ) -> Num:
        # In u = decay x this is u + a (1 - exp(-u)) = b, which Wright's omega function solves.
        a, b = held[0] * np.exp(log_ratio + w["decay"]), np.exp(log_time + w["decay"])
        left, first = special.wrightomega(np.log(a) + a - b), b / (1 + a)
        u = np.where(
            first < 1e-5, first, np.where(left > 1, np.log(a / left), b - a + left)
        )
        # One of Newton's steps restores what has cancelled.
        gone = -a * np.expm1(-u)
        u = u + (b - u - gone) / (1 + a - gone)
        return np.where((b < 1e300) & (b > 1e-300), np.log(u) - w["decay"], log_time)

    def after(
        self, w: Working, held: Sequence[Num], y: Num, added: Num
    ) -> tuple[Num, ...]:
        return (held[0] * exp(-exp(w["decay"] + y)) + added,)

    def before_rows(
        self, w: Working, y: Num, added: Num, depth: Array
    ) -> tuple[Num, ...]:
        sums = discounted_sum(added, depth, exp(-exp(w["decay"]) * exp(y)))
        return (lagged(sums, depth, 1, 0.0),)

    def log_half_life(self, w: Working) -> Num:
        return np.log(np.log(2)) - w["decay"]


class PowerKernel(Kernel):
    """Omori's density power decay (1 + decay u)^(-1 - power).

    It is the mean of the exponential densities whose rate over `decay` has a gamma law of the
    shape `power`. The trapezoid rule in the log of the rate gives that mean to nine digits at
    a power of 1, and to four at 10. Its rates are the same at all parameters, and cover the
    delays from `shortest` to `longest`.
    """

    name, parameters = "power", (DECAY, Parameter("power", 0, 10))
    _STEP, _BEYOND = 0.35, 60

    def __init__(self, shortest: float, longest: float) -> None:
        logs = np.arange(np.log(1e-5 / longest), np.log(200 / shortest), self._STEP)
        self.rates, self.size = np.exp(logs), len(logs)
        # Within that range, all faster rates act at once, and slower ones like a constant.
        places = np.arange(-self._BEYOND, self.size + self._BEYOND)
        self._logs = logs[0] + self._STEP * places
        self._lumps = np.eye(self.size)[places.clip(0, self.size - 1)]
        self._lumps *= self._STEP * np.exp(self._STEP * np.minimum(places, 0))[:, None]

    def _shares(self, w: Working) -> Num:
        power = along_last(self.parameters[1].natural(w["power"]))
        logs = self._logs - along_last(w["decay"])
        return linear(
            lambda d: d @ self._lumps, exp(power * logs - exp(logs) - log_gamma(power))
        )

    def _some(self, *beside: Num) -> Iterator[slice]:
        """Yield as many rates at a time as stay in the cache."""
        cells = np.broadcast(*map(value_of, beside)).size
        spend(8 * cells * self.size, 10)
        count = max(_CELLS_AT_ONCE // max(cells, 1), 1)
        return (slice(at, at + count) for at in range(0, self.size, count))

    def offspring(self, w: Working, held: Sequence[Num], y: Num) -> tuple[Num, Num]:
        shares, gap = self._shares(w), along_last(exp(y))
        rate: Num = 0.0
        count: Num = 0.0
        for some in self._some(y, held[0]):
            sums, own = (
                _side_by_side(held[some]),
                linear(itemgetter((..., some)), shares),
            )
            left, gone = _spent(gap * self.rates[some])
            rate = bilinear(_dot, own * self.rates[some], sums * left) + rate
            count = bilinear(_dot, own, sums * gone) + count
        return rate, count

    def log_gap(
        self, w: Working, held: Sequence[Num], log_ratio: Num, log_time: Num
    ) -> Num:
        # One product tabulates the left side, for all the times that are asked of one past.
        weights = self._shares(w) * _side_by_side(held) * along_last(np.exp(log_ratio))
        pasts = np.arange(weights.size // self.size).reshape(weights.shape[:-1])
        pasts, log_time = np.broadcast_arrays(pasts, log_time)
        weights, (logs, gone) = weights.reshape(-1, self.size), self._table
        order, found = np.argsort(pasts, axis=None, kind="stable"), np.empty(pasts.shape)
        each, count = pasts.size // max(len(weights), 1), 2000
        spend(60 * pasts.size + 10 * weights.size, 30)
        for first in range(0, len(weights), count):
            at = order[first * each : (first + count) * each]
            some, times = weights[first : first + count], log_time.flat[at]
            # The intensity only falls within a gap, so the gap lies between these two.
            known = times[np.isfinite(times)]
            ends = (
                known.min(initial=np.inf) - np.log1p((some @ self.rates).max()),
                known.max(initial=-np.inf),
            )
            low, high = np.searchsorted(logs, ends)
            near = slice(np.clip(low - 4, 0, len(logs) - 8), max(high + 4, low + 4, 8))
            table = some @ gone[:, near] + np.exp(logs[near])
            found.flat[at] = solve_tabulated(
                logs[near], table, pasts.flat[at] - first, times
            )
        return found

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        """Log delays, beyond which the sum is linear, and what each rate has spent."""
        logs = np.arange(
            -self._logs[self._BEYOND + self.size] - 16,
            16 - self._logs[self._BEYOND],
            0.06,
        )
        return logs, -np.expm1(-self.rates[:, None] * np.exp(logs))

    def after(
        self, w: Working, held: Sequence[Num], y: Num, added: Num
    ) -> tuple[Num, ...]:
        sums = _side_by_side(held) * np.exp(
            -along_last(np.exp(y)) * self.rates
        ) + along_last(added)
        return tuple(np.moveaxis(sums, -1, 0))

    def before_rows(
        self, w: Working, y: Num, added: Num, depth: Array
    ) -> tuple[Num, ...]:
        held, rank = [], max(np.ndim(value_of(x)) for x in (y, added))
        for some in self._some(y, added):
            rates = self.rates[some].reshape(-1, *[1] * rank)
            sums = lagged(
                discounted_sum(added, depth, exp(exp(y) * -rates)), depth, 1, 0.0
            )
            held += [linear(itemgetter(j), sums) for j in range(len(rates))]
        return tuple(held)

    def log_half_life(self, w: Working) -> Num:
        doublings = np.log(2) / self.parameters[1].natural(w["power"])
        return doublings + np.log(-np.expm1(-doublings)) - w["decay"]


def _side_by_side(held: Sequence[Num]) -> Num:
    return linear(lambda d: np.moveaxis(d, 0, -1), gathered(held))


def _dot(a: Array, b: Array) -> Array:
    return np.einsum("...j,...j->...", a, b)
