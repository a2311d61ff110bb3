"""The usual names of columns."""

import functools
import re
from collections.abc import Iterable
from typing import Any

from gpmodels.io._source import MOST_COLUMNS

_TIME_UNITS = {
    "seconds": "s sec secs second seconds",
    "minutes": "min mins minute minutes",
    "hours": "h hr hrs hour hours",
    "days": "d day days",
    "weeks": "wk wks week weeks",
    "months": "mo month months",
    "years": "y yr yrs year years",
    "cycles": "cycle cycles",
    "km": "km kilometers kilometres",
    "miles": "mi miles",
}
TIME_UNIT_OF = {x: unit for unit, words in _TIME_UNITS.items() for x in words.split()}


def _any(*choices: str) -> str:
    return f"({'|'.join(' '.join(choices).split())})"


_EVENT = (
    _any("event failure fail failed fault breakdown repair incident arrival claim") + "s?"
)
_MACHINE = _any(
    "machine asset equipment device engine vehicle truck bus aircraft plane pump turbine",
    "compressor motor equip serial tail maschine anlage gerät équipement máquina equipo",
)
_THING = _any(
    _MACHINE, "unit system subject patient person individual group einheit unité unidad"
)
_OTHER_THINGS = (
    _any(
        _THING,
        "customer client user member account firm company operator store household driver",
        "car tram train locomotive ship vessel crane lift elevator escalator conveyor robot",
        "boiler chiller generator transformer inverter feeder valve fan pipe main well meter",
        "printer server host node drive disk atm kunde cliente aufzug fahrzeug pumpe",
    )
    + "(id|no|nr)?"
)
_DAY = _any("date datetime timestamp datum fecha when")
# Each role, by patterns for a name's letters and digits alone; the first that fits counts.
_PATTERNS = {
    "gap": _any(
        f"gap(s|times?|length)? t[bi][fe] inter{_EVENT}(times?|gap)? intervals? uptime",
        f"(operating)?(times?|hours|days)?(between|sincelast|sinceprevious)({_EVENT})?",
        "waitingtimes? abstand intervalle intervalo",
    ),
    "start": _any(
        f"t?start({_DAY}|time)? begin from entry time0 observationstart startofobservation",
        f"(install(ed|ation)?|commission(ed|ing)?|inservice)({_DAY}|on|at)?",
        f"{_DAY}(installed|start)",
    ),
    "stop": _any(
        f"t?(stop|end)({_DAY}|time)? to exit observationend endofobservation {_DAY}end",
        f"observeduntil lastseen censor(ing)?({_DAY}|time)",
    ),
    "date": _any(
        f"({_EVENT})?{_DAY}s?(time)?(utc)? {_DAY}(andtime|(of)?{_EVENT})",
        "(failed|occurred)(on|at)",
    ),
    "time": _any(
        f"t ({_EVENT})?times? time(of|at){_EVENT} ageat{_EVENT} odometer mileage hourmeter",
        f"(cum|cumulative)({_EVENT}|operating)?(times?)? zeit uhrzeit temps tiempo timeofday",
    ),
    # These may hold gaps or times.
    "measure": _any(
        f"durations? (time)?to{_EVENT} ttf operating(time)? runtime running",
        "elapsed(time)? values?",
    ),
    "unit": f"{_THING}(id|no|nr|num|number|name|tag|code)?|sn|functionallocation",
    "id": _any("id name (tag|item)(id|no|number)?"),
    "censored": "(is|right)?(cens(or(ed|ing)?)?|suspended|suspension)(flag|indicator|status)?",
    "status": _any(
        f"(is)?{_EVENT}(flag|indicator|status|observed)? eventtype status state",
        "observed outcome delta",
    ),
    "number": _any(f"k {_EVENT}(no|nr|number|index) enum sequence seq"),
}
MEASURES = ("gap", "stop", "date", "time", "measure")
_HOW_LONG = _any("(repair|breakdown)s?times? cum.* hourmeter odometer mileage ageat.*")
# These columns are never used unasked, but advice names them.
_HINTS = {
    "work": "(work|workorder|wo|order|job|maintenance|maint|activity)(type|class|category)"
    "|typeof(work|maintenance)|auftragsart",
    "count": f"(n|no|nr|num|number|total)?(of)?({_EVENT}|case|defect|error)(s?counts?|(?<=s)|s)"
    f"|(n|no|num|number)(of)?{_EVENT}|counts?|frequency|anzahl",
    "restored": f"{_DAY}?(restored|complet(ed|ion)|finish(ed)?|closed|resolved|repaired|fixed"
    f"|backinservice|(actual|outage|repair|malfunction)(end|finish))({_DAY}|time|on|at)?",
    "downtime": "(down|outage|repair|stoppage|breakdown)(time|duration)?|ttr|duration"
    "|timetorepair",
    "installed": f"{_DAY}?(of)?(install(ed|ation)?|commission(ed|ing)?|inservice|built"
    f"|manufactured?)({_DAY}|on|at)?",
    "moment": "(reported|logged|raised|opened|created|notified|occurred|detected|gemeldet)"
    "(on|at|am)?",
    "age": "(start|entry)?age(at(start|entry))?",
    "period": "period|quarter",
    "kind": ".*(typ|kind|category|class|activity|action|tipo|work|event).*|art",
}
DATE_PARTS = {
    "year": "year yr yyyy yy jahr année annee año ano anno jaar",
    "month": "month mon mo mm monat mois mes mês mese maand",
    "day": "day dy dd tag jour día dia giorno dag",
    "hour": "hour hr hh stunde heure hora ora uur",
    "minute": "minute min mn minuto minuut",
    "second": "second sec ss sekunde seconde segundo",
}
_DATE_PART_OF = {x: part for part, words in DATE_PARTS.items() for x in words.split()}
_KEYS = ("id", "no", "nr", "num", "number", "tag", "key")
_OF_ROW = _any(
    "remarks? comments? notes? descr?(iption)? text details? bemerkung kommentar costs? price",
    "kosten invoice order workorder wo ticket job row technician mechanic cause death died",
)
_PERIODS = ("day", "week", "month", "year")


