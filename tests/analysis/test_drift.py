"""The allowance for drift, which a log learns from its own past."""

import numpy as np
import pytest

import gpmodels as gpm
from gpmodels._work import allowance
from gpmodels.analysis._candidates import Tried
from gpmodels.analysis._drift import Drift, _binned, _strayed
from gpmodels.analysis._outlook import outlook
from tests.benchmarks.outlooks import PACES, paced


def fitted(log_pace, units=1, shape=1.0, events=400, model=gpm.RenewalProcess, seed=0):
    frame = paced(np.random.default_rng(seed), log_pace, units, events, shape)
    found = model(frame["gap"], status=frame["event"], groups=frame["unit"]).fit()
    return Tried("only", found)


def spread(tried, horizon=0.25):
    drift = Drift.of(tried, np.full(len(tried.fit.data.history.sizes), horizon))
    return np.sqrt(drift.chances @ drift.spreads**2)


@pytest.mark.parametrize("units", [1, 20])
@pytest.mark.parametrize("shape", [1, 4])
def test_a_steady_past_adds_less_as_it_tells_more(units, shape):
    few, many = (
        np.median(
            [spread(fitted(np.zeros(100), units, shape, n, seed=x)) for x in range(5)]
        )
        for n in (400, 6400)
    )
    # Errors fall as the root of the events, by a factor of 4 here.
    assert many < few / 2


@pytest.mark.parametrize("units", [1, 20])
@pytest.mark.parametrize("pace", ["walking", "in spells"])
def test_a_past_that_wandered_adds_more(units, pace):
    assert spread(fitted(PACES[pace](np.random.default_rng(1)), units, 2)) > 0.15


def test_a_trend_that_the_model_has_is_no_drift():
    rising = np.linspace(0, 2, 100)
    with_trend = fitted(rising, model=gpm.LogLinearProcess)
    assert spread(with_trend) < spread(fitted(rising)) / 3


@pytest.mark.parametrize("terms", [1, 2])
def test_what_the_parameters_take_up_is_not_counted_again(terms):
    residuals, loadings = np.random.default_rng(0).normal(size=24), np.linspace(2, 5, 24)
    squares, chances = _strayed(residuals, loadings, 0.25, terms)
    moved = residuals + loadings * np.linspace(1, terms, 24)
    assert np.allclose(_strayed(moved, loadings, 0.25, terms), (squares, chances))
    assert squares[0] == 0  # where nothing drifts


def test_the_bins_hold_the_fitted_hazard():
    tried = fitted(np.zeros(100), 5, 3, 40)
    history, params = tried.fit.data.history, tried.results.params
    counts, expected, _ = _binned(tried.fit)
    begins = history.times - history.gaps
    lasted = np.clip(np.linspace(0, 1, 25)[:, None] - begins, 0, history.gaps)
    exact = ((lasted / params["scale"]) ** params["shape"]).sum(axis=1)
    assert expected == pytest.approx(np.diff(exact))
    assert counts.sum() == history.events.sum()


@pytest.mark.parametrize("periods", [2, 60])
def test_counts_by_period_have_more_drift_if_they_scatter(periods):
    ends = np.arange(1.0, periods + 1)

    def of(counts):
        model = gpm.RenewalProcess.from_counts(counts, ends=ends, dist="exponential")
        return spread(Tried("only", model.fit()), 1.0)

    even, rough = np.full(periods, 50), np.where(np.arange(periods) < periods / 2, 20, 80)
    assert of(rough) > 2 * of(even)


def test_the_mean_stays_and_the_work_is_small(monkeypatch):
    tried = fitted(PACES["walking"](np.random.default_rng(1)))
    with allowance(np.inf) as work:
        spread(tried)
    assert work.spent < 2
    wide = outlook(tried, [tried], 0.25, 2000, np.random.default_rng(0)).total
    monkeypatch.setattr("gpmodels.analysis._drift._FARTHEST", 0)
    plain = outlook(tried, [tried], 0.25, 2000, np.random.default_rng(0)).total
    assert wide["mean"] == pytest.approx(plain["mean"], rel=0.01)
    assert wide["lower"] < plain["lower"] < plain["upper"] < wide["upper"]
