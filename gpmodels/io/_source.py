"""The bytes of a file, within a limit, and the text that they encode."""

import codecs
import os
import re
import sys
from typing import Any

MOST_BYTES = 100_000_000
MOST_ROWS = 2_000_000
MOST_CELLS = 30_000_000
MOST_PIECES = 10_000
# As many as a sheet of Excel holds.
MOST_COLUMNS = 16_384

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gb18030"]
_CODE_PAGES += ["big5", "cp949", "mac_roman", "cp850"]
_WORD = re.compile(rb'[^,;\t\r\n"]+')
_STRAY = re.compile("[\udc80-\udcff]")
_OTHER_FORMATS = {b"%PDF": "a PDF", b"\x1f\x8b": "compressed", b"PAR1": "a Parquet file"}


class NoRowsError(ValueError):
    """A table has a header at most."""


class TooLargeError(ValueError):
    """Input past the limits."""


def too_large(what: str) -> ValueError:
    """Return the error for input past the limits."""
    return TooLargeError(
        f"{what}, which is past the limits of {MOST_BYTES // 10**6} MB, {MOST_ROWS:,} rows "
        f"and {MOST_CELLS:,} cells; keep only the columns that matter, or load it with "
        "pandas and give the frame to gpmodels."
    )


def read_bytes(source: Any) -> bytes | str:
    """Return the content of a path, of an open file, or of standard input for "-"."""
    if isinstance(source, str) and source == "-":
        source = getattr(sys.stdin, "buffer", sys.stdin)
    if not hasattr(source, "read"):
        if not isinstance(source, str | os.PathLike):
            raise TypeError(
                f"give a path, an open file or a DataFrame, not {source!r:.60}."
            )
        path = os.path.expanduser(source)
        if (size := os.path.getsize(path)) > MOST_BYTES:
            raise too_large(f"the file has {size / 1e6:,.0f} MB")
        with open(path, "rb") as file:
            return read_bytes(file)
    # A pipe or a socket hands over what has come so far, and nothing only at its end.
    pieces, size = [], 0
    while piece := source.read(MOST_BYTES + 1 - size):
        pieces.append(piece)
        if (size := size + len(piece)) > MOST_BYTES:
            raise too_large("the input is too long")
    if piece is None:
        raise ValueError(
            "the stream does not wait for its data; open it in blocking mode."
        )
    if not pieces:
        raise NoRowsError("the file is empty; it needs a column of gaps, times or dates.")
    return "".join(pieces) if isinstance(pieces[0], str) else b"".join(pieces)


def decode(content: bytes, encoding: str | None, notes: list[str]) -> str:
    """Return the text, and note the encoding if it had to be guessed."""
    for mark, kind in _OTHER_FORMATS.items():
        if content.startswith(mark):
            raise ValueError(f"the file is {kind}; save the table as CSV or xlsx.")
    encoding = encoding or _evident_encoding(content)
    if encoding is None:
        text = content.decode("utf-8", "surrogateescape")
        stray = len(_STRAY.findall(text))
        if len(text) - len(text.encode("ascii", "ignore")) > 5 * stray:
            notes.append(
                f"The file is UTF-8 but for {stray} bytes, which were read as Latin-1."
            )
            return _STRAY.sub(lambda byte: chr(ord(byte[0]) - 0xDC00), text)
        encoding = _guessed_encoding(content)
        notes.append(
            f"The file is not UTF-8, and was read as {encoding}; if names look wrong, "
            "give encoding=."
        )
    try:
        return content.decode(encoding)
    except (LookupError, TypeError, ValueError) as error:
        raise ValueError(
            f"the file cannot be read as {encoding} ({error}); give the right encoding=."
        ) from None


def _evident_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = (content[i:2000:2].count(0) / len(content[:2000]) for i in (0, 1))
    if max(even, odd) > 0.2:  # digits and separators are half zeros in UTF-16
        return f"utf-{32 if min(even, odd) > 0.1 else 16}-{'le' if odd > even else 'be'}"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return None
    return "utf-8"


def _guessed_encoding(content: bytes) -> str:
    import charset_normalizer

    # Digits say nothing of a code page, and would drown the few words that do.
    words = b" ".join(dict.fromkeys(w for w in _WORD.findall(content) if not w.isascii()))
    matches = charset_normalizer.from_bytes(
        words[:20_000], cp_isolation=_CODE_PAGES, threshold=1.0
    )
    chaos = {name: m.chaos for m in matches for name in m.could_be_from_charset}
    letters = sum(byte > 127 for byte in words) / len(words)
    # Accents are a small share of a Western word, and few words cannot tell much more.
    if letters < 0.4 and chaos.get("cp1252", 9) <= min(chaos.values(), default=0) + 0.2:
        return "cp1252"
    return best.encoding if (best := matches.best()) else "latin-1"
