"""Saved objects: a versioned state of plain values, and the function that rebuilds it.

Pickles name `gpmodels._saved.restore` and nothing else of the package, nor any
class of NumPy or pandas. This module and that function must never move.
"""

import datetime
import importlib
import inspect
import math
import os
import pickle
import re
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._files import write_whole

FORMAT = 3
# The frequencies that pandas 2.2 renamed.
_RENAMED = list(zip("AHTSLUN", ("Y", "h", "min", "s", "ms", "us", "ns"), strict=True))
_HAS_NEW_NAMES = pd.offsets.Hour().freqstr == "h"


class _NewerFormatError(ValueError):
    """A fit that a later release has saved."""


class Saveable:
    """Pickles as its `_state`, to be rebuilt by the public class that it names."""

    def __init_subclass__(cls) -> None:
        """Keep the names of private bases out of Python's errors about arguments."""
        for base in cls.__mro__:
            if base.__module__.startswith("gpmodels."):
                for member in vars(base).values():
                    function = getattr(member, "__func__", member)
                    while inspect.isfunction(function):
                        function.__qualname__ = function.__name__
                        function = getattr(function, "__wrapped__", None)

    def _state(self) -> tuple[str, str, dict[str, Any]]:
        """Return a public class, which kind of its objects this is, and the values."""
        raise NotImplementedError

    def __reduce__(self) -> tuple[Any, ...]:
        owner, kind, values = self._state()
        state = {"format": FORMAT, "class": owner, "kind": kind, "values": encode(values)}
        return restore, (state,)


def restore(state: dict[str, Any]) -> Any:
    """Rebuild an object from its saved state."""
    if state["format"] > FORMAT:
        raise _NewerFormatError(
            f"this fit was saved in format {state['format']}, and this version of "
            f"gpmodels reads formats up to {FORMAT}; upgrade gpmodels to open it."
        )
    owner = state["class"]
    if isinstance(owner, str):
        owner = getattr(importlib.import_module("gpmodels"), owner)
    values = state["values"] if state["format"] > 2 else _with_scipy_laws(state["values"])
    return getattr(owner, f"_restore_{state['kind']}")(decode(values))


def _with_scipy_laws(values: dict[str, Any]) -> dict[str, Any]:
    """Spell out the names of laws that were SciPy's up to format 2, and are ours since."""
    values = {
        n: _with_scipy_laws(x) if isinstance(x, dict) else x for n, x in values.items()
    }
    options = values.get("options")
    if isinstance(options, dict) and options.get("dist") in ("burr", "gengamma"):
        options["dist"] = f"scipy.stats.{options['dist']}"
    return values


def public_name(cls: type) -> Any:
    """Return the name under which a class is saved; a user's subclass is itself."""
    return cls.__name__ if cls.__module__.startswith("gpmodels.") else cls


def save(item: Saveable, file: Any) -> None:
    """Pickle to a path, whole or not at all, or to an open binary file."""
    content = pickle.dumps(item, protocol=4)
    if hasattr(file, "write"):
        file.write(content)
    else:
        write_whole(file, content)


def load(fname: Any) -> Any:
    """Open a fit that `save` has stored, with this or any earlier release.

    The file is a pickle, and opening a pickle can run code: load only files that
    you trust.

    Parameters
    ----------
    fname : path or binary file

    Returns
    -------
    The results, as they were saved.

    Examples
    --------
    >>> import io
    >>> file = io.BytesIO()
    >>> gpm.GeometricProcess([9, 7, 8, 4, 5, 2]).fit().save(file)
    >>> _ = file.seek(0)
    >>> gpm.load(file).nobs
    6
    """
    if not hasattr(fname, "read"):
        with open(os.path.expanduser(fname), "rb") as opened:
            return load(opened)
    name = getattr(fname, "name", "the file")
    try:
        item = pickle.load(fname)
    except _NewerFormatError:
        raise
    except (pickle.UnpicklingError, EOFError, IndexError, KeyError, ValueError) as error:
        raise ValueError(
            f"{name} is not a saved fit, or is cut short ({error}); save it again."
        ) from error
    if not isinstance(item, Saveable):
        raise ValueError(f"{name} holds a {type(item).__name__}, not a gpmodels fit.")
    return item


