"""What was released keeps working: the public names, and the fits that users saved.

    python -m tests.test_promises

adds new names to the list, and stores fits of the present format that have no file
yet. It never rewrites a stored fit.
"""

import inspect
import json
import pickle
import pickletools
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import gpmodels as gpm
from gpmodels._cli import _parser
from gpmodels._saved import FORMAT
from tests.catalogue import MODELS
from tests.fleets.drawn import drawn, fitted, season
from tests.leaving import COLUMNS, leaving_fleet
from tests.moving import DATED, ROWS, dated_fleet, frost, moving_fleet
from tests.steps import COX, STEPS
from tests.support import (
    ROOT,
    fading,
    fleet,
    old_fleet,
    serviced_fleet,
    unequal_fleet,
    unwarned,
)

LISTING = ROOT / "tests/data/public.txt"
SAVED = ROOT / "tests/data/saved"


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return str(inspect.Signature(bare))


def members(name, cls):
    """Yield what the package's own classes give to `cls`."""
    own = [base for base in cls.__mro__ if base.__module__.startswith("gpmodels.")]
    names = {
        a for base in own for a in (*vars(base), *vars(base).get("__annotations__", ()))
    }
    for attribute in sorted(a for a in names if not a.startswith("_")):
        value = getattr(cls, attribute, None)
        is_method = inspect.isfunction(value) or inspect.ismethod(value)
        yield f"{name}.{attribute}{signature(value) if is_method else ''}"


def public(module=gpm, prefix="gpm"):
    for short in module.__all__:
        name, value = f"{prefix}.{short}", getattr(module, short)
        if inspect.ismodule(value):
            yield from public(value, name)
        elif inspect.isfunction(value):
            yield name + signature(value)
        else:
            # Users make models, costs and the like; results are made for them.
            made = "gaps" in inspect.signature(value.__init__).parameters or short in MADE
            yield name + (
                signature(value.__init__) if made and short not in BASES else ""
            )
            yield from members(name, value)


MADE = (
    "Copula",
    "Costs",
    "CumulativeDamage",
    "MarshallOlkin",
    "MultivariateGeometricModel",
)
# These only raised an error in a release, so no working program calls them.
ONCE_REFUSED = (".summary2(*args, **kwargs)", ".compare_lm_test(*args, **kwargs)")
BASES = ("LeastSquaresModel", "ProcessModel")


def flags():
    commands = _parser()._subparsers._group_actions[0].choices
    for name, command in commands.items():
        yield from (f"gpmodels {name} {flag}" for flag in command._option_string_actions)


def extends(old, new):
    """Whether a signature differs from a released one only by optional last arguments."""
    head, _, rest = old.removesuffix(")").partition(", **")
    tail = f", **{rest})" if rest else ")"
    if "(" not in head or not (new.startswith(head) and new.endswith(tail)):
        return False
    # A comma within brackets belongs to a default.
    added = re.split(r", (?![^(]*\))", new[len(head) : -len(tail)].removeprefix(", "))
    return all(re.fullmatch(r"\*|\*\*\w+|\w+=.+", argument) for argument in added)


def test_the_public_names_and_signatures_are_the_listed_ones():
    listed, present = set(LISTING.read_text("utf-8").splitlines()), {*public(), *flags()}
    changed = [
        old for old in listed - present if not any(extends(old, n) for n in present)
    ]
    changed = [old for old in changed if not old.endswith(ONCE_REFUSED)]
    assert not changed, "a released name or signature has changed"
    assert not present - listed, "new public names: run python -m tests.test_promises"


def test_public_names_have_examples():
    for module in (gpm, gpm.datasets, gpm.policies, gpm.properties, gpm.stats):
        for name in module.__all__:
            value = getattr(module, name)
            assert inspect.ismodule(value) or ">>>" in value.__doc__, name


