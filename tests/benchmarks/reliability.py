"""Random problems for every model, each against a search from many random starts.

    python -m tests.benchmarks.reliability [COUNT [FIRST_SEED [JOBS]]]

A problem fails if its fit crashes, gives NaN, or lies more than 1e-3 below the
best log-likelihood that is found, and gives no warning. It also fails if its summary
changes when it is saved, or if it takes 30 CPU seconds. Each failure is listed with its
seed, from which `tests.benchmarks.problems.problem` makes it again. Once it is mended,
`keep` stores it for the tests. The default count takes about ten CPU minutes.
"""

import json
import pickle
import re
import signal
import sys
import time
import warnings

import joblib
import numpy as np
import pandas as pd
from scipy import optimize

import gpmodels as gpm
from gpmodels.estimation._estimate import lacks_scatter
from gpmodels.estimation._likelihood import total_log_jacobian
from gpmodels.parts._newton import maximize
from gpmodels.processes.laws._search import search_for
from gpmodels.processes.units._random_effects import Integrated
from tests.benchmarks.brute_force import least_squares
from tests.benchmarks.problems import NAMES, pick, problem, topic_of
from tests.support import ROOT, unwarned

# What a refusal says of data that are too few, or too regular.
REFUSALS = (
    "needs? |is collinear|has no maximum|no event|never fails|no system survives"
    "|the data have one|is constant|past the limit"
)
# The end of a wide interval may be a value at which the data are impossible.
IMPOSSIBLE = "is zero at every start"
COLUMNS = {"best": "Best", "warned": "Warned", "refused": "Refused"}
FAILURES = {"CRASH": "Crash", "NAN": "NaN", "SHORT": "Lower", "SLOW": "Unfinished"}
SECONDS_TO_SEARCH, SECONDS_IN_ALL = 3, 30


def within_budget(objective):
    """Return an objective that refuses every further step once its time is spent."""
    end = time.process_time() + SECONDS_TO_SEARCH

    def limited(points, members):
        if time.process_time() < end:
            return objective(points, members)
        return (
            np.full(len(points), -np.inf),
            0 * points,
            0 * points[..., None] * points[:, None],
        )

    return limited


def random_peaks(res, rng):
    """Climb from random starts about the fit, and about the first of its own starts."""
    estimate = res._fit.estimate
    search = res._fit.estimator.problem(estimate.known, estimate.origin)
    box, count, spreads = search.box, 24 if len(search.sample) < 300 else 8, [0.3, 1, 3]
    if isinstance(search.units, Integrated):  # far out, its quadrature is very slow
        count, spreads = 4, [0.3, 1]
    centres = np.array([search.points(estimate.w), search.starts()[0, 0]]).clip(
        -1e3 * box.unit, None
    )
    closed = [p.closed and not p.direct for p in search.free]
    centres = np.where(closed, 0.0, centres)[rng.integers(2, size=count)]
    starts = centres + rng.normal(size=centres.shape) * box.unit * rng.choice(
        spreads, (count, 1)
    )
    peaks = maximize(
        within_budget(search.objective), starts, np.zeros(count, dtype=int), box, 1e-6, 80
    )
    # A likelihood can grow without bound as the scatter vanishes, or as a copula
    # closes in on a few pairs, or on tied ones. Such a spike is no fit.
    proper = np.ravel(search_for(search.family).is_proper(search.working(peaks.point)))
    for i, p in enumerate(search.free):
        # It also rises, with no peak, as a law shrinks into the intervals of rounded gaps.
        if p.spread and res.model._history.resolution:
            proper = proper & (p.spread * (peaks.point[:, i] - estimate.w[p.name]) > -2)
    values = peaks.value + total_log_jacobian(search.family, search.sample)
    values = np.where(proper & ~lacks_scatter(search, peaks.point), values, -np.inf)
    return search, peaks._replace(value=values)


def best_likelihood(res, rng):
    return np.nanmax(random_peaks(res, rng)[1].value)


def by_brute_force(model, rng):
    history, used = model._history, model._regression.used
    columns = (x[used] for x in (history.gaps, 1.0 * history.k, history.exog))
    offset = 0.0 if history.offset is None else history.offset[used]
    weight = history.row_weights[used]
    return least_squares(*columns, model._options["h"], rng, weight, offset)


def best_least_squares(res, rng):
    """Do the same with SciPy's search, and return the normal log-likelihood."""
    if isinstance(res.model, gpm.DoublyGeometricLS):
        return res.llf + res.nobs / 2 * np.log(res.ssr / by_brute_force(res.model, rng))
    regression, w = res.model._regression, res._fit.solution.w
    root = np.sqrt(regression.weight) / res.rmse

    def linearized(x):
        misses, design = regression.linearized(dict(zip(w, x, strict=True)), list(w))
        return [
            np.nan_to_num(part, nan=1e30).clip(-1e30, 1e30)
            for part in (misses * root, design * root[:, None])
        ]

    centre, best = np.array(list(w.values())), res.ssr
    errors = np.sqrt(res._fit.classical.covariance.diagonal())
    axes = np.linalg.svd(res._fit.solution.unscaled / np.outer(errors, errors))
    spread = np.nan_to_num(errors[:, None] * axes[0] * np.sqrt(axes[1]) * res.rmse)
    for _ in range(12):
        start = centre + spread @ rng.normal(size=len(w)) * pick(rng, [2, 6, 20])
        found = optimize.least_squares(
            lambda x: linearized(x)[0],
            start,
            lambda x: -linearized(x)[1],
            method="lm",
            max_nfev=60,
        )
        best = min(best, 2 * found.cost * res.rmse**2)
    return res.llf + res.nobs / 2 * np.log(res.ssr / best)


