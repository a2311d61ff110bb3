"""How a unit's own level moves: it joins, drifts, jumps and leaves.

Time is in lengths of the record. A level is one of a grid of standard normal scores, which
follow an Ornstein-Uhlenbeck process. A jump runs that process on for an exponential time, so
both have the same eigenvectors, and the chain over any time is one product of matrices.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from gpmodels._typing import Array, Num

SCORES = np.linspace(-3.2, 3.6, 35)
STEADY = special.softmax(-(SCORES**2) / 2)


def _diffusion() -> tuple[Array, Array, Array]:
    """Return the rates of that process on the grid, and its right and left eigenvectors."""
    root = np.sqrt(STEADY)
    near = np.eye(len(root), k=1) + np.eye(len(root), k=-1)
    symmetric = (near - np.diag(near @ root / root)) / (SCORES[1] - SCORES[0]) ** 2
    rates, axes = np.linalg.eigh(-symmetric)
    return np.r_[0, rates[1:]], axes / root[:, None], axes.T * root


_RATES, RIGHT, LEFT = _diffusion()


class Habits(NamedTuple):
    """What all units share. Sizes and rates are logarithms.

    Attributes
    ----------
    spread, skew
        Of the units' log levels. With a skew above 0, the levels have a ceiling.
    drift, jumps, leap
        The rate at which a level wanders off, and that of jumps; and for how long it would
        have to wander to move as far as in a jump.
    bursts
        The variance that bursts give a unit's rate over the whole record.
    exit, early, late
        The rate of leaving; and its slopes in the log of the time since a unit was first
        seen, and in that time itself.
    stray
        The level of a unit that has left, whose name may still turn up.
    joined, newness
        The logit of the share of units that joined during the record, and their mean score.
    """

    spread: float
    skew: float
    drift: float
    jumps: float
    leap: float
    bursts: float
    exit: float
    early: float
    late: float
    stray: float
    joined: float
    newness: float

    def moved(self, name: str, by: float) -> "Habits":
        """Return the habits with one of them changed."""
        return self._replace(**{name: getattr(self, name) + by})

    @property
    def fading(self) -> Array:
        """The rate at which each eigenvector of the chain dies out."""
        leaps = np.exp(self.leap) * _RATES
        return np.exp(self.drift) * _RATES + np.exp(self.jumps) * leaps / (1 + leaps)

    def moves(self, time: Num) -> Array:
        """Return the chances of going from each level to each, for a unit that stays."""
        left = np.exp(-np.multiply.outer(time, self.fading))[..., None, :]
        return np.maximum(RIGHT * left @ LEFT, 1e-200)

    @property
    def logs(self) -> Array:
        """The log of each level, and last that of a unit that has left."""
        bent = SCORES * special.exprel(-self.skew * SCORES)
        return np.r_[np.exp(self.spread) * bent, self.stray]

    def leaving(self, tenure: Array) -> tuple[Array, Array]:
        """Return the rate of leaving at times since first seen, and the terms of its log."""
        tenure = np.clip(tenure, 0, 1.2)
        terms = np.array([np.ones_like(tenure), np.log(0.1 + 2 * tenure), tenure - 0.5])
        return np.exp(np.tensordot([self.exit, self.early, self.late], terms, 1)), terms


# The mean and the standard deviation of each habit's normal prior, and its bounds. They only
# keep a short record from extreme habits.
PRIORS = np.array([
    (-0.7, 1.0, -5, 1.5),  # spread
    (0.2, 0.3, 0, 1.2),  # skew
    (-1.5, 2.0, -9, 5),  # drift
    (-2.0, 2.0, -9, 4),  # jumps
    (0.0, 1.5, -4, 4),  # leap
    (-7.0, 2.5, -14, 2),  # bursts
    (-3.5, 2.0, -12, 4),  # exit
    (0.0, 1.0, -4, 4),  # early
    (0.0, 2.0, -8, 8),  # late
    (-6.0, 1.5, -12, -3),  # stray
    (-2.5, 2.0, -9, 6),  # joined
    (0.0, 1.0, -3, 3),  # newness
])  # fmt: skip
USUAL = Habits(*PRIORS[:, 0])
