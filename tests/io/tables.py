"""Seeded tables of every kind that the reader knows, before they are written to a file."""

import datetime
import itertools
from typing import NamedTuple

from tests import logs

DAYS = [
    "%Y-%m-%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%Y",
    "%d-%b-%Y",
    "%B %d, %Y",
    "%Y/%m/%d",
]
DAYS += ["%a %d %b %Y", "%d.%m.%y", "%Y%m%d", "%Y年%m月%d日"]
CLOCKS = ["", " %H:%M", " %H:%M:%S", "T%H:%M:%S", " %I:%M %p", " %I:%M:%S %p"]
CLOCKS += [" %H:%M:%S.%f", " %H:%M:%S.%f000", " %I:%M%p", ", %H:%M"]
ZONES = [["Z"], ["+01:00", "+02:00"], [" CET", " CEST"], ["-05:00"], [" Europe/Rome"]]
UNITS = [
    ["A", "B", "C"],
    ["1", "2", "10"],
    ["007", "NA", "Pümpe 3"],
    ["泵一", "x, y", 'a "b"'],
]
REMARKS = ["", "", "seal leak", "noise; replaced", 'a 2" pipe', "two\nlines", "é" * 70]
NAMES = (  # noqa: SIM905
    "gap,TBF (h),time,date,Date,start,stop,end,unit,id,status,censored,event,count,value,"
    "duration,Year,Month,Day,Hour,Time zone,age,installed,Completed,downtime,k,Work type,"
    "Repair time,planned,partial,odometer,period,failures,x,"
).split(",")


class Table(NamedTuple):
    """Rows under a header, the options to read them, and the right gaps if they are known."""

    rows: list
    options: dict
    gaps: list | None = None


def _with_units(rng, name, series):
    """Return the rows of one series, or of several with a unit, a status and a remark."""
    if len(series) == 1 and rng.random() < 0.7:
        return [[name], *([cell] for cell in series[0])]
    event, censored = rng.choice([(1, 0), ("yes", "no"), ("failure", "suspension")])
    rows = [["unit", name, "status", "remark", "load"]]
    for unit, cells in zip(rng.choice(UNITS), series, strict=False):
        for cell in cells:
            rows.append([unit, cell, event, rng.choice(REMARKS), rng.randrange(999) / 4])
        rows[-1][2] = rng.choice([event, censored])
    return rows


def _sizes(rng):
    return [rng.choice([2, 3, 5, 12, 12, 250]) for _ in range(rng.choice([1, 1, 2, 3]))]


def numbers(rng):
    """Gaps in some country's marks, of any number of digits."""
    decimal, thousands = rng.choice([".,", ". ", ".'", ",.", ", ", ",\xa0"])
    form = rng.choice(
        [",.2f", ".1f", ".3f", ".0f", ",.0f", ".4e", ".15g", ".17g", "+.9f"]
    )
    scale, marks = 10 ** rng.randrange(-1, 7), {ord("."): decimal, ord(","): thousands}
    series = [
        [format(scale * rng.uniform(1, 20), form) for _ in range(n)] for n in _sizes(rng)
    ]
    gaps = [float(text.replace(",", "")) for texts in series for text in texts]
    suffix = rng.choice(["", "", "", " h"])
    cells = [[text.translate(marks) + suffix for text in texts] for texts in series]
    if rng.random() < 0.2:
        cells = [[float(text.replace(",", "")) for text in texts] for texts in series]
        return Table(_with_units(rng, "gap", cells), {}, gaps)
    # Without this option, 1.234 and 1,234 are read as is most likely.
    options = (
        {"decimal": decimal} if form in (",.0f", ".3f") or rng.random() < 0.2 else {}
    )
    return Table(_with_units(rng, "gap", cells), options, gaps)


def dates(rng):
    """Dates in some form, perhaps with a time of day and a zone."""
    day, clock = rng.choice(DAYS), rng.choice(CLOCKS)
    step = 1e-3 if "%f" in clock else 1 if "%S" in clock else 60 if clock else 86400
    year = 2001 if "%y" in day else rng.choice([1492, 1677, 1969, 2020, 2020, 2020, 2262])
    zones = rng.choice(ZONES) if clock and rng.random() < 0.3 else [""]
    series, gaps = [], []
    for size in _sizes(rng):
        seconds = [step * rng.randrange(1, int(2e6 / step)) for _ in range(size)]
        moments = [
            datetime.datetime(year, 1, 1) + datetime.timedelta(seconds=since)
            for since in itertools.accumulate(seconds)
        ]
        series.append([x.strftime(day + clock) + rng.choice(zones) for x in moments])
        gaps += [x / 86400 for x in seconds[1:]]
    options = {}
    if day[:2] in ("%d", "%m") and rng.random() < 0.5:
        options = rng.choice([{"dayfirst": day[1] == "d"}, {"date_format": day + clock}])
    is_known = len(zones) == 1 and "/" not in zones[0]
    return Table(_with_units(rng, "date", series), options, gaps if is_known else None)


