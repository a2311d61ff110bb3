"""The rows of the speed benchmark, and how they are timed."""

import functools
import importlib
import os
import platform
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from importlib import metadata

import numpy as np
import pandas as pd

import gpmodels as gpm
from tests.support import CHECKS

ROWS = []


@dataclass
class Row:
    """`build` returns our work and the peer's, as two callables."""

    name: str
    peer: str
    target: float
    build: Callable
    tolerance: float | None = None


class Faster(Row):
    """Work that should be at least `target` times as fast as the peer's."""

    heading = "Times as fast"

    def judge(self, ours, theirs):
        return theirs / ours, theirs / ours >= self.target


class Within(Row):
    """Work that should take at most `target` times as long as the peer's."""

    heading = "Times as long"

    def judge(self, ours, theirs):
        return ours / theirs, ours / theirs <= self.target


def faster(name, peer, target, tolerance=1e-4):
    """Register the decorated function as the `build` of a row."""
    return lambda build: ROWS.append(Faster(name, peer, target, build, tolerance))


def within_fits(fits, name, build, *arguments):
    """Register the work that `build` returns, to take no longer than so many fits."""
    ROWS.append(Within(name, "a fit", fits, lambda: (build(*arguments), a_fit())))


def surpyval():
    return importlib.import_module("surpyval.recurrent")


def check_data(name):
    if not CHECKS.exists():
        raise ImportError("the data")
    return CHECKS / name


def trades():
    return pd.read_csv(check_data("ibm_trade_durations.csv"))["gap"]


@functools.cache
def series(size):
    """Return gaps, units, event times and k - 1: Musa's, or 10,000 units of 20."""
    if size == "n = 135":
        gaps = gpm.datasets.load("musa_135")["gap"].replace(0, 0.5).to_numpy(float)
        return gaps, None, gaps.cumsum(), np.arange(135)
    lag = np.arange(20)
    gaps = 100 * np.random.default_rng(0).weibull(1.5, (10_000, 20)) / 1.05**lag
    units = np.repeat(np.arange(10_000), 20)
    return gaps.ravel(), units, gaps.cumsum(axis=1).ravel(), np.tile(lag, 10_000)


def a_fit(size="n = 135"):
    """Return surpyval's geometric fit with errors, which is the unit of long work."""
    fitter, (_, units, times, _) = surpyval().GeneralizedOneRenewal, series(size)

    def work():
        fit = fitter.fit(times, units)
        fit.standard_errors()
        return 1 / (1 + fit.q)

    return work


def timed(work):
    begin = time.perf_counter()
    answer = work()
    return time.perf_counter() - begin, answer


def turn(side):
    """Return the mean time of a tenth of a second's calls, and the answer."""
    if isinstance(side, tuple):  # it has timed itself
        return side
    calls, begin = 0, time.perf_counter()
    while (spent := time.perf_counter() - begin) < 0.1:
        answer, calls = side(), calls + 1
    return spent / calls, answer


def race(*sides):
    """Let the sides take turns, and return the median time of each, with its answer."""
    rounds, begin = [], time.perf_counter()
    while len(rounds) < 3 or time.perf_counter() - begin < 4:
        rounds.append([turn(side) for side in sides])
    return [
        (np.median([seconds for seconds, _ in turns]), turns[-1][1])
        for turns in zip(*rounds, strict=True)
    ]


def describe_machine():
    names = [
        "gpmodels",
        "numpy",
        "scipy",
        "pandas",
        "statsmodels",
        "surpyval",
        "lifelines",
    ]
    present = {d.name: d.version for d in metadata.distributions()}
    print(
        f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores"
    )
    print(", ".join(f"{name} {present[name]}" for name in names if name in present))


def cells(row):
    try:
        (ours, our_answer), (theirs, their_answer) = race(*row.build())
    except ImportError as missing:
        return f"| | left out: {missing}"
    if row.tolerance is not None:
        np.testing.assert_allclose(
            our_answer, their_answer, row.tolerance, err_msg=row.name
        )
    ratio, is_met = row.judge(ours, theirs)
    short = "" if is_met else " (short)"
    return f"{1e3 * ours:,.2f} | {1e3 * theirs:,.2f} | {ratio:,.1f}{short}"


def report(words):
    warnings.simplefilter("ignore")
    describe_machine()
    wanted = [
        row
        for row in ROWS
        if not words or any(word in f"{row.name} {row.peer}" for word in words)
    ]
    for kind in (Faster, Within):
        if rows := [row for row in wanted if isinstance(row, kind)]:
            print(
                f"\n| Work | Peer | gpmodels (ms) | Peer (ms) | {kind.heading} | Target |"
            )
            print("| --- | --- | ---: | ---: | ---: | ---: |")
        for row in rows:
            print(
                f"| {row.name} | {row.peer} | {cells(row)} | {row.target} |", flush=True
            )
