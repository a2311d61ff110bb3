"""Which row of a register each row of a log belongs to."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._typing import Array
from gpmodels.events._columns import plain
from gpmodels.events._to_gaps import Doubt
from gpmodels.io._cells import as_text, distinct_texts
from gpmodels.io._choices import chosen
from gpmodels.io._names import key, role_of
from gpmodels.io._packed import lengthened
from gpmodels.io._register import TAKEN, Register
from gpmodels.io._roles import Roles, codes_of, is_given, shown
from gpmodels.io._units import folded_name, unit_names

_WHOLE = re.compile(r"0*(\d+?)(?:[.,]0+)?")


def _loose(name: str) -> str:
    """Return a name without its case, and with 007 and 7.0 as 7 in each of its parts."""
    parts = folded_name(name).split(" / ")
    return " / ".join(x[1] if (x := _WHOLE.fullmatch(part)) else part for part in parts)


def _places(names: list[str], listed: list[str]) -> tuple[Array, Array]:
    """Return where each name is listed, or -1, and whether it is spelled otherwise there."""
    place = {name: at for at, name in enumerate(listed)}
    places = np.array([place.get(name, -1) for name in names], dtype=np.intp)
    if (inexact := places < 0).any():
        counts = Counter(loose := list(map(_loose, listed)))
        place = {name: at for at, name in enumerate(loose) if counts[name] == 1}
        places[inexact] = [
            place.get(_loose(names[i]), -1) for i in np.flatnonzero(inexact)
        ]
    return places, inexact & (places >= 0)


def examples(labels: Any) -> str:
    """Count units and name a few, for a note."""
    return (
        f"{len(labels):,} unit{'s' * (len(labels) != 1)} ({shown(map(plain, labels), 5)})"
    )


def unwatched_note(
    labels: Array, found: Mapping[str, str], limits: Sequence[str]
) -> Doubt:
    """Say that the log does not tell how long the units without a row were watched."""
    remedy = "add a censored row for each"
    if "count" in found:
        remedy = "add their periods with a count of 0"
    elif limits and role_of(found.get("time", "stop")) != "stop":
        remedy += f", or give {limits[0]}= a value or a column of the register"
    return Doubt(
        "Left out, as they have no row in the log to say how long they were watched: "
        f"{examples(labels)} of the register. Without them the fleet looks worse than it "
        f"is; to count them, {remedy}."
    )


class Match:
    """A log's rows beside a register's.

    The `places` are each log row's row of the register, or -1. `names` has the name that
    each column of the register goes by, and `copies` the log's columns that repeat one.
    """

    def __init__(
        self, register: Register, roles: Roles, given: Mapping[str, Any], notes: list[str]
    ) -> None:
        self.register, self._roles, self._notes = register, roles, notes
        is_dated = roles.kinds.get(roles.found.get("time", "")) == "date"
        register.identify(self._keys(given["unit"]), is_dated)
        cells = roles.cells(roles.found["unit"])
        self._codes, self._labels = unit_names(cells, True, [])
        names, listed = (list(map(as_text, x)) for x in (self._labels, register.labels))
        places, loose = _places(names, listed)
        if (places < 0).all():
            raise ValueError(
                f"the register has none of the log's units: it has {shown(listed, 3)}, and the "
                f"log {shown(names, 3)}. Spell them alike, or choose their column with unit=."
            )
        if loose.any():
            one = f"{names[loose.argmax()]!r} for {listed[places[loose.argmax()]]!r}"
            note = "Names that the log spells otherwise than the register were matched"
            notes.append(f"{note}: {loose.sum():,}, such as {one}.")
        self.places = places[self._codes]
        self.names, self.copies = dict[str, str](), list[str]()
        self._name_columns()
        self.where, self.wanted = given["where"], np.ones(len(listed), dtype=bool)
        self._divide_where()
        by = given["by"] is not None and self.column_for("by", given["by"])
        self.by = by or ""

    def _keys(self, unit: Any) -> list[str]:
        """Return the register's columns that name the units as the log's do."""
        register, roles = self.register, self._roles
        if isinstance(unit, list | tuple) and len(unit) > 1:
            with register.named_in_messages():
                return [register.named("unit", part) for part in unit]
        if unit is None and "unit" not in roles.found:
            shared = [c for c in roles.unused(None, "id") if self._is_key(c)]
            roles.found |= {"unit": shared[0]} if len(shared) == 1 else {}
        if "unit" not in roles.found:
            raise ValueError(
                "register= is joined to the log by the names of the units; choose their "
                f"column with unit=, from {shown(roles.table.columns)}."
            )
        if same := register.named("unit", name := roles.found["unit"], False):
            return [same]
        names = distinct_texts(roles.cells(name))[1]
        likely = [c for c in register.table.columns if role_of(c) in ("unit", "id")]
        likely = likely or list(register.table.columns[:1])
        held = [
            (_places(names, distinct_texts(register.cells(c))[1])[0] >= 0).sum()
            for c in likely
        ]
        best = [c for c, count in zip(likely, held, strict=True) if count == max(held)]
        if len(best) > 1 or not (max(held) > (0 if role_of(best[0]) else len(names) / 2)):
            raise ValueError(
                f"it is not clear which of the register's columns {shown(register.table)} "
                f"names the units; call it {name!r}, as the log does."
            )
        return best

    def _is_key(self, name: str) -> bool:
        own = self.register.named("unit", name, False)
        return bool(own) and pd.Index(codes_of(self.register.cells(own))).is_unique

    def _name_columns(self) -> None:
        """Tell a column that both tables have from two columns that share a name."""
        register, roles = self.register, self._roles
        for name in register.table.columns:
            self.names[name] = name
            if name in register.keys:
                twin = roles.named("unit", name, False)
                self.copies += [twin] * (len(register.keys) > 1 and bool(twin))
                continue
            if not (twin := roles.named("register", name, False)) or key(twin) != key(
                name
            ):
                continue
            if twin not in roles.found.values() and self._agree(twin, name):
                self.copies.append(twin)
                self._notes.append(f"{TAKEN}: {twin!r}.")
            elif twin == name:
                self.names[name] = name + "_"

    def _agree(self, twin: str, name: str) -> bool:
        def texts(cells: "pd.Series[Any]") -> Array:
            codes, typed = distinct_texts(cells)
            return np.array(list(map(_loose, typed)), dtype=object)[codes]

        same = (
            texts(self._roles.cells(twin))
            == texts(self.register.cells(name))[self.places]
        )
        return bool(same[self.places >= 0].mean() > 0.5)

    def column_for(self, option: str, name: Any) -> str:
        """Return the register's column that an option means, or "" if it means the log's."""
        own, keys = self._roles.named(option, name, False), self.register.keys
        if own == self._roles.found["unit"] and len(keys) == 1:
            return keys[0]
        if own and own not in self.copies:
            return ""
        renamed = [old for old, new in self.names.items() if new == name]
        return renamed[0] if renamed else self.register.named(option, name, False)

    def _divide_where(self) -> None:
        """Choose units by the register's columns, and leave the rest of `where` to the log."""
        if not is_given(where := self.where):
            return
        choices = where if isinstance(where, Mapping) else {str(where): None}
        own = {name: self.column_for("where", name) for name in choices}
        if taken := {column: choices[name] for name, column in own.items() if column}:
            choice = taken if isinstance(where, Mapping) else next(iter(taken))
            self.wanted = chosen(self.register, "where", choice, self._notes)
            self.where = {x: choices[x] for x in choices if not own[x]} or None
        if self.where:
            note = (
                "The log's columns in where= choose rows, but no units of the register."
            )
            remedy = (
                "To choose units, name a column of the register; for events, use events=."
            )
            self._notes.append(Doubt(f"{note} {remedy}"))

    def kept(self, rows: Array) -> Array:
        """Mark those of some rows whose units are listed and wanted; report the unlisted."""
        self.unlisted = rows & (self.places < 0)
        if count := self.unlisted.sum():
            units = examples(self._labels[np.unique(self._codes[self.unlisted])])
            note = f"Left out, as the register lacks their units: {count:,} of the log's rows,"
            remedy = "To count them, add those units to the register."
            self._notes.append(Doubt(f"{note} of {units}. {remedy}"))
        if not (rows := rows & (self.places >= 0) & self.wanted[self.places]).any():
            raise ValueError(
                "the units that where= chose have no row in the log; choose more."
            )
        return rows

    def covariates(
        self, taken: list[str]
    ) -> tuple[dict[str, "pd.Series[Any]"], list[str]]:
        """Return the register's columns under free names, and those that foretell nothing."""
        register, columns, safe = self.register, {}, []
        for own, values in register.covariates().items():
            name = self.names[own]
            while name in taken or name in columns:
                name += "_"
            if name != own:
                self._notes.append(f"The register's column {own!r} is now {name!r}.")
            columns[name] = values
            safe += [name] * (not register.foretells(own))
        note = (
            f"The register names {len(register.labels):,} units in {shown(register.keys)}"
        )
        note += f", and describes them by {shown(safe)}." if safe else "."
        if later := [name for name in columns if name not in safe]:
            note += f" Only a formula uses {shown(later)}, which may tell of the future."
        self._notes[:0] = [note, *register.notes, *register.advice()]
        return columns, safe

    def padded(self, table: pd.DataFrame, idle: Array) -> pd.DataFrame:
        """Return the log's table with an empty row for each of these rows of the register."""
        if not len(idle):
            return table
        rows = [
            f"{row} of the register" for row in self.register.table.index[idle].tolist()
        ]
        index = pd.Index([*table.index, *rows], dtype=object, name=table.index.name)
        if all(dtype == object for dtype in table.dtypes):  # noqa: E721 (it may be very wide)
            longer = table.reset_index(drop=True).reindex(
                range(len(index)), fill_value=""
            )
        else:  # the copy joins the columns, or pandas would warn of their number
            columns = [lengthened(x, len(index)) for _, x in table.items()]
            longer = pd.concat(columns, axis=1).copy()
        longer.attrs = table.attrs
        return longer.set_axis(index)