def things_to_save():
    frame, columns = fleet(units=8), {"groups": "unit", "status": "event"}
    regressions = (
        gpm.GeometricLS,
        gpm.SemiGeometricLS,
        gpm.DoublyGeometricLS,
        gpm.ArithmeticLS,
    )
    models = dict(MODELS.values()) | {m: {} for m in regressions}
    fits = {
        model.__name__: model.from_formula(
            "gap ~ center(load) + site", frame, **columns, **options
        ).fit()
        for model, options in models.items()
    }
    plain = gpm.GeometricProcess(frame["gap"], groups=frame["unit"], dist=stats.invgauss)
    bare = pickle.loads(pickle.dumps(fits["SemiGeometricProcess"]))
    bare.remove_data()
    unequal, served, entered = (
        gpm.GeometricProcess.from_formula("gap ~ load", rows, **columns, **options).fit()
        for rows, options in (
            (unequal_fleet(8), {"frailty": "gamma", "ancillary": {"shape": "site"}}),
            (serviced_fleet(4), {"planned": "planned"}),
            (
                old_fleet(6).round({"gap": 0}),
                {"partial": "partial", "resolution": 1, "rounding": "dates"},
            ),
        )
    )
    lives = gpm.MultivariateGeometric.from_shocks({0: 0.7, 1: 0.8, (0, 1): 0.9}).rvs(
        40, rng=0
    )
    return fits | {
        "robust-fixed-scipy": plain.fit(fixed={"a": 1.1}, cov_type="cluster"),
        "frailty": unequal,
        "offset-weights-t": gpm.GeometricProcess.from_formula(
            "gap ~ site",
            frame,
            **columns,
            offset="load",
            freq_weights=np.full(len(frame), 2),
        ).fit(cov_type="HC3", use_t=True),
        "services": served,
        "mid-life-by-date": entered,
        "counts": gpm.GrowthProcess.from_counts([9, 7, 4, 3, 1], [1, 2, 3, 4, 5]).fit(),
        "learnt-start": gpm.ConditionalDurationProcess.from_formula(
            "gap ~ load", frame, **columns
        ).fit(),
        "without-data": bare,
        "process": fits["GeneralizedRenewalProcess"].process,
        "least-squares-process": fits["SemiGeometricLS"].process,
        "bootstrap": fits["GeometricProcess"].bootstrap(39, rng=0),
        "mean-count": gpm.MeanCumulativeFunction(
            frame["gap"], frame["unit"], frame["event"]
        ).fit(),
        "multivariate": gpm.MultivariateGeometricModel(lives).fit(),
        "CalendarModel": fitted(drawn(lambda unit, day: 0.02 * season(day), units=6)),
    }


