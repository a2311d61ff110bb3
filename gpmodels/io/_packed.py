"""A column of texts that stay in the bytes of their file.

To make a Python string of every cell would take longer than all the rest of a reading.
So a question is put once to each distinct text, or once to each *shape*: the text with
1 for every digit. A million dates have a handful of shapes.
"""

import functools
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray, ExtensionDtype

from gpmodels._typing import Array

# Bytes are compared eight at a time, so this must follow the last text.
PADDING = bytes(8)
_LONG, _FEW, _FEW_SHAPES = 64, 500, 30
_TO_SHAPE = bytes.maketrans(b"0123456789", b"1" * 10)
# What fills a word after 0 to 8 bytes of text; UTF-8 has no byte FF.
_FILLING = np.array([2**64 - 256**size for size in range(9)], dtype=np.uint64)


def encoded(text: str) -> bytes:
    """Return any text in UTF-8, even half of a surrogate pair."""
    return text.encode("utf-8", "surrogatepass")


def shape_of(text: str) -> str:
    """Return text with 1 for every digit."""
    return encoded(text).translate(_TO_SHAPE).decode("utf-8", "surrogatepass")


class _PackedType(ExtensionDtype):  # type: ignore[misc]
    name, type = "packed text", str

    @classmethod
    def construct_array_type(cls) -> Any:
        return Packed


