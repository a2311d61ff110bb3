"""No answer depends on the unit of time, or on its origin, by way of round-off."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gpmodels as gpm
from tests.support import unwarned

WHOLE = np.random.default_rng(2).integers(1, 5, 40)
CLOCKS = {
    "tenths": lambda times: times * 0.1,
    "days": lambda times: times / 24,
    "spreadsheet": lambda times: 45_000 + times / 1440,
    "unix": lambda times: 1.7e9 + times * 0.1,
    "single": lambda times: (times * 0.1).astype("float32"),
}


def on_clock(gaps, clock):
    return np.diff(CLOCKS[clock](np.r_[0, np.cumsum(gaps)]))


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("test", ["mann_kendall", "turning_point", "difference_sign"])
def test_ties_stay_ties(clock, test):
    run = getattr(gpm.stats, test)
    assert run(on_clock(WHOLE, clock)).pvalue == pytest.approx(run(WHOLE).pvalue)


@pytest.mark.parametrize("clock", CLOCKS)
def test_equal_gaps_have_no_scatter(clock):
    gaps = on_clock(np.ones(30), clock)
    for run in (gpm.stats.mann_kendall, gpm.stats.lewis_robinson, gpm.stats.ljung_box):
        with pytest.raises(ValueError, match="vary|not all equal"):
            run(gaps)
    with pytest.raises(ValueError, match="no scatter"):
        gpm.RenewalProcess(gaps).fit()


def test_close_gaps_that_were_measured_stay_apart():
    gaps = [1000.04, 1000.02, 1000.01, 999.99, 3, 2, 1e-7, 3e-30]
    assert gpm.stats.mann_kendall(gaps).details["S"] == -28
    assert gpm.RenewalProcess(gaps[:-1], zeros="raise").endog.min() == 1e-7


@pytest.mark.parametrize("model", [gpm.GeometricProcess, gpm.GeometricLS])
@pytest.mark.parametrize(
    "noise", [0.1 + 0.2 - 0.3, 0.3 - (0.1 + 0.2), np.spacing(45_000.0), 2.0**-54 / 24]
)
def test_a_zero_stays_a_zero(model, noise):
    gaps = np.array([0.1, 0.2, 0, 0.4, 0.5, 0.2, 0.6, 0.1, 0.8])
    with pytest.warns(gpm.DataWarning, match="1 gap of length 0 was replaced by 0.05"):
        found = model(gaps + noise * (gaps == 0)).fit()
    assert_allclose(found.params, model(gaps, zeros=0.05).fit().params)


@pytest.mark.parametrize("dtype", ["float32", "Float32", "float16"])
def test_single_precision_keeps_the_risk_set(dtype):
    gaps = pd.Series([0.1, 0.2, 0.3, 0.7, 0.3, 0.4], dtype=dtype)
    mcf = gpm.MeanCumulativeFunction(gaps, [1, 1, 2, 2, 3, 3], [1, 0, 1, 0, 1, 0]).fit()
    with unwarned():
        assert_allclose(mcf.predict([0.1, 0.3, 1]), [1 / 3, 1, 1])
