"""Catalogues of models, and fits by unit."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpmodels as gpm
from tests.support import data, fleet, musa


def test_select_ranks_what_single_fits_give():
    with pytest.warns(gpm.DataWarning) as caught:
        found = gpm.select(
            data("musa_135")["gap"], dists=["weibull", "gamma"], copulas="gumbel"
        )
    assert len(caught) == 1
    assert found.table["aicc"].is_monotonic_increasing
    assert found.table.loc["SemiGeometricProcess(copula=gumbel)", "aic"] == pytest.approx(
        1923.039, abs=1e-3
    )
    assert (
        found.best.llf
        == gpm.SemiGeometricProcess(musa(), dist="gamma", copula="gumbel").fit().llf
    )
    assert "0.5" in found.best.summary().extra_txt


def test_select_finds_the_truth_and_keeps_the_formula():
    process = gpm.SemiGeometricProcess.from_params(
        a=1.05, shape=0.6, scale=9, theta=2, copula="clayton", dist="lognormal"
    )
    frame = process.simulate(15, n_units=40, rng=0).assign(x=lambda f: f["unit"] % 3)
    found = gpm.select(
        "gap ~ np.sqrt(x)",
        frame,
        groups="unit",
        dists=["weibull", "lognormal"],
        h="power",
    )
    assert found.table.index[0] == "SemiGeometricProcess(dist=lognormal, copula=clayton)"
    assert len(found.best.predict(frame[:2])) == 2


def test_select_lists_failures_with_their_reasons():
    found = gpm.select(
        [9, 7, 8, 4],
        processes=[gpm.RenewalProcess, gpm.SemiGeometricProcess],
        dists="weibull",
        copulas="joe",
    )
    assert "needs at least 5 gaps" in found.failed["SemiGeometricProcess(copula=joe)"]
    assert "failed" in repr(found)
    with pytest.raises(ValueError, match="no candidate could be fitted"):
        gpm.select([6])
    with pytest.raises(ValueError, match="copulas='student'"):
        gpm.select(musa(), copulas=["student"])
    with pytest.raises(TypeError, match="give a class"):
        gpm.select(musa(), processes=["geometric"])


@pytest.mark.parametrize("model", [gpm.GeometricProcess, gpm.GeometricLS])
def test_fit_by_group(model):
    frame = fleet().assign(event=1)
    frame = frame.drop(frame.query("unit == 4").index[3:])
    table = gpm.fit_by_group(model, "gap ~ load", frame, groups="unit", status="event")
    own = model.from_formula("gap ~ load", frame.query("unit == 7")).fit()
    assert_allclose(table.loc[7, own.params.index].astype(float), own.params)
    assert table.loc[7, "load_se"] == pytest.approx(own.bse["load"])
    assert np.isnan(table.loc[4, "llf"])
    assert "needs at least" in table.loc[4, "note"]
    assert table["converged"].sum() == 29


def test_threads_leave_the_filters_of_warnings_as_they_were():
    gaps = gpm.datasets.load("us_expansions")["gap"]
    options = {"processes": gpm.GeometricProcess, "dists": ["weibull", "rayleigh"]}
    gpm.select(gaps, **options)
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda _: gpm.select(gaps, **options), range(12)))
    with pytest.raises(gpm.DataWarning):  # which the tests' filters make an error
        gpm.RenewalProcess([4, 0, 7, 9, 15])


def test_a_backend_without_generators():
    res = gpm.GeometricProcess(gpm.datasets.load("us_expansions")["gap"]).fit()
    with joblib.parallel_backend("multiprocessing"), warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # of forking
        found = res.bootstrap(600, rng=0, n_jobs=2)
    assert found.samples.equals(res.bootstrap(600, rng=0).samples)
