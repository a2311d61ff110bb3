"""New rows find their units and their event numbers, however the fit was told of them."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gpmodels as gpm
from tests.support import fit_machines, machines

DATA = machines()
MODELS = [gpm.GeometricProcess, gpm.GeometricLS]
WAYS = {
    "series": lambda m: fit_machines("gap ~ load", DATA, m, groups=DATA["machine"]),
    "array": lambda m: fit_machines("gap ~ load", DATA, m, groups=DATA["machine"].values),
    "list": lambda m: fit_machines("gap ~ load", DATA, m, groups=list(DATA["machine"])),
    "index": lambda m: fit_machines("gap ~ load", DATA.set_index("machine"), m),
    "columns": lambda m: m(DATA["gap"], DATA[["load"]], groups=DATA["machine"]).fit(),
    "nameless": lambda m: m(
        DATA["gap"], DATA["load"], groups=DATA["machine"].values
    ).fit(),
}


def curve(res, load, k):
    """Return the log of the prediction, up to a constant."""
    log_a = res.params["log_a"] if "log_a" in res.params else np.log(res.params["a"])
    return np.asarray(res.params["load"] * load - (k - 1) * log_a)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("way", WAYS)
def test_the_fitted_rows_are_predicted_as_fitted(model, way):
    res = WAYS[way](model)
    for fit in (res, pickle.loads(pickle.dumps(res))):
        assert_allclose(fit.predict(DATA), res.predict())
    assert_allclose(res.predict(DATA.set_index("machine", drop=False)), res.predict())
    assert_allclose(res.predict(DATA.to_dict("list")), res.predict())


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("way", WAYS)
def test_future_covariates_go_to_their_own_units(model, way):
    res = WAYS[way](model)
    future = pd.DataFrame({"machine": np.arange(24), "load": np.linspace(-1, 1, 24)})
    shuffled = future.sample(frac=1, random_state=0)
    for exog in (shuffled, shuffled.set_index("machine"), shuffled.to_dict("list")):
        found = np.log(res.forecast(1, exog)) - curve(res, future["load"], 8)
        assert np.ptp(found.to_numpy()) < 1e-10


def test_units_that_no_column_shows_are_not_guessed():
    frame = DATA.drop(columns="machine")
    res = fit_machines("gap ~ load", frame, groups=DATA["machine"].to_numpy() * 2)
    assert_allclose(res.predict(frame), res.predict())
    with pytest.raises(ValueError, match="event numbers are unknown; give k="):
        res.predict(frame[:20])


def test_the_fits_of_an_analysis_and_a_selection_know_their_units():
    found = gpm.analyze(DATA.rename(columns={"machine": "unit"}), "load")
    res = found.results["GeometricProcess"]
    assert_allclose(res.predict(found.data), res.predict())
    best = gpm.select(
        "gap ~ load", DATA, groups=DATA["machine"], processes=MODELS[0], dists="gamma"
    ).best
    assert_allclose(best.predict(DATA), best.predict())


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("gaps", [[3.0, 4, 5], np.array([3.0]), pd.Series([3.0, 4])])
def test_gaps_in_place_of_covariates_are_explained(model, gaps):
    for res in (
        model(DATA["gap"]).fit(),
        fit_machines("gap ~ 1", DATA, model),
        fit_machines("gap ~ load", DATA, model),
    ):
        with pytest.raises(ValueError, match="covariates, never gaps.*k=.*forecast"):
            res.predict(gaps)


@pytest.mark.parametrize("model", MODELS)
def test_a_covariate_that_moves_is_not_held_still_in_silence(model):
    frame = DATA.assign(heat=np.sin(np.arange(len(DATA))))
    res = fit_machines("gap ~ heat", frame, model)
    for ask in (res.forecast, res.get_forecast, lambda: res.forecast_counts(5)):
        with pytest.warns(gpm.ProcessWarning, match="'heat' changes.*exog="):
            ask()
    assert len(res.forecast(1, {"heat": 0})) == 24
    assert len(fit_machines("gap ~ load", frame, model).forecast()) == 24


def test_an_analysis_says_that_it_holds_a_covariate_still():
    frame = DATA.assign(heat=np.sin(np.arange(len(DATA))))
    assert any("'heat' changes" in line for line in gpm.analyze(frame, "heat").verdict)
