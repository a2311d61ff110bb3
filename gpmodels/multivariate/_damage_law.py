"""The damage of one cycle, from whatever a caller gives for it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special, stats

from gpmodels._typing import Array
from gpmodels.events._columns import checked_floats

_MOST_ATOMS = 2_000_000
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)

Sampler = Callable[[tuple[int, int], np.random.Generator], Array]


@dataclass(frozen=True, eq=False)
class Damage:
    """A law as atoms with weights, which may be a quadrature, or as its transform."""

    atoms: Array | None = None
    weights: Any = None
    sampler: Sampler | None = None
    transform: Any = None

    def exponent(self, s: Array) -> Array:
        """Return -log E exp(-s X)."""
        distinct, back = np.unique(s, return_inverse=True)
        if self.atoms is None:
            return np.where(
                s == 0, 0.0, -np.log(_transformed(self.transform, distinct))[back]
            )
        found = []
        for some in np.array_split(
            distinct, 1 + len(distinct) * len(self.atoms) // 1_000_000
        ):
            logs = -some[:, None] * self.atoms
            near = -np.log1p(np.expm1(logs) @ self.weights)
            far = ~(near < 0.5)
            if far.any():
                near[far] = -special.logsumexp(logs[far], axis=1, b=self.weights)
            found.append(near)
        return np.concatenate(found)[back]


def _transformed(transform: Any, s: Array) -> Array:
    values = np.array([transform(x) if x else 1.0 for x in s.tolist()], dtype=float)
    if (bad := ~((values >= 0) & (values <= 1 + 1e-12))).any():
        raise ValueError(
            f"damage({s[bad][0]:g}) is {values[bad][0]:g}, but a function given as damage must "
            "be the Laplace transform E exp(-s X), which lies between 0 and 1."
        )
    return np.minimum(values, 1)


def damage_of(given: Any, least: float, most: float) -> Damage:
    """Read a caller's damage, for transforms at rates from `least` to `most`."""
    if hasattr(given, "support"):
        return _of_distribution(given, least, most)
    if callable(given):
        if not abs((near_zero := float(given(1e-30 * least))) - 1) < 0.05:
            raise ValueError(
                f"damage is {near_zero:g} near 0, but a function given as damage must be the "
                "Laplace transform E exp(-s X), which is 1 there."
            )
        return Damage(transform=given)
    sample = checked_floats("damage", given)
    if (
        sample.ndim > 1
        or not sample.size
        or not (np.isfinite(sample) & (sample >= 0)).all()
    ):
        raise ValueError(
            "a sample of damage must be one list of finite numbers from 0 up."
        )
    atoms, counts = np.unique(sample, return_counts=True)
    weights = counts / counts.sum()
    return Damage(atoms, weights, lambda shape, rng: rng.choice(atoms, shape, p=weights))


def _of_distribution(law: Any, least: float, most: float) -> Damage:
    try:
        lower, upper = law.support()
    except TypeError:
        raise TypeError(
            "damage needs its parameters, as in scipy.stats.gamma(2)."
        ) from None
    if np.ndim(lower) or not lower >= 0:
        raise ValueError(
            f"damage has a support that starts at {lower}; give one law with valid "
            "parameters and no mass below 0, such as scipy.stats.truncnorm for a normal one."
        )
    modern = hasattr(law, "icdf")  # SciPy's newer random variables
    ppf, isf = (law.icdf, law.iccdf) if modern else (law.ppf, law.isf)

    def sampler(shape: tuple[int, int], rng: np.random.Generator) -> Array:
        if modern:
            return law.sample(shape, rng=rng)
        return law.rvs(size=shape, random_state=rng)

    family = getattr(law, "dist", law)
    if hasattr(family, "xk"):
        return Damage(family.xk - family.xk[0] + lower, family.pk, sampler)
    if isinstance(family, stats.rv_discrete) or (modern and law.pmf(law.median()) > 0):
        return Damage(
            *_lattice(law, law.ccdf if modern else law.sf, lower, upper, least), sampler
        )
    return Damage(*_quadrature(ppf, isf, np.geomspace(least, most, 8)), sampler)


def _lattice(
    law: Any, sf: Any, lower: float, upper: float, least: float
) -> tuple[Array, Array]:
    """Return the atoms that matter; the last holds all that lies beyond."""
    count = 64
    while lower + count < min(upper, lower + 40 / least) and sf(lower + count) > 1e-18:
        if (count := 2 * count) > _MOST_ATOMS:
            raise ValueError(
                f"damage spreads over more than {_MOST_ATOMS:,} values, which is past the "
                "limit; give its Laplace transform, or a continuous law."
            )
    atoms = lower + np.arange(count + 2.0)
    weights = np.r_[law.pmf(atoms[:-1]), sf(atoms[-2])]
    return atoms[weights > 0], weights[weights > 0] / weights.sum()


def _quadrature(ppf: Any, isf: Any, rates: Array) -> tuple[Array, Array]:
    """Integrate over the logit of the cdf, halving each interval until it is resolved.

    An interval is resolved if Gauss's rule on its halves agrees with that on the whole,
    for the transform and for 1 less it. The nodes then serve as atoms for every rate in
    between, and their positive weights keep the result a true law.
    """

    def rule(begin: Array, width: float) -> tuple[Array, Array, Array]:
        logit = begin[:, None] + width * (_NODES + 1) / 2
        tail = special.expit(-np.abs(logit))
        x = np.nan_to_num(
            np.where(logit < 0, ppf(tail), isf(tail)), nan=0.0, posinf=1e300
        ).clip(0)
        weight = tail * (1 - tail) * _WEIGHTS * width / 2
        logs = -rates[:, None, None] * x
        return (
            x,
            weight,
            (np.concatenate([np.exp(logs), -np.expm1(logs)]) * weight).sum(axis=2),
        )

    begin, width, atoms, weights = np.arange(-100.0, 44, 4), 4.0, [], []
    *_, coarse = rule(begin, width)
    allowed = 1e-14 * coarse.sum(axis=1, keepdims=True) + 1e-40
    while len(begin):
        begin, width = np.r_[begin, begin + width / 2], width / 2
        x, weight, fine = rule(begin, width)
        error = np.abs(sum(np.split(fine, 2, axis=1)) - coarse)
        # Many rough intervals mean that the quantiles themselves are no more exact.
        rough = (
            np.tile((error > allowed).any(axis=0), 2)
            & (width > 1e-9)
            & (len(begin) < 600)
        )
        atoms.append(x[~rough].ravel())
        weights.append(weight[~rough].ravel())
        begin, coarse = begin[rough], fine[:, rough]
    every = np.concatenate(weights)
    return np.concatenate(atoms), every / every.sum()
