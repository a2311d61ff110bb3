"""Fits with covariates that move, errors included."""

import functools
import importlib

import numpy as np
import pandas as pd

import gpmodels as gpm
from tests.benchmarks.speed.racing import check_data, faster, within_fits

NAMES = [f"w{j}" for j in range(5)]


@functools.cache
def start_stop_rows(size=200_000):
    """Return single Weibull lives, whose five covariates change about every 20 days."""
    rng, shape = np.random.default_rng(0), (size // 3, 8)
    stop = rng.uniform(5, 35, shape).cumsum(axis=1)
    start = np.c_[np.zeros(len(stop)), stop[:, :-1]]
    w = rng.normal(size=(*shape, 5))
    factor = np.exp(w @ [0.3, -0.2, 0.1, 0.0, 0.4])
    end = 100 * ((start / 100) ** 1.5 + rng.exponential(size=shape) / factor) ** (1 / 1.5)
    event = end < stop
    at = np.nonzero(event.cumsum(axis=1) == event)
    columns = {
        "unit": at[0],
        "start": start[at],
        "stop": np.minimum(end, stop)[at],
        "event": 1 * event[at],
    }
    return pd.DataFrame(columns | dict(zip(NAMES, w[at].T, strict=True)))[:size]


def our_fit():
    columns = {
        "groups": "unit",
        "status": "event",
        "entry": "start",
        "hazard": " + ".join(NAMES),
    }
    res = gpm.RenewalProcess.from_formula("stop ~ 1", start_stop_rows(), **columns).fit()
    assert res.bse is not None
    return res.llf


@faster("Weibull, 200,000 start-stop rows", "surpyval", 10)
def beside_surpyval():
    fitter, rows = importlib.import_module("surpyval").WeibullPH, start_stop_rows()

    def theirs():
        fit = fitter.fit_tvc(
            rows["unit"], rows["start"], rows["stop"], 1 - rows["event"], rows[NAMES]
        )
        fit.standard_errors()
        return -fit.neg_ll()

    return our_fit, theirs


@faster("Weibull, 200,000 start-stop rows", "lifelines", 10)
def beside_lifelines():
    # Under a Weibull law, its rescaled age gives the same likelihood.
    fitter, rows = (
        importlib.import_module("lifelines").WeibullAFTFitter,
        start_stop_rows(),
    )
    frame = rows.drop(columns="unit")
    return (
        our_fit,
        lambda: fitter().fit(frame, "stop", "event", entry_col="start").log_likelihood_,
    )


def water_mains():
    """Return the register and its breaks as start-stop rows, with each break at noon."""
    day, first = pd.Timedelta(days=1), pd.Timestamp("1997-01-01")
    mains = pd.read_csv(
        check_data("../fleets/water_mains.csv"), parse_dates=["installed"]
    )
    breaks = pd.read_csv(
        check_data("../fleets/water_main_breaks.csv"), parse_dates=["time"]
    )
    end = breaks["time"].max() + day
    breaks = breaks.drop_duplicates().assign(time=lambda d: d["time"] + day / 2, event=1)
    rows = pd.concat([breaks, mains[["unit"]].assign(time=end, event=0)]).merge(mains)
    rows = rows.query("time > installed").sort_values(["unit", "time"], ignore_index=True)
    began = (
        rows.groupby("unit")["time"].shift().fillna(rows["installed"].clip(lower=first))
    )
    ages = {"start": began - rows["installed"], "stop": rows["time"] - rows["installed"]}
    return rows.assign(began=began, **{name: x / day for name, x in ages.items()})


def seasonal_mains():
    rows = water_mains()
    columns = {"groups": "unit", "status": "event", "entry": "start", "calendar": "began"}
    options = {"hazard": "C(month)", "frailty": "gamma"}
    return lambda: (
        gpm.PowerLawProcess.from_formula("stop ~ 1", rows, **columns, **options).fit().bse
    )


within_fits(100, "15,800 water mains by month, with a frailty", seasonal_mains)
