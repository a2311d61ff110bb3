"""What every maximum-likelihood model must do."""

import copy
import functools
import inspect
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats
from statsmodels.base.model import GenericLikelihoodModel, GenericLikelihoodModelResults

import gpmodels as gpm
from gpmodels.processes.laws._axes import LINEAR
from tests import catalogue
from tests.likelihood.example_family import EchoProcess
from tests.support import differences, fleet, unwarned

MODELS = catalogue.MODELS | {"echo": (EchoProcess, {})}
OPTIONAL = ("kendall_tau", "unit_effects", "llr", "llr_pvalue")
FLEET = fleet()


def needs_lasting_parameters(name):
    if name == "geometric-spline":
        pytest.skip("other data get other knots, at which the shapes mean another law")


def fleet_for(name):
    if name == "musa-okumoto":  # a growth curve needs gaps that lengthen
        return FLEET.assign(gap=FLEET["gap"] * 1.6 ** FLEET.groupby("unit").cumcount())
    if name.startswith("hawkes"):  # which needs events that follow closely on others
        rng, size = np.random.default_rng(1), len(FLEET)
        soon = (rng.random(size) < 0.5) & FLEET["unit"].duplicated()
        return FLEET.assign(gap=FLEET["gap"].mask(soon, 0.1 * rng.pareto(1, size)))
    # Gaps so regular would put rho at its end, and gaps so lognormal shape_2 at its own.
    if name in ("reduction-2", "geometric-gengamma"):
        return FLEET.assign(
            gap=FLEET["gap"] * np.random.default_rng(0).gamma(4, 0.25, len(FLEET))
        )
    # Without short first gaps there is no bathtub, and that model collapses.
    return fleet(early=-1.0) if name == "extended-poisson" else FLEET


def fit(name, change=lambda frame: frame["gap"], **more):
    model, options = MODELS[name]
    formula, frame = "gap ~ load + site", fleet_for(name).assign(gap=change)
    return model.from_formula(
        formula, frame, groups="unit", status="event", **options | more
    ).fit()


@pytest.fixture(scope="module", params=MODELS)
def name(request):
    return request.param


@pytest.fixture(scope="module")
def res(name):
    return fit(name)


@functools.lru_cache(1)
def predicted(res):
    """Return what copies must predict too, under the fixture `few_pasts`."""
    return res.predict(FLEET[:3])


def test_is_a_statsmodels_model(res):
    assert isinstance(res.model, GenericLikelihoodModel)
    assert isinstance(res, GenericLikelihoodModelResults)
    assert res.converged
    assert list(res.params.index[:2]) == ["site[T.south]", "load"]


def test_derivatives_against_differences(res):
    model, bse = res.model, res.bse.to_numpy()
    x, step = res.params.to_numpy() + 0.03 * bse, 2e-4 * bse
    assert_allclose(
        model.score(x) * bse, differences(model.loglike, x, step) * bse, 1e-6, 1e-7
    )
    units = np.outer(bse, bse)
    assert_allclose(
        model.hessian(x) * units, differences(model.score, x, step) * units, 1e-6, 1e-6
    )
    by_row = differences(model.loglikeobs, x, step)
    assert_allclose(model.score_obs(x) * bse, by_row * bse, 1e-6, 1e-7)


def test_every_route_gives_the_same_numbers(res):
    model = res.model
    assert model.loglike(res.params) == pytest.approx(res.llf, abs=1e-8)
    assert model.loglikeobs(res.params).sum() == pytest.approx(res.llf, abs=1e-8)
    assert_allclose(model.score(res.params) * res.bse, 0, atol=1e-6)
    assert_allclose(np.diag(np.linalg.inv(-res.hessv)) ** 0.5, res.bse, rtol=1e-4)
    for parameter, null in res.null_values.dropna().items():
        restriction = f"{parameter} = {null}"
        assert res.t_test(restriction).pvalue == pytest.approx(res.pvalues[parameter])
        assert res.wald_test(restriction).pvalue == pytest.approx(res.pvalues[parameter])
    shown = np.array(res.summary().tables[1].data)[1:, [1, 6, 7]].astype(float)
    assert_allclose(shown, np.column_stack([res.params, res.conf_int()]), rtol=1e-4)
    assert_allclose(model.predict(res.params), res.fittedvalues, rtol=1e-8)


