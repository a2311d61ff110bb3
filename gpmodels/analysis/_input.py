"""From what `analyze` was given to the data of its models."""

import os
import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gpmodels import datasets
from gpmodels._summary import listed
from gpmodels._typing import Array, Data
from gpmodels.analysis._spreading import spread_dates
from gpmodels.datasets._catalogue import NOT_GAPS
from gpmodels.events._build import counted_history
from gpmodels.events._columns import column
from gpmodels.events._frames import as_frame, is_table
from gpmodels.events._history import History
from gpmodels.events._round_off import with_exact_zeros
from gpmodels.events._services import run_through
from gpmodels.events._zeros import recording_step
from gpmodels.formulas._dataset import Dataset
from gpmodels.formulas._formula import term_variables
from gpmodels.formulas._from_frame import from_frame
from gpmodels.io._parts import Parts
from gpmodels.io._read import read_log
from gpmodels.io._row_dates import RowDates

# Dates are taken as exact once the median gap is this many of their steps.
_FINE = 10
# Gaps on a grid are taken as those between dates, once this share of them is 0.
_MANY = 0.1
_SUFFIX = re.compile(r"\.[A-Za-z]{3,4}$")
# Past these rows, the likelihood of rounded dates is too slow for a search among models.
_MOST_ROUNDED, _MOST_ROUNDED_IN_FLEET = 2000, 500


class Input(NamedTuple):
    """The data of the models, and the history with its zeros as they were `recorded`."""

    data: Dataset
    recorded: History


class Loaded(NamedTuple):
    """The rows, a `name` for their `source`, which is the files' paths, and what else is known.

    `parts` is None without a column to divide by, and `calendar` without dates.
    """

    frame: pd.DataFrame
    name: str | None
    source: Any
    parts: Parts | None
    calendar: RowDates | None


def _absolute(path: Any) -> str:
    return str(os.path.abspath(os.path.expanduser(path)))


def _is_list_of_pieces(data: Data) -> bool:
    """Whether it holds files or frames, and not gaps or dates."""

    def is_piece(x: Any) -> bool:
        if isinstance(x, str):
            return os.path.isfile(os.path.expanduser(x)) or bool(_SUFFIX.search(x))
        return isinstance(x, os.PathLike) or hasattr(x, "read") or is_table(x)

    return isinstance(data, list | tuple) and len(data) > 0 and is_piece(data[0])


def _files_in(data: Data) -> list[Any]:
    """Return the paths of the files that were given, by name or open."""
    pieces = data if isinstance(data, list | tuple) else [data]
    names = [
        x if isinstance(x, str | os.PathLike) or is_table(x) else getattr(x, "name", None)
        for x in pieces
    ]
    return [_absolute(x) for x in names if isinstance(x, str | os.PathLike)]


def _name_of(paths: list[str]) -> str | None:
    names = list(map(os.path.basename, paths))
    if len(names) > 3:
        names[1:] = [f"{len(names) - 1} more files"]
    return listed(names) if names else None


def loaded(
    data: Data, options: dict[str, Any], by: str | None = None, formula: str | None = None
) -> Loaded:
    """Read the data once, and divide them `by` a column of failure modes or of sites.

    Each gap has one row, so the `formula` may use no covariate that changes within a gap.
    """
    name: str | None = None
    source: Any = None
    is_text = isinstance(data, str)
    if is_text and not os.path.isfile(data) and data in datasets.catalogue().index:
        name, data = data, datasets.load(data)
        if name in NOT_GAPS and not any(map(options.get, ("gap", "time", "count"))):
            raise ValueError(f"{name} {NOT_GAPS[name]}.")
    elif isinstance(data, str | os.PathLike) and data != "-":
        name, source = os.path.basename(data), _absolute(data)
    elif _is_list_of_pieces(data):
        source = [_absolute(x) for x in data if isinstance(x, str | os.PathLike)]
        name = _name_of(source)
    elif hasattr(data, "read"):
        source = getattr(data, "name", None)
    elif is_table(data):
        data = as_frame(data)
    elif not is_text:
        values = column("gaps", data)
        data = pd.DataFrame({"date" if values.dtype.kind == "M" else "gap": values})
    uses = set[str]().union(*term_variables(formula)) if formula else set()
    frame, parts, calendar = read_log(data, options, by, uses)
    if files := _files_in(options.get("register")):  # no report may take their place
        source = [source, *files]
    return Loaded(frame, name, source, parts, calendar)


