"""Dates in a caller's format, without the traps of `strptime`."""

import contextlib
import datetime
import re

import numpy as np
import pandas as pd

from gpmodels._typing import Array
from gpmodels.events._clock import as_dates, either

_NUMBERS = re.compile(r"(?:%[YymdHIMSjf])+")
_WIDTHS = {"Y": 4, "j": 3}


def full_year(digits: str) -> int:
    """Return a year; one of two digits is the latest that is not in the future."""
    if len(digits) == 4:
        return int(digits)
    latest = datetime.date.today().year + 1
    return latest - (latest - int(digits)) % 100


def formatted_dates(texts: list[str], form: str) -> Array:
    """Return the dates, in UTC if they have a zone, with NaT for whatever is none."""
    parts = set(re.findall(r"%(.)", str(form)))
    if "d" in parts and parts.isdisjoint("mbB"):
        raise _unusable(form, "it has no month, which is %m; %M is the minute")
    if "I" in parts and "p" not in parts:
        raise _unusable(form, "%I needs %p for AM or PM; on 24 hours, write %H")
    texts = _with_leading_zeros(texts, form)
    dates = _parsed(texts, form)
    if {"H", "p"} <= parts:  # beside %H, strptime reads PM and then ignores it
        dates = either(_parsed(texts, form.replace("%H", "%I")), dates)
    if "y" in parts:  # strptime takes 68 for 2068
        months = dates.astype("M8[M]")
        is_future = months >= np.datetime64(f"{datetime.date.today().year + 2}-01")
        century = months.astype("M8[D]") - (months - 1200).astype("M8[D]")
        dates = np.where(is_future, dates - century, dates)
    return dates


def _with_leading_zeros(texts: list[str], form: str) -> list[str]:
    """Restore the zeros that a spreadsheet has dropped from numbers such as 01022024.

    Where parts are run together, strptime would cut the shorter number in the wrong places.
    """
    runs = [run.split("%")[1:] for run in _NUMBERS.findall(str(form))]
    if all(len(run) == 1 or "f" in run for run in runs):
        return texts
    widths = [sum(_WIDTHS.get(x, 2) for x in run) * (len(run) > 1) for run in runs]

    def padded(text: str) -> str:
        wanted = iter(widths)
        return re.sub(r"\d+", lambda digits: digits[0].zfill(next(wanted, 0)), text)

    return list(map(padded, texts))


def _unusable(form: str, why: str) -> ValueError:
    return ValueError(
        f"date_format={form!r} cannot be used ({why}); give each part once, as in "
        "'%d.%m.%Y %H:%M', or leave it out."
    )


def _parsed(texts: list[str], form: str) -> Array:
    """Return dates of any year."""
    try:
        cells = pd.Series(texts, dtype=object)
        found = pd.to_datetime(cells, format=form, errors="coerce", utc=True)
    except (re.error, ValueError, TypeError, KeyError, OverflowError) as error:
        raise _unusable(form, str(error)) from None
    dates = found.dt.tz_convert(None).to_numpy()
    far = np.full(len(dates), None)
    for at in np.flatnonzero(np.isnat(dates) & ("%Z" not in form)):
        with contextlib.suppress(ValueError, re.error):
            far[at] = datetime.datetime.strptime(texts[at], form)
    return dates if (others := as_dates(far)) is None else either(dates, others)