def _words(name: Any) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", str(name).replace("#", " no "))
    return re.findall(r"[^\W_]+", spaced.casefold())


def key(name: Any) -> str:
    """Return a name without its case, spaces and punctuation."""
    return "".join(_words(name))


def bare(name: Any) -> str:
    """Return a name without what it has in brackets, such as its unit."""
    return re.sub(r"(?m)^([^(\[\n]*)[(\[].*[)\]]", r"\1 ", str(name).lstrip("# ")).strip()


def date_parts(names: Iterable[str]) -> dict[str, str]:
    """Return the columns of a date that is split into year, month, day and so on."""
    dates: dict[str, dict[str, str]] = {}
    for name in names:
        words = _words(bare(name))
        for at in {0, len(words) - 1} if words else ():
            if part := _DATE_PART_OF.get(words[at]):
                stem = "".join(words[:at] + words[at + 1 :])
                dates.setdefault(stem, {}).setdefault(part, name)
    whole = [x for x in dates.values() if x.keys() >= {"year", "month", "day"}]
    return whole[0] if len(whole) == 1 else {}


def hint_of(name: str) -> str | None:
    """Return which option a column of this name may be for, or "kind" or "work"."""
    text = "".join(word for word in _words(bare(name)) if word not in TIME_UNIT_OF)
    return next((hint for hint, form in _HINTS.items() if re.fullmatch(form, text)), None)


def names_machines(name: str) -> bool:
    """Whether a name such as "Asset no" says that the units are machines."""
    return any(re.fullmatch(f"{_MACHINE}s?(id|no|nr)?", word) for word in _words(name))


def may_name_units(name: str) -> bool:
    """Whether a name such as "Customer ID" may be that of units, though it is not taken so."""
    words = _words(bare(name))
    is_key = len(words) > 1 and words[-1] in _KEYS
    return is_key or any(re.fullmatch(_OTHER_THINGS, word) for word in words)


def describes_row(name: str) -> bool:
    """Whether a name such as "Cost" or "Order no" tells of a row, and not of a unit's state."""
    words = _words(bare(name))
    if role_of(name) not in (None, "unit", "status", "measure"):
        return True
    if hint_of(name) in ("work", "restored", "downtime", "moment"):
        return True
    if key(name) in (*_KEYS, "type", "kind", "index", "unnamed0"):
        return True
    return any(re.fullmatch(_OF_ROW, word) for word in words)


def means_new(name: str) -> bool:
    """Whether a name such as "Installed" says when a unit was new."""
    return hint_of(name) == "installed"


def is_period(name: str) -> bool:
    """Whether a name such as "Month" labels periods."""
    return hint_of(name) == "period" or key(bare(name)) in _PERIODS


def may_be_duration(name: str) -> bool:
    """Whether a name such as "Repair time" may say how long, and not when."""
    return bool(re.fullmatch(_HOW_LONG, key(bare(name))))


def stated_unit(name: Any) -> str | None:
    """Return the unit of time that a name states, as "gap (h)" does."""
    text = str(name)
    # One letter alone may be anything.
    marked = re.findall(r"[(\[_/] ?([A-Za-z])\b", text)
    words = [*map(str.lower, marked), *(word for word in _words(text) if len(word) > 1)]
    return next(filter(None, map(TIME_UNIT_OF.get, words)), None)


@functools.lru_cache(maxsize=MOST_COLUMNS)
def role_of(name: str) -> str | None:
    """Return what a column of this name usually holds."""
    words = _words(bare(name))
    without_unit = "".join(w for w in words if w not in TIME_UNIT_OF and w != "in")
    for text in ("".join(words), without_unit):
        for role, pattern in _PATTERNS.items():
            # "failure hours" is no status, and "engine hours" no unit.
            may_fit = text == "".join(words) or role in (*MEASURES, "start")
            if may_fit and re.fullmatch(pattern, text):
                return role
    named = not without_unit or re.fullmatch(f"{_EVENT}|{_THING}", without_unit)
    return "measure" if named and stated_unit(bare(name)) else None


def names_columns(cells: Iterable[str]) -> bool:
    """Whether cells that spaces have split are several names, and not one in words."""
    cells = list(cells)
    return role_of(" ".join(cells)) is None and sum(bool(role_of(c)) for c in cells) > 1