def best_of_lives(res, rng):
    """Search by SciPy's simplex, through the public likelihood."""

    def loss(rates):
        return min(-res.model.loglike(np.exp(-rates)), 1e30)

    rates = -np.log(res.params.to_numpy())
    starts = [rates, *np.abs(rates).mean() * rng.exponential(size=(2, len(rates)))]
    options = {"maxfev": 200, "adaptive": True}
    return -min(
        optimize.minimize(loss, start, method="Nelder-Mead", options=options).fun
        for start in starts
    )


SEARCHES = {
    gpm.ProcessResults: best_likelihood,
    gpm.LeastSquaresResults: best_least_squares,
    gpm.MultivariateGeometricResults: best_of_lives,
}


def best_found(res, seed):
    search = next(f for kind, f in SEARCHES.items() if isinstance(res, kind))
    with np.errstate(all="ignore"):
        return search(res, np.random.default_rng(seed))


def fitted(model, rng):
    """Fit; and now and then fit again, with one parameter held at an end of its interval."""
    if not isinstance(model, gpm.ProcessModel):
        return model.fit()
    robust = ["cluster"] if model._history.unit.any() else ["HC1", "HAC"]
    cov_type = pick(rng, robust) if rng.random() < 0.2 else "nonrobust"
    if rng.random() < 0.85 or getattr(model._family, "ordered", ()):
        return model.fit(cov_type=cov_type)
    with unwarned():
        ends = model.fit().conf_int(0.01)[pick(rng, [0, 1])]
    held = [
        p
        for p in model._parameters.values()
        if p.lower < ends.get(p.name, np.nan) < p.upper
    ]
    held = [p.name for p in held if 1e-100 < abs(ends[p.name]) < 1e100]
    try:
        return model.fit(fixed=dict(ends[[pick(rng, held)]]) if len(held) > 1 else None)
    except ValueError as error:
        if IMPOSSIBLE not in str(error):
            raise
        raise ValueError(f"the value that is held has no maximum: {error}") from error


def reloaded(res):
    return pickle.loads(pickle.dumps(res))


def outcome(seed):
    """Return what became of the problem, and any detail."""
    make = problem(seed)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            res = fitted(make(), np.random.default_rng([seed, 1]))
            text = res.summary().as_text()
            if reloaded(res).summary().as_text() != text:
                return "CRASH", "the summary differs once the fit is saved"
        except Exception as error:
            clear = type(error) is ValueError and re.search(REFUSALS, str(error))
            return "refused" if clear else "CRASH", repr(error)
    if leaked := [w for w in caught if not issubclass(w.category, gpm.GPModelsWarning)]:
        return "CRASH", repr(leaked[0].message)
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


class OutOfTime(BaseException):
    """Passes every handler of errors."""


def timed(seed):
    def stop(*_):
        raise OutOfTime

    signal.signal(signal.SIGVTALRM, stop)
    signal.setitimer(signal.ITIMER_VIRTUAL, SECONDS_IN_ALL)
    start = time.process_time()
    try:
        found = outcome(seed)
    except OutOfTime:
        found = "SLOW", ""
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    return topic_of(seed), *found, time.process_time() - start


def described(seed):
    make = problem(seed)
    options = [
        name if isinstance(x, np.ndarray | dict) else f"{name}={getattr(x, 'name', x)}"
        for name, x in make.keywords.items()
    ]
    rows = len(next(iter(make.keywords.values())))
    model = getattr(make.func, "__self__", make.func).__name__
    return f"{model}({', '.join(options)}), n = {rows}"


def keep(name, make):
    """Store a problem for the tests, with the best log-likelihood that is found."""

    def plain(x):
        return x.tolist() if isinstance(x, np.ndarray | np.generic) else x.name

    with unwarned():
        res = make().fit()
    llf = max(res.llf, *(best_found(res, seed) for seed in range(3)))
    entry = {"name": name, "model": make.func.__name__, "llf": llf, **make.keywords}
    with open(ROOT / "tests/data/hard-problems.jsonl", "a", encoding="utf-8") as file:
        print(json.dumps(entry, default=plain, separators=",:"), file=file)


def table(frame):
    """Return the manual's table, with a row for each topic."""
    kinds = COLUMNS | FAILURES
    parts = {name: frame[frame["topic"] == name] for name in NAMES} | {"all": frame}
    lines = [["Topic", "Problems", *kinds.values(), "CPU seconds each"]]
    lines.append(["---", *["---:"] * (len(kinds) + 2)])
    for name, part in parts.items():
        counts = [len(part), *((part["outcome"] == kind).sum() for kind in kinds)]
        lines.append([name, *(f"{n:,}" for n in counts), f"{part['seconds'].mean():.2f}"])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def main(count=1750, first=0, jobs=-1):
    seeds = range(first, first + count)
    found = joblib.Parallel(jobs)(joblib.delayed(timed)(seed) for seed in seeds)
    frame = pd.DataFrame(found, seeds, ["topic", "outcome", "detail", "seconds"])
    print(table(frame))
    print("\nWarned of no convergence:", (frame["detail"] == "no convergence").sum())
    for seed, row in frame[frame["outcome"].isin(FAILURES)].iterrows():
        print(seed, row["outcome"], row["detail"], described(seed))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
