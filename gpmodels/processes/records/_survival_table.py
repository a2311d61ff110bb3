"""The area under many survival curves, added up once by panels and then looked up.

Simulated futures share a few laws, and differ mostly by a frailty, which is only a power of
the survival. So each distinct law is evaluated once.
"""

import numpy as np
from scipy import special

from gpmodels._typing import Array, Working
from gpmodels._work import spend
from gpmodels.parts._jet import take_each
from gpmodels.parts._roots import solve_increasing
from gpmodels.parts._special import softplus
from gpmodels.parts._terms import values
from gpmodels.processes.laws._log_family import LogFamily
from gpmodels.processes.laws._state import FRAILTY, State

_ROOTS, _WEIGHTS = special.roots_sh_legendre(8)
# These give the four highest Legendre coefficients of a panel, and so its error.
_ROUGHNESS = np.array(
    [(2 * n + 1) * _WEIGHTS * special.eval_sh_legendre(n, _ROOTS) for n in range(4, 8)]
).T
# Panels end at log cumulative hazards: far apart while the survival is near 1, then closely.
_EARLY, _FIRST, _STEP, _LAST = np.array([-22.0, -16, -12, -9, -6.5, -4.5, -3]), -2, 0.5, 5
_MOST_FRAIL, _TOLERANCE = 12, 1e-7


class SurvivalTable:
    """The law with the density S(x) / mean, for one row of laws with known frailties.

    An answer is nan wherever the panels cannot vouch for it.
    """

    def __init__(self, family: LogFamily, w: Working, state: State) -> None:
        frailty = np.broadcast_to(w.get(FRAILTY, 0.0), np.shape(state.k))
        if FRAILTY in w:
            w = {**w, FRAILTY: np.zeros(len(frailty))}
        self._family, self._w, self._state, self._z = family, w, state, np.exp(frailty)
        keys = np.column_stack([*w.values(), state.k, state.depth, *state.held])
        _, first, law = np.unique(keys, return_index=True, return_inverse=True, axis=0)
        law, distinct = law.ravel(), (take_each(w, first), state.take(first))
        knots = family.quantile_of_cloglog(*distinct, _levels(frailty)[:, None])
        width = np.diff(knots, axis=0)
        y = knots[:-1] + width * _ROOTS[:, None, None]
        log_sf = values(family.log_sf(*distinct, y))
        self._knots, width = knots[:, law], width[:, law]
        heights = np.exp(y[..., law] + self._z * log_sf[..., law])
        spend(6 * heights.size, 10)
        panels = np.tensordot(_WEIGHTS, heights, 1) * width
        errors = _error(heights) * width
        tail, doubt = _beyond(heights[:, -1], width[-1])
        errors[-1] += doubt
        start = np.exp(self._knots[:1])  # up to the first knot the survival is 1
        self._below, above = _from_both_ends(panels, start)
        self._above, self._whole = above + tail, self._below[-1] + tail
        self._errors = _from_both_ends(errors, -start * self._z * log_sf[0, :1, law].T)

    def logit(self, y: Array) -> Array:
        """Return the logit of the cdf at a log time."""
        panel = self._panel(self._knots <= y)
        early = special.logit(np.exp(y) / self._whole)
        found = np.where(y < self._knots[0], early, self._logit_and_slope(panel, y)[0])
        return self._vouched(panel, y, found)

    def quantile(self, logit: Array) -> Array:
        """Invert `logit`."""
        at_knots = np.log(self._below / self._above)
        panel = self._panel(at_knots <= logit)
        (low, high), (least, most) = (_ends(x, panel) for x in (self._knots, at_knots))
        inside = np.isfinite(most - least) & (least <= logit) & (logit <= most)

        def miss(y: Array) -> tuple[Array, Array]:
            found, slope = self._logit_and_slope(panel, y)
            return np.where(inside, found - logit, 0.0), slope

        start = low + (high - low) * (logit - least) / (most - least)
        y = np.where(inside, solve_increasing(miss, start, 1e-8), np.nan)
        y = np.where(logit < at_knots[0], np.log(self._whole) - softplus(-logit), y)
        return self._vouched(panel, y, y)

    def _panel(self, passed: Array) -> Array:
        return np.clip(passed.sum(axis=0) - 1, 0, len(passed) - 2)

    def _logit_and_slope(self, panel: Array, y: Array) -> tuple[Array, Array]:
        low = _ends(self._knots, panel)[0]
        at = low + (y - low) * np.append(_ROOTS, 1)[:, None]
        log_sf = values(self._family.log_sf(self._w, self._state, at))
        heights = np.exp(at + self._z * log_sf)
        part = (y - low) * (_WEIGHTS @ heights[:-1])
        below = _ends(self._below, panel)[0] + part
        above = _ends(self._above, panel)[0] - part
        return np.log(below / above), heights[-1] * (1 / below + 1 / above)

    def _vouched(self, panel: Array, y: Array, found: Array) -> Array:
        high = _ends(self._knots, panel)[1]
        below, above = _ends(self._below, panel)[0], _ends(self._above, panel)[1]
        error = _ends(self._errors[0], panel)[1] / below
        error += _ends(self._errors[1], panel)[0] / above
        return np.where((y <= high) & (error < _TOLERANCE), found, np.nan)


def _levels(frailty: Array) -> Array:
    """Return log cumulative hazards at a frailty of 1, which suit all these frailties."""
    bounded = np.clip(np.nan_to_num(frailty), -_MOST_FRAIL, _MOST_FRAIL)
    steady = np.arange(_FIRST, _LAST + np.ptp(bounded) + _STEP, _STEP)
    return np.concatenate([_EARLY, steady]) - bounded.max()


def _error(heights: Array) -> Array:
    """Continue the fall of the coefficients to degree 16, the first that the rule misses."""
    sizes = np.abs(np.tensordot(_ROUGHNESS, heights, (0, 0)))
    lower, higher = sizes[0] + sizes[1], sizes[2] + sizes[3]
    return higher * np.where(higher < lower, higher / lower, 1.0) ** 5


def _beyond(heights: Array, width: Array) -> tuple[Array, Array]:
    """Return the area past the last panel, and its error, from that panel's heights.

    A tail that is heavy enough to matter there is a power of the time, and so falls at a
    constant rate in y. How far the rate still changes within the panel gives the error.
    """
    rates = -np.diff(np.log(heights), axis=0) / (np.diff(_ROOTS)[:, None] * width)
    area = heights[-1] * np.exp(-rates[-1] * (1 - _ROOTS[-1]) * width) / rates[-1]
    falls = (rates[-1] > 0) & (heights[-1] > 0)
    error = area * np.abs(rates[0] / rates[-1] - 1) * (1 + 1 / (rates[-1] * width))
    unknown = np.where(heights[-1] > 0, np.inf, 0.0)
    return np.where(falls, area, 0.0), np.where(falls, error, unknown)


def _from_both_ends(panels: Array, start: Array) -> tuple[Array, Array]:
    """Return the sums below and above each knot."""
    above = np.concatenate([panels, 0 * start])[::-1].cumsum(axis=0)[::-1]
    return np.concatenate([start, panels]).cumsum(axis=0), above


def _ends(at_knots: Array, panel: Array) -> Array:
    return np.take_along_axis(at_knots, np.array([panel, panel + 1]), axis=0)
