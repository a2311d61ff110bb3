"""Problems whose data are no gaps: lives of devices, and logs of dates."""

from functools import partial

import numpy as np
import pandas as pd

import gpmodels as gpm
from tests.benchmarks.problems.draft import pick


def lives(rng):
    """Draw lives of two to four devices, from any law of what fails in one cycle."""
    devices, n = pick(rng, [2, 2, 3, 3, 4]), int(8 * 250 ** rng.random())
    chances = rng.dirichlet(np.full(2**devices - 1, pick(rng, [0.5, 3])))
    failing = pick(rng, [0.002, 0.05, 0.3, 0.7])
    law = gpm.MultivariateGeometric.from_cycle_probabilities(
        np.r_[failing * chances, 1 - failing].reshape((2,) * devices)
    )
    cycles, shocks = law.rvs(n, rng=rng), None
    ends = rng.geometric(
        failing * pick(rng, [1e-6, 0.2]), pick(rng, [(n, 1), cycles.shape])
    )
    if rng.random() < 0.5:
        shared = [s for s in law.thetas if len(s) > 1 and rng.random() < 0.5]
        shocks = [*range(devices), *shared]
    return partial(
        gpm.MultivariateGeometricModel,
        cycles=np.minimum(cycles, ends),
        sense=pick(rng, ["wide", "narrow"]),
        status=1 * (cycles <= ends),
        shocks=shocks,
    )


def dated_log(rng):
    """Draw the dates of events, with a season, a trend, a step or a hole, and a register."""
    n, span = int(8 * 250 ** rng.random()), pick(rng, [20, 200, 800, 3000])
    days = rng.uniform(0, span, 20 * n)
    logs = pick(rng, [0, 0.5, 3]) * np.cos(days / 58) + rng.normal() * days / span
    logs += pick(rng, [0, 0, -3, 2]) * (days > span * rng.random())
    logs -= pick(rng, [0, 0, 20]) * (abs(days / span - rng.random()) < 0.1)
    days = np.sort(rng.choice(days, n, False, np.exp(logs) / np.exp(logs).sum()))
    register = pd.DataFrame({"unit": np.arange(int((3 * n) ** rng.random()))})
    register["size"] = rng.lognormal(0, pick(rng, [0, 1, 3]), len(register))
    register["kind"] = rng.choice([*"abc"], len(register), p=[0.8, 0.19, 0.01])
    rates = register["size"] * rng.gamma(pick(rng, [0.3, 3]), size=len(register))
    first = pd.Timestamp("2001-01-01")
    log = pd.DataFrame({"unit": rng.choice(len(register), n, p=rates / rates.sum())})
    log["date"] = first + pd.to_timedelta(pick(rng, [days, days // 1]), "D")
    end = first + pd.Timedelta(days=span * pick(rng, [1, 1, 2]))
    watch = {"start": first, "end": end}
    options = pick(rng, [{}, watch, watch | {"register": register}])
    return partial(gpm.CalendarModel, data=log, unit="unit", time="date", **options)
