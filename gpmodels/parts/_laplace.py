"""Derivatives of log sum exp(c - z H), where many values of z share the terms c and H.

The change of that log is the log of the mean of exp(change of c - change of z H), under
the terms' shares of the sum. Two derivatives need that exponential only to the second
order, where it is a polynomial in the change of z.
"""

import numpy as np

from gpmodels._typing import Array, Num
from gpmodels._work import spend
from gpmodels.parts._jet import Jet, first_order, linear, value_of
from gpmodels.parts._special import exp, log1p


def log_sum_moves(shares: Array, c: Num, hazard: Num, z: Num) -> Num:
    """Return a jet of value 0 with those derivatives, for a sum over the first axis.

    `shares` are the terms over their sum. Only moments under them are needed, so no jet has
    both the axis of the terms and those of z.
    """
    if not any(type(x) is Jet for x in (c, hazard, z)):
        return 0.0
    spend(3 * shares.size, 15)

    def mean(x: Num) -> Num:
        return linear(
            lambda d: np.einsum(
                "i...,i...->...", shares, np.broadcast_to(d, shares.shape)
            ),
            x,
        )

    level, rate = value_of(hazard), value_of(z)
    tilt, rise, gain = exp(c - value_of(c)), hazard - level, z - rate
    by_terms = (
        mean(tilt - 1) - mean(tilt * rise) * rate + mean(rise * rise) * (rate**2 / 2)
    )
    across = mean(first_order(rise) * level) * rate - mean(first_order(tilt * hazard))
    return log1p(by_terms + gain * (across + gain * (mean(level * level) / 2)))
