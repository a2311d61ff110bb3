"""Each model fitted to its own data, against a climb from the parameters that made them.

    python -m tests.benchmarks.truths [COUNT [FIRST_SEED [JOBS]]]

Random starts seldom find a narrow peak that lies far from a fit, but the truth lies on it.
The true values include the ends of their ranges.
"""

import sys
import warnings

import joblib
import numpy as np
import pandas as pd

import gpmodels as gpm
from gpmodels.parts._copulas import COPULAS
from tests.benchmarks.problems.draft import pick
from tests.benchmarks.problems.models import CURVES, EXPONENTS, SHAPED
from tests.support import unwarned


def between(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def ratio(rng, depth):
    return float(np.exp(rng.normal() * pick(rng, [0.3, 1, 3]) / depth))


def share(rng):
    """Draw from 0 to 1, and often at an end or near one."""
    small = between(rng, 1e-4, 0.1)
    return pick(rng, [rng.random(), rng.random(), small, 1 - small, 0.0, 1.0])


def law(rng, least=0.5):
    return {"shape": between(rng, least, 6), "scale": between(rng, 0.01, 1000)}


def doubly(rng, depth):
    h, b = pick(rng, list(EXPONENTS)), rng.uniform(-0.5, 0.5)
    b = {
        "log-power": b / 2,
        "geometric": np.exp(b / depth),
        "power": np.exp(b / 2),
        "log-linear": abs(b),
    }[h]
    values = {"a": ratio(rng, depth), "b": b, **law(rng)}
    return gpm.DoublyGeometricProcess, {"h": h}, values


def extended(rng, depth):
    low, high = sorted(ratio(rng, depth / 3) for _ in range(2))
    values = {"a": high, "b": low, "weight": share(rng), **law(rng)}
    return gpm.ExtendedPoissonProcess, {}, values


def dependent(rng, depth):
    copula, strength = pick(rng, list(COPULAS)), between(rng, 0.05, 8)
    theta = {
        "gaussian": pick(rng, [-1, 1]) * strength / (1 + strength),
        "frank": pick(rng, [-3, 3]) * strength,
    }.get(copula, strength + ("clayton" not in copula))
    values = {"a": ratio(rng, depth), "theta": theta, **law(rng)}
    return gpm.SemiGeometricProcess, {"copula": copula}, values


def virtual_age(rng, depth):
    options = {"memory": pick(rng, [1, 2, 5, np.inf]), "dist": pick(rng, SHAPED)}
    return gpm.GeneralizedRenewalProcess, options, {"q": share(rng), **law(rng)}


def reduction(rng, depth):
    options = {"memory": pick(rng, [1, 2, 5, 30, np.inf])}
    return gpm.IntensityReductionProcess, options, {"rho": share(rng), **law(rng, 1.1)}


def trend_renewal(rng, depth):
    values = {"power": between(rng, 0.2, 5), **law(rng)}
    return gpm.TrendRenewalProcess, {"dist": pick(rng, SHAPED)}, values


def duration(rng, depth):
    memory, recent = 0.999 * share(rng), between(rng, 0.01, 1)
    values = {"omega": 1, "alpha": memory * recent, "beta": memory * (1 - recent)}
    values["shape"] = between(rng, 0.6, 4)
    return gpm.ConditionalDurationProcess, {"psi_1": 1 / (1 - memory)}, values


def growth(rng, depth):
    curve = pick(rng, list(CURVES))
    names = gpm.GrowthProcess(np.arange(1.0, 9), curve=curve).param_names
    values = {name: between(rng, 0.5, 4) for name in names}
    values["omega"] = depth * between(rng, 1, 3)
    return gpm.GrowthProcess, {"curve": curve}, values


KINDS = (
    doubly,
    extended,
    dependent,
    virtual_age,
    reduction,
    trend_renewal,
    duration,
    growth,
)


def problem(seed):
    """Return a model on its own data, and the parameters that made them."""
    rng = np.random.default_rng(seed)
    rows = int(between(rng, 30, 4000))
    units = pick(rng, [1, 1, 3, rows // 8])
    model, options, values = KINDS[seed % len(KINDS)](rng, rows // units)
    process = model.from_params(**options, **values)
    frame = process.simulate(rows // units, n_units=units, rng=rng)
    frame = frame[np.isfinite(frame["gap"])]  # the faults of a program may run out
    return model(frame["gap"], groups=frame["unit"], **options), values


def outcome(seed):
    """Return what became of the problem, and by how much the truth's peak is higher."""
    with unwarned():
        model, values = problem(seed)
        truth = [values[name] for name in model.param_names]
        try:
            reference = max(model.fit(start_params=truth).llf, model.loglike(truth))
        except ValueError as error:
            if "has no maximum" not in str(error):
                raise
            return "refused", 0.0
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        shortfall = reference - model.fit().llf
    if shortfall < 1e-3:
        return "best", shortfall
    doubts = {gpm.ConvergenceWarning, gpm.IdentificationWarning}
    return "warned" if doubts & {w.category for w in caught} else "lower", shortfall


def main(count=4000, first=0, jobs=-1):
    seeds = range(first, first + count)
    found = joblib.Parallel(jobs)(joblib.delayed(outcome)(seed) for seed in seeds)
    frame = pd.DataFrame(found, seeds, ["outcome", "shortfall"])
    frame["kind"] = [KINDS[seed % len(KINDS)].__name__ for seed in seeds]
    print(pd.crosstab(frame["kind"], frame["outcome"], margins=True))
    print(frame[frame["outcome"] != "best"].to_string())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
