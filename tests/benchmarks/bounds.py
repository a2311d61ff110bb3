"""How long an analysis of a random log takes, through every one of its outputs.

    python -m tests.benchmarks.bounds [logs] [first seed]

Each log is analysed, and written as text, JSON, a page and a workbook. The time is counted in
fits, of which one is timed just before each log. No log should pass 300.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import gpmodels as gpm
from tests.benchmarks.speed.racing import a_fit, describe_machine, timed, turn

MOST_FITS = 300


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def standard_gaps(rng, shape):
    """Gaps of mean 1, from one of three laws, and now and then dependent."""
    spread = rng.uniform(0.4, 1.6)
    if (law := rng.integers(4)) == 0:
        gaps = rng.weibull(1 / spread, shape)
    elif law == 1:
        gaps = rng.gamma(spread**-2, 1, shape)
    else:
        noise, rho = rng.normal(size=shape), rng.uniform(0.2, 0.8) * (law == 3)
        for k in range(1, shape[1]):
            noise[:, k] = rho * noise[:, k - 1] + np.sqrt(1 - rho**2) * noise[:, k]
        gaps = np.exp(spread * noise)
    return gaps / gaps.mean()


def event_times(rng):
    """Return the units and the times, between 0 and 1, of 8 to 30,000 events."""
    events = log_uniform(rng, 8, 300 if rng.random() < 0.5 else 30_000)
    units = 1 if rng.random() < 0.2 else int(log_uniform(rng, 2, min(3 * events, 5000)))
    each, before = events / units, rng.choice([0, 0, 1.0])
    variance = rng.choice([1e-6, 0.3, 1.0]) if units > 1 else 1e-6
    pace = each * rng.gamma(1 / variance, variance, (units, 1))
    times = (standard_gaps(rng, (units, int(8 * each + 30))) / pace).cumsum(axis=1)
    times = times ** rng.choice([1, 1, 0.6, 1.4]) - before
    unit, k = np.nonzero((times > 0) & (times < 1))
    return units, unit, times[unit, k]


def random_log(seed):
    """Return a log with the options of its analysis."""
    rng = np.random.default_rng(seed)
    units, unit, times = event_times(rng)
    days = round(log_uniform(rng, 100, 5000))
    log = pd.DataFrame({"unit": unit, "time": times * days, "work": "repair"})
    options = {"events": {"work": "repair"}, "time": "time", "unit": "unit"}
    others = {"seen": units}
    if rng.random() < 0.15:
        others["service"], options["planned"] = 3 * units, {"work": "service"}
    for work, count in others.items():
        more = {"unit": np.arange(count) % units, "time": rng.random(count) * days}
        log = pd.concat([log, pd.DataFrame(more).assign(work=work)])
    start = pd.Timestamp("2010")
    log["time"] = start + pd.to_timedelta(log["time"], "D")
    log["time"] = log["time"].dt.floor("D" if rng.random() < 0.4 else "s")
    log["cause"] = rng.integers(int(log_uniform(rng, 2, 30)), size=len(log)).astype(str)
    log["load"] = rng.normal(size=units)[log["unit"]]
    options |= {"start": start, "end": start + pd.Timedelta(days, "D")}
    options["in_service"] = [None, None, True, False][rng.integers(4)]
    prices = {"repair_cost": 1, "replacement_cost": log_uniform(rng, 0.5, 100)}
    if "planned" in options or rng.random() < 0.3:
        prices["service_cost"] = log_uniform(rng, 0.1, 2)
    for option, share, value in (
        ("horizon", 0.7, days * log_uniform(rng, 0.05, 2)),
        ("by", 0.2, "cause"),
        ("costs", 0.3, prices),
        ("formula", 0.15 * (units > 3), "gap ~ load"),
    ):
        if rng.random() < share:
            options[option] = value
    return log.sort_values("time", kind="stable", ignore_index=True), options


def every_output(log, options):
    """Return the analysis once it has been written in every form, or why it was refused."""
    try:
        found = gpm.analyze(log, **options)
    except ValueError as error:
        return str(error)
    found.as_text(), found.to_json(), found.as_html()
    with tempfile.TemporaryDirectory() as folder:
        found.save_report(Path(folder) / "plan.xlsx")
    return found


def main(count=300, first=0):
    warnings.simplefilter("error", gpm.GPModelsWarning)
    describe_machine()
    fit, rows = a_fit(), []
    every_output([12, 30, 7, 19, 4], {})  # this loads the libraries
    for seed in range(first, first + count):
        log, options = random_log(seed)
        unit = np.median([turn(fit)[0] for _ in range(3)])
        seconds, found = timed(lambda: every_output(log, options))  # noqa: B023
        refused = isinstance(found, str)
        cut = not refused and any("for their cost" in line for line in found.evidence)
        rows.append((len(log), seconds / unit, refused, cut))
        if seconds > MOST_FITS * unit:
            print(f"seed {seed}: {len(log):,} rows took {seconds / unit:.0f} fits")
    table = pd.DataFrame(rows, columns=["rows", "fits", "refused", "cut"])
    print("| Rows | Logs | Refused | A model left out | Median (fits) | Longest |")
    print("| --- | ---: | ---: | ---: | ---: | ---: |")
    sizes = pd.cut(table["rows"], [0, 100, 1000, 10_000, np.inf])
    for size, some in table.groupby(sizes, observed=True):
        print(
            f"| over {size.left:,.0f} | {len(some)} | {some['refused'].sum()} | "
            f"{some['cut'].sum()} | {some['fits'].median():.0f} | {some['fits'].max():.0f} |"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
