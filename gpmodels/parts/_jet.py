"""Numbers that carry their exact first and second derivatives.

A law is written once, as a formula. Given arrays it returns values; given jets
it also returns analytic derivatives, by the chain rule. Rows run along the last
axis and a batch along the leading ones, so a parameter is a float or has shape
``(..., 1)``.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from gpmodels._typing import Num, Working

ONE = 1.0


def times(a: Num, b: Num) -> Num:
    """Multiply, without copying an array for a seed's derivative of one."""
    if a is ONE:
        return b
    if b is ONE:
        return a
    return a * b


def accumulate(into: dict[Any, Num], key: Any, amount: Num) -> None:
    """Add to an entry that may be absent, leaving shared arrays untouched."""
    into[key] = into[key] + amount if key in into else amount


class Jet:
    """A value with its derivatives by variable number; those absent are zero.

    `second` holds each pair once, with the smaller number first.
    """

    __slots__ = ("first", "second", "value")
    __array_ufunc__ = None

    def __init__(
        self, value: Num, first: dict[int, Num], second: dict[tuple[int, int], Num]
    ) -> None:
        self.value, self.first, self.second = value, first, second

    def map(self, function: Callable[[Num], Num]) -> Jet:
        """Apply a linear function to the value and to every derivative."""
        return Jet(
            function(self.value),
            {i: function(d) for i, d in self.first.items()},
            {ij: function(d) for ij, d in self.second.items()},
        )

    def chain(self, value: Num, slope: Num, curvature: Num) -> Jet:
        """Return f(self), given f and its two derivatives at this value."""
        second = {ij: times(slope, d) for ij, d in self.second.items()}
        for i, d_i in self.first.items():
            bent = times(curvature, d_i)
            for j, d_j in self.first.items():
                if i <= j:
                    accumulate(second, (i, j), times(bent, d_j))
        return Jet(value, {i: times(slope, d) for i, d in self.first.items()}, second)

    def __add__(self, other: Num) -> Jet:
        if type(other) is not Jet:
            return Jet(self.value + other, self.first, self.second)
        first, second = self.first.copy(), self.second.copy()
        for i, d in other.first.items():
            first[i] = first[i] + d if i in first else d
        for ij, d in other.second.items():
            second[ij] = second[ij] + d if ij in second else d
        return Jet(self.value + other.value, first, second)

    def __sub__(self, other: Num) -> Jet:
        if type(other) is not Jet:
            return Jet(self.value - other, self.first, self.second)
        first, second = self.first.copy(), self.second.copy()
        for i, d in other.first.items():
            first[i] = first[i] - d if i in first else -d
        for ij, d in other.second.items():
            second[ij] = second[ij] - d if ij in second else -d
        return Jet(self.value - other.value, first, second)

    def __mul__(self, other: Num) -> Jet:
        if type(other) is not Jet:
            return Jet(
                self.value * other,
                {i: other if d is ONE else d * other for i, d in self.first.items()},
                {ij: d * other for ij, d in self.second.items()},
            )
        return (self * other.value).completed(times, self, other)

    def completed(self, multiply: Callable[[Num, Num], Num], a: Jet, b: Jet) -> Jet:
        """Turn this new product of `a` and the value of `b` into that of `a` and `b`."""
        first, second = self.first, self.second
        for ij, d in b.second.items():
            accumulate(second, ij, multiply(a.value, d))
        for j, d_j in b.first.items():
            accumulate(first, j, multiply(a.value, d_j))
            for i, d_i in a.first.items():
                cross = multiply(d_i, d_j)
                pair = (i, j) if i < j else (j, i)
                accumulate(second, pair, 2 * cross if i == j else cross)
        return self

    def __neg__(self) -> Jet:
        return self.map(lambda d: -d)

    def __rsub__(self, other: Num) -> Jet:
        return Jet(
            other - self.value,
            {i: -d for i, d in self.first.items()},
            {ij: -d for ij, d in self.second.items()},
        )

    def __truediv__(self, other: Num) -> Jet:
        return self * (1 / other)

    def __rtruediv__(self, other: Num) -> Jet:
        ratio = np.divide(1, self.value)
        return self.chain(ratio, -ratio * ratio, 2 * ratio * ratio * ratio) * other

    __radd__ = __add__
    __rmul__ = __mul__


def variable(value: Num, number: int) -> Jet:
    """Return the jet of an independent variable."""
    return Jet(value, {number: ONE}, {})


def value_of(x: Num) -> Num:
    """Drop the derivatives, if any."""
    return x.value if type(x) is Jet else x


def where(condition: Num, yes: Num, no: Num) -> Num:
    """Choose row by row; whatever the other branch holds there is ignored."""
    if type(yes) is not Jet and type(no) is not Jet:
        return np.where(condition, yes, no)
    a, b = (x if type(x) is Jet else Jet(x, {}, {}) for x in (yes, no))

    def choose(left: dict[Any, Num], right: dict[Any, Num]) -> dict[Any, Num]:
        return {
            key: np.where(condition, left.get(key, 0.0), right.get(key, 0.0))
            for key in left | right
        }

    return Jet(
        np.where(condition, a.value, b.value),
        choose(a.first, b.first),
        choose(a.second, b.second),
    )


def take(x: Num, rows: Any) -> Num:
    """Select rows; what is the same for all rows stays as it is."""
    if type(x) is Jet:
        return x.map(lambda d: take(d, rows))
    if not isinstance(x, np.ndarray) or x.ndim == 0 or x.shape[-1] == 1:
        return x
    return x[..., rows] if isinstance(rows, slice) else x.take(rows, axis=-1)


