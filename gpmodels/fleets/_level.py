"""The factor that all units share: a level that moves and may step, seasons, and spells.

Its logarithm is a Gaussian process, and the count of a period is Poisson about it. The sizes of
its parts are not estimated but averaged over a grid, each with its marginal likelihood, so that
a short record gives wide forecasts. Laplace's approximation stands in for the Poisson law.
"""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from gpmodels._typing import Array
from gpmodels.fleets._dated_log import YEAR
from gpmodels.fleets._periods import SEASONAL_FROM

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


# The values that each may have, which are all as likely beforehand.
_GRID = {
    "spells": (0.0, 0.05, 0.1, 0.2, 0.4, 0.8),
    "lasting": (0.0, 2.0),
    "walk": (0.0, 0.1, 0.2, 0.4, 0.8, 1.6),
    "slope": (0.0, 0.5),
    "seasons": (0.0, 0.15, 0.5),
}
_USUAL = Sizes(0.2, 0.0, 0.4, 0.0, 0.0)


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
    holes
        Marks the periods in which most events seem not to have been recorded.
    """

    edges: Array
    counts: Array
    expected: Array
    working: Array
    noise: Array
    holes: Array
    steps: tuple[int, ...] = ()

    @classmethod
    def of(cls, edges: Array, counts: Array, expected: Array) -> "SharedFactor":
        """Find the holes and the steps, and the factor about which to approximate."""
        expected = np.maximum(expected, 1e-9)
        working = np.log(
            (counts + 0.5) / (expected + 0.5 * expected.sum() / max(counts.sum(), 1))
        )
        found = cls(edges, counts, expected, working, 1 / (counts + 0.5), counts < 0)
        found = found._about_mode(_USUAL._replace(seasons=0.5 * found._has_years))
        found = found._about_mode(found.best)
        for _ in range(5):
            if (stepped := found._with_step()) is None:
                break
            found = stepped
        return found._about_mode(found.best) if found.steps else found

    @property
    def _has_years(self) -> bool:
        return bool(self.edges[-1] - self.edges[0] >= SEASONAL_FROM)

    def _parts(self, a: Array, b: Array) -> dict[str, Array]:
        """Return the covariances of parts of size 1, between two sets of periods."""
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
        prior, holes = _covariance(self._past, sizes), np.zeros(len(self.counts))
        working, noise = self.working, self.noise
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
                np.minimum(working, np.log((self.counts + 0.5) / self.expected)),
                mode + np.minimum(self.counts / mean - 1, 3 + 3 / np.sqrt(mean)),
            )
            noise = 1 / mean + holes
        return replace(self, working=working, noise=noise, holes=holes > 0)

    @cached_property
    def _evidence(self) -> dict[Sizes, float]:
        return {}

    def evidence(self, sizes: Sizes) -> float:
        """Return the log marginal likelihood of some sizes, but for a constant."""
        if sizes not in self._evidence:
            root = self._root(sizes)
            white = linalg.solve_triangular(
                root, self.working, lower=True, check_finite=False
            )
            self._evidence[sizes] = -white @ white / 2 - np.log(root.diagonal()).sum()
        return self._evidence[sizes]

    def _neighbours(self, sizes: Sizes, without: Collection[str] = ()) -> Iterator[Sizes]:
        for name, values in _GRID.items():
            if name not in without and (name != "seasons" or self._has_years):
                at = values.index(getattr(sizes, name))
                yield from (
                    sizes._replace(**{name: x}) for x in values[max(at - 1, 0) : at + 2]
                )

    def _climbed(self, sizes: Sizes, *without: str) -> Sizes:
        """Return the likeliest sizes that lack some parts, from a start."""
        sizes = sizes._replace(**dict.fromkeys(without, 0.0))
        while self.evidence(
            best := max(self._neighbours(sizes, without), key=self.evidence)
        ) > self.evidence(sizes):
            sizes = best
        return sizes

    @cached_property
    def best(self) -> Sizes:
        """The likeliest sizes."""
        return self._climbed(_USUAL._replace(seasons=0.5 * self._has_years))

    def odds(self, *parts: str) -> float:
        """Return about the log Bayes factor for some of these parts of `Sizes` against none."""
        gain = self.evidence(self.best) - self.evidence(self._climbed(self.best, *parts))
        return gain - np.log(2)

    def _likely(self, count: int = 24) -> list[tuple[Sizes, float]]:
        """Return a systematic sample from the posterior of the sizes, with their shares."""
        found, least = [self.best], self.evidence(self.best) - 4
        for sizes in found:
            found += [
                x
                for x in self._neighbours(sizes)
                if x not in found and self.evidence(x) > least
            ]
        found.sort()
        shares = special.softmax([*map(self.evidence, found)]).cumsum()
        chosen = Counter(np.searchsorted(shares, (np.arange(count) + 0.5) / count))
        return [(found[i], n / count) for i, n in chosen.items()]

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
        gain = stepped.evidence(stepped.best) - self.evidence(self.best)
        return stepped if gain + dates > np.log(_ODDS_OF_STEP) else None

    @cached_property
    def _solved(self) -> list[tuple[Sizes, float, Array]]:
        """Those, with the inverse covariance of the working data."""
        eye = np.eye(len(self.counts))
        return [
            (s, share, linalg.cho_solve((self._root(s), True), eye))
            for s, share in self._likely()
        ]

    def passing(self) -> Array:
        """Return the seasons, spells and holes of the log factor, at the likeliest sizes."""
        own = self._past | {x: 0 * self._past[x] for x in ("level", "walk", "slope")}
        pulls = linalg.cho_solve((self._root(self.best), True), self.working)
        return _covariance(own, self.best) @ pulls + self.holes * self.noise * pulls

    def past(self) -> Array:
        """Return the posterior mean of the log factor in each period, with the holes."""
        found = np.zeros(len(self.counts))
        for _, share, inverse in self._solved:
            found += share * (self.working - self.noise * (inverse @ self.working))
        return np.where(self.holes, self.working, found)

    def effects(self, loadings: Array, size: str | None = None) -> tuple[Array, Array]:
        """Return the posterior mean and covariance of the terms that have these loadings."""
        terms = loadings.shape[1]
        mean, square = np.zeros(terms), np.zeros((terms, terms))
        for sizes, share, inverse in self._solved:
            scale = _STEP if size is None else getattr(sizes, size)
            gain = scale**2 * loadings.T @ inverse
            own = gain @ self.working
            mean += share * own
            square += share * (
                scale**2 * (np.eye(terms) - gain @ loadings) + np.outer(own, own)
            )
        return mean, square - np.outer(mean, mean)

    def step_effects(self) -> tuple[Array, Array]:
        """Return `effects` of the steps."""
        after = np.arange(len(self.counts))[:, None] >= np.array(self.steps, dtype=int)
        return self.effects(1.0 * after)

    def ahead(
        self, edges: Array, paths: int, rng: np.random.Generator
    ) -> tuple[Array, Array, Array]:
        """Return the mean factor in later periods; and over it, draws and their covariance."""
        crossed, later = self._parts(edges, self.edges), self._parts(edges, edges)
        # Shorter periods than those of the record have larger spells, by chance.
        brief = np.minimum(np.median(np.diff(self.edges)) / np.diff(edges), 4)
        later["brief"] *= brief
        # A level that has stepped may do so again, as often and as far.
        stepping = np.sum(self.step_effects()[0] ** 2) * (later["walk"] - 1)
        mean, square, draws = (
            np.zeros(len(brief)),
            np.zeros(stepping.shape),
            list[Array](),
        )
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
            square += share * np.outer(own, own) * np.exp(np.minimum(covariance, 5))
        found = rng.permutation(np.concatenate(draws))
        return mean, found / mean, square / np.outer(mean, mean) - 1


def _covariance(parts: dict[str, Array], sizes: Sizes) -> Array:
    spells = parts["lasting" if sizes.lasting else "brief"]
    moving = sizes.walk**2 * parts["walk"] + sizes.slope**2 * parts["slope"]
    return (
        parts["level"]
        + sizes.spells**2 * spells
        + moving
        + sizes.seasons**2 * parts["seasons"]
    )
