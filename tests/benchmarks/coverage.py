"""How often intervals cover and tests reject, on series simulated by definition.

    python -m tests.benchmarks.coverage [SERIES]

Each cell has 2,000 seeded series unless told otherwise.
"""

import functools
import sys
import warnings

import joblib
import numpy as np
import pandas as pd

import gpmodels as gpm

A, SHAPE, RHO = 1.05, 1.5, 0.5


def covers(limits, name, truth):
    return limits.loc[name, 0] <= truth <= limits.loc[name, 1]


def geometric_intervals(n, rng):
    res = gpm.GeometricProcess(100 * rng.weibull(SHAPE, n) / A ** np.arange(n)).fit()
    intervals = {
        "Wald": res.conf_int(),
        "profile": res.conf_int(method="profile"),
        "parametric bootstrap": res.bootstrap(rng=rng).conf_int(),
        "weighted bootstrap": res.bootstrap(method="weighted", rng=rng).conf_int(),
    }
    return {
        (kind, f"`{name}`, n = {n}"): 100 * covers(limits, name, truth)
        for name, truth in (("a", A), ("shape", SHAPE))
        for kind, limits in intervals.items()
    }


def autoregression(rng, n=25):
    errors = rng.normal(size=n)
    errors[0] /= np.sqrt(1 - RHO**2)
    for k in range(1, n):
        errors[k] += RHO * errors[k - 1]
    res = gpm.SemiGeometricLS(100 * np.exp(errors / 2) / A ** np.arange(n)).fit()
    fits = {
        "least squares": res,
        "residual bootstrap": res.bootstrap(rng=rng),
        "double bootstrap": res.bootstrap(method="double", rng=rng),
    }
    cells = {}
    for kind, fit in fits.items():
        cells[kind, "bias of rho"] = fit.params["rho"] - RHO
        cells[kind, "covers log a (%)"] = 100 * covers(fit.conf_int(), "log_a", np.log(A))
        cells[kind, "error of log a"] = fit.bse["log_a"]
        cells[kind, "covers rho (%)"] = 100 * covers(fit.conf_int(), "rho", RHO)
    return cells


PLANS = {"one series, to an event": (1, False), "one series, to a time": (1, True)}
PLANS |= {"10 units, to a time": (10, True)}


def observed(rng, plan, shape, a=1.0, events=30):
    """Return gaps, units and status, with about so many events in all."""
    units, timed = PLANS[plan]
    each, rows = events // units, []
    for unit in range(units):
        gaps = rng.weibull(shape, 10 * events) / a ** np.arange(10 * events)
        if not timed:
            rows += [(x, unit, 1) for x in gaps[:each]]
            continue
        until = np.sum(a ** -np.arange(each + 0.0))
        done = gaps[np.cumsum(gaps) <= until]
        rows += [*((x, unit, 1) for x in done), (until - done.sum(), unit, 0)]
    return dict(zip(("gaps", "groups", "status"), np.transpose(rows), strict=True))


def sizes(plan, rng):
    poisson, renewal = observed(rng, plan, 1), observed(rng, plan, SHAPE)
    geometric = observed(rng, plan, SHAPE, a=0.97)
    stats, fit = gpm.stats, gpm.GeometricProcess(**geometric).fit()

    def mean_count():
        return gpm.MeanCumulativeFunction(**observed(rng, plan, SHAPE)).fit()

    tests = {
        "`laplace`": lambda: stats.laplace(**poisson),
        "`mil_hdbk_189`": lambda: stats.mil_hdbk_189(**poisson),
        "`lewis_robinson`": lambda: stats.lewis_robinson(**renewal),
        "`mann_kendall`": lambda: stats.mann_kendall(**renewal),
        "`ljung_box`": lambda: stats.ljung_box(**renewal),
        "`turning_point`": lambda: stats.turning_point(**geometric),
        "`difference_sign`": lambda: stats.difference_sign(**geometric),
        "likelihood ratio, a = 1": lambda: (
            gpm.GeometricProcess(**renewal)
            .fit()
            .compare_lr_test(gpm.RenewalProcess(**renewal).fit())
        ),
        "likelihood ratio, Gumbel's boundary": lambda: (
            gpm.SemiGeometricProcess(**geometric, copula="gumbel")
            .fit()
            .compare_lr_test(fit)
        ),
        "`test_serial_correlation(1)`": lambda: fit.test_serial_correlation(1).iloc[0],
        "Cramér-von Mises": lambda: fit.test_goodness_of_fit("cvm", 199, rng),
        "Anderson-Darling": lambda: fit.test_goodness_of_fit("ad", 199, rng),
        "Kolmogorov-Smirnov": lambda: fit.test_goodness_of_fit("ks", 199, rng),
        "two mean counts": lambda: mean_count().compare(mean_count()),
    }
    cells = {}
    for name, test in tests.items():
        try:
            cells[name, plan] = 100.0 * (tuple(test())[1] <= 0.05)
        except ValueError:  # the data are too few for this test
            cells[name, plan] = np.nan
    return cells


def one_series(cell, seed):
    warnings.simplefilter("ignore", gpm.GPModelsWarning)
    return cell(np.random.default_rng(seed))


def table(title, cells, series, digits=1):
    means = []
    for number, cell in enumerate(cells):
        work = (joblib.delayed(one_series)(cell, [number, i]) for i in range(series))
        means.append(pd.DataFrame(joblib.Parallel(-1)(work)).mean())
    means = pd.concat(means)
    rows, columns = (list(dict.fromkeys(key[i] for key in means.index)) for i in (0, 1))
    print(f"\n| {title} | {' | '.join(columns)} |\n| --- |{' ---: |' * len(columns)}")
    for row in rows:
        values = (means[row, column] for column in columns)
        shown = (
            "" if np.isnan(x) else f"{x:.{3 if abs(x) < 0.5 else digits}f}"
            for x in values
        )
        print(f"| {row} | {' | '.join(shown)} |", flush=True)


def lives(devices, rng):
    law = gpm.MultivariateGeometric.from_shocks(dict.fromkeys(range(devices), 0.6))
    narrow, wide = (
        gpm.MultivariateGeometricModel(law.rvs(200, rng), sense).fit()
        for sense in ("narrow", "wide")
    )
    tests = {
        "`test_independence`, narrow": narrow.test_independence(),
        "`test_independence`, wide": wide.test_independence(),
        "`test_narrow`": wide.test_narrow(),
    }
    return {
        (name, f"{devices} devices"): 100.0 * (t.pvalue <= 0.05)
        for name, t in tests.items()
    }


def main(series=2000):
    series = int(series)
    intervals = [functools.partial(geometric_intervals, n) for n in (15, 50)]
    table("95% interval covers (%)", intervals, series)
    table("n = 25, rho = 0.5", [autoregression], series)
    table(
        "5% test rejects (%)", [functools.partial(sizes, plan) for plan in PLANS], series
    )
    table(
        "5% test rejects (%), 200 systems",
        [functools.partial(lives, n) for n in (2, 3)],
        series,
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
