"""Single fits, and the work that a peer does too.

Times include validation and standard errors. Of 1,000 replicates the peer does 100, and
its time is multiplied by ten.
"""

import functools
import importlib
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import gpmodels as gpm
from tests.benchmarks.speed.racing import (
    a_fit,
    faster,
    series,
    surpyval,
    timed,
    trades,
    within_fits,
)

SURVREG = """
library(survival)
d <- read.csv(commandArgs(TRUE)[1])
fit <- function() { m <- survreg(Surv(gap) ~ lag, d); sqrt(diag(vcov(m))); m }
m <- fit()
calls <- if (nrow(d) < 1000) 200 else 1
time <- median(replicate(7, system.time(for (i in 1:calls) fit())[["elapsed"]])) / calls
cat(time, format(exp(-coef(m)[2]), digits = 12))
"""


def our_fit(model, size, name, **options):
    gaps, units, _, _ = series(size)

    def work():
        res = model(gaps, groups=units, **options).fit()
        assert res.bse is not None
        return res.llf if name == "llf" else res.params[name]

    return work


def survreg(size):
    if not shutil.which("Rscript"):
        raise ImportError("R")
    gaps, _, _, lag = series(size)
    with tempfile.TemporaryDirectory() as folder:
        script, table = Path(folder, "fit.R"), Path(folder, "gaps.csv")
        script.write_text(SURVREG)
        pd.DataFrame({"gap": gaps, "lag": lag}).to_csv(table, index=False)
        output = subprocess.check_output(["Rscript", script, table], text=True)
    return tuple(map(float, output.split()))


def lifelines(size):
    fitter = importlib.import_module("lifelines").WeibullAFTFitter
    frame = pd.DataFrame({"gap": series(size)[0], "lag": series(size)[3]})
    return lambda: np.exp(-fitter().fit(frame, "gap").params_["lambda_", "lag"])


for _size, _peer, _build, _target in [
    ("n = 135", "surpyval", a_fit, 70),
    ("n = 135", "survreg", survreg, 1),
    ("10,000 x 20", "surpyval", a_fit, 100),
    ("10,000 x 20", "survreg", survreg, 10),
    ("10,000 x 20", "lifelines", lifelines, 10),
]:
    faster(f"geometric fit, {_size}", _peer, _target)(
        lambda size=_size, build=_build: (
            our_fit(gpm.GeometricProcess, size, "a"),
            build(size),
        )
    )


def frailty_race(units, depth):
    rng, unit = np.random.default_rng(0), np.arange(units).repeat(depth)
    hazard = rng.exponential(size=len(unit)) / rng.gamma(2, 0.5, units)[unit]
    load = rng.normal(size=(len(unit), 1))
    gaps = 100 * hazard ** (1 / 1.5) * np.exp(0.3 * load[:, 0])
    fitter = importlib.import_module("surpyval").WeibullFrailty

    def ours():
        res = gpm.RenewalProcess(gaps, load, groups=unit, frailty="gamma").fit()
        assert res.bse is not None
        return res.llf

    def theirs():
        fit = fitter.fit(gaps, load, groups=unit)
        fit.standard_errors()
        return fit.log_likelihood

    return ours, theirs


for _size, _shape in {"40 x 5": (40, 5), "10,000 x 20": (10_000, 20)}.items():
    faster(f"gamma frailty fit, {_size}", "surpyval", 25, tolerance=1e-6)(
        functools.partial(frailty_race, *_shape)
    )


def durations():
    gaps = trades()
    return lambda: gpm.ConditionalDurationProcess(gaps, zeros=0.5).fit().bse


within_fits(5, "ACD fit, 3,534 IBM trades", durations)


def surpyval_kijima(size, kijima):
    fitter, (_, units, times, _) = surpyval().GeneralizedRenewal, series(size)

    def work():
        fit = fitter.fit(times, units, kijima="i" * kijima)
        fit.standard_errors()
        return fit.log_likelihood

    return work


