"""The factor that all units share: a level that moves and may step, seasons, and spells.

Its logarithm is a Gaussian process, and the count of a period is Poisson about it. The sizes of
its parts are not estimated but averaged over a grid, each with its marginal likelihood, so that
a short record gives wide forecasts. Laplace's approximation stands in for the Poisson law.
"""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from gpmodels._typing import Array
from gpmodels.fleets._dated_log import YEAR

_HARMONICS = np.arange(1, 7)
# The prior standard deviation of a step's logarithm, and the odds that a step must have.
_STEP, _ODDS_OF_STEP = 0.5, 10.0
# A period that falls short by so many standard deviations is a hole in the record.
_HOLE = 3.5


class Sizes(NamedTuple):
    """The standard deviations of the parts of the log factor.

    Attributes
    ----------
    spells, lasting
        Of passing spells, and how long one lasts, in periods.
    walk, slope
        Of a random walk, and of a straight line, over the length of the record.
    """

    spells: float
    lasting: float
    walk: float
    slope: float
    seasons: float


_DOUBLING = (0.0, 0.05, 0.1, 0.2, 0.4, 0.8)
_SPELLS = [(0.0, 0.01), *itertools.product(_DOUBLING[1:], (0.01, 2.0))]
_GRID = [
    Sizes(*spells, *rest)
    for spells in _SPELLS
    for rest in itertools.product(
        (0.0, 0.1, 0.2, 0.4, 0.8, 1.6), (0.0, 0.5), (0.0, 0.15, 0.5)
    )
]


def seasonal_basis(edges: Array) -> Array:
    """Return each period's mean of yearly waves, which fade with their frequency."""
    turns = np.exp(2j * np.pi * edges[:, None] * _HARMONICS / YEAR)
    means = np.diff(turns, axis=0) / (
        2j * np.pi * np.diff(edges)[:, None] * _HARMONICS / YEAR
    )
    return (
        np.hstack([means.real, means.imag])
        / np.tile(_HARMONICS, 2)
        / np.linalg.norm(1 / _HARMONICS)
    )


