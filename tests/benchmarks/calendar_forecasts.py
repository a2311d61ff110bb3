"""How `analyze` forecasts real dated logs from a cut in the calendar, beside simple rules.

    python -m tests.benchmarks.calendar_forecasts

The logs are looked for in `fleets`, beside the folder that GPMODELS_CHECK_DATA names.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

import gpmodels as gpm
from gpmodels._warnings import withheld
from gpmodels.analysis._hindsight import interval_score
from tests.support import CHECKS

DAY = pd.Timedelta(days=1)
# Each log's start, and its cuts. The customers have no start but their first purchases.
LOGS = {
    "streetcar_faults": ("2014", ["2016", "2017", "2018", "2019"]),
    "water_main_breaks": ("1997", ["2010", "2014", "2018", "2021"]),
    "pipeline_accidents": ("2010", ["2013", "2015", "2016"]),
    "excavator_jobs": ("2001-07", ["2006", "2008", "2010"]),
    "cdnow_purchases": (None, ["1997-07", "1997-10"]),
}


class Guess(NamedTuple):
    units: np.ndarray
    months: np.ndarray
    limits: tuple


def read(name, dates):
    return pd.read_csv(CHECKS.parent / "fleets" / f"{name}.csv", parse_dates=[dates])


class Cut:
    def __init__(self, name, start, end):
        log, self.end = read(name, "time")[["unit", "time"]], pd.Timestamp(end)
        self.days = 273 if end == "1997-10" else 365  # the purchases end in June 1998
        log = log[log["time"] >= pd.Timestamp(start or "1900")]
        self.past, self.options = log[log["time"] < self.end], {"end": self.end}
        self.since = self.past.groupby("unit")["time"].min()
        if name == "water_main_breaks":
            mains = read("water_mains", "installed")
            mains, start = mains[mains["installed"] < self.end], pd.Timestamp(start)
            self.since = mains.set_index("unit")["installed"].clip(lower=start)
            self.options |= {"start": start, "register": mains, "installed": "installed"}
        elif start:
            self.since[:] = pd.Timestamp(start)
            self.options |= {"start": pd.Timestamp(start), "in_service": True}
        self.edges = pd.date_range(self.end, self.end + self.days * DAY, freq="MS")
        self.edges = self.edges.union([self.end + self.days * DAY])
        is_next = log["time"].between(self.end, self.edges[-1], "left")
        self.later = log[is_next & log["unit"].isin(self.since.index)]

    def of_units(self, rows, weights=None):
        at = self.since.index.get_indexer(rows["unit"])
        weights = None if weights is None else weights[at >= 0]
        return np.bincount(at[at >= 0], weights, len(self.since))

    def between(self, rows, edges):
        return np.diff([(rows["time"] < edge).sum() for edge in edges])

    def by_analyze(self):
        with withheld():
            found = gpm.analyze(self.past, horizon=self.days, **self.options)
        means = found.units["mean"].rename(str)[self.since.index.astype(str)]
        limits = found.counts["lower"], found.counts["upper"]
        return Guess(means.to_numpy(), found.periods["mean"].to_numpy(), limits)

    def by_rule(self, memory):
        """Forget the past at this pace, and shrink the units' rates by a gamma law."""
        recency = np.exp((self.past["time"] - self.end) / DAY / memory).to_numpy()
        counts = self.of_units(self.past, recency)
        days = memory * stats.expon.cdf((self.end - self.since) / DAY, scale=memory)

        def loss(logs):
            shape, rate = np.exp(logs)
            rising = special.gammaln(shape + counts) - special.gammaln(shape)
            return np.sum(
                (shape + counts) * np.log(rate + days) - rising - shape * logs[1]
            )

        first, bounds = [0, np.log(days.sum() / counts.sum())], [(-7, 7), (-20, 30)]
        shape, rate = np.exp(optimize.minimize(loss, first, bounds=bounds).x)
        means = self.days * (shape + counts) / (rate + days)
        record, shares = (self.end - self.since.min()).days, np.diff(self.edges) / DAY
        if record >= 730:
            years = [pd.DateOffset(years=y + 1) for y in range(record // 365)]
            shares = 1 + sum(self.between(self.past, self.edges - y) for y in years)
        back = np.arange(min(record // self.days, 8), -1, -1) * self.days * DAY
        moves = np.diff(np.log1p(self.between(self.past, [self.end - x for x in back])))
        variance = 1 / means.sum() + (np.mean(moves**2) if len(moves) else 1 / 16)
        limits = means.sum() * np.exp(np.array([-1.96, 1.96]) * np.sqrt(variance))
        return Guess(means, means.sum() * shares / shares.sum(), tuple(limits))

    def scores(self, guess):
        seen, months = self.of_units(self.later), self.between(self.later, self.edges)
        deviances = 2 * special.kl_div(seen, np.maximum(guess.units, 1e-9))
        errors = np.abs(months - guess.months)
        return np.r_[
            deviances.mean(), errors.mean(), interval_score(*guess.limits, seen.sum())
        ]

    def best_of_rules(self):
        memories = (1e9, 3 * self.days, self.days / 2)
        return np.min([self.scores(self.by_rule(x)) for x in memories], axis=0)


if __name__ == "__main__":
    rows = {}
    for name, (start, ends) in LOGS.items():
        for end in ends:
            guess = (cut := Cut(name, start, end)).by_analyze()
            covers = guess.limits[0] <= len(cut.later) <= guess.limits[1]
            rows[name, end] = [*(cut.scores(guess) / cut.best_of_rules()), covers]
    table = pd.DataFrame(rows, ["units", "months", "interval", "covers"], dtype=float).T
    logs = np.log(table.drop(columns="covers"))
    print(table.round(2), np.exp(logs.groupby(level=0).mean()).round(2), sep="\n")
    print(np.exp(logs.mean()).round(2), f"covered: {table['covers'].sum():.0f}", sep="\n")