def test_densities_integrate_to_one(res):
    model = res.model
    law = gpm.GapLaw(res._fit.law.rows(res._fit.estimator.sample))
    low, high = law.ppf(1e-9), law.isf(1e-9)
    if model._family.axis is LINEAR:
        x = np.linspace(low, high, 401)
        axis, density = x, law.pdf(x)
    else:
        x = np.geomspace(low, high, 801)
        axis, density = np.log(x), law.pdf(x) * x
    assert_allclose(integrate.trapezoid(density, axis, axis=0), 1, atol=1e-6)
    mean = integrate.trapezoid(density * x, axis, axis=0)
    assert_allclose(model._history.series(mean), res.fittedvalues, rtol=1e-4, atol=1e-6)
    assert_allclose(law.cdf(law.ppf(0.3)), 0.3, rtol=1e-9)


def test_censored_rows_contribute_their_survival(res):
    censored = (FLEET["event"] == 0).to_numpy()
    assert_allclose(
        res.model.loglikeobs(res.params)[censored], np.log1p(-res.resid_pit[censored])
    )


@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_change_of_time_unit(name, res, factor):
    options = res.model._options
    time_scale = options["time_scale"] if options.get("h") else "estimate"
    more = {} if time_scale == "estimate" else {"time_scale": time_scale * factor}
    more |= {"psi_1": 30 * factor} if "psi_1" in options else {}
    other = fit(name, lambda frame: frame["gap"] * factor, **more)
    assert other.llf == pytest.approx(
        res.llf - FLEET["event"].sum() * np.log(factor), abs=1e-6
    )
    assert_allclose(other.resid_pit, res.resid_pit, atol=1e-6)
    moves = res.params.index.str.match(
        "scale|time_scale|rate|growth|decay" + "|omega" * ("psi_1" in options)
    )
    if res.model._family.axis is not LINEAR:
        assert_allclose(other.params[~moves], res.params[~moves], rtol=1e-5)
    # That omega is moved by a multiple of the betas, and not multiplied.
    kept = ~(moves & (options.get("link") == "log"))
    assert_allclose(
        (other.bse / other.params.abs())[kept], (res.bse / res.params.abs())[kept], 1e-4
    )


def test_formula_against_arrays(name, res):
    model, options = MODELS[name]
    frame = fleet_for(name).sort_values("unit", kind="stable")
    exog = np.column_stack([frame["site"] == "south", frame["load"]])
    other = model(
        list(frame["gap"]),
        exog,
        groups=list(frame["unit"]),
        status=frame["event"].to_numpy(),
        **options,
    ).fit()
    assert_allclose(other.params, res.params, rtol=1e-8)
    assert res.resid.index.equals(FLEET.index)
    assert_allclose(other.resid, res.resid[frame.index], rtol=1e-6, atol=1e-6)


def test_a_covariate_acts_on_the_gap(name, res):
    if name.startswith("hawkes"):
        pytest.skip("its covariates act on the scale alone")
    stretch, gaps = 0.5 * FLEET["load"], fleet_for(name)["gap"]
    gaps = gaps + stretch if res.model._family.axis is LINEAR else gaps * np.exp(stretch)
    moved = fit(name, gaps).params - res.params
    assert_allclose((moved - 0.5 * (moved.index == "load")) / res.bse, 0, atol=1e-4)


@pytest.mark.usefixtures("few_pasts")
@pytest.mark.parametrize(
    "clone", [lambda x: pickle.loads(pickle.dumps(x)), copy.deepcopy]
)
def test_pickling(res, clone):
    other = clone(res)
    assert other.summary().as_text() == res.summary().as_text()
    pd.testing.assert_series_equal(other.resid, res.resid)
    pd.testing.assert_series_equal(other.predict(FLEET[:3]), predicted(res))
    assert_allclose(clone(res.model).fit().params, res.params)


