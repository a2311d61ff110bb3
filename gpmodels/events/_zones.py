"""Time zones as people write them."""

import datetime
import functools
import re
import zoneinfo
from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd

from gpmodels._typing import Array
from gpmodels.events._clock import comparable

# zoneinfo knows places, and not these names of their clocks. IST has three meanings.
_NAMES_AT = {
    -10: "HST",
    -9: "AKST",
    -8: "PST AKDT",
    -7: "MST PDT",
    -6: "CST MDT",
    -5: "EST CDT",
    -4: "AST EDT",
    -3.5: "NST",
    -3: "ADT",
    -2.5: "NDT",
    0: "Z UTC GMT WET",
    1: "CET MEZ BST WEST",
    2: "CEST MESZ EET SAST",
    3: "EEST MSK",
    8: "AWST HKT SGT",
    9: "JST KST",
    9.5: "ACST",
    10: "AEST",
    10.5: "ACDT",
    11: "AEDT",
    12: "NZST",
    13: "NZDT",
}
_HOURS_OF = {name: hours for hours, names in _NAMES_AT.items() for name in names.split()}
# Names in words, less "Standard" and "Time". Their initials would be those of other zones.
_WORDS_AT = {
    -10: "Hawaii Hawaiian",
    -9: "Alaska Alaskan",
    -8: "Pacific",
    -7: "Mountain",
    -6: "Central",
    -5: "Eastern",
    -4: "Atlantic",
    -3.5: "Newfoundland",
    0: "Greenwich WesternEuropean British",
    1: "CentralEuropean CentralEurope",
    2: "EasternEuropean SouthAfrica SouthAfrican",
    3: "Moscow",
    5.5: "India Indian",
    8: "China HongKong Singapore AustralianWestern",
    9: "Japan Tokyo Korea Korean",
    9.5: "AustralianCentral",
    10: "AustralianEastern",
    12: "NewZealand",
}
_HOURS_IN_WORDS = {
    f"{words}{season}Time": hours + ahead
    for hours, names in _WORDS_AT.items()
    for words in names.split()
    for season, ahead in (("Standard", 0), ("Summer", 1), ("Daylight", 1))
}
_HOURS_IN_WORDS |= {"GreenwichMeanTime": 0, "CoordinatedUniversalTime": 0}
_HOURS_IN_WORDS |= {
    "CentralEuropeanTime": 1,
    "EasternEuropeanTime": 2,
    "WesternEuropeanTime": 0,
}
# These have other meanings in Asia, so they count only beside one of their neighbours.
_NEIGHBOURS = {
    "CST": "CDT EST EDT MST MDT PST PDT",
    "AST": "ADT EST EDT",
    "BST": "GMT UTC CET CEST",
}
_ZONE = re.compile(
    r"(?:\d:\d\d(?::\d\d)?|T\d{2,6})(?:[.,]\d+)?(?i: ?[ap]\.?m\.?| uhr| hrs)?(?P<all> ?(?:"
    r"(?:(?:UTC|GMT) ?)?(?P<offset>[-+]\d\d?(?::?\d\d)?)(?: ?[(\[].*[)\]]| [A-Z]{3,5})?"
    r"|[(\[]?(?P<place>[A-Z][A-Za-z]+/[-+\w/]+)[)\]]?"
    r"|\(?(?P<words>(?:[A-Z][a-z]+ )+Time)\)?"
    rf"|\(?(?P<name>(?i:{'|'.join(_HOURS_OF)})|(?![AP]M)[A-Z]{{2,5}})\)?"
    r"))(?=(?:,? \d{4})?(?: \(.*\))?$)"
)
_SPAN = re.compile(r"[ ,](\d\d?):(\d\d) ?-(\d\d?)(?::(\d\d))?$")


def split_zone(text: str) -> tuple[str, str]:
    """Return a date without the zone that follows its time, and that zone or ""."""
    if not (found := _ZONE.search(text)):
        return text, ""
    name = (found["name"] or "").upper() or (found["words"] or "").replace(" ", "")
    rest = text[: found.start("all")] + text[found.end("all") :]
    return rest, found["offset"] or found["place"] or name


def zone_called(name: str, beside: Collection[str] = ()) -> datetime.tzinfo | None:
    """Return the zone of an offset, a place or an abbreviation; None if it is unclear."""
    others = set(beside) - {name, ""}
    if name in _NEIGHBOURS and others and others.isdisjoint(_NEIGHBOURS[name].split()):
        return None
    return _zone_called(name)


@functools.lru_cache(maxsize=256)
def _zone_called(name: str) -> datetime.tzinfo | None:
    hours = _HOURS_OF.get(name, _HOURS_IN_WORDS.get(name))
    if offset := re.fullmatch(r"([-+])(\d\d??):?([0-5]\d)?", name):
        hours = int(f"{offset[1]}1") * (int(offset[2]) + int(offset[3] or 0) / 60)
    if hours is not None:
        span = datetime.timedelta(hours=hours)
        return datetime.timezone(span) if -12 <= hours <= 14 else None
    try:
        return zoneinfo.ZoneInfo(name) if "/" in name else None
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        return None


def in_utc(local: Array, zone: datetime.tzinfo) -> Array:
    """Return local times in UTC; NaT for one that the clocks skipped or showed twice."""
    if (offset := zone.utcoffset(None)) is not None:
        return local - np.timedelta64(offset)
    zoned = pd.DatetimeIndex(local).tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    return np.asarray(zoned.tz_convert(None))


def each_in_utc(local: Array, labels: Array, beside: Collection[str]) -> Array:
    """Return times in UTC, by the zone that each is labelled with; NaT if it is unclear."""
    (dates,) = comparable(local)
    for label in set(labels) - {""}:
        zone, rows = zone_called(label, beside), labels == label
        dates[rows] = in_utc(dates[rows], zone) if zone else np.datetime64("NaT")
    return dates


def may_be_span(text: str) -> "re.Match[str] | None":
    """Match the end of a date such as 2024-05-02 08:00-10:00."""
    return _SPAN.search(text[-13:]) if "-" in text[-6:] else None


def spans_of_hours(texts: Iterable[str]) -> Array:
    """Mark the dates whose 08:00-10:00 may be from 8 to 10, and no offset from UTC."""
    found = list(map(may_be_span, texts))
    marked = np.array([match is not None for match in found], dtype=bool)
    if not marked.any():
        return marked
    digits = np.array([match.groups("0") for match in found if match], dtype=int)
    begin, end = (60 * digits[:, ::2] + digits[:, 1::2]).T
    no_offset = ((end > 12 * 60) | (end % 30 != 0)).any()
    short = (end > begin) | ((end - begin) % (24 * 60) <= 12 * 60)
    # One offset for all rows leaves the gaps the same, whichever it is.
    return marked & (no_offset or (np.ptp(end) > 0 and short.mean() > 0.75))


SPAN_REMEDY = (
    "it may be a span of hours. Keep only the time of the event, or write a time zone "
    "after a T, as in 2024-05-02T08:00-10:00"
)
