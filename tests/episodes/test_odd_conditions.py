"""Shared series that a formula would misread."""

import numpy as np
import pandas as pd
import pytest

import gpmodels as gpm
from tests.io.odd_conditions import FLEET, FROST
from tests.moving import DATED


def model(conditions):
    return gpm.RenewalProcess.from_formula(
        "gap ~ 1", FLEET, **DATED, hazard="frost", conditions=conditions
    )


def with_value(value):
    return FROST.assign(frost=[*FROST["frost"][:20], value, *FROST["frost"][21:]])


@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        (with_value("n/a"), "'n/a' for 'frost' on 2021-09-01; make the column numbers"),
        (with_value(1e308), "1e\\+308 for 'frost' on 2021-09-01"),
        (FROST.astype(str), "on 2020-01-01; make the column numbers"),
        (FROST.assign(frost=FROST.index), "Timestamp.* for 'frost'"),
        (pd.concat([FROST, FROST], axis=1), "two columns called 'frost'"),
        (FROST.reset_index(), "set_index"),
    ],
)
def test_they_are_refused_in_a_fit_and_in_a_forecast(conditions, message):
    with pytest.raises(ValueError, match=message):
        model(conditions)
    with pytest.raises(ValueError, match=message):
        model(FROST).fit().forecast_counts(30, conditions=conditions)


def test_labels_are_still_categories():
    is_cold = FROST["frost"] > 0
    for labels in (
        np.where(is_cold, "a", "b"),
        is_cold,
        is_cold.map(int).map(str).astype("category"),
    ):
        assert len(model(FROST.assign(frost=labels)).param_names) == 3
    with pytest.raises(ValueError, match="the calendar has only {'frost': 'hard'}"):
        model(FROST.assign(frost="hard"))


def test_text_is_refused_for_a_covariate_that_was_fitted_as_numbers():
    res = gpm.RenewalProcess.from_formula(
        "gap ~ load", FLEET, groups="unit", status="event"
    ).fit()
    with pytest.raises(ValueError, match="'load' must hold numbers"):
        res.predict({"load": ["high"]}, k=1)
