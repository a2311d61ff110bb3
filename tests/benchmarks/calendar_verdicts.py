"""How often an analysis of a dated log claims a trend, and advises replacement for age.

    python -m tests.benchmarks.calendar_verdicts [test|spares] [samples] [seed] [kind ...]

Each log is drawn from its definition, and read as `analyze` reads it. Only the steps that give
the verdict and the advice are run. A line is printed for each log, and then the table.
With `test`, only the test of age beside the calendar is run, which is many times quicker.
With `spares`, the last year is held back, to see whether the stocks that `analyze` gives last.
"""

import sys
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

import gpmodels as gpm
from gpmodels._warnings import withheld
from gpmodels.analysis import _input
from gpmodels.analysis._budget import SEARCH, allowed
from gpmodels.analysis._candidates import Candidates
from gpmodels.analysis._choice import LEVEL, choose
from gpmodels.analysis._counsel import counsel
from gpmodels.analysis._dated import Dated
from gpmodels.analysis._judgement import judged
from gpmodels.analysis._prices import checked_costs
from gpmodels.analysis._terms import Terms
from gpmodels.analysis._wear import wear_of
from gpmodels.analysis._workflow import Findings

START = pd.Timestamp("2018-01-01")
YEAR = 365.25
FOR_AGE = ("replace at age", "replace at failure")
KINDS = {
    "steady": (),
    "season": ("season",),
    "step": ("step",),
    "bursts": ("bursts",),
    "storms": ("storms",),
    "joined": ("joined",),
    "left": ("left",),
    "wear": ("wear", "mixed"),
    "wear and season": ("wear", "mixed", "season"),
    "wear and step": ("wear", "mixed", "step"),
    "repairs and season": ("repairs", "mixed", "season"),
    "repairs and step": ("repairs", "mixed", "step"),
    "wear at one age": ("wear",),
}


class Drawn(NamedTuple):
    """A log, the options that read it, and costs at which true wear is worth acting on."""

    frame: pd.DataFrame
    options: dict
    costs: dict


def _calendar(causes, days, rng):
    """Return the factor that all units share, on each day."""
    factor = np.ones(len(days))
    if "season" in causes:
        factor *= np.exp(
            rng.uniform(0.4, 0.9) * np.cos(2 * np.pi * (days / YEAR - rng.random()))
        )
    if "step" in causes:
        factor[int(rng.uniform(0.25, 0.75) * len(days)) :] *= 1.6 ** rng.choice([-1, 1])
    if (
        "storms" in causes
    ):  # three a year, of five days, which bring a third of the events
        for first in rng.choice(days, rng.poisson(3 * len(days) / YEAR)):
            factor[first : first + 5] += rng.exponential(12)
    return factor


def _births(causes, units, span, rng):
    """Return the day on which each unit was new, and the options that tell the reader of it."""
    has_wear = {"wear", "repairs"} & set(causes)
    if "mixed" not in causes and (has_wear or rng.random() < 0.5):
        return np.zeros(units, int), {}
    if "repairs" in causes or ("joined" not in causes and rng.random() < 0.5):
        born = rng.integers(0, 0.7 * span, units) * (rng.random(units) < 0.75)
        return born, {"start": "installed"}
    return -rng.integers(0, 10 * YEAR, units), {"installed": "installed"}


def _in_bursts(times, rng):
    """Add to each event 0.5 more on average, some ten days later, and so on for those."""
    found = [times]
    while len(times):
        times = np.repeat(times, rng.poisson(0.5, len(times)))
        found.append(times := times + rng.exponential(10, len(times)))
    return np.sort(np.concatenate(found))


