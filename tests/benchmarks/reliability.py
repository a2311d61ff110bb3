"""Random problems for every model, each against a search from many random starts.

    python -m tests.benchmarks.reliability [COUNT [FIRST_SEED [JOBS]]]

A problem fails if its fit crashes, gives NaN, or lies more than 1e-3 below the
best log-likelihood that is found, and gives no warning. It also fails if its summary
changes when it is saved, or if making the model and fitting it takes more CPU time than
300 "fits". That is the unit of the speed benchmark, so the study needs surpyval. Each
failure is listed with its seed, from which `tests.benchmarks.problems.problem` makes it
again. Once it is mended, `tests.benchmarks.kept.keep` stores it for the tests.
"""

import pickle
import re
import signal
import sys
import time
import timeit
import warnings

import joblib
import numpy as np
import pandas as pd

import gpmodels as gpm
from tests.benchmarks.problems import NAMES, problem, topic_of
from tests.benchmarks.problems.draft import pick
from tests.benchmarks.rivals import best_found
from tests.benchmarks.speed.racing import a_fit
from tests.support import unwarned

# What a refusal says of data that are too few, or too regular.
REFUSALS = (
    "needs? |is collinear|has no maximum|no event|never fails|no system survives"
    "|the data have one|is constant|past the limit|already spans"
    "|knots .* coincide|marks are all the same|none to learn from|has one value among"
    "|not after its entry"  # a row that round-off has left without length
)
# What it says of options that do not combine, which no problem should have.
CLASH = "is not possible|cannot bridge|needs the (gaps|time)"
# The end of a wide interval may be a value at which the data are impossible.
IMPOSSIBLE = "is zero at every start"
COLUMNS = {"best": "Best", "warned": "Warned", "refused": "Refused"}
FAILURES = {"CRASH": "Crash", "NAN": "NaN", "SHORT": "Lower", "SLOW": "Unfinished"}
MOST_FITS = 300


class OutOfTime(BaseException):
    """Passes every handler of errors."""


class Stopwatch:
    """Times pieces of work, and stops any that passes a limit in CPU seconds."""

    def __init__(self, limit):
        self.limit, self.longest = limit, 0.0

    def __call__(self, work):
        def stop(*_):
            raise OutOfTime

        signal.signal(signal.SIGVTALRM, stop)
        signal.setitimer(signal.ITIMER_VIRTUAL, self.limit)
        start = time.process_time()
        try:
            return work()
        finally:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
            self.longest = max(self.longest, time.process_time() - start)


def fitted(make, rng, watch):
    """Fit; and now and then fit again, with one parameter held at an end of its interval."""
    kind = getattr(make.func, "__self__", make.func)
    if not issubclass(kind, gpm.ProcessModel | gpm.CoxProcess):
        return watch(lambda: make().fit())
    groups = make.keywords.get("data", make.keywords)["groups"]
    robust = ["cluster"] if np.ptp(groups) else ["HC1", "HAC"]
    cov_type = pick(rng, robust) if rng.random() < 0.2 else "nonrobust"
    if rng.random() < 0.85 or kind is gpm.CoxProcess or make.keywords.get("monotone"):
        return watch(lambda: make().fit(cov_type=cov_type))
    with unwarned():
        res = watch(lambda: make().fit())
        model, ends = res.model, res.conf_int(0.01)[pick(rng, [0, 1])]
    held = [
        p
        for p in model._parameters.values()
        if p.lower < ends.get(p.name, np.nan) < p.upper
    ]
    held = [p.name for p in held if 1e-100 < abs(ends[p.name]) < 1e100]
    fixed = dict(ends[[pick(rng, held)]]) if len(held) > 1 else None
    try:
        return watch(lambda: model.fit(fixed=fixed))
    except ValueError as error:
        if IMPOSSIBLE not in str(error):
            raise
        raise ValueError(f"the value that is held has no maximum: {error}") from error


def reloaded(res):
    return pickle.loads(pickle.dumps(res))


def forecast_of(res):
    """Return the numbers that a calendar model gives, which has no likelihood to compare."""
    ahead = res.forecast(90)
    tables = [ahead.periods, ahead.units, res.alive.to_frame(), res.changes, res.seasons]
    numbers = (x.select_dtypes("number") for x in tables if x is not None)
    return np.concatenate([x.to_numpy(float).ravel() for x in numbers])


