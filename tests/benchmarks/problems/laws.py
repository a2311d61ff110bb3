"""Features that change a problem's law: covariates, units that differ, and options."""

from functools import partial

import numpy as np

import gpmodels as gpm
from gpmodels.parts._copulas import COPULAS
from gpmodels.parts._exponents import EXPONENTS
from tests.benchmarks.problems.draft import pick
from tests.benchmarks.problems.models import SCIPY, SHAPED
from tests.support import fading


def covariates(d):
    columns = np.column_stack([d.covariate() for _ in range(d.pick(1, 1, 2))])
    d.stretch(0.4 * columns[:, 0])
    d.rows[["x", "z"][: columns.shape[1]]] = d.pick(0, 2e4) + 10 * columns


def hazard(d):
    column = d.covariate()
    d.stretch(column * d.pick(0, 0.3, 1))
    d.rows["w"] = d.pick(column, column + 3, 1.0 * (column > 0))


def offset(d):
    d.rows["offset"] = d.covariate() * d.pick(0.3, 1) + d.pick(0, 0, 5)
    if d.model in (gpm.ArithmeticProcess, gpm.ArithmeticLS):
        d.rows["offset"] *= 0.1 * d.rows["gaps"].median() * d.time_unit
    else:
        d.stretch(d.rows["offset"] * d.pick(0, 1, 1))


def weights(d):
    whole = partial(d.rng.integers, 1, d.pick(4, 1000))
    d.rows["freq_weights"] = d.of_units(d.pick(whole, partial(d.rng.uniform, 0.5, 3)))


def unequal(d):
    d.stretch(d.of_units(d.rng.normal) * d.pick(0, 0.3, 1, 2))


def frailty(d):
    unequal(d)
    d.options["frailty"] = "gamma"


def _movable(d):
    """Return the parameters that may differ between units, the level first."""
    return {
        gpm.GeometricProcess: ["scale", "a"],
        gpm.SemiGeometricProcess: ["scale", "a"],
        gpm.DoublyGeometricProcess: ["scale", "a"],
        gpm.AlphaSeriesProcess: ["scale", "alpha"],
        gpm.TrendRenewalProcess: ["scale", "power"],
        gpm.LogLinearProcess: ["rate"],
        gpm.GrowthProcess: ["omega"],
        gpm.ConditionalDurationProcess: ["omega"],
        gpm.ArithmeticProcess: ["mean", "d"],
    }.get(d.model, ["scale"])


def random_effects(d):
    unequal(d)
    names = _movable(d)
    # Two effects need the square of the nodes.
    both = [names] * (len(d.rows) < 30 and not d.has("frailty", "rounded"))
    d.options["random"] = d.pick(names[0], names[0], names[-1], *both)


def ancillary(d):
    names = [*_movable(d)[1:], *["shape"] * (d.options.get("dist") in SHAPED)]
    d.rows["site"] = d.of_units(d.rng.normal) + d.pick(0, 0, 100)
    d.more["moved"] = pick(d.rng, names or [_movable(d)[0]])


def copula(d):
    d.options["copula"] = d.pick(*COPULAS, "gaussian")
    if d.options["copula"] == "gaussian":
        d.options["order"] = d.pick(1, 2, 3)


def bernstein(d):
    d.options |= {"copula": "bernstein", "degree": d.pick(2, 3, 3, 4, None)}


def theta_trend(d):
    d.options |= {"copula": d.pick(*COPULAS), "theta_trend": True}


def exponent(d):
    d.options |= {"h": d.pick(*EXPONENTS), "time_scale": d.pick(1, 1, "estimate")}


def power_of_k(k, b):
    return k**b


def levelling(k, b):
    return 1 + b * (k - 1) / k


def own_exponent(d):
    d.options["h"] = d.pick(fading, power_of_k, levelling)


def scipy_baseline(d):
    d.options["dist"] = d.pick(*SCIPY)


def two_shapes(d):
    d.options["dist"] = d.pick("burr", "gengamma")


def spline(d):
    d.options |= {"dist": "spline", "df": d.pick(2, 3, 3, 5)}


def threshold_search(d):
    d.options |= {"thresholds": None, "n_thresholds": d.pick(None, 1, 2)}


def first_mean(d):
    if not d.has("covariates", "offset"):
        d.options["psi_1"] = d.rows["gaps"].mean() * d.time_unit * d.pick(0.1, 1, 10)


def lags(d):
    d.options["lags"] = d.pick((1, 1), (1, 1), (1, 0), (2, 1), (1, 2), (2, 2), (3, 0))
    d.options["link"] = d.pick("linear", "log")


def marks(d):
    """Give each event a size, after a great one of which the next may come sooner."""
    sizes = d.rng.exponential(size=len(d.rows))
    d.stretch(-d.within_units(sizes).shift(fill_value=0) * d.pick(0, 1))
    d.rows["marks"] = sizes + d.pick(0, 4)


def strata(d):
    if d.rng.random() < 0.5:
        d.options |= {"strata": "event", "max_k": d.pick(None, 2, 4)}
    else:
        d.rows["strata"] = d.of_units(partial(d.rng.integers, 3))