def drawn(causes, rng, units=None, events=None, shapes=(1, 1, 0.8, 1.5, 2)):
    """Draw units whose gaps are Weibull on a clock that runs at the unit's rate."""
    units = units or int(np.exp(rng.uniform(np.log(10), np.log(61))))
    events = events or np.exp(rng.uniform(np.log(200), np.log(2000)))
    days = np.arange(span := int(rng.uniform(3, 6) * YEAR))
    shape, variance = rng.choice(shapes), rng.choice([1e-6, 0.1, 0.3])
    born, options = _births(causes, units, span, rng)
    ages = days + 0.5 - born[:, None]
    rates = rng.gamma(1 / variance, variance, (units, 1)) * _calendar(causes, days, rng)
    rates = rates * (ages > 0)
    if "wear" in causes:  # a power law, of shape 1.6 to 2.2
        rates *= np.abs(ages) ** rng.uniform(0.6, 1.2)
    for cause, side in (("joined", 1), ("left", -1)):
        if cause in causes:
            moments = rng.uniform(0.15, 0.85, (units, 1)) * span
            rates *= (side * (days - moments) > 0) | (rng.random((units, 1)) > 0.4)
    clocks = np.c_[np.zeros(units), rates.cumsum(axis=1)]
    clocks *= events / (1 + ("bursts" in causes)) / clocks[:, -1].sum()
    rows = []
    for unit, clock in enumerate(clocks):
        k = np.arange(int(4 * clock[-1]) + 60)
        gaps = rng.weibull(shape, len(k)) / special.gamma(1 + 1 / shape)
        if "repairs" in causes:  # an average unit ends at three times its first rate
            gaps *= 1.65 * 3.0 ** -np.minimum(k * units / events, 1.5)
        readings = gaps.cumsum() - 10 * (born[unit] < 0) * ("repairs" not in causes)
        readings = readings[(readings > 0) & (readings < clock[-1])]
        times = np.interp(readings, clock, np.arange(span + 1))
        times = _in_bursts(times, rng) if "bursts" in causes else times
        rows += [(f"U{unit}", x, born[unit]) for x in times[times < span]]
    frame = pd.DataFrame(rows, columns=["unit", "date", "installed"])
    for name in ("date", "installed"):
        frame[name] = (START + pd.to_timedelta(frame[name], "D")).dt.ceil("min")
    frame = frame if options else frame.drop(columns="installed")
    options = {"start": START, "end": START + pd.Timedelta(days=span)} | options
    price = 1000 * max(0.2 * events / units, 2)
    return Drawn(frame, options, {"repair_cost": 1000, "replacement_cost": price})


def decided(log):
    """Return the trend by the gaps alone, and the findings with their choice and advice."""
    rng = np.random.default_rng(0)
    with withheld():
        read = _input.loaded(log.frame, log.options)
        given = _input.of_frame(
            read.frame, None, None, "auto", resolution=None, rounding=None
        )
        search = Candidates(given.data, None, _input.may_be_old(read, log.options))
        with allowed(SEARCH, given.data.history):
            tried = search.simple().rich().tried
        dated, first = Dated.of(read.frame, read.calendar, []), choose(tried, rng)
        choice = judged(first, tried, dated)
        found = Findings(search.selection, choice, given.recorded, 365.0, dated=dated)
        if choice.trend == "shorter":  # no other verdict has a rule for age
            if found.is_on_calendar:
                found.outlook = dated.outlook(found.horizon, rng)
            costs, terms = checked_costs(log.costs), Terms("failure", "days", 0.95)
            found.advice = found.tried(
                "advice", lambda: counsel(found, costs, None, terms, rng)
            )
    return first.trend, found


def _sample(kind, seed):
    """Return a log, and the trends that count as a claim: with wear, only the right one."""
    causes = KINDS[kind]
    log = drawn(causes, np.random.default_rng([seed, list(KINDS).index(kind)]))
    return log, ["shorter"] + ["longer"] * (not {"wear", "repairs"} & set(causes))


def of_test(kind, seed):
    """Return whether the test of age rejects."""
    log, claims = _sample(kind, seed)
    with withheld():
        read = _input.loaded(log.frame, log.options)
    wear = wear_of(Dated.of(read.frame, read.calendar, []))
    return {"The test rejects": wear.test.pvalue <= LEVEL and wear.trend in claims}


def of_verdict(kind, seed):
    """Return whether the gaps alone claim a trend, whether the verdict does, and the advice."""
    log, claims = _sample(kind, seed)
    first, found = decided(log)
    policy = found.advice.figures if found.advice else {}
    replaces = policy.get("action") == "replace" and policy["rule"] in FOR_AGE
    return {
        "By the gaps alone": first in claims,
        "A trend is claimed": found.choice.trend in claims,
        "Replace for age": replaces,
    }


def of_spares(kind, seed):
    """Return whether the 95% stocks last the busiest three months, and the whole year."""
    frame, options, _ = _sample(kind, seed)[0]
    end = options["end"] - pd.Timedelta(days=365)
    past, later = frame[frame["date"] < end], frame[frame["date"] >= end]
    found = gpm.analyze(past, horizon=365, **options | {"end": end})
    dates, peak = later["date"][later["unit"].isin(past["unit"])], found.peak
    busiest = dates.between(peak["start"], peak["stop"], inclusive="left").sum()
    return {
        "The peak's stock lasts": busiest <= peak["stock"],
        "The year's stock lasts": len(dates) <= found.spares["stock"],
    }


def main(outcome, samples=100, first=0, *wanted):
    rows = []
    for seed in range(int(first), int(first) + int(samples)):
        for kind in wanted or KINDS:
            rows.append({"Log": kind} | (found := outcome(kind, seed)))
            print(kind, seed, *map(int, found.values()), sep="; ", flush=True)
    print((100 * pd.DataFrame(rows).groupby("Log", sort=False).mean()).round(1))


if __name__ == "__main__":
    other = {"test": of_test, "spares": of_spares}.get("".join(sys.argv[1:2]))
    main(other or of_verdict, *sys.argv[1 + bool(other) :])
