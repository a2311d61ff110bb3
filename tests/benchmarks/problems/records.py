"""Features that change what a problem's record shows of its gaps."""

from functools import partial

import numpy as np
import pandas as pd

from tests.benchmarks.problems.models import COX, KIJIMA, STEADY


def censored(d):
    """End each unit's record at a time of its own."""
    times, gaps = d.times, d.rows["gaps"]
    share = d.of_units(partial(d.rng.uniform, 0.3 if d.rows["groups"].any() else 0.7, 1))
    ends = d.within_units(times).transform("max") * share
    d.rows["status"] = 1 * (times <= ends)
    d.rows["gaps"] = gaps.where(times <= ends, ends - times + gaps)
    d.rows = d.rows[times - gaps < ends].copy()


def services(d):
    """Let a service come before some of the events."""
    early = ~d.is_last & (d.rng.random(len(d.rows)) < 0.3)
    d.rows["planned"] = early
    d.rows.loc[early, "status"] = 0
    d.rows.loc[early, "gaps"] *= d.rng.uniform(0.2, 1, early.sum())
    if d.model in COX:
        return
    plain = d.options.keys().isdisjoint(["copula", "memory", "h", "df"])
    estimable = d.model in STEADY | KIJIMA and plain
    d.options["service"] = d.pick("renew", "none", *["estimate"] * 4 * estimable)
    if d.is_poisson and d.has("late_entry"):  # "renew" needs the age at each service
        d.options["service"] = "none"
    if d.model in KIJIMA and d.options["service"] == "estimate":
        d.options["service_kijima"] = d.pick(None, 1, 2)


def mid_life(d):
    """Begin to watch most units within a gap, and some Poisson units only now and then."""
    first = ~d.rows["groups"].duplicated()
    late = first & (d.of_units(d.rng.random) < 0.8)
    late |= ~first & (d.rng.random(len(d.rows)) < d.pick(0, 0.1) * d.is_poisson)
    unseen = late * d.rows["gaps"] * d.rng.random(len(d.rows))
    d.rows["gaps"] -= unseen
    d.rows["partial"] = late
    if d.is_poisson:
        d.rows["unseen"] = unseen + (first & late) * d.rows["gaps"].mean() * d.pick(0, 30)


def ties(d):
    step = d.rows["gaps"].median() * d.pick(0.02, 0.3)
    d.rows["gaps"] = (d.rows["gaps"] / step).round() * step


def rounded(d):
    step, rule = (
        d.rows["gaps"].median() * d.pick(0.05, 0.5, 2),
        d.pick("nearest", "dates"),
    )
    steps = (d.rows["gaps"] / step).round()
    if rule == "dates":
        dates = np.floor(d.times / step)
        steps = dates - d.within_units(dates).shift(fill_value=0)
    d.rows["gaps"] = steps * step
    d.options |= {"resolution": step * d.time_unit, "rounding": rule}


def counts(d):
    """Keep only the number of events in each of a unit's periods."""
    periods, parts = d.pick(3, 6, 20), []
    for _, rows in d.rows.assign(time=d.times).groupby("groups"):
        ends = np.sort(np.r_[d.rng.random(periods - 1), 1]) * rows["time"].max()
        edges = np.r_[0, ends]
        found = np.histogram(rows["time"][rows["status"] == 1], edges)[0]
        part = rows.iloc[np.arange(periods) * len(rows) // periods]
        parts.append(part.assign(counts=found, gaps=np.diff(edges)))
    d.rows = pd.concat(parts, ignore_index=True).drop(columns=["status", "time"])
    if "dist" in d.options:
        d.options["dist"] = "exponential"


def exits(d):
    """Let some units leave as their records end, and perhaps sooner those with short gaps."""
    pace = d.within_units(d.rows["gaps"]).transform("mean").rank(pct=True)
    chance = d.pick(0.2, 0.6, 1, pace, 1 - pace / 2)
    leaves = d.of_units(d.rng.random) < chance
    d.rows["exit"] = d.is_last & (leaves | (d.rows["groups"] == 0))
    if d.rng.random() < 0.3:
        d.rows["v"] = d.covariate() + d.pick(0, 0, 100)


def dropout(d):
    """Watch some units for long after their last events."""
    is_gone = d.of_units(d.rng.random) < d.pick(0, 0.3, 0.7)
    silent = d.is_last & (d.rows["status"] == 0) & is_gone
    d.rows["gaps"] += silent * d.times.median() * d.pick(1, 10)
    d.options["dropout"] = d.pick("exponential", "pareto")
