"""Fleets whose covariates move, drawn and cut straight from the definitions."""

import itertools
from bisect import bisect_left, bisect_right

import numpy as np
import pandas as pd

ROWS = {"groups": "unit", "status": "event", "entry": "start"}
DATED = {"groups": "unit", "status": "event", "calendar": "began"}
DAY = pd.Timedelta(days=1)


def moving_fleet(units=30, seed=0, variance=0.0, window=400, shape=1.5, late=0):
    """Return start-stop rows of a geometric process with a = 1.05 and the scale 100.

    `load` stretches time by 0.4, and `heat` adds 0.5 to the log hazard. Both change at
    random moments. Each unit is seen only from an age of up to `late`, if it has no event by
    then, and its covariates stay as they are until then.
    """
    rng, rows, unit = np.random.default_rng(seed), [], 0
    while unit < units:
        frailty = rng.gamma(1 / variance, variance) if variance else 1.0
        entry, own, age, clock, k = rng.uniform(0, late), [], 0.0, 0.0, 0
        changes = np.sort(rng.uniform(entry, window, 6))
        for stop in (*changes, window):
            load, heat = rng.normal(size=2)
            while age < stop:
                scale, rate = 100 / 1.05**k, np.exp(-0.4 * load)
                hazard = rng.exponential() / frailty / np.exp(0.5 * heat)
                end = scale * ((clock / scale) ** shape + hazard) ** (1 / shape)
                event = (time := age + (end - clock) / rate) < stop
                own.append([unit, age, min(time, stop), int(event), load, heat])
                clock = 0.0 if event else clock + (stop - age) * rate
                age, k = min(time, stop), k + event
        if own[0][2] > entry:
            own[0][1] = entry
            rows, unit = rows + own, unit + 1
    frame = pd.DataFrame(rows, columns=["unit", "start", "stop", "event", "load", "heat"])
    return frame.assign(site=np.where(frame["unit"] % 2, "north", "south"))


def split_at_random(frame, seed=0):
    """Return a frame of gaps as start-stop rows, each in up to three parts, shuffled."""
    rng = np.random.default_rng(seed)
    stop = frame.groupby("unit")["gap"].cumsum()
    start = stop.groupby(frame["unit"]).shift(fill_value=0)
    parts = []
    for (label, row), begin, end in zip(frame.iterrows(), start, stop, strict=True):
        cuts = [begin, *np.sort(rng.uniform(begin, end, rng.integers(3))), end]
        for a, b in itertools.pairwise(cuts):
            ends = {
                name: row[name] * (b == end)
                for name in {"event", "planned"} & {*row.index}
            }
            parts.append({**row, "start": a, "stop": b, "label": label, **ends})
    return pd.DataFrame(parts).drop(columns="gap").sample(frac=1, random_state=seed)


def frost(first="2020-01-01", last="2023-01-01", seed=0):
    """Return a monthly series that is high in winter."""
    months = pd.date_range(first, last, freq="MS")
    noise = np.random.default_rng(seed).normal(0, 0.4, len(months))
    return pd.DataFrame({"frost": np.cos(np.pi * (months.month - 1) / 6) + noise}, months)


def next_event(rng, now, lasted, scale, shape, end, log_factor, changes):
    """Return the days to the end of a Weibull gap that has `lasted`; None if past `end`."""
    left, waited = rng.exponential(), 0.0
    for change in (*changes[bisect_right(changes, now) : bisect_left(changes, end)], end):
        factor, days = (
            np.exp(log_factor(now + waited * DAY + DAY / 1e4)),
            (change - now) / DAY,
        )
        before, after = (((lasted + t) / scale) ** shape for t in (waited, days))
        if factor * (after - before) > left:
            return scale * (before + left / factor) ** (1 / shape) - lasted
        left, waited = left - factor * (after - before), days
    return None


def dated_fleet(units=20, seed=0, variance=0.0):
    """Return the gaps of a geometric process whose log hazard gains 0.6 of `frost`."""
    rng, rows, series = np.random.default_rng(seed), [], frost()["frost"]
    end, months, levels = pd.Timestamp("2022-11-15"), list(series.index), list(series)
    for unit in range(units):
        now = pd.Timestamp("2020-01-01") + pd.Timedelta(
            minutes=int(rng.integers(500_000))
        )
        frailty = np.log(rng.gamma(1 / variance, variance)) if variance else 0.0
        load, k, gap = float(rng.integers(3)), 0, 0
        while gap is not None:
            scale = 150 / 1.01**k * np.exp(-0.2 * load)
            gap = next_event(
                rng,
                now,
                0,
                scale,
                1.4,
                end,
                lambda t, z=frailty: 0.6 * levels[bisect_right(months, t) - 1] + z,
                months,
            )
            rows.append((unit, now, gap or (end - now) / DAY, int(gap is not None), load))
            now, k = (now + (gap or 0) * DAY).round("us"), k + 1
    return pd.DataFrame(rows, columns=["unit", "began", "gap", "event", "load"])


def split_by_hand(frame, cuts, conditions=None):
    """Return dated gaps as start-stop rows that end at each of the `cuts`."""
    rows, ages = [], frame.groupby("unit")["gap"].cumsum()
    starts = ages.groupby(frame["unit"]).shift(fill_value=0)
    for row, age, stop in zip(frame.to_dict("records"), starts, ages, strict=True):
        inside = cuts[(cuts > row["began"]) & (cuts < row["began"] + row["gap"] * DAY)]
        edges = [age, *(age + (inside - row["began"]) / DAY), stop]
        for date, a, b in zip([row["began"], *inside], edges, edges[1:], strict=False):
            own = {
                "start": a,
                "stop": b,
                "event": row["event"] * (b == stop),
                "began": date,
            }
            rows.append(row | own)
    split = pd.DataFrame(rows).drop(columns="gap")
    dates = split["began"].dt
    split = split.assign(
        month=dates.month, weekday=dates.day_of_week, hour=dates.hour, year=dates.year
    )
    if conditions is None:
        return split
    return split.assign(
        **{n: x.asof(split["began"]).to_numpy() for n, x in conditions.items()}
    )