def durations(rng):
    """Gaps as hours and minutes, or in the form of ISO 8601."""
    form = rng.choice(["{}:{:02}", "{}:{:02}:00", "PT{}H{}M"])
    series = [[rng.randrange(1, 9000) for _ in range(size)] for size in _sizes(rng)]
    cells = [[form.format(*divmod(x, 60)) for x in minutes] for minutes in series]
    gaps = [x / 1440 for minutes in series for x in minutes]
    return Table(_with_units(rng, "gap", cells), {}, gaps)


def work_orders(rng):
    """A maintenance log, under some of the options that suit it."""
    log = logs.work_orders(rng.randrange(2**32), rng.randint(1, 3)).log
    choices = logs.OPTIONS | {"planned": {"Work type": "Inspection"}, "time_unit": "h"}
    options = {x: value for x, value in choices.items() if rng.random() < 0.8}
    return Table([list(log), *log.to_numpy().tolist()], options)


def fleet(rng):
    """A register's rows, and a log with costs; some events lie outside their unit's life."""

    def date(day):
        return str(datetime.date(2020, 1, 1) + datetime.timedelta(day))

    names = rng.choice([*UNITS[:2], ["007", "NA", "x, y"], list(map(str, range(1, 9)))])
    register = [["unit", "installed", "retired", "material", "length"]]
    rows, gaps = [["unit", "date", "price"], ["unlisted", date(5), 1]], []
    for name in [*names, "idle"]:
        came = -400 if name == names[0] else rng.choice([-400, 0, 30, 100, 150])
        left = None if name == names[0] else rng.choice([None, None, came + 40, 170])
        kind, length = rng.choice(["CI", "PVC", ""]), rng.randrange(999) / 4
        register.append([name, date(came), date(left) if left else "", kind, length])
        size = 0 if name == "idle" else rng.randrange(name == names[0], 4)
        days = sorted(rng.sample(range(-20, 120), size))
        rows += [
            [name, date(x), rng.choice([12.5, "$1,200.50", "", "TBD"])] for x in days
        ]
        first, last = max(came, 0), min(left or 100, 100)
        if first < last:
            marks = [first, *(x for x in days if first <= x <= last), last]
            gaps += [b - a for a, b in itertools.pairwise(marks)]
    rows.append([names[0], date(200), 1])
    options = {"start": date(0), "end": date(100), "cost": "price"}
    options |= {"installed": "installed", "retired": "retired"}
    return register, Table(rows, options, gaps)


def mixture(rng):
    """Columns of usual names and plausible cells, under options that may not suit them."""
    size, names = rng.choice([1, 2, 4, 9, 30]), rng.sample(NAMES, rng.randint(0, 4))
    names.insert(0, rng.choice(["gap", "time", "date", "stop", "value"]))
    if rng.random() < 0.1:
        names[:1] = ["Year", "Month", "Day"]
    dated = "date" in names or rng.random() < 0.3
    columns = [_column(rng, name, size, dated) for name in names]
    values = ["2024-01-20", "2030-01-01 12:00"] if dated else [0, 3, 40, 1e4]
    choices = {
        **dict.fromkeys(["start", "end", "installed"], values),
        **{x: [x] for x in ("count", "planned", "age", "downtime") if x in names},
        "restored": names[-1:],
        "unit": [False, names[-1], names[-2:]],
        "merge": [0, 2, "2 h"],
        "in_service": [True, False],
        "time_unit": ["h", "years"],
        "events": [True, {names[-1]: columns[-1][0]}],
        "where": [{names[-1]: columns[-1][:3]}],
    }
    options = {
        x: rng.choice(values)
        for x, values in choices.items()
        if rng.random() < (0.7 if x in names else 0.07)
    }
    return Table([names, *map(list, zip(*columns, strict=True))], options)


def _column(rng, name, size, dated):
    moments = {"time": 5, "date": 5, "Date": 5, "stop": 5, "start": 0, "Completed": 6}
    if name in (*moments, "end", "installed"):
        fixed = [400 * (name == "end")] * size
        times = [7 * i + moments[name] for i in range(size)] if name in moments else fixed
        first = datetime.datetime(2024, 1, 1, rng.choice([0, 0, 9]))
        return [first + datetime.timedelta(x) if dated else x for x in times]
    pools = {
        ("unit", "id"): rng.choice(UNITS),
        ("status", "event"): [1] * 9 + [0],
        ("censored", "planned", "partial"): [0] * 9 + [1],
        ("Year",): [2023, 2024],
        ("Time zone",): ["UTC", "+01:00", "Europe/Rome", "2"],
        ("Work type",): ["Corrective", "Preventive", "Inspection"],
        ("Repair time", "duration"): ["1:30", "0:45", "12:00"],
    }
    pool = next((x for names, x in pools.items() if name in names), range(1, 13))
    return [rng.choice(pool) for _ in range(size)]


TABLES = [
    numbers,
    numbers,
    dates,
    dates,
    durations,
    work_orders,
    mixture,
    mixture,
    mixture,
]