@pytest.mark.usefixtures("few_pasts")
def test_without_data(res):
    other = copy.deepcopy(res)
    other.remove_data()
    assert len(pickle.dumps(other)) < 4000
    assert (
        pickle.loads(pickle.dumps(other)).summary().as_text() == res.summary().as_text()
    )
    assert_allclose(other.predict(FLEET[:3]), predicted(res))
    with pytest.raises(ValueError, match="remove_data"):
        other.resid_pit  # noqa: B018


def test_fixing_at_the_estimate_changes_nothing_but_the_count(res):
    for parameter in res.params.index[[1, 2, -1]]:
        with unwarned():
            held = res.model.fit(fixed={parameter: res.params[parameter]})
        assert held.params[parameter] == res.params[parameter]
        assert np.isnan(held.bse[parameter])
        assert held.aic == pytest.approx(res.aic - 2, abs=1e-7)


@pytest.mark.filterwarnings("ignore::gpmodels.ProcessWarning")
@pytest.mark.usefixtures("few_pasts")
def test_simulated_data_refit_to_their_parameters(name, res):
    needs_lasting_parameters(name)
    model, options = MODELS[name]
    process = res.process_at({"load": 1, "site": "south"})
    if res.model._family.axis is LINEAR:  # normal gaps must keep clear of 0
        process = model.from_params(**process.params.to_dict() | {"sigma": 5})
    data = process.simulate(n_events=8, n_units=400, rng=1)
    again = model(data["gap"], groups=data["unit"], status=data["event"], **options)
    truth = process.params
    if "multiplier" in truth:
        again = model(
            data["gap"] / truth.pop("multiplier"), groups=data["unit"], **options
        )
    with unwarned():
        again = again.fit()
    assert 2 * (again.llf - again.model.loglike(truth)) < stats.chi2.isf(1e-4, len(truth))
    assert pickle.loads(pickle.dumps(process)).gap(2).median() == process.gap(2).median()


@pytest.mark.filterwarnings("ignore:The arithmetic process ends")
def test_forecasts_start_from_each_units_own_state(name, res):
    needs_lasting_parameters(name)
    model, options = MODELS[name]
    # Cut off each unit's last gap, or half of it; the rest must forecast that gap.
    frame = fleet_for(name).sort_values("unit", kind="stable").assign(event=1)
    is_last = frame.groupby("unit").cumcount() == 8
    held = {"fixed": res.params.to_dict()}

    def refit(rows):
        return model.from_formula(
            "gap ~ load + site", rows, groups="unit", status="event", **options
        ).fit(**held)

    whole = refit(frame)
    forecast = refit(frame[~is_last]).get_forecast(1, frame[is_last]).summary_frame()
    assert_allclose(
        forecast["median"], whole.predict(which="median")[is_last].clip(0), rtol=1e-8
    )
    running = refit(frame.assign(event=1 - is_last)).get_forecast().summary_frame()
    ended = frame["gap"].mask(
        is_last, pd.Series(running["median"].to_numpy(), frame.index[is_last])
    )
    assert_allclose(
        refit(frame.assign(gap=ended)).resid_pit[is_last],
        (1 + whole.resid_pit[is_last]) / 2,
    )


@pytest.mark.filterwarnings("ignore::gpmodels.ProcessWarning")
def test_every_public_attribute_answers_or_refuses(res):
    for owner in (res, res.model):
        for attribute in (a for a in dir(owner) if not a.startswith("_")):
            value = getattr(owner, attribute) if attribute not in OPTIONAL else None
            if isinstance(value, np.ndarray | pd.DataFrame | float):
                assert np.isfinite(np.asarray(value, dtype=float)).all(), attribute
            if inspect.ismethod(value) and value.__module__.startswith("statsmodels"):
                assert attribute == "nloglike", f"{attribute} is inherited unchecked"
    assert res.model.nloglike(res.params) == pytest.approx(-res.llf)
    assert gpm.compare([res]).iloc[0]["weight"] == 1
