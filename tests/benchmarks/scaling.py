"""How time and memory grow with the data, and what importing costs.

    python -m tests.benchmarks.scaling [WORD ...]

Words select the tables: rows, devices, import. Memory is the peak that tracemalloc
sees, beyond the caller's own arrays.
"""

import subprocess
import sys
import tracemalloc

import numpy as np

import gpmodels as gpm
from tests.benchmarks.speed import describe_machine, timed


def measured(work):
    """Return the best time and the peak memory."""
    seconds = timed(work)[0]
    seconds = (
        min(seconds, *(timed(work)[0] for _ in range(3))) if seconds < 3 else seconds
    )
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak


def unequal(unit):
    return np.random.default_rng(0).lognormal(0, 0.4, unit[-1] + 1)[unit]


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
    best = np.min(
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
    for statement, seconds in zip(statements, best, strict=True):
        print(f"| `{statement}` | {seconds:.3f} | {seconds / best[0]:.2f} |")


def main(words):
    describe_machine()
    for name, table in {"rows": rows, "devices": devices, "import": imports}.items():
        if name in words or not words:
            table()
            print()


if __name__ == "__main__":
    main(sys.argv[1:])