def _given(frame: pd.DataFrame, formula: str | None, response: str) -> tuple[Data, Data]:
    """Return the response and no covariates, or else a whole formula and its frame.

    The formula may name the response as the file did, and any column in lower case.
    """
    if formula is None:
        return frame[response], None
    aliases = {name.lower(): name for name in frame.columns}
    aliases |= {n: role for role, n in frame.attrs["columns"].items() if role == response}
    new = {a: frame[n] for a, n in aliases.items() if a not in frame and a != "self"}
    text = formula if "~" in formula else f"~ {formula}"
    whole = f"{response} {text}" if text.lstrip().startswith("~") else text
    return whole, frame.assign(**new)


def _wrong_left_side(formula: str | None, response: str) -> ValueError:
    return ValueError(
        f"the left side of formula={formula!r} must be {response}; choose its column "
        f"with {response}=."
    )


def _groups(frame: pd.DataFrame) -> Data:
    return frame["unit"] if frame["unit"].nunique() > 1 else None


def _common_step(gaps: Array) -> float | None:
    """Return the step of which all gaps are whole multiples, if there is one."""
    steps = gaps / (step := recording_step(gaps[gaps > 0]))
    return step if np.allclose(steps, np.rint(steps), rtol=0, atol=1e-6) else None


def _rounding(
    frame: pd.DataFrame, zeros: Any, resolution: Any, rounding: str | None
) -> dict[str, Any]:
    """Return the caller's rounding, or else that of dates too coarse to be taken as exact."""
    gaps = frame["gap"][frame["event"] == 1]
    step = frame.attrs["resolution"]
    if not (step or resolution or rounding) and gaps.any() and (gaps == 0).mean() > _MANY:
        step = _common_step(frame["gap"].to_numpy())
    is_coarse = step and gaps.median() < _FINE * step
    if resolution is None and (rounding or (is_coarse and zeros == "auto")):
        resolution = step
    if resolution is False or (resolution is None and rounding is None):
        return {}
    return {"resolution": resolution, "rounding": rounding or ("dates" if step else None)}


def _of_gaps(
    frame: pd.DataFrame, formula: str | None, env: Any, zeros: Any, **rounding: Any
) -> Input:
    """Return the input of a frame of gaps, with all that the reader has found of them."""
    columns = {"groups": _groups(frame), "status": frame["event"]}
    # With exit=, every candidate would be a joint model of the events and the exits.
    records = [x for x in frame.attrs["records"].items() if x[0] != "exit"]
    columns |= {arg: frame[name] for arg, name in records if frame[name].any()}
    columns |= _rounding(frame, zeros, **rounding)
    data = Dataset.read(*_given(frame, formula, "gap"), env, zeros, "raise", **columns)
    lengths = with_exact_zeros(data.history.from_caller("gap", frame["gap"]))
    if (data.history.gaps != lengths)[lengths > 0].any():
        raise _wrong_left_side(formula, "gap")
    return Input(data, replace(data.history, gaps=lengths))