def encode(x: Any) -> Any:
    """Return `x` in built-in types. A tuple is always a tag and its content."""
    if isinstance(x, dict):
        if all(type(key) is str for key in x):
            return {key: encode(value) for key, value in x.items()}
        return ("dict", encode(list(x)), encode(list(x.values())))
    if isinstance(x, set | frozenset):
        return ("set", encode(list(x)))
    if isinstance(x, pd.Series):
        return ("series", encode(x.to_numpy()), encode(x.index), encode(x.name))
    if isinstance(x, pd.DataFrame):
        columns = [encode(column) for _, column in x.items()]
        return ("frame", columns, encode(x.columns), encode(x.index))
    if isinstance(x, np.ndarray | np.generic) and x.dtype.char == "g":
        return encode(x.astype(float))  # the bytes of a long double differ by processor
    if isinstance(x, list):
        return [encode(value) for value in x]
    if isinstance(x, tuple):
        return ("tuple", encode(list(x)))
    if isinstance(x, pd.Index):
        return ("index", _encode_index(x), encode(list(x.names)))
    if isinstance(x, np.ndarray) and x.dtype.kind == "O":
        return ("objects", encode(x.tolist()))
    if isinstance(x, np.ndarray | np.datetime64 | np.timedelta64):
        return ("array", x.dtype.str, x.shape, x.tobytes())
    if isinstance(x, pd.Interval):
        return ("interval", encode(x.left), encode(x.right), x.closed)
    if isinstance(x, pd.Period):
        return ("period", str(x), x.freqstr)
    if isinstance(x, pd.Timestamp):
        return ("timestamp", x.isoformat(), x.tz and str(x.tz))
    if isinstance(x, pd.Timedelta):
        return datetime.timedelta(seconds=x.total_seconds())
    return x.item() if isinstance(x, np.generic) else x


def _encode_index(index: "pd.Index[Any]") -> Any:
    if isinstance(index, pd.RangeIndex):
        return range(index.start, index.stop, index.step)
    is_numpy = isinstance(index.dtype, np.dtype) and index.dtype.kind != "O"
    return encode(index.to_numpy() if is_numpy else index.tolist())


def decode(x: Any) -> Any:
    """Invert `encode`."""
    if isinstance(x, dict):
        return {key: decode(value) for key, value in x.items()}
    if isinstance(x, list):
        return [decode(value) for value in x]
    if not isinstance(x, tuple):
        return x
    match x:
        case ("tuple", values):
            return tuple(decode(values))
        case ("index", values, names):
            return pd.Index(decode(values)).set_names(decode(names))
        case ("objects", values):
            return np.fromiter(decode(values), dtype=object, count=len(values))
        case ("dict", keys, values):
            return dict(zip(decode(keys), decode(values), strict=True))
        case ("set", values):
            return set(decode(values))
        case ("series", values, index, name):
            return pd.Series(decode(values), decode(index), name=decode(name))
        case ("frame", [], _, index):
            return pd.DataFrame(index=decode(index))
        case ("frame", columns, names, *_):
            return pd.concat(decode(columns), axis=1).set_axis(decode(names), axis=1)
        case ("array", "<f16", shape, content):
            starts = range(0, len(content), 16)
            return np.reshape([_long_double(content[i : i + 16]) for i in starts], shape)
        case ("array", dtype, shape, content):
            return np.frombuffer(content, dtype).reshape(shape).copy()[()]
        case ("interval", left, right, closed):
            return pd.Interval(decode(left), decode(right), closed)
        case ("period", text, freq):
            return _period(text, freq)
        case ("timestamp", text, zone):
            return _in_zone(pd.Timestamp(text), zone)
    raise ValueError(f"the saved fit holds an unknown kind of value, {x[0]!r}.")


def _period(text: str, freq: str) -> pd.Period:
    """Open a period under whichever name this pandas has for its frequency."""
    count, name, anchor = re.split("([A-Za-z]+)", freq, maxsplit=1)
    names = next((pair for pair in _RENAMED if name in pair), (name, name))
    return pd.Period(text, f"{count}{names[_HAS_NEW_NAMES]}{anchor}")


def _in_zone(moment: pd.Timestamp, zone: str | None) -> pd.Timestamp:
    try:
        return moment.tz_convert(zone) if zone else moment
    except (KeyError, ValueError):  # a zone without a name keeps its offset
        return moment


def _long_double(content: bytes) -> float:
    """Read one of format 1, on any processor: x87's 80 bits, or else IEEE's 128."""
    bits = int.from_bytes(content, "little")
    digits, head = bits % 2**64, (bits >> 64) % 2**16
    if digits >> 63 and abs(head % 2**15 - 16383) < 200:
        fraction = digits / 2**63
    else:
        fraction, head = 1 + bits % 2**112 / 2**112, bits >> 112
        # x87 leaves its last six bytes as they were, so its zero may look like anything.
        if abs(head % 2**15 - 16383) >= 200:
            return 0.0
    return math.ldexp(-fraction if head >> 15 else fraction, head % 2**15 - 16383)
