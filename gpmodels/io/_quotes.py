"""Quoted cells, and the stray quotation marks that pass for them."""

import re

import numpy as np

from gpmodels._typing import Array
from gpmodels.events._to_gaps import Doubt
from gpmodels.io._cells import is_value

QUOTED = r'"([^"]*(?:""[^"]*)*)"'


def _quoted_cell(separators: str) -> "re.Pattern[str]":
    """Match as the csv module reads: a quote opens a cell only at its start."""
    starts = re.escape(separators)
    return re.compile(rf"(?<![^\n{starts}])(?<!  ) *{QUOTED}")


def odd_so_far(marks: Array) -> Array:
    """Mark the places up to which an odd number of marks stand."""
    # With a bit for each place, a word of 64 takes six shifts, and then the carry into it.
    bits = np.packbits(marks, bitorder="little")
    words = np.pad(bits, (0, -len(bits) % 8)).view("<u8")
    for shift in np.array([1, 2, 4, 8, 16, 32], dtype=np.uint64):
        words ^= words << shift
    words[1:] ^= -np.bitwise_xor.accumulate(words[:-1] >> np.uint64(63))
    places = np.unpackbits(words.view(np.uint8), count=len(marks), bitorder="little")
    return places.view(bool)


def on_single_lines(text: str, separators: str) -> str:
    """Return text whose quoted cells hold no line breaks, whichever separator it has."""

    def joined(cell: "re.Match[str]") -> str:
        return cell[0].replace("\n", " ")

    return _quoted_cell(separators).sub(joined, text)


def check_long_cells(text: str, sep: str, notes: list[str]) -> None:
    """Refuse a quoted cell that takes in rows, and doubt one that may."""
    doubted: list[int] = []
    for cell in _quoted_cell(" \t" if sep == " " else sep).finditer(text):
        if "\n" in cell[1] and (verdict := _takes_in_rows(cell, sep)):
            if verdict == "surely":
                row = text.count("\n", 0, cell.start()) + 1
                raise ValueError(
                    f"a quotation mark at row {row} is not closed, so its cell takes in "
                    "the rows below; close it, or remove it, or write out what a ditto "
                    "mark stands for."
                )
            doubted.append(cell.start())
    if doubted:
        row = text.count("\n", 0, doubted[0]) + 1
        note = f"The quoted cell at row {row} has lines that look like rows."
        notes.append(Doubt(f"{note} If they are, remove its quotation marks."))


def _takes_in_rows(cell: "re.Match[str]", sep: str) -> str:
    """Say if the lines of a quoted cell are "surely" or "perhaps" rows; "" if not."""
    text = cell.string
    end = text.find("\n", cell.end())
    before = text[text.rfind("\n", 0, cell.start()) + 1 : cell.start()]
    after = text[cell.end() : end if end >= 0 else None]

    def split(line: str) -> list[str]:
        line = re.sub(r'"[^"\n]+"', lambda x: x[0].replace(sep, "").strip('"'), line)
        return line.split() if sep == " " else line.split(sep)

    def values(row: list[str]) -> set[int]:
        return {j for j, part in enumerate(row) if is_value(part.strip(' "'))}

    whole, inside = split(f"{before}q{after}"), cell[1].split("\n")
    lines = f"{before}q{cell[1]}q{after}".split("\n")
    first, *later = (split(line) for line in lines if line.strip())
    # Every line of a row that was taken in has values where the joined row has.
    wanted = values(whole)
    alike = wanted <= values(first) and any(wanted <= values(x) for x in later)
    full = any(len(row) >= len(whole) and values(row) for row in map(split, inside[1:]))
    opens_alone = not inside[0].split(sep)[0].strip()
    closes_alone = not inside[-1].split(sep)[-1].strip()
    is_ditto = opens_alone and closes_alone and len(first) >= len(whole)
    if after.strip() and not after.lstrip(" " * (sep != " ")).startswith(sep):
        return "surely" if alike or full else ""  # RFC 4180 has no such closing mark
    if alike and is_ditto and (full or any(map(values, later))):
        return "surely"
    return "perhaps" if alike and full else ""