def _of_counts(
    frame: pd.DataFrame, formula: str | None, env: Any, **rounding: Any
) -> Input:
    """Return the input of a frame of counts by period."""
    if any(rounding.values()):
        raise ValueError("counts have no rounding; leave out resolution= and rounding=.")

    def build(counts: Data, exog: Data, groups: Data, status: None = None) -> History:
        if not np.array_equal(counts, frame["count"]):
            raise _wrong_left_side(formula, "count")
        return counted_history(counts, frame["stop"], frame["start"], groups, exog)

    given, groups = _given(frame, formula, "count"), _groups(frame)
    if formula is None:
        data = Dataset.of(build(*given, groups))
    else:
        columns = {"groups": groups, "status": None}
        history, formulas = from_frame(build, *given, None, env, columns)
        data = replace(Dataset.of(history), **formulas)
    return Input(data, data.history)


def of_frame(
    frame: pd.DataFrame,
    formula: str | None,
    env: Any,
    zeros: Any,
    whole_rows: int | None = None,
    **rounding: Any,
) -> Input:
    """Return the input of what the reader gave, which may be a part of `whole_rows`."""
    if "count" in frame.attrs["records"]:
        return _of_counts(frame, formula, env, **rounding)
    given = _of_gaps(frame, formula, env, zeros, **rounding)
    history = given.recorded
    most = _MOST_ROUNDED if len(history.sizes) == 1 else _MOST_ROUNDED_IN_FLEET
    is_dated = history.resolution and history.rounding == "dates"
    if not is_dated or (whole_rows or len(frame)) <= most:
        return given
    step = history.resolution or 0.0
    exact = {"resolution": False, "rounding": None}
    data = _of_gaps(spread_dates(frame, step), formula, env, step / 3, **exact).data
    note = (
        f"The times are known only to a step of {step:g}. Among so many, each event was "
        "placed at random within its step, and the models take those times as exact."
    )
    return given._replace(data=replace(data, kept=replace(data.history, notes=(note,))))


def may_be_old(loaded: Loaded, options: dict[str, Any]) -> bool:
    """Whether the first gaps may have begun unseen, though nobody has said so."""
    if any(options.get(name) is not None for name in ("in_service", "installed", "age")):
        return False
    start, columns = options.get("start"), loaded.frame.attrs["columns"]
    from_first_row = start == "first" if isinstance(start, str) else start is None
    from_first_row &= "register" not in loaded.frame.attrs
    return not (loaded.calendar and from_first_row and "start" not in columns)


def still_there(frame: pd.DataFrame, labels: Array) -> Array:
    """Mark the units that have not left; a lone unit may bear any label."""
    if "exit" not in frame.attrs["records"]:
        return np.ones(len(labels), dtype=bool)
    left = frame["unit"][frame["exit"]]
    return np.array([left.empty]) if len(labels) == 1 else ~pd.Index(labels).isin(left)


def events_in(frame: pd.DataFrame) -> Array:
    """Return the events of each row that the reader gave."""
    return frame["count" if "count" in frame.attrs["records"] else "event"].to_numpy(int)


def lengths_in(frame: pd.DataFrame) -> "pd.Series[float]":
    """Return the time watched in each row that the reader gave."""
    is_counted = "count" in frame.attrs["records"]
    return frame["stop"] - frame["start"] if is_counted else frame["gap"]


def mean_downtime(frame: pd.DataFrame) -> float | None:
    """Return how long a repair took on average, if the log says so."""
    if "downtime" not in frame or "event" not in frame:
        return None
    known = frame["downtime"][frame["event"] == 1].dropna()
    return float(known.mean()) if len(known) else None


def facts(recorded: History) -> dict[str, Any]:
    """Count what was seen. The mean and the median are those of whole gaps."""
    events, exposure = int(recorded.events.sum()), recorded.gaps.sum()
    gaps = run_through(recorded)
    whole = pd.Series(gaps.gaps[gaps.event & ~gaps.begun_unseen])
    is_counted = recorded.counts is not None
    return {
        "units": len(recorded.sizes),
        "events": events,
        "censored": int((~gaps.event).sum()),
        "zero_gaps": int((whole == 0).sum()),
        "mean_gap": exposure / events if is_counted else whole.mean(),
        "median_gap": np.nan if is_counted else whole.median(),
        "exposure": exposure,
    }