def outcome(seed, watch=lambda work: work()):
    """Return what became of the problem, and any detail."""
    make = problem(seed)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            res = fitted(make, np.random.default_rng([seed, 1]), watch)
            text = res.summary().as_text()
            if reloaded(res).summary().as_text() != text:
                return "CRASH", "the summary differs once the fit is saved"
            ahead = forecast_of(res) if isinstance(res, gpm.CalendarResults) else None
        except Exception as error:
            clear = type(error) is ValueError and re.search(REFUSALS, str(error))
            clear = clear and not re.search(CLASH, str(error))
            return "refused" if clear else "CRASH", repr(error)
    if leaked := [w for w in caught if not issubclass(w.category, gpm.GPModelsWarning)]:
        return "CRASH", repr(leaked[0].message)
    if ahead is not None:
        return "best" if np.isfinite(ahead).all() else "NAN", ""
    # Only these two warnings say that the fit may not be the maximum.
    doubts = {gpm.ConvergenceWarning, gpm.IdentificationWarning}
    given = {w.category for w in caught}
    excused = given & {*doubts, gpm.BoundaryWarning}
    errors = res.bse.drop(list(getattr(res._fit, "fixed", ())))
    if gpm.InferenceWarning in given:  # of an estimate whose square is beyond a float
        errors = errors[res.params.abs() < 1e150]
    if np.isnan([*res.params, res.llf]).any() or (errors.isna().any() and not excused):
        return "NAN", ""
    if given & doubts:
        return "warned", "" if res.converged else "no convergence"
    shortfall = best_found(res, seed) - res.llf
    return "SHORT" if shortfall > 1e-3 else "best", f"{shortfall:.3g}"


def seconds_in_a_fit():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return np.median(
            timeit.repeat(a_fit(), timer=time.process_time, number=1, repeat=15)
        )


def timed(seed, unit):
    """Return a problem's outcome, its CPU seconds in all, and its longest fit in `unit`s."""
    watch, start = Stopwatch(MOST_FITS * unit), time.process_time()
    try:
        found = outcome(seed, watch)
    except OutOfTime:
        found = "SLOW", ""
    return topic_of(seed), *found, time.process_time() - start, watch.longest / unit


def described(seed):
    make = problem(seed)
    options = [
        name
        if isinstance(x, np.ndarray | dict | pd.DataFrame) or x == name
        else f"{name}={getattr(x, 'name', x)}"
        for name, x in make.keywords.items()
    ]
    rows = len(make.keywords.get("data", next(iter(make.keywords.values()))))
    model = getattr(make.func, "__self__", make.func).__name__
    return f"{model}({', '.join(options)}), n = {rows}"


def table(frame):
    """Return the manual's table, with a row for each topic."""
    kinds = COLUMNS | FAILURES
    parts = {name: frame[frame["topic"] == name] for name in NAMES} | {"all": frame}
    lines = [
        ["Topic", "Problems", *kinds.values(), "CPU seconds each", "Slowest, in fits"]
    ]
    lines.append(["---", *["---:"] * (len(kinds) + 3)])
    for name, part in parts.items():
        counts = [len(part), *((part["outcome"] == kind).sum() for kind in kinds)]
        times = f"{part['seconds'].mean():.2f}", f"{part['fits'].max():.1f}"
        lines.append([name, *(f"{n:,}" for n in counts), *times])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def main(count=2000, first=0, jobs=-1):
    seeds, unit = range(first, first + count), seconds_in_a_fit()
    found = joblib.Parallel(jobs)(joblib.delayed(timed)(seed, unit) for seed in seeds)
    frame = pd.DataFrame(found, seeds, ["topic", "outcome", "detail", "seconds", "fits"])
    print(table(frame))
    print("\nWarned of no convergence:", (frame["detail"] == "no convergence").sum())
    for seed, row in frame[frame["outcome"].isin(FAILURES)].iterrows():
        print(seed, row["outcome"], row["detail"], described(seed))
    print(f"\nThe slowest, in fits of {unit:.3f} CPU seconds:")
    for seed, fits in frame["fits"].nlargest(5).items():
        print(seed, f"{fits:.0f}", described(seed))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
