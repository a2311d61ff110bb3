"""Cox models with clustered errors."""

import functools
import importlib

import numpy as np
import pandas as pd

import gpmodels as gpm
from tests.benchmarks.speed.episodes import NAMES
from tests.benchmarks.speed.racing import faster


@functools.cache
def recurrent_rows(size=200_000):
    """Return units of ten rows, whose five covariates change at each event or visit."""
    rng, shape = np.random.default_rng(0), (size // 10, 10)
    w = rng.normal(size=(5, *shape))
    rate = rng.gamma(2, 0.5, (shape[0], 1)) * np.exp(w.T @ [0.3, -0.2, 0.1, 0.0, 0.4]).T
    gap, visit = rng.exponential(30 / rate), rng.uniform(5, 35, shape)
    stop = np.minimum(gap, visit).cumsum(axis=1)
    columns = {
        "unit": np.indices(shape)[0],
        "start": np.c_[np.zeros(len(stop)), stop[:, :-1]],
        "stop": stop,
        "event": 1 * (gap < visit),
    } | dict(zip(NAMES, w, strict=True))
    return pd.DataFrame({name: x.ravel() for name, x in columns.items()})


def cox_errors(rows, cov_type="cluster", **options):
    columns = {"groups": "unit", "status": "event", "entry": "start"}
    model = gpm.CoxProcess.from_formula(
        f"stop ~ {' + '.join(NAMES)}", rows, **columns, **options
    )
    return model.fit(cov_type=cov_type).bse.to_numpy()


@faster("Cox, 200,000 start-stop rows", "surpyval", 5)
def beside_surpyval():
    fitter, rows = importlib.import_module("surpyval").CoxPH, recurrent_rows()

    def theirs():
        fit = fitter.fit(rows["stop"], rows[NAMES], 1 - rows["event"], tl=rows["start"])
        return np.sqrt(fit.robust_covariance(rows["unit"]).diagonal())

    return lambda: cox_errors(rows), theirs