def take_each(w: Working, rows: Any) -> dict[str, Num]:
    """Select rows of every parameter."""
    return {name: take(x, rows) for name, x in w.items()}


def linear(function: Callable[[Num], Num], x: Num) -> Num:
    """Apply a linear function to an array, or to a jet and its derivatives."""
    return x.map(function) if type(x) is Jet else function(x)


def along_last(x: Num) -> Num:
    """Give a number and its derivatives a last axis, along which they stay the same."""
    return linear(lambda d: np.asarray(d)[..., None], x)


def bilinear(function: Callable[[Num, Num], Num], a: Num, b: Num) -> Num:
    """Apply a function that is linear in each of its arguments, to arrays or jets."""
    if type(b) is not Jet:
        return linear(lambda d: function(d, b), a)
    if type(a) is not Jet:
        return b.map(lambda d: function(a, d))
    return a.map(lambda d: function(d, b.value)).completed(function, a, b)


def leading(nodes: Num, beside: Iterable[Num]) -> Num:
    """Shape values by node and row so that their nodes come before every axis of the others."""
    rank = max(1, *(np.ndim(value_of(x)) for x in beside))
    return np.expand_dims(nodes, tuple(range(1, rank + 2 - np.ndim(nodes))))


def first_order(x: Num) -> Num:
    """Drop the second derivatives, if any."""
    return Jet(x.value, x.first, {}) if type(x) is Jet else x


def joined(parts: Sequence[Num], sizes: Sequence[int]) -> Num:
    """Set pieces of so many rows one after another."""

    def join(pieces: list[Num]) -> Num:
        batch = np.broadcast_shapes(*(np.shape(x)[:-1] for x in pieces))
        full = (
            np.broadcast_to(x, (*batch, n)) for x, n in zip(pieces, sizes, strict=True)
        )
        return np.concatenate(list(full), axis=-1)

    return _combined(parts, join)


def gathered(parts: Sequence[Num]) -> Num:
    """Set pieces along a new first axis."""
    shape = np.broadcast_shapes(*{np.shape(value_of(x)) for x in parts})

    def gather(pieces: list[Num]) -> Num:
        found = np.empty((len(pieces), *shape))
        for i, piece in enumerate(pieces):
            found[i] = piece
        return found

    return _combined(parts, gather)


def _combined(parts: Sequence[Num], join: Callable[[list[Num]], Num]) -> Num:
    """Join the values of some pieces, and likewise each of their derivatives."""
    jets = [x if type(x) is Jet else Jet(x, {}, {}) for x in parts]

    def by_key(slopes: list[dict[Any, Num]]) -> dict[Any, Num]:
        keys = {key for found in slopes for key in found}
        return {key: join([found.get(key, 0.0) for found in slopes]) for key in keys}

    value, first = join([x.value for x in jets]), by_key([x.first for x in jets])
    return Jet(value, first, by_key([x.second for x in jets])) if first else value


def stacked(parts: Sequence[Num]) -> Num:
    """Set pieces of one shape one after another along their first axis."""
    shape = np.broadcast_shapes(*(np.shape(value_of(x)) for x in parts))
    turned = [linear(lambda d: np.broadcast_to(d, shape).T, x) for x in parts]
    return linear(
        lambda d: np.ascontiguousarray(d.T), joined(turned, [shape[0]] * len(parts))
    )


def jacobian(x: Num, size: int, shape: tuple[int, ...]) -> Num:
    """Return the first derivatives as an array, with the variables on the last axis."""
    matrix = np.zeros((*shape, size))
    for i, slope in x.first.items() if type(x) is Jet else ():
        matrix[..., i] = slope
    return matrix


def seeded(w: Working, names: Iterable[str]) -> dict[str, Num]:
    """Return parameters with those of `names` as the variables of jets."""
    return {**w, **{name: variable(w[name], i) for i, name in enumerate(names)}}


def compose(local: Num, inputs: Sequence[Num]) -> Num:
    """Turn derivatives by position in `inputs` into derivatives by their variables."""
    if type(local) is not Jet:
        return local
    first: dict[int, Num] = {}
    second: dict[tuple[int, int], Num] = {}
    for a, slope in local.first.items():
        if type(inputs[a]) is Jet:
            for i, d in inputs[a].first.items():
                accumulate(first, i, times(slope, d))
            for ij, d in inputs[a].second.items():
                accumulate(second, ij, times(slope, d))
    for a, pulled in pull_back(local.second, inputs).items():
        for i, d_i in inputs[a].first.items():
            for j, d_j in pulled.items():
                if i <= j:
                    accumulate(second, (i, j), times(d_i, d_j))
    return Jet(local.value, first, second) if first or second else local.value


def pull_back(
    curvature: dict[tuple[int, int], Num], inputs: Sequence[Num]
) -> dict[int, dict[int, Num]]:
    """Multiply a local Hessian by the Jacobian of its inputs, on one side."""
    pulled: dict[int, dict[int, Num]] = {}
    for (a, b), bend in curvature.items():
        if type(inputs[a]) is Jet and type(inputs[b]) is Jet:
            for row, column in ((a, b),) if a == b else ((a, b), (b, a)):
                into = pulled.setdefault(row, {})
                for j, d in inputs[column].first.items():
                    accumulate(into, j, times(bend, d))
    return pulled
