"""How often an analysis claims a trend, on data without one and with real wear.

    python -m tests.benchmarks.verdicts [samples] [first seed] [kind ...]

The data are drawn from the definitions, and read as `analyze` reads them. Only the steps that
decide the verdict are run.
"""

import sys

import joblib
import numpy as np
import pandas as pd

from gpmodels._warnings import withheld
from gpmodels.analysis import _input
from gpmodels.analysis._candidates import Candidates
from gpmodels.analysis._choice import choose
from gpmodels.analysis._dated import Dated
from gpmodels.analysis._judgement import judged


def series(rng):
    """From 15 to 150 gaps, of a Weibull, gamma or lognormal law."""
    size, shape = int(np.exp(rng.uniform(np.log(15), np.log(150)))), rng.uniform(0.7, 2.5)
    laws = (
        rng.weibull(shape, size),
        rng.gamma(shape, 1, size),
        rng.lognormal(0, 1 / shape, size),
    )
    return pd.DataFrame({"gap": laws[rng.integers(3)]})


def dated(rng):
    """A hundred events, from 3 a day to one in 3 days, of which only the dates are kept."""
    days = rng.gamma(
        shape := rng.choice([1, 2]), 3 ** rng.uniform(-1, 1) / shape, 100
    ).cumsum()
    return pd.DataFrame({"date": pd.Timestamp("2024") + pd.to_timedelta(days // 1, "D")})


def whole_days(rng):
    return pd.DataFrame({"gap": dated(rng)["date"].diff().dt.days[1:]})


def fleet(rng, units=40, shape=1.5, a=1.0, variance=0.5, before=0.0, window=5.0):
    """Weibull units with a gamma frailty, watched for a fixed time after an unseen one."""
    frailty = rng.gamma(1 / variance, variance, (units, 1)) if variance else 1
    gaps = (rng.exponential(size=(units, 150)) / frailty) ** (1 / shape) / a ** np.arange(
        150
    )
    rows = []
    for unit, times in enumerate(
        gaps.cumsum(axis=1) - before * rng.uniform(1, 2, (units, 1))
    ):
        seen = times[(times > 0) & (times < window)][:25]
        ends = seen if len(seen) == 25 else [*seen, window]
        rows += [
            (unit, x, int(i < len(seen))) for i, x in enumerate(np.diff(ends, prepend=0))
        ]
    return pd.DataFrame(rows, columns=["unit", "gap", "event"])


def shapes(rng):
    return rng.choice([1, 1.5, 2.5])


KINDS = {
    "steady series": (series, {}),
    "series by date": (dated, {}),
    "the same, as gaps in whole days": (whole_days, {}),
    "40 unequal units": (lambda rng: fleet(rng, shape=shapes(rng)), {}),
    "6 unequal units": (lambda rng: fleet(rng, 6, shapes(rng), window=8), {}),
    "mid-life, declared": (
        lambda rng: fleet(rng, shape=2.5, variance=0, before=10, window=3.5),
        {"in_service": True},
    ),
    "mid-life, not declared": (
        lambda rng: fleet(rng, shape=shapes(rng), variance=0, before=10, window=3.5),
        {},
    ),
    "mid-life and unequal, not declared": (
        lambda rng: fleet(rng, shape=shapes(rng), before=10, window=4),
        {},
    ),
    "wear, shape 1.5": (lambda rng: fleet(rng, a=1.08, window=4.2), {}),
    "wear, shape 2": (lambda rng: fleet(rng, shape=2, a=1.08, window=4.3), {}),
    "wear, shape 1": (lambda rng: fleet(rng, shape=1, a=1.08, window=3.8), {}),
}


def decided(frame, **options):
    """Return the choice that an analysis of a frame makes."""
    with withheld():
        read = _input.loaded(frame, options)
        given = _input.of_frame(
            read.frame, None, None, "auto", resolution=None, rounding=None
        )
        tried = Candidates(given.data, None, not options).simple().rich().tried
        first = choose(tried, np.random.default_rng(0))
        return judged(first, tried, Dated.of(read.frame, read.calendar, []))


def outcome(kind, seed):
    make, options = KINDS[kind]
    frame = make(np.random.default_rng(seed))
    choice = decided(frame, **options)
    units = frame["unit"].nunique() if "unit" in frame else 1
    return choice.has_trend, choice.chosen.fit.facts.events / units


def main(samples=400, first=0, *wanted):
    print("| Data | Events a unit | A trend is claimed (%) |\n| --- | ---: | ---: |")
    for kind in KINDS:
        if not wanted or any(word in kind for word in wanted):
            seeds = range(int(first), int(first) + int(samples))
            found = joblib.Parallel(-1)(joblib.delayed(outcome)(kind, s) for s in seeds)
            claimed, events = np.mean(found, axis=0)
            print(f"| {kind} | {events:.1f} | {100 * claimed:.1f} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
