"""The validated event history from which every model, test and estimator starts."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._checks import one_of
from gpmodels._typing import Array, Data
from gpmodels.events._clock import as_dates, as_timedeltas, durations
from gpmodels.events._columns import (
    Rows,
    column,
    name_of,
    plain,
)
from gpmodels.events._covariates import build_design
from gpmodels.events._round_off import with_exact_zeros
from gpmodels.events._zeros import check_rule, replace_zeros

_NOT_GAPS = "gaps must be numbers or timedeltas; gpm.to_gaps turns dates into gaps"


@dataclass(frozen=True, eq=False)
class History:
    """Gaps with their event numbers, sorted by unit, in arrays of its own.

    Attributes
    ----------
    unit
        The number of each row's unit, which indexes `labels` and `sizes`.
    sizes
        The rows that each unit had, counting those that were dropped.
    positions
        Where each row stood in the caller's data, or None if none has moved.
    notes
        What was done to the data, for the summary.
    unit_name
        The name of the column that held the units, if it had one.
    intercepts
        Where the caller's covariates had columns that the model's own intercept replaces.
    targets
        For each covariate that moves a parameter in place of the gap, that parameter.
    """

    gaps: Array
    event: Array
    k: Array
    unit: Array
    labels: Array | None
    sizes: Array
    exog: Array
    names: tuple[str, ...]
    positions: Array | None
    index: "pd.Index[Any] | None"
    gap_name: str
    notes: tuple[str, ...]
    unit_name: Any = None
    intercepts: tuple[int, ...] = ()
    targets: dict[str, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.gaps)

    @cached_property
    def dropped(self) -> int:
        """The number of rows left out for a missing value."""
        return int(self.sizes.sum()) - len(self)

    @cached_property
    def depth(self) -> Array:
        """How many rows of its own unit lead up to each row without a hole."""
        if not self.dropped:
            return self.k - 1
        follows = (np.diff(self.k) == 1) & (np.diff(self.unit) == 0)
        row = np.arange(len(self), dtype=float)
        return row - np.maximum.accumulate(np.where(np.r_[False, follows], 0, row))

    @cached_property
    def last_rows(self) -> Array:
        """The last row of each unit that has any."""
        return np.flatnonzero(np.diff(self.unit, append=-1))

    @cached_property
    def informative(self) -> Array:
        """Marks all rows but the censored ones of length 0."""
        return self.event | (self.gaps > 0)

    @cached_property
    def times(self) -> Array:
        """The time from the start of its unit to the end of each row."""
        return unit_cumsum(self.gaps, self.unit)

    @cached_property
    def caller_order(self) -> Array | slice:
        """The permutation that puts the rows back as the caller had them."""
        return slice(None) if self.positions is None else np.argsort(self.positions)

    @cached_property
    def caller_index(self) -> "pd.Index[Any]":
        """The caller's labels of the rows, in the caller's order."""
        whole = self.index
        whole = pd.RangeIndex(len(self) + self.dropped) if whole is None else whole
        if self.positions is None or not self.dropped:
            return whole
        return whole[np.sort(self.positions)]

    @property
    def covariates(self) -> dict[str, Array]:
        """The covariates, by name."""
        return dict(zip(self.names, self.exog.T, strict=True))

    @property
    def unit_labels(self) -> Array:
        """The names of the units; a lone series is unit 1."""
        return np.array([1]) if self.labels is None else self.labels

    def series(self, values: Array, name: str | None = None) -> "pd.Series[Any]":
        """Return per-row values in the caller's order, on the caller's index."""
        return pd.Series(
            values[self.caller_order], self.caller_index, name=name, copy=True
        )

    def part(self, values: Array, rows: Array) -> "pd.Series[Any]":
        """Return values of the marked rows alone, as `series` does for all."""
        spread = np.zeros(len(self))
        spread[rows] = values
        return self.series(spread)[rows[self.caller_order]]

    def by_unit(self) -> list["History"]:
        """Return each unit as a series of its own."""
        edges = np.searchsorted(self.unit, np.arange(len(self.sizes) + 1))
        alone = {"labels": None, "positions": None, "index": None}
        found = []
        for i, (begin, end) in enumerate(itertools.pairwise(edges)):
            own = {n: getattr(self, n)[begin:end] for n in ("gaps", "event", "k", "exog")}
            own |= {
                "unit": np.zeros(end - begin, np.intp),
                "sizes": self.sizes[i : i + 1],
            }
            found.append(replace(self, **own, **alone))  # type: ignore[arg-type]
        return found

    def from_caller(self, name: str, data: Data) -> Array:
        """Return another of the caller's columns, in the order of these rows."""
        if self.dropped and len(data) == len(self):
            kept = Rows("the fitted data", len(self), self.caller_index)
            return kept.column(name, data)[np.argsort(self.caller_order)]  # type: ignore[arg-type]
        values = Rows("gaps", len(self) + self.dropped, self.index).column(name, data)
        return values if self.positions is None else values[self.positions]