def options_to_save():
    """Return a fit for each option, kind of record and covariance that format 2 added."""
    frame = fleet(units=8).assign(copies=lambda f: 1 + f["unit"] % 3 / 2)
    clusters = {"groups": np.c_[frame["unit"], np.arange(len(frame)) % 7]}
    late = old_fleet(6).assign(
        age=lambda f: 900 + f.groupby("unit")["gap"].cumsum() - f["gap"]
    )
    semi, kijima = gpm.SemiGeometricProcess, gpm.GeneralizedRenewalProcess

    def model(kind=gpm.GeometricProcess, rows=frame, **options):
        return kind.from_formula(
            "gap ~ load", rows, groups="unit", status="event", **options
        )

    models = {
        "random-effects": model(rows=unequal_fleet(6), random="scale"),
        "frailty-rounded": model(
            gpm.RenewalProcess,
            unequal_fleet(5).round({"gap": 0}),
            frailty="gamma",
            resolution=1,
        ),
        "bernstein": model(semi, copula="bernstein", degree=3),
        "theta-trend": model(semi, copula="frank", theta_trend=True),
        "own-exponent": model(gpm.DoublyGeometricProcess, h=fading),
        "trend-with-exponent": model(gpm.AlphaSeriesProcess, h="power"),
        "memory": model(kijima, memory=2),
        "given-start": model(gpm.ConditionalDurationProcess, psi_1=20),
        "entry-ages": model(gpm.PowerLawProcess, late, age="age"),
        "services-by-age": model(
            kijima, serviced_fleet(4), planned="planned", service_kijima=2
        ),
        "services-renew": model(
            rows=serviced_fleet(4), planned="planned", service="renew"
        ),
        "least-squares-weights": model(
            gpm.GeometricLS, offset="load", freq_weights="copies"
        ),
    }
    fits = {name: each.fit() for name, each in models.items()}
    bare = pickle.loads(
        pickle.dumps(fits["random-effects"].get_robustcov_results("cluster", True))
    )
    bare.remove_data()
    lives = gpm.MultivariateGeometric.from_shocks({0: 0.7, 1: 0.8, (0, 1): 0.9}).rvs(
        40, rng=0
    )
    return fits | {
        "two-way-clusters": model().fit(
            cov_type="cluster", cov_kwds=clusters, use_t=True
        ),
        "least-squares-hac": model(gpm.SemiGeometricLS).fit(
            cov_type="HAC", cov_kwds={"maxlags": 1}, use_t=False
        ),
        "random-effects-without-data": bare,
        "frailty-process": fits["frailty-rounded"].process,
        "shifted-process": gpm.ArithmeticProcess.from_params(
            d=-2, dist="gamma", shape=3, scale=10
        ),
        "bounded-process": gpm.GeometricProcess.from_params(
            a=0.9, dist="pareto", shape=3, scale=1
        ),
        "cluster-bootstrap": fits["services-renew"].bootstrap(39, "cluster", rng=0),
        "mean-count-by-age": gpm.MeanCumulativeFunction(
            late["gap"], late["unit"], late["event"], age=late["age"]
        ).fit(),
        "multivariate-censored": gpm.MultivariateGeometricModel(
            np.minimum(lives, 4), "narrow", status=1 * (lives <= 4)
        ).fit(),
    }


def episodes_to_save():
    """Return a fit for each option that format 3 added."""
    rows, dates = moving_fleet(8, late=60), dated_fleet(6)
    geometric = gpm.GeometricProcess.from_formula
    moving = geometric("stop ~ load", rows, **ROWS, hazard="site", dist="gamma").fit()
    leaving = leaving_fleet(30, 0, 0.5, 1.0)
    gaps = gpm.datasets.load("coal_mining").query("gap > 0")["gap"].to_numpy()
    joint = geometric(
        "gap ~ load", leaving, **COLUMNS, exit="left", frailty="gamma"
    ).fit()
    return {
        "CoxProcess": gpm.CoxProcess.from_formula(
            "stop ~ load + k", rows, **ROWS, strata="site", clock="gap"
        ).fit(cov_type="cluster"),
        "cox-frailty": gpm.CoxProcess.from_formula(
            "gap ~ load", unequal_fleet(8), **COLUMNS, frailty="gamma"
        ).fit(),
        "cox-calendar": COX["Cox calendar"]().fit(),
        "zone-and-labels": STEPS["zone"]().fit(),
        "power-kernel": STEPS["power kernel"]().fit(),
        "gengamma": STEPS["gengamma"]().fit(),
        "exit-covariates": STEPS["exit"]().fit(),
        "pareto-dropout": STEPS["dropout"]().fit(),
        "by-kind": gpm.fit_by_kind(
            gpm.GeometricProcess,
            "gap ~ load",
            leaving.assign(cause=leaving.index % 2),
            **COLUMNS,
        ),
        "log-acd-lags": gpm.ConditionalDurationProcess(
            gaps, lags=(2, 1), link="log"
        ).fit(),
        "burr": gpm.GeometricProcess(gaps, dist="burr").fit(),
        "marked-hawkes": gpm.HawkesProcess(
            gaps, marks=np.cos(np.arange(len(gaps)))
        ).fit(),
        "joint-frailty": joint,
        "mortal-process": joint.process_at({"load": 1}),
        "dropout": geometric(
            "gap ~ load", leaving, **COLUMNS, dropout="exponential"
        ).fit(),
        "start-stop": moving,
        "multiplied-process": moving.process_at({"load": 1, "site": "south"}),
        "calendar": geometric(
            "gap ~ load", dates, **DATED, hazard="frost", conditions=frost()
        ).fit(),
        "spline": geometric(
            "gap ~ load", fleet(units=8), groups="unit", status="event", dist="spline"
        ).fit(),
    }


