"""How time and memory grow with the data, and what importing costs.

    python -m tests.benchmarks.scaling [WORD ...]

Words select the tables: growth, rows, cox, devices, import. Other words select jobs in
the first. Time is CPU time. Memory is the peak that tracemalloc sees, beyond the caller's own
arrays.
"""

import functools
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import gpmodels as gpm
from tests.benchmarks.speed.cox import cox_errors, recurrent_rows
from tests.benchmarks.speed.racing import describe_machine
from tests.catalogue import MODELS

# From n to 10 n, growth past this is more than a sort or the cache accounts for.
STEEP = 20
FAMILIES = [
    "renewal",
    "geometric",
    "geometric-gamma",
    "semi-gaussian",
    "semi-clayton",
    "doubly",
    "alpha-series",
    "extended-poisson",
    "threshold",
    "arithmetic",
    "power-law",
    "log-linear",
    "musa-okumoto",
    "kijima-1",
    "kijima-2",
    "memory-3",
    "reduction-2",
    "trend-renewal",
    "duration",
]


def cpu_seconds(work):
    begin = time.process_time()
    work()
    return time.process_time() - begin


def measured(work):
    """Return the best time and the peak memory."""
    times = [cpu_seconds(work)]
    while len(times) < 4 and sum(times) < 0.5:
        times.append(cpu_seconds(work))
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(times), peak


def unequal(unit):
    return np.random.default_rng(0).lognormal(0, 0.4, unit[-1] + 1)[unit]


def history(units, depth):
    """Return gaps that shorten by a third over a life, in units that differ a little."""
    rng, unit = np.random.default_rng(0), np.arange(units).repeat(depth)
    share = np.tile(np.arange(depth) / depth, units)
    gap = 100 * rng.weibull(1.5, len(unit)) / 1.5**share * unequal(unit) ** 0.5
    return pd.DataFrame({"unit": unit, "gap": gap, "load": rng.normal(size=len(unit))})


def fitted(model, data, **options):
    res = model(data["gap"], groups=data["unit"], **options).fit()
    assert res.bse is not None
    return res


def fitting(model, options):
    return lambda data: functools.partial(fitted, model, data, **options)


def testing(test):
    return lambda data: functools.partial(test, data["gap"], data["unit"])


def after_fit(work, model=gpm.GeometricProcess, **options):
    return lambda data: functools.partial(work, fitted(model, data, **options))


def with_errors(**cov):
    def work(data):
        model = gpm.GeometricProcess(data["gap"], data[["load"]], groups=data["unit"])
        return model.fit(**cov).bse

    return lambda data: functools.partial(work, data)


