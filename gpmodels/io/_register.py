"""A register: a table with one row for each unit, whether or not it had an event."""

import contextlib
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._typing import Array
from gpmodels.events._columns import FILE_ROW
from gpmodels.events._to_gaps import Doubt
from gpmodels.io._cells import as_texts, distinct_texts
from gpmodels.io._choices import true_ones
from gpmodels.io._dates import Dates
from gpmodels.io._joining import require_in_every_piece
from gpmodels.io._names import hint_of, key, means_new, role_of
from gpmodels.io._numbers import Numbers, is_missing
from gpmodels.io._roles import Lookup, codes_of, shown
from gpmodels.io._skipping import Skipped, refuse, unreadable
from gpmodels.io._source import NoRowsError
from gpmodels.io._sources import TableFinder, plain_columns
from gpmodels.io._table import listed_rows
from gpmodels.io._units import first_spellings, joined_names, unit_names
from gpmodels.io._values import Reader, Times

# The options that say when a unit was there, and so may name a register's column.
LIMITS = ("installed", "retired", "start", "end", "age")
TAKEN = "Taken from the register, though the log has it too"
_LEFT = re.compile(
    "retire|remov|scrapp|dispos|abandon|decommis|withdr[ae]w|replaced|^(sold|left|gone)"
)
_OUTCOME = re.compile(
    f"{_LEFT.pattern}|status|condition|remaining|^(is)?(in)?active$"
    "|(fail(ure)?|break|fault|repair|event)(s|count|rate)|mtbf|^last"
)


