"""Time gpmodels beside its peers, in one run, checking that the answers agree.

    python -m tests.benchmarks.speed [WORD ...]

Words select rows by name. Times include validation and standard errors. Ours
and the peer's are taken in turns, and the best of each counts. A peer that is
not installed is left out. Of 1,000 replicates the peer does 100, times ten.
"""

import functools
import importlib
import os
import platform
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from importlib import metadata
from pathlib import Path

import numpy as np
import pandas as pd

import gpmodels as gpm
from tests.support import CHECKS

CASES = []

SURVREG = """
library(survival)
d <- read.csv(commandArgs(TRUE)[1])
fit <- function() { m <- survreg(Surv(gap) ~ lag, d); sqrt(diag(vcov(m))); m }
m <- fit()
calls <- if (nrow(d) < 1000) 200 else 1
best <- min(replicate(7, system.time(for (i in 1:calls) fit())[["elapsed"]])) / calls
cat(best, format(exp(-coef(m)[2]), digits = 12))
"""


def case(name, peer, target, tolerance=1e-4):
    """Register a function that returns our work and the peer's, as two callables."""

    def register(build):
        CASES.append((name, peer, target, tolerance, build))
        return build

    return register


def surpyval():
    return importlib.import_module("surpyval.recurrent")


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


def our_fit(model, size, name, **options):
    gaps, units, _, _ = series(size)

    def work():
        res = model(gaps, groups=units, **options).fit()
        assert res.bse is not None
        return res.llf if name == "llf" else res.params[name]

    return work


def surpyval_geometric(size):
    fitter, (_, units, times, _) = surpyval().GeneralizedOneRenewal, series(size)

    def work():
        fit = fitter.fit(times, units)
        fit.standard_errors()
        return 1 / (1 + fit.q)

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
    ("n = 135", "surpyval", surpyval_geometric, 25),
    ("n = 135", "survreg", survreg, 1),
    ("10,000 x 20", "surpyval", surpyval_geometric, 20),
    ("10,000 x 20", "survreg", survreg, 10),
    ("10,000 x 20", "lifelines", lifelines, 10),
]:
    case(f"geometric fit, {_size}", _peer, _target)(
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
    case(f"gamma frailty fit, {_size}", "surpyval", 25, tolerance=1e-6)(
        functools.partial(frailty_race, *_shape)
    )


@case("ACD fit, 3,534 IBM trades", "5 geometric fits by surpyval", 1, tolerance=None)
def durations():
    if not CHECKS.exists():
        raise ImportError("the data")
    gaps, peer = (
        pd.read_csv(CHECKS / "ibm_trade_durations.csv")["gap"],
        surpyval_geometric("n = 135"),
    )
    return lambda: gpm.ConditionalDurationProcess(gaps, zeros=0.5).fit().bse, lambda: [
        peer() for _ in range(5)
    ]


def surpyval_kijima(size, kijima):
    fitter, (_, units, times, _) = surpyval().GeneralizedRenewal, series(size)

    def work():
        fit = fitter.fit(times, units, kijima="i" * kijima)
        fit.standard_errors()
        return fit.log_likelihood

    return work


for _size in ("n = 135", "10,000 x 20"):
    for _kijima in (1, 2):
        case(f"Kijima {'I' * _kijima} fit, {_size}", "surpyval", 8, tolerance=1e-6)(
            lambda size=_size, kijima=_kijima: (
                our_fit(gpm.GeneralizedRenewalProcess, size, "llf", kijima=kijima),
                surpyval_kijima(size, kijima),
            )
        )

for _name, _model in [
    ("semi-geometric", gpm.SemiGeometricProcess),
    ("doubly geometric", gpm.DoublyGeometricProcess),
]:
    case(f"{_name} fit, n = 135", "surpyval, plain geometric", 4, tolerance=None)(
        lambda model=_model: (
            our_fit(model, "n = 135", "a"),
            surpyval_geometric("n = 135"),
        )
    )


@case("nonparametric mean count, 10,000 x 20", "surpyval", 10, tolerance=1e-9)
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


@case("Laplace test, 10,000 x 20", "surpyval", 10, tolerance=1e-9)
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


@case("mean count at 100 times, to 1e-4", "surpyval, 10,000 paths", 10, tolerance=0.02)
def mean_count():
    (ours, theirs), t = musa_fits(), np.linspace(887, 88_700, 100)
    return lambda: ours.process.mcf(t), lambda: theirs.mcf(
        t, items=10_000, random_state=0
    )


@case("simulation of 1,000 units of 135 gaps", "surpyval", 20, tolerance=0.02)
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


@case("goodness-of-fit bootstrap, 1,000 replicates, n = 135", "surpyval", 300, None)
def goodness_of_fit():
    ours, theirs = musa_fits()
    seconds, test = timed(lambda: theirs.cramer_von_mises(n_boot=100, random_state=0))
    return lambda: ours.test_goodness_of_fit(nrep=1000, rng=0), (10 * seconds, test)


@case("1,000 bootstrap refits, n = 135", "surpyval", 300, tolerance=0.25)
def bootstrap():
    (ours, _), fitter = musa_fits(), surpyval().GeneralizedOneRenewal
    copies = (
        ours.process.simulate(135, n_units=100, rng=0)["time"].to_numpy().reshape(100, -1)
    )
    seconds, ratios = timed(lambda: [1 / (1 + fitter.fit(times).q) for times in copies])
    return lambda: ours.bootstrap(1000, rng=0).bse["a"], (10 * seconds, np.std(ratios))


@case("backtest of three models, 65 of 135 gaps", "5 geometric fits by surpyval", 1, None)
def backtest():
    gaps, fit = series("n = 135")[0], surpyval_geometric("n = 135")
    models = gpm.GeometricProcess, gpm.SemiGeometricProcess, gpm.PowerLawProcess
    return (
        lambda: gpm.backtest([model(gaps) for model in models], start=70).table,
        lambda: [fit() for _ in range(5)],
    )


def timed(work):
    begin = time.perf_counter()
    answer = work()
    return time.perf_counter() - begin, answer


def race(ours, theirs):
    """Return the best time and the answer of each; a peer may have timed itself."""
    our_times, their_times, begin = [], [], time.perf_counter()
    while len(their_times) < 2 or time.perf_counter() - begin < 4:
        seconds, their_answer = theirs if isinstance(theirs, tuple) else timed(theirs)
        their_times.append(seconds)
        for _ in range(5):
            seconds, our_answer = timed(ours)
            our_times.append(seconds)
    return min(our_times), our_answer, min(their_times), their_answer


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
    print(", ".join(f"{name} {present[name]}" for name in names if name in present), "\n")


def main(words):
    warnings.simplefilter("ignore")
    describe_machine()
    print("| Work | Peer | gpmodels (ms) | Peer (ms) | Ratio | Target |")
    print("| --- | --- | ---: | ---: | ---: | ---: |")
    for name, peer, target, tolerance, build in CASES:
        if words and not any(word in f"{name} {peer}" for word in words):
            continue
        try:
            ours, our_answer, theirs, their_answer = race(*build())
        except ImportError:
            print(f"| {name} | {peer} is not installed | | | | {target} |")
            continue
        if tolerance is not None:
            np.testing.assert_allclose(our_answer, their_answer, tolerance, err_msg=name)
        short = "" if theirs / ours >= target else " (short)"
        print(
            f"| {name} | {peer} | {1e3 * ours:.2f} | {1e3 * theirs:,.2f} "
            f"| {theirs / ours:,.1f}{short} | {target} |",
            flush=True,
        )


if __name__ == "__main__":
    main(sys.argv[1:])
