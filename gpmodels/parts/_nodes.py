"""Rules for integrals over the effects of a unit, in coordinates that are about normal."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from gpmodels._typing import Array

# By the number of effects: the nodes along each axis of ever finer Gauss-Hermite rules,
# and the step of the rule for whatever is far from normal.
_HERMITE_SIZES = {1: (9, 15, 25, 41), 2: (7, 11, 17, 25), 3: (5, 7, 9, 13)}
_STEPS = {1: 0.125, 2: 0.3, 3: 0.5}


class Quadrature(NamedTuple):
    """Nodes in rows, their log weights for a plain integral, and the sides of their cells."""

    nodes: Array
    log_weight: Array
    sides: Array

    @classmethod
    def product(cls, nodes: Array, weights: Array, size: int) -> "Quadrature":
        """Return the rule that has these nodes along each of `size` axes."""
        at = np.indices((len(nodes),) * size).reshape(size, -1).T
        return cls(nodes[at], np.log(weights)[at].sum(axis=1), weights[at])


@cache
def hermite_rules(size: int) -> list[Quadrature]:
    """Return Gauss-Hermite rules of ever more nodes.

    A rule of n nodes is exact for the normal density times a polynomial of degree 2n - 1.
    Its weights are divided by that density here, so that it takes the whole integrand.
    """
    rules = map(special.roots_hermitenorm, _HERMITE_SIZES[size])
    return [Quadrature.product(x, weight * np.exp(x**2 / 2), size) for x, weight in rules]


def wide_rule(size: int, reach: float, finer: float = 1) -> Quadrature:
    """Return the trapezoid rule in arcsinh x, out to `reach`.

    Its cells widen with the distance, so one grid suits the narrow law that a whole
    record leaves, the wide one of a new unit, and all between.
    """
    step = _STEPS[size] / finer
    count = math.ceil(math.asinh(reach) / step)
    t = step * np.arange(-count, count + 1)
    return Quadrature.product(np.sinh(t), step * np.cosh(t), size)