def unit_cumsum(values: Array, unit: Array) -> Array:
    """Sum within units, which are sorted, without subtracting running totals."""
    if unit[0] == unit[-1]:
        return np.cumsum(values)
    firsts = np.flatnonzero(np.r_[True, unit[1:] != unit[:-1]])
    sizes = np.diff(firsts, append=len(unit))
    if (longest := sizes.max()) == sizes.min():
        return np.cumsum(values.reshape(-1, longest), axis=1).ravel()
    return pd.Series(values).groupby(unit, sort=False).cumsum().to_numpy(copy=True)


def sort_by_unit(unit: Array) -> tuple[Array | None, Array, Array]:
    """Return the stable order by unit (None if sorted), event numbers and sizes."""
    is_sorted = (unit[1:] >= unit[:-1]).all()
    order = None if is_sorted else np.argsort(unit, kind="stable")
    sizes = np.bincount(unit)
    k = np.arange(1.0, len(unit) + 1)
    if len(sizes) > 1:
        k -= np.repeat(np.cumsum(sizes) - sizes, sizes)
    return order, k, sizes


def refuse_early_censoring(
    event: Array, unit: Array, labels: Array | None, rows: Rows, order: Array | None
) -> None:
    """Refuse a censored row that is not the last of its unit."""
    early = ~event[:-1] & (unit[:-1] == unit[1:])
    if early.any():
        at = int(early.argmax())
        whose = "the series" if labels is None else f"unit {plain(labels[unit[at]])!r}"
        raise ValueError(
            f"status is 0 at {rows.name(at if order is None else order[at])}, which is "
            f"not the last row of {whose}. Only a unit's last gap may be censored: "
            "name the units with groups=, or start a new unit after that row."
        )


def build_history(
    gaps: Data,
    exog: Data = None,
    *,
    groups: Data = None,
    status: Data = None,
    zeros: float | str | None = None,
    missing: str = "raise",
    ancillary: Mapping[str, Data] | None = None,
) -> History:
    """Validate a caller's columns. With `zeros` None, zero gaps stay as they are."""
    one_of("missing", missing, ("raise", "drop"))
    if zeros is not None:
        check_rule(zeros)
    lengths, rows, notes = _read_gaps(gaps)
    unit, labels = rows.units(groups)
    codes = None if status is None else rows.status(status)
    design = build_design(exog, ancillary, rows)
    matrix, notes = design.matrix, notes + design.notes
    absent = _missing_rows(
        {"gaps": lengths, "status": codes} | design.given, rows, missing
    )
    event = np.ones(rows.count, dtype=bool) if codes is None else codes != 0
    if zeros is not None and (zero := (lengths == 0) & event & ~absent).any():
        notes.append(replace_zeros(lengths, zero, zeros, rows))

    order, k, sizes = sort_by_unit(unit)
    if codes is not None:
        moved = slice(None) if order is None else order
        refuse_early_censoring(event[moved], unit[moved], labels, rows, order)
    if absent.any():
        order = np.arange(rows.count) if order is None else order
        k, order = k[~absent[order]], order[~absent[order]]
        notes.append(
            f"Rows left out for a missing value: {int(absent.sum())}. Later gaps keep "
            "their event numbers."
        )
    if order is not None:
        lengths, event, unit, matrix = (x[order] for x in (lengths, event, unit, matrix))
    return History(
        gaps=lengths,
        event=event,
        k=k,
        unit=unit,
        labels=labels,
        sizes=sizes,
        exog=matrix,
        names=design.names,
        positions=order,
        index=rows.index,
        gap_name="gap" if (name := name_of(gaps)) in (None, "") else str(name),
        notes=tuple(notes),
        unit_name=name_of(groups),
        intercepts=design.intercepts,
        targets=design.targets,
    )


def _read_gaps(gaps: Data) -> tuple[Array, Rows, list[str]]:
    values = column("gaps", gaps)
    if not len(values):
        raise ValueError("gaps is empty; give at least one time between events.")
    rows, notes = Rows.of("gaps", gaps, len(values)), []
    if values.dtype.kind not in "fiu":
        if (spans := as_timedeltas(values)) is not None:
            values = durations(spans, "days")
            notes.append("The gaps were given as timedeltas and are measured in days.")
        elif values.dtype.kind == "b" or as_dates(values) is not None:
            rows.refuse("gaps", ~pd.isna(values), values, _NOT_GAPS)
    lengths = with_exact_zeros(rows.numbers("gaps", values, _NOT_GAPS))
    remedy = "a time between events cannot be negative; check the order of the events"
    rows.refuse("gaps", lengths < 0, lengths, remedy)
    return lengths, rows, notes


def _missing_rows(columns: dict[str, Array | None], rows: Rows, missing: str) -> Array:
    absent = np.zeros(rows.count, dtype=bool)
    for name, values in columns.items():
        if values is not None and (hole := np.isnan(values)).any():
            if missing == "raise":
                remedy = "fill in the missing value, or give a model missing='drop'"
                rows.refuse(name, hole, values, remedy)
            absent |= hole
    if absent.all():
        raise ValueError("every row has a missing value, so there is nothing to use.")
    return absent


def history_of(gaps: Data, groups: Data, status: Data) -> History:
    """Return the history of a caller's columns, with zeros as they are; or one ready made."""
    return (
        gaps
        if isinstance(gaps, History)
        else build_history(gaps, groups=groups, status=status)
    )
