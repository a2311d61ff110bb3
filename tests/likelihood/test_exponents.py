"""A user's own h(k), and h(k) with the other trends."""

import io
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import gpmodels as gpm
from tests.support import fleet

GAPS = gpm.datasets.load("musa_135")["gap"].clip(0.5)


def series(k, b):
    return b ** (k - 1)


def reopened(res):
    res.save(file := io.BytesIO())
    file.seek(0)
    return gpm.load(file)


@pytest.mark.parametrize(
    ("name", "function"),
    [("geometric", series), ("log-linear", lambda k, b: 1 + b * math.log10(k))],
)
def test_a_function_gives_the_fit_of_the_named_form(name, function):
    named, own = (gpm.DoublyGeometricProcess(GAPS, h=h).fit() for h in (name, function))
    assert_allclose(own.params, named.params, rtol=1e-6)
    assert_allclose(own.bse, named.bse, rtol=1e-5)
    assert own.null_values["b"] == named.null_values["b"]


@pytest.mark.parametrize(
    ("model", "options", "scale"),
    [
        (gpm.RenewalProcess, {}, lambda p, k: p["scale"]),
        (gpm.AlphaSeriesProcess, {}, lambda p, k: p["scale"] / k ** p["alpha"]),
        (
            gpm.ExtendedPoissonProcess,
            {},
            lambda p, k: (
                p["scale"]
                / (
                    p["weight"] * p["a"] ** (k - 1)
                    + (1 - p["weight"]) * p["b"] ** (k - 1)
                )
            ),
        ),
        (
            gpm.FreeScaleProcess,
            {"max_k": 2},
            lambda p, k: p["scale"] / np.where(k > 1, p["g_2"], 1),
        ),
        (
            gpm.ThresholdGeometricProcess,
            {"thresholds": [4]},
            lambda p, k: np.where(
                k < 4,
                p["scale_1"] / p["a_1"] ** (k - 1),
                p["scale_2"] / p["a_2"] ** (k - 4),
            ),
        ),
    ],
)
def test_each_trend_takes_an_exponent(model, options, scale):
    frame = fleet(early=-1.0)
    plain, res = (
        model(frame["gap"], groups=frame["unit"], **options, **more).fit()
        for more in ({}, {"h": "log-power", "time_scale": 20})
    )
    p, k = res.params, frame.groupby("unit").cumcount() + 1
    h = (1 + np.log10(k)) ** p.get("b_h", p.get("b"))
    own_scale = 20 * scale(p, k) ** (1 / h)
    logs = stats.weibull_min.logpdf(frame["gap"], p["shape"] * h, scale=own_scale)
    assert res.llf == pytest.approx(logs.sum())
    assert res.converged
    assert res.llf > plain.llf
    assert "With h(k)" in res.summary().as_text()


def test_a_function_that_can_be_imported_is_saved_by_name():
    res = gpm.AlphaSeriesProcess(GAPS, h=series).fit()
    assert reopened(res).summary().as_text() == res.summary().as_text()
    known = gpm.AlphaSeriesProcess.from_params(h=series, **res.params)
    assert reopened(res).process.gap(5).mean() == pytest.approx(known.gap(5).mean())
    assert gpm.compare([res]).index[0] == "AlphaSeriesProcess(h=series)"


def test_a_lambda_is_left_out_with_a_warning():
    res = gpm.DoublyGeometricProcess(GAPS, h=lambda k, b: k**b).fit()
    with pytest.warns(gpm.DataWarning, match="cannot be stored"):
        again = reopened(res)
    assert_allclose(again.conf_int(), res.conf_int())
    assert "was not saved" in again.summary().as_text()
    with pytest.raises(ValueError, match="cannot be found"):
        again.predict()


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"h": lambda k: k}, TypeError, "must take k and b"),
        ({"h": lambda k, b: -k}, ValueError, "not positive"),
        ({"h": lambda k, b: 1 + b * k}, ValueError, "must be 1"),
        ({"time_scale": 5}, ValueError, "give h="),
    ],
)
def test_bad_exponents(options, error, message):
    with pytest.raises(error, match=message):
        gpm.AlphaSeriesProcess(GAPS, **options)


def test_thresholds_are_not_searched_for_under_an_exponent():
    with pytest.raises(ValueError, match="give thresholds="):
        gpm.ThresholdGeometricProcess(GAPS, h="power")
