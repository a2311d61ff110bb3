"""Exits hold when rows are dropped, drawn again or passed on."""

import numpy as np
import pandas as pd
import pytest

import gpmodels as gpm
from tests.leaving import COLUMNS, leaving_fleet

pytestmark = pytest.mark.filterwarnings("ignore::gpmodels.InferenceWarning")


def test_drawn_exits_follow_the_covariates_of_each_gap():
    rows = leaving_fleet(300, seed=1)
    rows["worn"] = 1.0 * (rows["start"] > 0)
    res = gpm.RenewalProcess.from_formula(
        "gap ~ 1", rows, **COLUMNS, exit="left", exit_formula="worn"
    ).fit(fixed={"exit:worn": 4, "exit_shape": 1, "exit_scale": 10_000})
    drawn = res.simulate(rng=0)
    for worn, some in drawn.groupby("exit:worn"):
        expected = some["gap"].sum() * np.exp(4 * worn) / 10_000
        assert abs(some["exit"].sum() - expected) < 3 * expected**0.5


def test_a_missing_value_does_not_bring_a_unit_back():
    rows = leaving_fleet(20)
    rows.loc[rows.index[rows["left"]][0], "load"] = np.nan
    with pytest.raises(ValueError, match="would seem to be still there"):
        gpm.RenewalProcess.from_formula(
            "gap ~ load", rows, **COLUMNS, exit="left", age="start", missing="drop"
        )


def test_the_readers_exits_are_not_forgotten():
    log = pd.DataFrame(
        {"unit": list("aabb"), "time": [3, 7, 2, 8], "sold": [9, 9, None, None]}
    )
    rows = gpm.read_events(log, unit="unit", time="time", start=0, end=12, retired="sold")
    with pytest.warns(gpm.DataWarning, match="Without exit='exit'"):
        gpm.RenewalProcess.from_formula("gap ~ 1", rows, **COLUMNS)
    gpm.RenewalProcess.from_formula("gap ~ 1", rows, **COLUMNS, exit="exit")
    gpm.RenewalProcess.from_formula("gap ~ 1", rows.drop(columns="exit"), **COLUMNS)


def test_properties_of_gaps_hold_and_those_of_counts_are_refused():
    process = gpm.GeometricProcess.from_params(
        a=1.1, shape=2, scale=100, dropout_scale=300
    )
    assert gpm.properties.trend(process).gaps == "shorter"
    assert gpm.properties.ageing(process) == "increasing"
    for ask in (
        lambda: gpm.properties.sum_cdf_bounds(process, 3, 1000),
        lambda: gpm.properties.mcf_bounds(process, 1000),
        lambda: gpm.properties.count_order(process.staying, process),
    ):
        with pytest.raises(ValueError, match="may leave"):
            ask()