class Packed(ExtensionArray):  # type: ignore[misc]
    """Texts that run from `starts` to `stops` in `data`. None is missing or can change."""

    dtype = _PackedType()

    def __init__(self, data: bytes, starts: Array, stops: Array) -> None:
        self.data, self.starts, self.stops = data, starts, stops

    @classmethod
    def of(cls, texts: Iterable[str]) -> "Packed":
        """Pack strings."""
        parts = list(map(encoded, texts))
        bounds = np.cumsum([0, *map(len, parts)])
        return cls(b"".join([*parts, PADDING]), bounds[:-1], bounds[1:])

    @functools.cached_property
    def distinct(self) -> tuple[Array, Array]:
        """Which text each cell holds, and those texts in the order of their first cells."""
        codes, firsts = self._alike
        return codes, self[firsts]._strings()

    @functools.cached_property
    def _alike(self) -> tuple[Array, Array]:
        codes = self.codes()
        return codes, first_places(codes)

    @functools.cached_property
    def shapes(self) -> tuple[Array, Array]:
        """Which shape each cell has, and those shapes."""
        if len(self) > _FEW and self[:_FEW].codes().max() < _FEW // 4:
            # Texts that repeat will be told apart anyway, which leaves few to shape.
            codes, firsts = self._alike
            shape_codes, shapes = self[firsts].shapes
            return shape_codes[codes], shapes
        codes = self.codes(_TO_SHAPE)
        return codes, self[first_places(codes)]._strings(_TO_SHAPE)

    def shaped(self, test: Callable[[str], Any]) -> Array:
        """Mark the cells that pass a test, to which one digit is as good as another."""
        codes, shapes = self.shapes
        passed = np.array([bool(test(shape)) for shape in shapes], dtype=bool)
        return passed[codes] if passed.any() else np.zeros(len(self), dtype=bool)

    def by_shape(self, test: Callable[[str], Any]) -> Iterator[tuple[Any, Array]]:
        """Yield what a test finds in each shape, if anything, and the rows of that shape."""
        codes, shapes = self.shapes
        wanted = [(code, found) for code, found in enumerate(map(test, shapes)) if found]
        small = codes.astype(np.min_scalar_type(len(shapes))) if wanted else codes
        if len(wanted) <= _FEW_SHAPES:
            yield from ((found, np.flatnonzero(small == code)) for code, found in wanted)
            return
        order = np.argsort(small, kind="stable")
        bounds = np.r_[0, np.bincount(codes).cumsum()]
        yield from ((found, order[bounds[i] : bounds[i + 1]]) for i, found in wanted)

    def part(self, start: int, stop: int | Array) -> "Packed":
        """Return the bytes of each text from `start` to `stop`."""
        return Packed(self.data, self.starts + start, self.starts + stop)

    def characters(self) -> Array:
        """Return a row of bytes for each text; all must have one length."""
        size = self.stops[0] - self.starts[0]
        return self._windows(size)[self.starts].view(np.uint8).reshape(-1, size)

    def _windows(self, size: int) -> Array:
        """Return so many bytes from every place on, as items that are copied whole."""
        return np.ndarray(len(self.data) - size + 1, f"V{size}", self.data, strides=(1,))

    def rewritten(self, rows: Array, change: Callable[[str], str]) -> "Packed":
        """Return the texts, with a change made to those in some rows."""
        codes, texts = self[rows].distinct
        if (changed := list(map(change, texts))) == list(texts):
            return self
        new, starts, stops = Packed.of(changed), self.starts.copy(), self.stops.copy()
        starts[rows] = len(self.data) + new.starts[codes]
        stops[rows] = len(self.data) + new.stops[codes]
        return Packed(self.data + new.data, starts, stops)

    def codes(self, table: bytes | None = None) -> Array:
        """Return a number for each text as a table translates it, counting up from 0."""
        codes, count = np.zeros(len(self), dtype=np.intp), 1
        for key in self._keys(table):
            sample = np.empty(count, key.dtype)
            sample[codes] = key
            if (key != sample[codes]).any():
                own, found = _numbered(key)
                codes, count = (
                    _numbered(codes * found + own) if count > 1 else (own, found)
                )
        return codes

    def _keys(self, table: bytes | None) -> Iterator[Array]:
        """Yield columns of integers, in all of which only equal texts agree."""
        sizes = self.stops - self.starts
        if (long := sizes > _LONG).any():
            key, seen = np.full(len(self), -1), dict[bytes, int]()
            key[long] = [seen.setdefault(x, len(seen)) for x in self[long]._bytes(table)]
            sizes[long] = 0
            yield key
        for at in range(0, sizes.max(initial=0), 8):
            starts = np.minimum(self.starts + at, self.stops) if at else self.starts
            key = self._windows(8)[starts].view("<u8")
            if table:
                key = np.frombuffer(key.tobytes().translate(table), "<u8")
            yield key | _FILLING.take(sizes - at, mode="clip")

    def _bytes(self, table: bytes | None) -> list[bytes]:
        spans = zip(self.starts.tolist(), self.stops.tolist(), strict=True)
        texts = [self.data[start:stop] for start, stop in spans]
        return [text.translate(table) for text in texts] if table else texts

    def _strings(self, table: bytes | None = None) -> Array:
        parts = self._bytes(table)
        texts = b"\0".join(parts).decode("utf-8", "surrogatepass").split("\0")
        if len(texts) != len(parts):  # there is none, or one holds a null itself
            texts = [x.decode("utf-8", "surrogatepass") for x in parts]
        return np.array(texts, dtype=object)

    # The rest is what pandas asks of a column.

    @classmethod
    def _from_sequence(cls, scalars: Any, **_: Any) -> "Packed":  # type: ignore[override]
        return cls.of(scalars)

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, rows: Any) -> Any:
        if pd.api.types.is_integer(rows):
            text = self.data[self.starts[rows] : self.stops[rows]]
            return text.decode("utf-8", "surrogatepass")
        if isinstance(rows, np.ndarray) and rows.dtype == bool and rows.all():
            return self
        starts, stops = self.starts[rows], self.stops[rows]
        same = np.array_equal(starts, self.starts) and np.array_equal(stops, self.stops)
        return self if same else Packed(self.data, starts, stops)  # keeps what is known

    def __iter__(self) -> Iterator[str]:
        return (self[row] for row in range(len(self)))

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        if len(self) < _FEW:
            return self._strings()
        codes, texts = self.distinct
        return texts[codes]

    def __eq__(self, other: Any) -> Any:
        if not isinstance(other, str):
            return np.asarray(self) == other
        wanted = np.frombuffer(encoded(other), np.uint8)
        equal = self.stops == (self.starts + len(wanted) if other else self.starts)
        if other and equal.any():
            equal &= np.frombuffer(self.data, np.uint8)[self.starts] == wanted[0]
        if other and equal.any():
            equal[equal] = (self[equal].characters() == wanted).all(axis=1)
        return equal

    def isna(self) -> Array:
        return np.zeros(len(self), dtype=bool)

    def isin(self, values: Any) -> Array:
        if len(values) == 1 and isinstance(value := next(iter(values)), str):
            return np.asarray(self == value)
        codes, texts = self.distinct
        return pd.Index(texts, dtype=object).isin(np.asarray(values, dtype=object))[codes]

    def astype(self, dtype: Any, copy: bool = True) -> Any:
        texts = pd.Series(np.asarray(self), dtype=object, copy=False)
        return texts.astype(dtype).values

    def map(self, mapper: Any, na_action: Any = None) -> Any:
        codes, texts = self.distinct
        return pd.Series(texts, dtype=object).map(mapper).to_numpy()[codes]

    def take(self, indices: Any, *, allow_fill: bool = False, **_: Any) -> "Packed":  # type: ignore[override]
        rows = np.asarray(indices, dtype=np.intp)
        if allow_fill and (rows < 0).any():
            raise TypeError("packed texts cannot be missing; unpack them first.")
        return self[rows]

    def copy(self) -> "Packed":
        return self


