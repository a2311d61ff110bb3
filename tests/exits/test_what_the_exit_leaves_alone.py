"""The gaps of a fit with exits, against those of the fit that has none."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gpmodels as gpm
from tests.leaving import COLUMNS, leaving_fleet

ROWS = leaving_fleet(50).assign(
    wear=lambda d: np.cos(d.index), site=lambda d: d["unit"] % 2
)
NEW = pd.DataFrame({"load": [-1.0, 0.5]})


def model(formula="gap ~ load", rows=ROWS, **options):
    return gpm.GeometricProcess.from_formula(formula, rows, **COLUMNS, **options)


@pytest.fixture(scope="module")
def pair():
    return model(exit="left", exit_formula="wear + C(site)").fit(), model().fit()


USES = {
    "predict": lambda res: res.predict(NEW, k=[1, 3]),
    "a row": lambda res: res.predict(NEW.iloc[0]),
    "coded": lambda res: res.predict(NEW.to_numpy(), transform=False),
    "the model": lambda res: res.model.predict(res.params, NEW),
    "interval": lambda res: res.get_prediction(NEW).conf_int(),
    "survival": lambda res: res.survival_curve(NEW, times=[20, 90]),
    "hazard": lambda res: res.hazard_curve(NEW, times=[20, 90]),
    "path": lambda res: res.survival_curve(NEW, times=[20, 90], entry=[0, 50]).iloc[
        :, 1:
    ],
    "effects": lambda res: res.get_margeff(atexog=NEW, k=2).margeff,
}


@pytest.mark.parametrize("use", USES)
def test_gaps_need_no_columns_of_the_exit(pair, use):
    assert_allclose(*map(USES[use], pair), 1e-4)


def test_nor_does_a_forecast_of_gaps(pair):
    ours, plain = (res.forecast(1, NEW[:1]) for res in pair)
    assert_allclose(ours, plain.loc[ours.index], 1e-4)


def test_nor_a_model_whose_only_covariates_are_the_exit_s():
    res = model("gap ~ 1", exit="left", exit_formula="site").fit()
    expected = model("gap ~ 1").fit().predict(k=[1, 2])
    assert_allclose(res.predict(k=[1, 2]), expected, 1e-4)
    assert_allclose(res.predict(ROWS[:2], k=[1, 2]), expected, 1e-4)
    assert res.forecast(1, {"site": 1}).equals(res.forecast(1))


def test_an_array_may_hold_the_exit_s_columns_or_not(pair):
    res = gpm.GeometricProcess(
        ROWS["gap"],
        ROWS[["load"]].to_numpy(),
        groups=ROWS["unit"],
        status=ROWS["event"],
        exit=ROWS["left"],
        exit_formula=ROWS[["site"]].to_numpy(),
    ).fit()
    for exog in (NEW.to_numpy(), NEW.assign(site=1).to_numpy()):
        assert_allclose(res.predict(exog), pair[1].predict(NEW), 1e-4)


def test_counts_need_them_and_quote_the_caller_s_formula(pair):
    for res in (pair[0], pickle.loads(pickle.dumps(pair[0]))):
        with pytest.raises(ValueError, match=r"formula 'wear \+ C\(site\)' cannot"):
            res.forecast_counts(10, NEW[:1])
        with pytest.raises(ValueError, match=r"formula 'wear \+ C\(site\)' cannot"):
            res.process_at(NEW[:1])


@pytest.mark.parametrize(
    "options",
    [
        {"exit": "left", "exit_formula": "~ lod"},
        {"hazard": "~ lod"},
        {"ancillary": {"shape": "~ lod"}},
    ],
)
def test_a_right_side_is_quoted_as_it_was_written(options):
    with pytest.raises(ValueError, match="formula '~ lod' cannot"):
        model(**options)


def test_a_right_side_is_learnt_again():
    options = {"exit": "left", "exit_formula": "~ center(wear)"}
    again = model(rows=ROWS[ROWS["unit"] < 30], **options).fit().apply(ROWS, refit=True)
    assert_allclose(again.params, model(**options).fit().params, 1e-6)


def test_a_frailty_held_at_0_is_the_fit_without_one():
    rows = leaving_fleet(60, 0, 0.5, 1.0)
    joint = model(rows=rows, exit="left", frailty="gamma")
    held, apart = joint.fit(fixed={"frailty_var": 0}), model(rows=rows, exit="left").fit()
    assert_allclose([held.llf, held.aic], [apart.llf, apart.aic])
    assert_allclose(held.bse[apart.bse.index], apart.bse, 1e-4)
    assert held.params["exit_power"] == 0
    assert "exit_power has no effect" in held.summary().as_text()
    full = joint.fit()
    assert_allclose(full.compare_lr_test(held)[1], full.test_units().pvalue, 1e-4)
    assert joint.fit(fixed={"frailty_var": 0, "exit_power": 2}).params["exit_power"] == 2
