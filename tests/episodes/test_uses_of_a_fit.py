"""Policies, comparisons and refusals on fits with a multiplier, a late entry or a calendar."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import gpmodels as gpm
from tests.moving import DATED, ROWS, dated_fleet, frost, moving_fleet
from tests.support import unwarned

LOG, LATE = dated_fleet(8), moving_fleet(15, 1, late=90)


def dated():
    return gpm.GeometricProcess.from_formula(
        "gap ~ load", LOG, **DATED, hazard="frost", conditions=frost()
    )


def test_replacement_by_age_heeds_a_multiplier_that_the_law_cannot_absorb():
    fixed = {"hazard:load": 0.5, "a": 1.05, "shape": 1.7, "scale": 50}
    with unwarned():
        ours = gpm.GeometricProcess.from_formula(
            "gap ~ 1",
            LOG,
            groups="unit",
            status="event",
            hazard="load",
            dist=stats.weibull_min,
        ).fit(fixed=fixed)
        plain = gpm.GeometricProcess.from_params(
            a=1.05, shape=1.7, scale=50 * np.exp(-1 / 1.7)
        )
        rates = [
            gpm.policies.replace_at_age(x, gpm.policies.Costs(1, 2)).cost_rate
            for x in (ours.process_at({"load": 2}), plain)
        ]
    assert_allclose(*rates, 0.01)


def test_vuong_pairs_late_entries_with_those_of_a_poisson_model():
    with unwarned():
        first, second = (
            kind.from_formula("stop ~ load", LATE, **ROWS, hazard="heat").fit()
            for kind in (gpm.RenewalProcess, gpm.PowerLawProcess)
        )
        found = first.compare_vuong(second).statistic
    lead = np.subtract(
        *(np.asarray(x.model.loglikeobs(x.params)) for x in (first, second))
    )
    assert_allclose(found, lead.sum() / lead.std() / len(lead) ** 0.5)


@pytest.mark.parametrize("build", [gpm.GeometricProcess, gpm.select])
def test_conditions_without_a_formula_are_refused(build):
    columns = {option: LOG[name] for option, name in DATED.items()}
    with pytest.raises(ValueError, match="only through a formula"):
        build(LOG["gap"], **columns, conditions=frost())


def test_a_fit_says_what_it_lacks_of_the_calendar():
    with unwarned():
        res = dated().fit()
    with pytest.raises(ValueError, match="exog lacks 'frost'; give the value"):
        res.predict({"load": 1}, k=2)
    res.remove_data()
    with pytest.raises(ValueError, match="remove_data"):
        res.survival_curve({"load": 1}, [50], calendar="2021-01-01")


@pytest.mark.parametrize("step", ["1M", "often", pd.DateOffset(months=6)])
def test_a_step_of_no_fixed_length_is_named(step):
    with pytest.raises(ValueError, match="not a fixed length of time"):
        gpm.backtest(dated(), "2022-03-01", step=step)