def _numbered(keys: Array) -> tuple[Array, int]:
    """Return codes for keys, and their count. A run of one key is hashed only once."""
    is_new = np.r_[True, keys[1:] != keys[:-1]]
    if 4 * np.count_nonzero(is_new) > len(keys):
        codes, found = pd.factorize(keys, size_hint=64)
        return codes, len(found)
    heads = np.flatnonzero(is_new)
    codes, found = pd.factorize(keys[heads])
    return np.repeat(codes, np.diff(heads, append=len(keys))), len(found)


def first_places(codes: Array) -> Array:
    """Return where each code first stands, if they count up as they first appear."""
    if not len(codes):
        return codes
    last = codes.argmax()  # no code is new after it
    return np.maximum.accumulate(codes[: last + 1]).searchsorted(
        np.arange(codes[last] + 1)
    )


def whole_numbers(characters: Array, places: Iterable[int]) -> Array:
    """Return what the digits at these places of each row spell; 0 if there are none."""
    numbers = np.zeros(len(characters), dtype=np.int64)
    for place in places:
        numbers *= 10
        numbers += characters[:, place] - np.uint8(ord("0"))
    return numbers


def distinct(cells: "pd.Series[Any]") -> tuple[Array, Array]:
    """Return which value each cell of any column holds, or -1, and those values."""
    if isinstance(cells.array, Packed):
        return cells.array.distinct
    if cells.dtype == object:  # an index of the values would give them another type
        return pd.factorize(cells.to_numpy())
    codes, values = pd.factorize(cells)
    return codes, values.to_numpy(dtype=object)


def texts_among(cells: "pd.Series[Any]") -> tuple[Array, Packed]:
    """Mark the cells of any column that are text, and return those."""
    if isinstance(cells.array, Packed):
        return np.ones(len(cells), dtype=bool), cells.array
    if cells.dtype.kind != "O":
        return np.zeros(len(cells), dtype=bool), Packed.of([])
    values = cells.to_numpy(dtype=object)
    is_text = np.array([isinstance(x, str) for x in values], dtype=bool)
    return is_text, Packed.of(values[is_text])


def unpacked(cells: "pd.Series[Any]") -> "pd.Series[Any]":
    """Return a column that can be changed."""
    return cells.astype(object) if isinstance(cells.array, Packed) else cells


def lengthened(cells: "pd.Series[Any]", size: int) -> "pd.Series[Any]":
    """Return a column by position, with empty cells below it up to this size."""
    if not isinstance(texts := cells.array, Packed):
        blank = "" if cells.dtype == object else None
        return cells.reset_index(drop=True).reindex(range(size), fill_value=blank)
    starts, stops = (np.pad(x, (0, size - len(x))) for x in (texts.starts, texts.stops))
    return pd.Series(Packed(texts.data, starts, stops), name=cells.name)