def simulating(model):
    def work(process, data):
        units = data["unit"].iloc[-1] + 1
        return process.simulate(len(data) // units, n_units=units, rng=0)

    return lambda data: functools.partial(work, fitted(model, data).process, data)


def from_times(data):
    times = data.groupby("unit")["gap"].cumsum()
    return functools.partial(gpm.to_gaps, times, data["unit"])


def from_log(data):
    folder = tempfile.TemporaryDirectory()
    minutes = np.ceil(data["gap"]).groupby(data["unit"]).cumsum()
    dates = pd.Timestamp("2000-01-01") + pd.to_timedelta(minutes, "min")
    log = pd.DataFrame({"unit": data["unit"], "date": dates}).sort_values("date")
    log.to_csv(Path(folder.name, "log.csv"), index=False)
    return lambda: gpm.read_events(Path(folder.name, "log.csv"), time="date", unit="unit")


def jobs():
    """Return by name what takes a history, and returns the work to be measured on it."""
    geometric, kijima = gpm.GeometricProcess, gpm.GeneralizedRenewalProcess
    tests = "laplace lewis_robinson mil_hdbk_189 mann_kendall turning_point ljung_box"
    return {
        **{f"fit, {name}": fitting(*MODELS[name]) for name in FAMILIES},
        "fit, free-scale (units)": fitting(*MODELS["free-scale"]),
        "fit, least squares": fitting(gpm.GeometricLS, {}),
        "fit, semi-geometric least squares": fitting(gpm.SemiGeometricLS, {}),
        "fit, gamma frailty (units)": fitting(geometric, {"frailty": "gamma"}),
        "fit, random scale (units)": fitting(geometric, {"random": "scale"}),
        **{f"`{name}`": testing(getattr(gpm.stats, name)) for name in tests.split()},
        "serial test of a fit": after_fit(lambda res: res.test_serial_correlation()),
        "test of units (units)": after_fit(lambda res: res.test_units()),
        "test of fit": after_fit(lambda res: res.test_goodness_of_fit(nrep=19, rng=0)),
        "forecast of gaps": after_fit(lambda res: res.get_forecast(3).summary_frame()),
        "forecast of gaps, Kijima": after_fit(lambda res: res.forecast(3), kijima),
        "forecast of counts": after_fit(
            lambda res: res.forecast_counts(200, n_paths=500)
        ),
        "simulation, geometric": simulating(geometric),
        "simulation, Kijima": simulating(kijima),
        "mean count": testing(lambda *data: gpm.MeanCumulativeFunction(*data).fit()),
        "`to_gaps`": from_times,
        "`read_events` of a log": from_log,
        "influence of rows": after_fit(lambda res: res.get_influence().summary_frame()),
        "influence of units (units)": after_fit(
            lambda res: res.get_influence("unit").summary_frame()
        ),
        "errors, HC3": with_errors(cov_type="HC3"),
        "errors, HAC": with_errors(cov_type="HAC", cov_kwds={"maxlags": 4}),
        "errors, cluster (units)": with_errors(cov_type="cluster"),
    }


def growth(words):
    """Grow a fleet by its units, and one unit by its gaps, unless the job needs units."""
    shapes = {
        "1,000 units of 20": (history(1000, 20), history(10_000, 20)),
        "one of 3,000": (history(1, 3000), history(1, 30_000)),
    }
    print("| Job | n | ms | Growth | Peak (MB) | Growth |\n| --- | --- |" + " ---: |" * 4)
    for name, job in jobs().items():
        if words and not any(word in name for word in words):
            continue
        for shape in list(shapes)[: 1 if name.endswith("(units)") else 2]:
            small, large = (np.array(measured(job(data))) for data in shapes[shape])
            slower, bigger = (
                f"{x:.1f}" + " (steep)" * int(x > STEEP) for x in large / small
            )
            cells = f"{1e3 * small[0]:.1f} | {slower} | {small[1] / 1e6:.1f} | {bigger}"
            print(f"| {name.removesuffix(' (units)')} | {shape} | {cells} |", flush=True)


def rows():
    print("| Work | Rows | Seconds | ns a row | Bytes a row |\n| --- |" + " ---: |" * 4)
    works = {
        "geometric fit": lambda x, u: gpm.GeometricProcess(x, groups=u).fit().bse,
        "semi-geometric fit": lambda x, u: (
            gpm.SemiGeometricProcess(x, groups=u).fit().bse
        ),
        "Kijima I fit": lambda x, u: gpm.GeneralizedRenewalProcess(x, groups=u).fit().bse,
        "gamma frailty fit": lambda x, u: (
            gpm.GeometricProcess(x * unequal(u), groups=u, frailty="gamma").fit().bse
        ),
        "random scale fit": lambda x, u: (
            gpm.GeometricProcess(x * unequal(u), groups=u, random="scale").fit().bse
        ),
        "mean count": lambda x, u: gpm.MeanCumulativeFunction(x, u).fit(),
    }
    process = gpm.GeometricProcess.from_params(a=1.05, shape=1.5, scale=100)
    for name, work in works.items():
        for size in (10**4, 10**5, 10**6) if "random" in name else (10**5, 10**6, 10**7):
            frame = process.simulate(20, n_units=size // 20, rng=0)
            data = frame["gap"].to_numpy(), frame["unit"].to_numpy()
            seconds, peak = measured(lambda work=work, data=data: work(*data))
            cells = f"{size:,} | {seconds:.3f} | {1e9 * seconds / size:.0f} | {peak / size:.0f}"
            print(f"| {name} | {cells} |", flush=True)


def cox():
    print("| Work | Rows | Seconds | ns a row | Bytes a row |\n| --- |" + " ---: |" * 4)
    for size in (10**5, 10**6, 10**7):
        seconds, peak = measured(functools.partial(cox_errors, recurrent_rows(size)))
        cells = (
            f"{size:,} | {seconds:.3f} | {1e9 * seconds / size:.0f} | {peak / size:.0f}"
        )
        print(f"| Cox fit with clustered errors | {cells} |", flush=True)


def devices():
    rng, thetas = np.random.default_rng(0), dict.fromkeys(range(100), 0.99)
    while len(thetas) < 200:
        thetas[tuple(sorted(rng.choice(100, rng.integers(2, 11), replace=False)))] = 0.998
    law = gpm.MultivariateGeometric.from_shocks(thetas)
    print(
        "| Work | Points | Seconds | Peak (MB) | Output (MB) |\n| --- |" + " ---: |" * 4
    )
    for size in (10**4, 10**5):
        points = law.rvs(size, rng=0)
        works = {
            "`rvs`": lambda n=size: law.rvs(n, rng=0),
            "`sf`": lambda k=points: law.sf(k),
        }
        for name, work in works.items():
            seconds, peak = measured(work)
            cells = (
                f"{size:,} | {seconds:.3f} | {peak / 1e6:.1f} | {work().nbytes / 1e6:.1f}"
            )
            print(f"| {name} | {cells} |")


def imports():
    statements = [
        "import statsmodels.base.model",
        "import gpmodels",
        "from gpmodels import GeometricProcess",
    ]
    timer = (
        "import time; begin = time.perf_counter(); {}; print(time.perf_counter() - begin)"
    )
    times = np.median(
        [
            [
                float(subprocess.check_output([sys.executable, "-c", timer.format(s)]))
                for s in statements
            ]
            for _ in range(9)
        ],
        axis=0,
    )
    print("| Statement | Seconds | Ratio |\n| --- | ---: | ---: |")
    for statement, seconds in zip(statements, times, strict=True):
        print(f"| `{statement}` | {seconds:.3f} | {seconds / times[0]:.2f} |")


def main(words):
    describe_machine()
    warnings.simplefilter("ignore")
    tables = {
        "growth": growth,
        "rows": rows,
        "cox": cox,
        "devices": devices,
        "import": imports,
    }
    named = [word for word in words if word not in tables]
    tables["growth"] = functools.partial(growth, named)
    for name, table in tables.items():
        if name in words or not words or (named and name == "growth"):
            table()
            print()


if __name__ == "__main__":
    main(sys.argv[1:])
