"""Tests of trend and the mean count, on units that were watched in windows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpmodels as gpm
from tests.support import old_fleet, serviced_fleet

FLEET = old_fleet(20, window=700).query("index % 4 != 1")
COLUMNS = FLEET["gap"], FLEET["unit"], FLEET["event"]


def test_the_mean_count_counts_a_unit_only_while_it_is_watched():
    start, stop = (FLEET["age"] + x * FLEET["gap"] for x in (0, 1))
    times = np.sort(stop[FLEET["event"] == 1])
    watched = np.array([(start < t - 1e-7) & (t <= stop + 1e-7) for t in times])
    failed = np.array([(stop == t) & (FLEET["event"] == 1) for t in times])
    n = watched.sum(axis=1, keepdims=True)
    by_unit = ((failed - watched / n) / n).cumsum(axis=0) @ np.eye(20)[FLEET["unit"]]
    found = gpm.MeanCumulativeFunction(*COLUMNS, age=FLEET["age"]).fit().summary_frame()
    assert_allclose(found["mcf"], np.cumsum(1 / n))
    assert_allclose(found["se"] ** 2, (by_unit**2).sum(axis=1), atol=1e-10)


def test_laplace_takes_only_the_time_that_was_watched():
    gaps, ages, status = [1, 1, 1, 1], [0, 1, 8, 9], [1, 0, 1, 0]
    assert gpm.stats.laplace(gaps, status=status, age=ages).statistic == pytest.approx(0)
    early = gpm.stats.laplace([1, 1, 2], status=[1, 0, 0], age=[0, 1, 8])
    assert early.statistic == pytest.approx(-4 / np.sqrt(16 + 1 / 3))


@pytest.mark.parametrize("name", ["lewis_robinson", "mann_kendall"])
def test_tests_of_renewal_leave_out_partial_gaps_and_run_through_services(name):
    def statistic(d, **records):
        return getattr(gpm.stats, name)(
            d["gap"], d["unit"], d["event"], **records
        ).statistic

    old, served = old_fleet(), serviced_fleet()
    assert statistic(old, partial=old["partial"]) == pytest.approx(
        statistic(old[~old["partial"]])
    )
    runs = served.groupby((~served["planned"]).shift(fill_value=True).cumsum())
    gaps = runs.agg({"gap": "sum", "event": "last", "unit": "last"})
    assert statistic(served, planned=served["planned"]) == pytest.approx(statistic(gaps))