def numbers(item):
    """Return what a saved thing must still give, part of it computed from its data."""
    if isinstance(item, gpm.Process):
        return np.r_[item.params, item.next_gap([20, 30]).median()]
    assert item.summary().as_text()
    if isinstance(item, gpm.CalendarResults):
        return np.r_[item.alive, item.seasons.to_numpy().ravel()]
    shared = {"frost": 1, "sky": "sun", "month": 2}
    found = [item.summary_frame().to_numpy().ravel()]
    if isinstance(item, gpm.ProcessResults | gpm.LeastSquaresResults):
        found += [item.aic, item.predict(fleet(units=8)[:3].assign(**shared), k=1)]
    if isinstance(item, gpm.CoxResults):
        found += [item.baseline.to_numpy().ravel(), item.resid_martingale]
    if getattr(getattr(item, "model", None), "endog", None) is not None:
        found.append(item.model.loglike(item.params))
    return np.hstack(found)


@pytest.mark.parametrize(
    "path", sorted(SAVED.glob("*/*.pickle")), ids=lambda p: f"{p.parent.name}-{p.stem}"
)
def test_a_saved_fit_opens_whole(path):
    with unwarned():
        found = numbers(gpm.load(path))
    assert_allclose(
        found, np.array(json.loads(path.with_suffix(".json").read_text()), float), 1e-7
    )
    words = {
        word
        for _, word, _ in pickletools.genops(path.read_bytes())
        if isinstance(word, str)
    }
    assert {w for w in words if w.startswith(("gpmodels", "pandas"))} == {
        "gpmodels._saved"
    }


@pytest.mark.parametrize(
    "path", sorted(SAVED.glob("format-1/*.pickle")), ids=lambda p: p.stem
)
def test_a_fit_of_format_1_is_saved_again_in_the_present_one(path):
    with unwarned():
        old = gpm.load(path)
        assert_allclose(numbers(pickle.loads(pickle.dumps(old))), numbers(old), 1e-12)


@pytest.mark.parametrize("name", ["GeometricProcess", "SemiGeometricLS"])
def test_a_fit_of_format_1_can_do_what_was_added_since(name):
    old, new = (gpm.load(SAVED / f"format-{n}/{name}.pickle") for n in (1, FORMAT))
    for added in (
        lambda res: res.get_robustcov_results("HC3", use_t=True).pvalues,
        lambda res: res.get_prediction().summary_frame(),
        lambda res: res.get_margeff().margeff,
    ):
        assert_allclose(added(old), added(new), 1e-5)


def test_every_kind_of_model_has_a_saved_fit():
    stored = {path.stem for path in (SAVED / f"format-{FORMAT}").glob("*.pickle")}
    assert {
        n for n in gpm.__all__ if n.endswith(("Process", "LS")) and n != "Process"
    } <= stored


if __name__ == "__main__":
    released = LISTING.read_text("utf-8").splitlines() if LISTING.exists() else []
    LISTING.write_text(
        "\n".join(sorted({*released, *public(), *flags()})) + "\n", "utf-8"
    )
    (folder := SAVED / f"format-{FORMAT}").mkdir(parents=True, exist_ok=True)
    with unwarned():
        for name, item in (
            things_to_save() | options_to_save() | episodes_to_save()
        ).items():
            if not (path := folder / f"{name}.pickle").exists():
                path.write_bytes(pickle.dumps(item, protocol=4))
                values = [None if np.isnan(x) else x for x in numbers(item).tolist()]
                path.with_suffix(".json").write_text(json.dumps(values))
