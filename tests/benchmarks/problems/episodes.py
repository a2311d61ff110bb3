"""Features that place a problem's rows in time: by their units' ages, or by date.

They act last, on rows whose gaps are in the problem's own unit of time.
"""

import numpy as np
import pandas as pd

from tests.benchmarks.problems.models import ARITHMETIC, COX, HAWKES

FIRST_DATE = pd.Timestamp("2001-01-01")
IN_A_DAY = {"days": 1, "hours": 24, "seconds": 86400}
DATED_TERMS = [
    "frost",
    "frost",
    "np.cos(month / 2)",
    "I(1 * (weekday >= 5))",
    "C(month % 3)",
]


def _starts(d):
    """Return the age at which each row starts."""
    if "entry" in d.rows or "age" in d.rows:
        return d.rows["entry" if "entry" in d.rows else "age"]
    return d.within_units(d.times).shift(fill_value=0)


def _as_start_stop(d):
    if "entry" not in d.rows:
        d.rows["entry"] = _starts(d)
        d.rows["gaps"] += d.rows["entry"]
        has_length = d.rows["gaps"] > d.rows["entry"]  # which such a row must have
        d.rows = d.rows[has_length].drop(columns="age", errors="ignore")


def _main_may_move(d):
    return not (d.model in HAWKES | ARITHMETIC or d.has("rounded"))


def moving(d):
    """Split the rows at random, and let the covariates change where they may."""
    _as_start_stop(d)
    rows = d.rows.reset_index(drop=True)
    extra = d.rng.poisson(d.pick(0.3, 1, 4), len(rows)) * (rows["gaps"] > rows["entry"])
    rows = rows.loc[rows.index.repeat(1 + extra)]
    goes_on = rows.index.duplicated(keep="last")
    shares = pd.Series(d.rng.exponential(size=len(rows)), rows.index).groupby(level=0)
    share = shares.cumsum() / shares.transform("sum")
    cuts = rows["entry"] + share * (rows["gaps"] - rows["entry"])
    rows["gaps"] = np.where(goes_on, cuts, rows["gaps"])
    rows["entry"] = np.where(
        later := rows.index.duplicated(), np.roll(cuts, 1), rows["entry"]
    )
    for name in {"status", "planned", "exit"} & {*rows}:
        rows[name] &= ~goes_on
    if "partial" in rows:
        rows["partial"] &= ~later
    for name, step in {"w": 1, "x": 10 * _main_may_move(d)}.items():
        if name in rows:
            rows[name] += step * d.pick(0.3, 1) * d.rng.normal(size=len(rows))
    d.rows = rows.reset_index(drop=True)


def late_entry(d):
    """Begin to watch most units only within their first rows."""
    _as_start_stop(d)
    late = ~d.rows["groups"].duplicated() & (d.of_units(d.rng.random) < 0.8)
    share = d.rng.uniform(d.pick(0, 0, 0.9), 1, len(late))
    d.rows["entry"] += late * share * (d.rows["gaps"] - d.rows["entry"])


def calendar(d):
    """Spread the record over months or years, with a term of the date in a formula."""
    starts, name = _starts(d), d.pick("days", *IN_A_DAY)
    ends = d.rows["gaps"] + starts * ("entry" not in d.rows)
    days = d.pick(200, 1000, 4000)
    factor = days * IN_A_DAY[name] / (ends.max() or 1)
    for column in {"gaps", "entry", "age"} & {*d.rows}:
        d.rows[column] *= factor
    for option in {"resolution", "psi_1"} & {*d.options}:
        d.options[option] *= factor
    begins = days * d.of_units(d.rng.random) + starts * factor / IN_A_DAY[name]
    d.rows["calendar"] = FIRST_DATE + pd.to_timedelta(begins, "D")
    d.options["time_unit"] = name
    in_main = d.model in COX or (_main_may_move(d) and d.rng.random() < 0.3)
    d.more["main" if in_main else "hazard"] = [term := d.pick(*DATED_TERMS)]
    if term == "frost":
        dates = pd.date_range(FIRST_DATE, periods=days // 4, freq="10D")
        frost = np.cos(dates.day_of_year / 58) + d.rng.normal(size=len(dates))
        d.options["conditions"] = pd.DataFrame({"frost": frost}, dates)