@dataclass(frozen=True, eq=False)
class SharedFactor:
    """The counts of the periods between `edges`, and those `expected` at a factor of 1.

    Attributes
    ----------
    steps
        The periods with which the level has stepped.
    working, noise
        Normal data that stand for the counts, and their variances.
    """

    edges: Array
    counts: Array
    expected: Array
    working: Array
    noise: Array
    steps: tuple[int, ...] = ()

    @classmethod
    def of(cls, edges: Array, counts: Array, expected: Array) -> "SharedFactor":
        """Find the holes and the steps, and the factor about which to approximate."""
        expected = np.maximum(expected, 1e-9)
        working = np.log(
            (counts + 0.5) / (expected + 0.5 * expected.sum() / max(counts.sum(), 1))
        )
        found = cls(edges, counts, expected, working, 1 / (counts + 0.5))
        found = found._about_mode(Sizes(0.2, 0.01, 0.4, 0.0, 0.5 * found._has_years))
        found = found._about_mode(found.best)
        for _ in range(5):
            if (stepped := found._with_step()) is None:
                break
            found = stepped
        return found._about_mode(found.best) if found.steps else found

    @property
    def _has_years(self) -> bool:
        return bool(self.edges[-1] - self.edges[0] >= 1.5 * YEAR)

    def _parts(self, a: Array, b: Array) -> dict[str, Array]:
        """Return the covariances of parts of size 1, between the periods of two sets of edges."""
        first, span, width = (
            self.edges[0],
            np.ptp(self.edges),
            np.median(np.diff(self.edges)),
        )
        s, t = (((x[1:] + x[:-1]) / 2 - first) / span for x in (a, b))
        stepped = (self.edges[list(self.steps)] - first) / span
        # A trend goes on ever more slowly, since none is known to last.
        lines = [np.where(x > 1, 1 - np.expm1(2 * (1 - x)) / 2, x) - 0.5 for x in (s, t)]
        apart = np.abs(s[:, None] - t) * span / width
        return {
            "level": 25
            + _STEP**2 * (1.0 * (s[:, None] > stepped)) @ (t[:, None] > stepped).T,
            "brief": 1.0 * (apart < 1e-9),
            "lasting": np.exp(-apart / 2),
            "walk": np.minimum(s[:, None], t),
            "slope": np.outer(*lines),
            "seasons": seasonal_basis(a) @ seasonal_basis(b).T,
        }

    @cached_property
    def _past(self) -> dict[str, Array]:
        return self._parts(self.edges, self.edges)

    def _root(self, sizes: Sizes) -> Array:
        return np.linalg.cholesky(_covariance(self._past, sizes) + np.diag(self.noise))

    def _about_mode(self, sizes: Sizes) -> "SharedFactor":
        prior, working, noise, holes = (
            _covariance(self._past, sizes),
            self.working,
            self.noise,
            0.0,
        )
        for _ in range(6):
            inverse = np.linalg.inv(prior + np.diag(noise))
            mode = prior @ (pulls := inverse @ working)
            # A hole's variance is raised until it is no surprise.
            alone = pulls / inverse.diagonal()
            is_hole = pulls < -_HOLE * np.sqrt(inverse.diagonal())
            holes = np.where(is_hole, np.maximum(holes, 4 * alone**2), holes)
            mean = np.maximum(self.expected * np.exp(mode), 1e-9)
            working = np.where(
                holes > 0,
                working,
                mode + np.minimum(self.counts / mean - 1, 3 + 3 / np.sqrt(mean)),
            )
            noise = 1 / mean + holes
        return replace(self, working=working, noise=noise)

    @cached_property
    def _grid(self) -> list[Sizes]:
        return [sizes for sizes in _GRID if self._has_years or not sizes.seasons]

    @cached_property
    def log_weights(self) -> Array:
        """The log of each size's prior weight times its marginal likelihood."""
        found = np.empty(len(self._grid))
        for i, sizes in enumerate(self._grid):
            root = self._root(sizes)
            white = linalg.solve_triangular(
                root, self.working, lower=True, check_finite=False
            )
            found[i] = -white @ white / 2 - np.log(root.diagonal()).sum()
        return found

    @cached_property
    def weights(self) -> Array:
        """The posterior probability of each size."""
        return special.softmax(self.log_weights)

    @property
    def best(self) -> Sizes:
        """The likeliest sizes."""
        return self._grid[int(self.log_weights.argmax())]

    def odds(self, *parts: str) -> float:
        """Return the log Bayes factor for some of these parts of `Sizes` against none."""
        has = np.array(
            [any(getattr(sizes, part) for part in parts) for sizes in self._grid]
        )
        if not has.any():
            return -np.inf
        both = [
            special.logsumexp(self.log_weights[x]) - np.log(x.sum()) for x in (has, ~has)
        ]
        return float(both[0] - both[1])

    def _with_step(self) -> "SharedFactor | None":
        """Return the factor with one more step, if that is far likelier than without."""
        # A step makes a walk look larger than it is, so it is sought beside a small one.
        inverse = np.linalg.inv(
            _covariance(self._past, self.best._replace(walk=0.1)) + np.diag(self.noise)
        )
        score = (inverse @ self.working)[::-1].cumsum()[::-1]
        information = inverse[::-1, ::-1].cumsum(axis=0).cumsum(axis=1).diagonal()[::-1]
        gains = (
            score**2 / (information + _STEP**-2) / 2
            - np.log1p(information * _STEP**2) / 2
        )
        gains[[0, 1, -1, *self.steps]] = -np.inf
        stepped = replace(self, steps=(*self.steps, int(gains.argmax())))
        # The date is one of many that were open, unless its neighbours would do as well.
        dates = special.logsumexp(gains - gains.max()) - np.log(len(gains))
        if not gains.max() + dates > np.log(_ODDS_OF_STEP):
            return None
        gain = special.logsumexp(stepped.log_weights) - special.logsumexp(
            self.log_weights
        )
        return stepped if gain + dates > np.log(_ODDS_OF_STEP) else None

    def _likely(self, count: int = 24) -> list[tuple[Sizes, float]]:
        """Return a systematic sample of the sizes, with the share of each."""
        chosen = np.searchsorted(self.weights.cumsum(), (np.arange(count) + 0.5) / count)
        return [
            (self._grid[i], n / count)
            for i, n in zip(*np.unique(chosen, return_counts=True), strict=True)
        ]

    @cached_property
    def _solved(self) -> list[tuple[Sizes, float, Array]]:
        """Those, with the inverse covariance of the working data."""
        eye = np.eye(len(self.counts))
        return [
            (s, share, linalg.cho_solve((self._root(s), True), eye))
            for s, share in self._likely()
        ]

    def past(self, *parts: str) -> Array:
        """Return the posterior mean of the log factor in each period, or of some parts of it."""
        found = np.zeros(len(self.counts))
        for sizes, share, inverse in self._solved:
            own = {n: x * (n in parts or not parts) for n, x in self._past.items()}
            found += share * _covariance(own, sizes) @ (inverse @ self.working)
        return found

    def effects(self, loadings: Array, size: str | None = None) -> tuple[Array, Array]:
        """Return the mean and covariance of standard normal terms that enter with these loadings."""
        mean, square = 0.0, 0.0
        for sizes, share, inverse in self._solved:
            scale = _STEP if size is None else getattr(sizes, size)
            gain = scale**2 * loadings.T @ inverse
            own = gain @ self.working
            mean += share * own
            square += share * (
                scale**2 * (np.eye(len(own)) - gain @ loadings) + np.outer(own, own)
            )
        return np.asarray(mean), square - np.outer(mean, mean)

    def ahead(
        self, edges: Array, paths: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Return the mean factor in later periods, and draws of it over that mean."""
        crossed, later = self._parts(edges, self.edges), self._parts(edges, edges)
        # Shorter periods than those of the record have larger spells, by chance.
        brief = np.minimum(np.median(np.diff(self.edges)) / np.diff(edges), 4)
        later["brief"] *= brief
        after = np.arange(len(self.counts))[:, None] >= np.array(self.steps, dtype=int)
        stepping = np.sum(self.effects(1.0 * after)[0] ** 2) * (later["walk"] - 1)
        mean, draws = 0.0, []
        for sizes, share, inverse in self._solved:
            gain = (cross := _covariance(crossed, sizes)) @ inverse
            covariance = _covariance(later, sizes) - gain @ cross.T + stepping
            # The mode of a Poisson rate's logarithm lies above its mean, by half its variance.
            fitted = self.working - self.noise * (inverse @ self.working)
            spread = np.minimum(self.noise - self.noise**2 * inverse.diagonal(), 4)
            means = self.expected * np.exp(fitted)
            excess = np.log(means @ np.exp(spread / 2) / means.sum())
            # The level is as likely to fall by a part as to rise by it, so its mean stays.
            walked = sizes.walk**2 * (later["walk"].diagonal() - 1) + stepping.diagonal()
            variance = covariance.diagonal()
            own = np.exp(
                gain @ self.working - excess + np.minimum(variance - walked, 2) / 2
            )
            noise = rng.multivariate_normal(
                -variance / 2, covariance, round(share * paths), "ignore", method="eigh"
            )
            mean, draws = mean + share * own, [*draws, own * np.exp(noise)]
        found = rng.permutation(np.concatenate(draws))
        return np.asarray(mean), found / mean


def _covariance(parts: dict[str, Array], sizes: Sizes) -> Array:
    spells = parts["lasting" if sizes.lasting > 1 else "brief"]
    moving = sizes.walk**2 * parts["walk"] + sizes.slope**2 * parts["slope"]
    return (
        parts["level"]
        + sizes.spells**2 * spells
        + moving
        + sizes.seasons**2 * parts["seasons"]
    )
