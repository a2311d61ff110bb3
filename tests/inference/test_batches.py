"""Replicates that are refitted together, or from their truth, end where single fits do."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpmodels as gpm
from gpmodels._warnings import quiet
from gpmodels.likelihood import _refit
from gpmodels.likelihood._replicate_search import NearSearch
from gpmodels.processes.fitted import _design, _padding
from gpmodels.processes.fitted._timeline import Timeline
from gpmodels.processes.laws._sample import Sample
from gpmodels.stats._uniformity import cramer_von_mises
from tests.benchmarks.kept import kept, model_of
from tests.support import unwarned

RNG = np.random.default_rng(3)
UNIT, PLACE = np.divmod(np.arange(96), 8)
GAPS = 10 * RNG.weibull(1.6, 96) * RNG.lognormal(0, 0.4, 12)[UNIT]
LOAD = RNG.normal(size=(96, 1))
ENDED = {"status": PLACE < 7}
ENTERED = {"partial": PLACE == 0, **ENDED}
SERVICED = {"planned": PLACE == 3, "status": PLACE % 4 < 3}
COUNTS = RNG.poisson(GAPS / 3)
AGE = 5 + GAPS.reshape(12, 8).cumsum(axis=1).ravel() - GAPS

CASES = {
    "partial": (gpm.GeometricProcess, {**ENTERED, "frailty": "gamma", "exog": LOAD}),
    "dates": (gpm.GeometricProcess, {**ENDED, "resolution": 4, "rounding": "dates"}),
    "rounded-frail": (gpm.RenewalProcess, {**ENDED, "resolution": 4, "frailty": "gamma"}),
    "aged": (gpm.PowerLawProcess, {**ENDED, "age": AGE, "exog": LOAD}),
    "serviced": (gpm.GeometricProcess, {**SERVICED, "exog": LOAD}),
    "serviced-age": (gpm.GeneralizedRenewalProcess, SERVICED),
    "renewed": (gpm.SemiGeometricProcess, {**SERVICED, "service": "renew"}),
    "counted": (
        lambda gaps, **options: gpm.PowerLawProcess.from_counts(
            COUNTS, AGE + gaps, AGE, **options
        ),
        {"frailty": "gamma"},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_a_batch_of_records_gives_what_each_gives_alone(case):
    model, options = CASES[case]
    gaps = 4 * np.round(GAPS / 4) if "resolution" in options else GAPS
    with unwarned(), np.errstate(all="ignore"):
        refit = model(gaps, groups=UNIT, **options).fit()._fit.refit("parametric")
        together = refit.statistics(cramer_von_mises, 3, 7).values
        alone = []
        for history in Timeline(refit.law, refit.history).histories(
            3, np.random.default_rng(7)
        ):
            sample = Sample.of(history, refit.law.family.axis).centred(refit.law.origin)
            sample = replace(sample, y=sample.y[None])
            alone += [*refit._statistics(cramer_von_mises, sample).values]
    assert len(together) == 3
    assert_allclose(together, alone, rtol=1e-4)


def test_replicates_get_the_second_search_that_their_fit_needed():
    entry = kept()["kijima-by-date"]
    with unwarned(), np.errstate(all="ignore"):
        res = model_of(entry).fit()
        drawn = Timeline(res._fit.law, res.model._history)
        alone = [
            model_of(entry | {"gaps": x.gaps, "groups": x.unit, "status": x.event}).fit()
            for x in drawn.histories(6, np.random.default_rng(0))
        ]
    found = res._fit.refit("parametric").parameters(6, 0).values
    assert_allclose(np.exp(found), [x.params for x in alone], rtol=1e-3, atol=1e-9)


def test_replicates_beside_a_held_value_get_the_scattered_starts_too():
    entry = kept()["a power law whose scale is held far from the data"]
    with unwarned(), np.errstate(all="ignore"):
        res = model_of(entry).fit(fixed=entry["fixed"])
        estimate, refit = res._fit.estimate, res._fit.refit("parametric")
        problem = res._fit.estimator.problem(estimate.known, estimate.origin)
        found = refit._highest(problem.as_batch)  # a replicate that repeats the data
    assert_allclose(found.point[0], problem.points(estimate.w), atol=1e-3)


def quick_and_full(res, monkeypatch, work):
    quick = work(res._fit.refit("parametric")).values
    monkeypatch.setattr(_refit, "MANY_EVENTS", np.inf)
    return quick, work(res._fit.refit("parametric")).values


def test_refits_from_the_truth_end_where_a_full_search_does(monkeypatch):
    process = gpm.GeneralizedRenewalProcess.from_params(q=0.4, shape=2.5, scale=10)
    frame = process.simulate(n_events=6, n_units=200, rng=1)
    res = gpm.GeneralizedRenewalProcess(frame["gap"], groups=frame["unit"]).fit()
    assert isinstance(res._fit.refit("parametric")._highest, NearSearch)
    quick, full = quick_and_full(res, monkeypatch, lambda refit: refit.parameters(4, 0))
    assert_allclose(quick, full, atol=1e-5)


@pytest.mark.parametrize(
    "work",
    [lambda x: x.parameters(12, 0), lambda x: x.statistics(cramer_von_mises, 12, 0)],
    ids=["parameters", "statistics"],
)
def test_small_errors_near_a_renewal_process_hide_no_rival_peak(work, monkeypatch):
    model = gpm.GeneralizedRenewalProcess
    process = model.from_params(q=0.1, shape=1.03, scale=1, kijima=2)
    res = model(process.simulate(n_events=1000, rng=1)["gap"], kijima=2).fit()
    assert res.bse["q"] < 0.05
    assert_allclose(*quick_and_full(res, monkeypatch, work), atol=1e-5)


def test_rival_trends_in_the_scale_leave_a_long_test_of_fit_alone(monkeypatch):
    with unwarned():
        res = gpm.ExtendedPoissonProcess(np.random.default_rng(3).weibull(2, 1000)).fit()
    quick, full = quick_and_full(
        res, monkeypatch, lambda refit: refit.statistics(cramer_von_mises, 8, 0)
    )
    assert_allclose(quick, full, atol=0.02)  # the 5% point is 0.12


@pytest.mark.parametrize("in_service", [False, True])
def test_units_that_change_places_take_their_covariates_along(in_service, monkeypatch):
    options = {**ENDED, "partial": (PLACE == 0) & (UNIT % 2 == 0) if in_service else None}
    with unwarned():
        res = gpm.GeometricProcess(
            GAPS, LOAD, groups=UNIT, frailty="gamma", **options
        ).fit()
    refit = res._fit.refit("parametric")
    drawn = quiet(refit._drawn)
    width, packed = len(drawn(20, 0)), refit.parameters(20, 0).values
    for module in (_design, _padding):
        monkeypatch.setattr(module, "slots", lambda x, _: np.indices(x.shape)[1])
    assert width < len(drawn(20, 0))
    assert_allclose(packed, refit.parameters(20, 0).values, atol=1e-5)


def test_replicates_start_on_the_rising_side_of_a_hazard_as_their_fit_did():
    res = model_of(kept()["ages on the rising side of a hazard that turns"]).fit()
    found = np.exp(res._fit.refit("parametric").parameters(8, 0).values)
    assert (np.abs(found - res.params.to_numpy()) < 5 * res.bse.to_numpy()).all()