class Register(Lookup):
    """The register's table, with the columns that options name `found` by their role.

    `identify` then gives each row its unit's name in `labels`, and reads its `limits`.
    """

    def __init__(self, options: Mapping[str, Any], log: pd.DataFrame) -> None:
        self._options, self._notes = options, list[str]()
        self.notes, self.keys = list[str](), list[str]()
        self.labels: Array = np.array([])
        self.limits: dict[str, Times] = {}
        self._offsets: dict[str, Any] = {}
        self._skipped = Skipped(options.get("errors") == "skip")
        names = [options.get(role) for role in ("unit", *LIMITS)]
        names += [c for c in log.columns if role_of(c) in ("unit", "id")]
        lists = (x if isinstance(x, list | tuple) else [x] for x in names)
        wanted = {key(x) for some in lists for x in some if isinstance(x, str)}
        with self.named_in_messages():
            finder = TableFinder({**options, "sheet": None}, wanted, self._skipped)
            self._source = finder.register_in(options["register"], list(log), self._notes)
            super().__init__(plain_columns(self._source.cells))
            asked = {x: options.get(x) for x in LIMITS if isinstance(options.get(x), str)}
            found = {x: self.named(x, name, False) for x, name in asked.items()}
        self.found = {role: name for role, name in found.items() if name}

    @contextlib.contextmanager
    def named_in_messages(self) -> Iterator[None]:
        """Say in an error, and in the notes made meanwhile, that the register is meant."""
        try:
            yield
        except (ValueError, TypeError) as error:
            is_empty = isinstance(error, NoRowsError)
            cause = (
                "there are no rows; it needs one for each unit." if is_empty else error
            )
            error.args = (f"in the register, {cause}",)
            raise
        self.notes += [type(x)(f"In the register: {x}") for x in self._notes]
        self._notes.clear()

    def identify(self, keys: list[str], is_dated: bool) -> None:
        """Name the units by these columns, and leave each with one readable row."""
        if self.keys:  # the log is being read again, without its unreadable rows
            return
        self.keys, self._is_dated = keys, is_dated
        with self.named_in_messages():
            if self.table.index.name != FILE_ROW and not self.table.index.is_unique:
                self.table = self.table.reset_index(drop=True)
            require_in_every_piece(self._source, [*keys, *self.found.values()])
            self._skipped.without_faults(self._read_rows, self.table)
            self._notes += self._skipped.notes()

    @property
    def left_out(self) -> list[dict[str, Any]]:
        """The rows that could not be read, as `Skipped.records` lists them."""
        return [
            x | {"row": f"{x['row']} of the register"} for x in self._skipped.records()
        ]

    def _read_rows(self, rows: pd.DataFrame) -> None:
        self.table = rows
        columns = list(map(self.cells, self.keys))
        names = columns[0] if len(columns) == 1 else joined_names(columns)
        codes, self.labels = unit_names(names, True, self._notes)
        if (again := pd.Index(codes).duplicated()).any():
            cells = pd.DataFrame([codes, *(codes_of(x) for _, x in rows.items())]).T
            remedy = (
                "an earlier row has that unit too, with other values; keep one row for each "
                "unit, or name units by several columns with unit="
            )
            refuse(names, again & ~cells.duplicated().to_numpy(), remedy)
            which = listed_rows(rows.index[again])
            self._notes.append(f"Left out as copies of earlier rows: {which}.")
            self.table = rows[~again]
        self.limits = {role: self._limit(role) for role in self.found}

    def _reader(self, cells: "pd.Series[Any]") -> Reader:
        """Return a reader for a column, whose dates need not be written as the log's are."""
        option, source, notes = self._options.get, self._source, self._notes
        numbers = Numbers(self.table, option("decimal"), source.sep, notes)
        dates = Dates(option("dayfirst"), option("date_format"), notes, source.day_zero)
        if not dates.fits_format(cells.head(200)):
            dates = Dates(option("dayfirst"), None, notes, source.day_zero)
        dates.consider(self.cells(c) for c, kind in self.kinds.items() if kind == "date")
        return Reader(numbers, dates, None, notes)

    def _times(self, cells: "pd.Series[Any]", may_be_dates: bool = True) -> Times:
        """Read times as the register's own clock shows them."""
        reader = self._reader(cells)
        values, unit = reader.times(
            cells, True, may_be_dates, may_be_dates and self._is_dated
        )
        if (offset := reader.dates.offset) is not None and reader.dates.zoned:
            values, self._offsets[str(cells.name)] = values + offset, offset
        return Times(values, unit)

    def limit(self, role: str, offset: Any) -> Times:
        """Return a limit for a log whose clock is so far ahead of UTC, if it has a zone."""
        values, unit = self.limits[role]
        if values.dtype.kind == "M" and offset is not None:
            values = values - self._offsets.get(self.found[role], offset)
        return Times(values, unit)

    def _limit(self, role: str) -> Times:
        cells = self.cells(self.found[role])
        blank = is_missing(cells)
        if role != "retired":
            unreadable(cells, blank, f"every unit needs a value for {role}=; fill it in")
        elif not blank.all() and not np.isnan(true_ones(cells)).any():
            raise ValueError(
                f"column {cells.name!r} says whether a unit left, but not when; give "
                "retired= a column of dates or times, blank for a unit that is still there."
            )
        values, unit = self._times(cells, role != "age")
        if values.dtype.kind == "M":
            years = values.astype("M8[Y]").astype(float) + 1970
            no_date = ~blank & ((years < 1000) | (years > 2500))
            if role == "retired":  # 9999-12-31 is how a database says "not yet"
                return Times(np.where(no_date, np.datetime64("NaT"), values))
            unreadable(cells, no_date, "that stands for no date; give the true one")
        return Times(values, unit)

    def covariates(self) -> dict[str, "pd.Series[Any]"]:
        """Return the columns that describe the units, as numbers, dates or text."""
        spent = [self.found.get(role) for role in ("retired", "end")]
        spent += self.keys * (len(self.keys) == 1)
        with self.named_in_messages():
            names = self.table.columns.difference(spent, sort=False)
            columns = {name: self._typed(self.cells(name)) for name in names}
            for name, cells in columns.items():
                if cells.dtype.kind == "O" and name not in self.keys:
                    self._note_spellings(name, distinct_texts(cells)[1])
            return columns

    def _note_spellings(self, name: str, texts: list[str]) -> None:
        if listed := first_spellings(texts)[1]:
            note = f"These spellings in {name!r} are different values: {listed}."
            self._notes.append(f"{note} If they are one, spell them alike.")

    def _typed(self, cells: "pd.Series[Any]") -> "pd.Series[Any]":
        read = (self.limits[x].values for x, c in self.found.items() if c == cells.name)
        values = next(read, None)
        if values is None and self.kinds[str(cells.name)] == "date":
            try:
                values = self._times(cells).values
            except ValueError as error:
                self._notes.append(f"Kept as text: {error}")
        if values is not None and values.dtype.kind == "M":
            return pd.Series(values, cells.index)
        is_file = self.table.index.name == FILE_ROW
        # A frame is often read as text throughout, to keep the zeros of its ids.
        if is_file or pd.api.types.infer_dtype(cells) == "string":
            return self._reader(cells).covariate(cells if is_file else as_texts(cells))
        return cells.infer_objects()

    def foretells(self, name: str) -> bool:
        """Whether a column may hold what became known only after the watch began."""
        if name in self.found.values() or means_new(name):
            return False
        if self.kinds[name] == "date" or hint_of(name) == "count":
            return True
        return bool(_OUTCOME.search(key(name))) or self._tells_exits(name)

    def _tells_exits(self, name: str) -> bool:
        """Whether a column has one value, or none, for just the units that are still there."""
        if "retired" not in self.limits:
            return False
        stays, codes = pd.isna(self.limits["retired"].values), codes_of(self.cells(name))
        usual = np.unique(codes[stays])
        is_apart = len(usual) == 1 and usual[0] not in codes[~stays]
        return bool(is_apart and min(stays.sum(), (~stays).sum()) > 2)

    def advice(self) -> Iterator[Doubt]:
        """Advise on the unused columns that seem to say when units came or left."""
        for name in self.table.columns.difference(list(self.found.values()), sort=False):
            is_date = self.kinds[name] == "date"
            role = "installed" if means_new(name) or hint_of(name) == "installed" else ""
            role = role or "retired" * bool(is_date and _LEFT.search(key(name)))
            said = ("installed", "age") if role == "installed" else (role,)
            if role and not any(self._options.get(x) is not None for x in said):
                when = "was new" if role == "installed" else "left"
                note = f"If the register's column {name!r} says when each unit {when},"
                yield Doubt(f"{note} give {role}={name!r}.")

    def in_place_of(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return a log without its own columns for the options that name the register's."""
        log = Lookup(table)
        for role in LIMITS:
            name = self._options.get(role)
            is_word = isinstance(name, str) and not any(map(str.isdigit, name))
            is_sought = is_word and name != "first" and role not in self.found
            if is_sought and not log.named(role, name, False):
                raise ValueError(
                    f"{role}={name!r} is not a column; the register has "
                    f"{shown(self.table.columns)}, and the log {shown(log.table.columns)}."
                )
        twins = set()
        for role, name in self.found.items():
            twin = log.named(role, name, False)
            if twin == self._options.get("time") or role_of(twin) in ("date", "time"):
                # "Date" is that of the event in the log, and of something else here.
                self.table = self.table.rename(columns={name: name + "_"})
                self.found[role] += "_"
            elif twin:
                twins.add(twin)
        self.notes += [f"{TAKEN}: {twin!r}." for twin in sorted(twins)]
        return table.drop(columns=list(twins))