for _size in ("n = 135", "10,000 x 20"):
    for _kijima in (1, 2):
        faster(f"Kijima {'I' * _kijima} fit, {_size}", "surpyval", 35, tolerance=1e-6)(
            lambda size=_size, kijima=_kijima: (
                our_fit(gpm.GeneralizedRenewalProcess, size, "llf", kijima=kijima),
                surpyval_kijima(size, kijima),
            )
        )

for _name, _model in [
    ("semi-geometric", gpm.SemiGeometricProcess),
    ("doubly geometric", gpm.DoublyGeometricProcess),
]:
    faster(f"{_name} fit, n = 135", "surpyval, plain geometric", 25, tolerance=None)(
        lambda model=_model: (
            our_fit(model, "n = 135", "a"),
            a_fit(),
        )
    )


@faster("nonparametric mean count, 10,000 x 20", "surpyval", 10, tolerance=1e-9)
def nonparametric():
    fitter, (gaps, units, times, _) = (
        surpyval().NonParametricCounting,
        series("10,000 x 20"),
    )
    t = np.array([100.0, 500, 1000])
    return (
        lambda: gpm.MeanCumulativeFunction(gaps, units).fit().predict(t),
        lambda: fitter.fit(times, units).mcf(t),
    )


@faster("Laplace test, 10,000 x 20", "surpyval", 10, tolerance=1e-9)
def laplace():
    test, (gaps, units, times, _) = surpyval().laplace, series("10,000 x 20")
    return (
        lambda: gpm.stats.laplace(gaps, units).statistic,
        lambda: test(times, units).statistic,
    )


@functools.cache
def musa_fits():
    gaps, _, times, _ = series("n = 135")
    return gpm.GeometricProcess(gaps).fit(), surpyval().GeneralizedOneRenewal.fit(times)


@faster("mean count at 100 times, to 1e-4", "surpyval, 10,000 paths", 10, tolerance=0.02)
def mean_count():
    (ours, theirs), t = musa_fits(), np.linspace(887, 88_700, 100)
    return lambda: ours.process.mcf(t), lambda: theirs.mcf(
        t, items=10_000, random_state=0
    )


@faster("simulation of 1,000 units of 135 gaps", "surpyval", 20, tolerance=0.02)
def simulation():
    ours, theirs = musa_fits()
    return (
        lambda: (
            ours.process.simulate(135, n_units=1000, rng=0)["time"]
            .to_numpy()[134::135]
            .mean()
        ),
        lambda: theirs.count_terminated_simulation_data(134, 1000, 0).x[134::135].mean(),
    )


@faster("goodness-of-fit bootstrap, 1,000 replicates, n = 135", "surpyval", 300, None)
def goodness_of_fit():
    ours, theirs = musa_fits()
    seconds, test = timed(lambda: theirs.cramer_von_mises(n_boot=100, random_state=0))
    return lambda: ours.test_goodness_of_fit(nrep=1000, rng=0), (10 * seconds, test)


@faster("1,000 bootstrap refits, n = 135", "surpyval", 300, tolerance=0.25)
def bootstrap():
    (ours, _), fitter = musa_fits(), surpyval().GeneralizedOneRenewal
    copies = (
        ours.process.simulate(135, n_units=100, rng=0)["time"].to_numpy().reshape(100, -1)
    )
    seconds, ratios = timed(lambda: [1 / (1 + fitter.fit(times).q) for times in copies])
    return lambda: ours.bootstrap(1000, rng=0).bse["a"], (10 * seconds, np.std(ratios))


def backtest():
    gaps = series("n = 135")[0]
    models = gpm.GeometricProcess, gpm.SemiGeometricProcess, gpm.PowerLawProcess
    return lambda: gpm.backtest([model(gaps) for model in models], start=70).table


within_fits(5, "backtest of three models, 65 of 135 gaps", backtest)


def break_test():
    process = gpm.PowerLawProcess.from_params(shape=1.3, scale=10)
    return gpm.PowerLawProcess(process.simulate(1000, rng=0)["gap"]).fit().test_break


within_fits(100, "break test, power law, n = 1,000", break_test)
