"""Work that is shared among workers gives the numbers of one process."""

import functools
import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gpmodels as gpm
from gpmodels.processes.laws._axes import LINEAR, LOG
from tests.steps import STEPS
from tests.support import data, fleet, musa, unequal_fleet

COLUMNS = {"groups": "unit", "status": "event"}


def bootstraps(n_jobs):
    """Each is cut into several pieces."""
    res = gpm.GeometricProcess.from_formula("gap ~ treat", data("cgd"), **COLUMNS).fit()
    frail = gpm.RenewalProcess.from_formula(
        "gap ~ load", unequal_fleet(), **COLUMNS, frailty="gamma"
    ).fit()
    regression = gpm.SemiGeometricLS(musa()).fit()
    return [
        res.bootstrap(300, rng=3, n_jobs=n_jobs).samples,
        res.test_goodness_of_fit(nrep=300, rng=3, n_jobs=n_jobs).pvalue,
        frail.bootstrap(200, "cluster", 3, n_jobs).samples,
        regression.bootstrap(450, "double", 3, n_jobs).samples,
        regression.bootstrap(450, "residual", 3, n_jobs).samples,
    ]


def backtests(n_jobs):
    """Workers must be sent a formula's own function, and an exponent that is a lambda."""

    def squared(x):
        return x**2

    frame = fleet(units=8)
    models = [
        gpm.GeometricProcess.from_formula(
            "gap ~ squared(center(load))", frame, **COLUMNS
        ),
        gpm.DoublyGeometricProcess.from_formula(
            "gap ~ 1", frame, **COLUMNS, h=lambda k, b: k**b
        ),
    ]
    start = frame.groupby("unit")["gap"].sum().median()
    found = gpm.backtest(models, start, step=start / 4, n_jobs=n_jobs)
    return [found.table.select_dtypes("number")]


def parts(n_jobs):
    rng = np.random.default_rng(3)
    days = {"wear": 400 * rng.random(12) ** (1 / 3), "chance": 400 * rng.random(8)}
    log = pd.DataFrame([(t, m) for m in days for t in days[m]], columns=["time", "mode"])
    found = gpm.analyze(log.sort_values("time"), end=400, by="mode", n_jobs=n_jobs)
    assert found.parts["chosen"].notna().all()
    return [found.parts.select_dtypes("number"), found.ranking["llf"], found.as_text()]


def units(n_jobs):
    frame = fleet(units=26, early=0)
    found = gpm.fit_by_group(
        gpm.GeometricLS, frame["gap"], groups=frame["unit"], n_jobs=n_jobs
    )
    return [found.select_dtypes("number")]


@pytest.fixture(scope="module")
def client():
    """Start one worker in a process of its own, with threads that run side by side."""
    distributed = pytest.importorskip("distributed")
    # Even without a dashboard the scheduler takes a port, which another test may hold.
    any_port = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(
            n_workers=1, threads_per_worker=2, host="127.0.0.1", scheduler_kwargs=any_port
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def tasks_done(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


@functools.cache
def in_one_process(work):
    return work(1)


def assert_same(found, expected):
    for one, other in zip(found, expected, strict=True):
        if isinstance(one, str):
            assert one == other
        else:
            assert_allclose(one, other, 1e-10)


@pytest.mark.parametrize("work", [bootstraps, backtests, parts, units])
@pytest.mark.sweep
def test_a_dask_cluster_gives_the_same_results(work, client, monkeypatch):
    monkeypatch.setattr("gpmodels.analysis._workflow._LARGE", 0)  # fewer candidates
    alone, before = in_one_process(work), tasks_done(client)
    with joblib.parallel_config(backend="dask"):
        assert_same(work(-1), alone)
    assert tasks_done(client) > before


@pytest.mark.filterwarnings("ignore::gpmodels.GPModelsWarning")
@pytest.mark.parametrize("name", STEPS)
@pytest.mark.sweep
def test_each_step_gives_the_same_results_on_dask(name, client, monkeypatch):
    monkeypatch.setattr("gpmodels.estimation._parallel.CELLS_AT_ONCE", 400)
    monkeypatch.setattr("gpmodels.estimation._parallel._STEPPED_TOGETHER", 2)
    res = (model := STEPS[name]()).fit()
    history = model._data.history
    start = len(history) - 3 if history.labels is None else history.times.max() * 0.93
    start = start if history.calendar is None else "2022-06-01"

    def work(n_jobs):
        methods = "parametric", "weighted"
        found = [res.bootstrap(4, x, rng=3, n_jobs=n_jobs).samples for x in methods]
        if name != "dropout":  # its gaps may never end, so they cannot be scored
            scores = gpm.backtest(model, start, step=1000, n_jobs=n_jobs)
            found.append(scores.table.select_dtypes("number"))
        assert all(np.isfinite(x.to_numpy(float)).any() for x in found)
        return found

    before = tasks_done(client)
    with joblib.parallel_config(backend="dask"):
        shared = work(-1)
    assert tasks_done(client) >= before + 2
    assert_same(shared, work(1))


def test_a_pool_of_processes_gives_the_same_results():
    assert_same(bootstraps(2), in_one_process(bootstraps))


def test_an_axis_keeps_its_identity_on_the_way_to_a_worker():
    assert all(pickle.loads(pickle.dumps(axis)) is axis for axis in (LOG, LINEAR))
