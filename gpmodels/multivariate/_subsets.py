"""Tables over all subsets of the devices. Bit i of a position stands for device i."""

import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from gpmodels._checks import real
from gpmodels._typing import Array

# The most devices for anything that needs all their subsets, and for anything at all.
MOST_FOR_TABLES = 20
MOST_DEVICES = 10_000

Subset = tuple[int, ...]


def require_table(devices: int, what: str) -> None:
    """Refuse work on all subsets of too many devices."""
    if devices > MOST_FOR_TABLES:
        raise ValueError(
            f"{what} needs all 2^{devices} subsets of the devices, and the limit is "
            f"{MOST_FOR_TABLES} devices; take a marginal of fewer."
        )


def checked_subset(argument: str, subset: Any, devices: int = MOST_DEVICES) -> Subset:
    """Return a caller's set of devices, or single device, in the order given."""
    is_many = isinstance(subset, Iterable) and not isinstance(subset, str)
    given = list(subset) if is_many else [subset]
    whole = all(
        isinstance(i, numbers.Integral) and not isinstance(i, bool) for i in given
    )
    if not (
        given
        and whole
        and len(set(given)) == len(given)
        and 0 <= min(given) <= max(given) < devices
    ):
        raise ValueError(
            f"{argument} has {subset!r:.60}, which is no set of devices; give distinct "
            f"whole numbers from 0 to {devices - 1}, as in (0, 1)."
        )
    return tuple(map(int, given))


def checked_sets(argument: str, subsets: Any, devices: int) -> list[Subset]:
    """Return a caller's one set of devices or list of them; by default the set of all."""
    given = range(devices) if subsets is None else subsets
    given = list(given) if isinstance(given, Iterable) else [given]
    sets = given if any(isinstance(x, Iterable) for x in given) else [given]
    return [checked_subset(argument, s, devices) for s in sets]


def by_subset(argument: str, given: Any) -> dict[Subset, float]:
    """Return a caller's numbers from 0 up, keyed by sorted sets of devices."""
    if not isinstance(given, Mapping) or not given:
        raise TypeError(
            f"{argument} must map sets of devices to numbers, as in {{(0, 1): 0.5}}."
        )
    values: dict[Subset, float] = {}
    for key, value in given.items():
        subset = tuple(sorted(checked_subset(argument, key)))
        if subset in values:
            raise ValueError(f"{argument} names the set {subset} twice; give it once.")
        values[subset] = real(f"{argument}[{subset}]", value, 0)
    return values


def incidence(subsets: Iterable[Subset], devices: int) -> Array:
    """Return a row of marks for each subset."""
    listed = list(subsets)
    marks = np.zeros((len(listed), devices), dtype=bool)
    for row, subset in zip(marks, listed, strict=True):
        row[list(subset)] = True
    return marks


def positions(marks: Array) -> Array:
    """Return the position in a table of each row of marks."""
    return marks @ (1 << np.arange(marks.shape[-1]))


def marks_of(position: Any, devices: int) -> Array:
    """Invert `positions`."""
    return (np.asarray(position)[..., None] >> np.arange(devices) & 1).astype(bool)


def subset_at(position: int) -> Subset:
    """Return the devices that a position stands for."""
    return tuple(i for i in range(int(position).bit_length()) if position >> i & 1)


def sizes(devices: int) -> Array:
    """Return the size of every subset."""
    table = np.zeros(1, dtype=int)
    for _ in range(devices):
        table = np.r_[table, table + 1]
    return table


def zeta(table: Array, sign: int = 1) -> Array:
    """Sum over the subsets of each set, in n 2^n steps; with sign -1, undo that.

    Each pass adds in the sets that lack one device, so after n passes every subset has
    been counted once.
    """
    table = np.array(table, dtype=float, order="C")
    for i in range(table.shape[-1].bit_length() - 1):
        pairs = table.reshape(-1, 2, 1 << i)
        pairs[:, 1] += pairs[:, 0] if sign > 0 else -pairs[:, 0]
    return table


def union_law(shocks: Iterable[int], rates: Array, devices: int) -> Array:
    """Return the law of the set that independent shocks hit, by sums of products alone.

    Shock j has the position `shocks[j]`, and stays away with the probability
    exp(-rates[..., j]). Leading axes of `rates` are a batch.
    """
    batch = rates.shape[:-1]
    table: Any = np.zeros((*batch, 1 << devices))
    table[..., 0] = 1
    table = table.reshape(*batch, *[2] * devices)
    for shock, rate in zip(shocks, np.moveaxis(rates, -1, 0), strict=True):
        rate = np.reshape(rate, (*batch, *[1] * devices))
        hit = [bool(shock >> i & 1) for i in reversed(range(devices))]
        struck = table.sum(
            tuple(i - devices for i in range(devices) if hit[i]), keepdims=True
        )
        table *= np.exp(-rate)
        table[(..., *(slice(int(h), None) for h in hit))] -= np.expm1(-rate) * struck
    return table.reshape(*batch, -1)
