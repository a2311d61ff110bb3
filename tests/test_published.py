"""The manual's page of published figures is what its script computes."""

import runpy

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import gpmodels as gpm
from tests.support import ROOT, check_path, data

SCRIPT = runpy.run_path(ROOT / "docs/published.py")
PAGE = (ROOT / "docs/published.md").read_text(encoding="utf-8").splitlines()


def test_bundled_rows():
    rows = [*SCRIPT["wu_and_wang"](), *SCRIPT["wu_warranty"]()]
    assert len(rows) == 14
    assert set(rows) <= set(PAGE)


def test_rows_on_data_that_is_not_distributed():
    rows = list(SCRIPT["wu_failures"](check_path("lhd_hydraulic").parent))
    assert len(rows) == 8
    assert set(rows) <= set(PAGE)


def test_wus_errors_and_aicc_for_the_warranty_claims():
    claims = data("warranty_claims")
    x, k = claims["claims"], claims.groupby("shipment").cumcount() + 1.0
    res = gpm.DoublyGeometricLS(x, groups=claims["shipment"]).fit()

    def curve(k, mu, a, b):
        return (mu * a ** (1 - k)) ** (1 + np.log10(k)) ** -b

    params, covariance = optimize.curve_fit(curve, k, x, [9, 1, 0.2])
    assert_allclose(res.bse, covariance.diagonal() ** 0.5, rtol=1e-3)
    assert_allclose([3.495, 0.114, 0.739] / res.bse, 20**0.5, rtol=0.01)
    ssr = np.sum((x - curve(k, *params)) ** 2)
    assert 240 * np.log(ssr / 240) + 2 * 3 + 2 * 4 * 5 / 235 == pytest.approx(
        630.090, abs=5e-4
    )


def test_wus_power_law_for_set_2_is_no_maximum():
    gaps = np.r_[190, data("proschan_aircon").query("unit == 7909")["gap"].iloc[1:]]
    times, n = gaps.cumsum(), len(gaps)
    shape = n / np.log(times[-1] / times).sum()
    llf = np.log(n * shape / times * (times / times[-1]) ** shape).sum() - n
    assert gpm.PowerLawProcess(gaps).fit().aicc == pytest.approx(
        -2 * llf + 4 + 12 / (n - 3)
    )
    assert -2 * llf + 4 + 12 / (71 - 3) == pytest.approx(321.170, abs=5e-4)
    constant = stats.expon.logpdf(gaps, scale=gaps.mean()).sum()
    assert -2 * constant + 4 + 12 / (n - 3) == pytest.approx(321.461, abs=5e-4)


def test_wus_alpha_series_has_the_opposite_sign():
    his, k = 0.4, np.arange(1.0, 6)
    ours = gpm.AlphaSeriesProcess.from_params(alpha=-his, shape=2, scale=10)
    assert_allclose(ours.gap(k).cdf(8), stats.weibull_min(2, scale=10).cdf(k**-his * 8))
