"""How the counts that an analysis forecasts hold on real records, and on simulated logs.

    python -m tests.benchmarks.outlooks

A record is cut at an age, and what followed is forecast by the models that the cut data choose.
"""

import joblib
import numpy as np
import pandas as pd
from scipy import special, stats

import gpmodels as gpm
from gpmodels._warnings import withheld
from gpmodels.analysis import _input
from gpmodels.analysis._candidates import Candidates
from gpmodels.analysis._choice import choose
from gpmodels.analysis._hindsight import interval_score
from gpmodels.analysis._outlook import outlook
from tests import logs
from tests.support import data

FLEETS = (
    "valve_seats",
    "cgd",
    "lhd_hydraulic",
    "proschan_aircon",
    "offroad_engines_pm_renews",
    "readmission",
    "dump_trucks",
)
SERIES = ("musa_135", "coal_mining", "us_expansions", "grampus", "halfbeak")


def scored(known, horizons, observed, **options):
    """Forecast from a log; `horizons` is a number, or has one for each unit."""
    with withheld():
        frame, rng = gpm.read_events(known, **options), np.random.default_rng(0)
        read = _input.of_frame(
            frame, None, None, "auto", resolution=None, rounding=None
        ).data
        tried = Candidates(read, None, not options).simple().rich().tried
        horizons = pd.Series(horizons, read.history.unit_labels).to_numpy()
        chosen = choose(tried, rng).chosen
        total = outlook(chosen, tried, horizons, 2000, rng).total
    mean = frame["event"].sum() / frame["gap"].sum() * horizons.sum()
    row = {"trend": chosen.has_trend, "unequal": chosen.is_unequal}
    for prefix, (lower, upper) in {
        "": (total["lower"], total["upper"]),
        "constant ": stats.poisson.ppf([0.025, 0.975], mean),
    }.items():
        row[f"{prefix}covers"] = lower <= observed <= upper
        row[f"{prefix}score"] = interval_score(lower, upper, observed)
    return row


def gaps_of(name):
    frame = data(name)
    whole = {"unit": frame.get("unit", 1), "event": frame.get("event", 1)}
    return frame[["gap"]].assign(**whole)


def cut(frame, age, until):
    """Forecast each unit from an age `until` its own."""
    ends = frame.groupby("unit")["gap"].cumsum()
    begins, seen = ends - frame["gap"], ends <= age
    known = frame.assign(
        gap=frame["gap"].where(seen, age - begins), event=frame["event"] * seen
    )
    later = ~seen & (ends <= frame["unit"].map(until) * (1 + 1e-12))
    return scored(
        known[begins < age], (until - age).clip(lower=0), frame["event"][later].sum()
    )


def to_their_ends(name, share):
    frame = gaps_of(name)
    last = frame.groupby("unit")["gap"].sum()
    return cut(frame, share * last.median(), last)


def to_one_age(name, share):
    """Keep the 70% of units with the longest records, which all reach one age."""
    frame = gaps_of(name)
    last = frame.groupby("unit")["gap"].sum()
    age = last.quantile(0.3)
    kept = last[last >= age]
    return cut(frame[frame["unit"].isin(kept.index)], share * age, kept.clip(upper=age))


def pumps(seed):
    log, followed = logs.work_orders(seed)
    return scored(log, 365.0, followed.sum(), **logs.OPTIONS)


# The log of a pace that all units share, in 100 equal parts of the time.
PACES = {
    "steady": lambda rng: np.zeros(100),
    "walking": lambda rng: rng.normal(0, 0.07, 100).cumsum(),
    "in spells": lambda rng: rng.normal(0, 0.4, 20).repeat(5),
}


def paced(rng, log_pace, units, events, shape):
    """Weibull units with about so many events, whose clocks run at a pace until the time 1."""
    clock = np.r_[0, np.exp(log_pace).cumsum()]
    gaps = rng.weibull(shape, (units, 3 * events // units + 20))
    times = gaps.cumsum(axis=1) / special.gamma(1 + 1 / shape) * units / events
    times = np.interp(times, clock / clock[-1], np.linspace(0, 1, len(clock)))
    gaps = np.diff(times, prepend=0)
    rows = {"unit": np.indices(gaps.shape)[0] + 1, "gap": gaps, "event": 1 * (times < 1)}
    return pd.DataFrame({name: x[gaps > 0] for name, x in rows.items()})


def simulated(pace, units, seed):
    """Forecast the last quarter of 60 to 600 events, with gaps from random to regular."""
    rng = np.random.default_rng(seed)
    events, shape = int(60 * 10 ** rng.random()), rng.choice([1, 1.5, 3])
    frame = paced(rng, PACES[pace](rng), units, events, shape)
    return cut(frame, 0.75, frame.groupby("unit")["gap"].sum())


SHARES = (0.4, 0.5, 0.6, 0.7, 0.8)
STUDIES = {
    "fleets, to each unit's end": (
        to_their_ends,
        [(n, s) for n in FLEETS for s in SHARES],
    ),
    "fleets, to one age": (to_one_age, [(n, s) for n in FLEETS for s in (0.6, 0.7, 0.8)]),
    "single series": (to_their_ends, [(n, s) for n in SERIES for s in SHARES]),
    "simulated pump logs": (pumps, [(seed,) for seed in range(100, 200)]),
} | {
    f"simulated, {pace}": (
        simulated,
        [(pace, (1, 20)[i % 2], i) for i in range(1000, 1040)],
    )
    for pace in PACES
}


def main():
    for title, (trial, cases) in STUDIES.items():
        rows = joblib.Parallel(-1)(joblib.delayed(trial)(*case) for case in cases)
        print(title, len(rows), pd.DataFrame(rows).mean().round(2).to_dict(), flush=True)


if __name__ == "__main__":
    main()
