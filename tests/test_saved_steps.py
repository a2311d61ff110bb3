"""A fit of each step answers alike once it has been saved, and opened again."""

import io

import numpy as np
import pandas as pd
import pytest

import gpmodels as gpm
from tests.steps import COX, STEPS

pytestmark = pytest.mark.filterwarnings("ignore::gpmodels.GPModelsWarning")
UNIT = {"load": [1.0], "heat": [0.0], "site": ["south"], "frost": [0.0], "k": [1]}


def reopened(item):
    item.save(file := io.BytesIO())
    return gpm.load(io.BytesIO(file.getvalue()))


def of_a_process(res):
    yield res.resid_pit
    yield res.alive
    yield res.forecast_counts(50, n_paths=20)
    yield res.simulate(rng=0)


def of_cox(res):
    yield res.baseline
    yield res.resid_score
    yield res.predict(UNIT)


@pytest.mark.parametrize("name", STEPS | COX)
def test_it_gives_the_same_answers(name):
    res, answers = (STEPS | COX)[name]().fit(), of_cox if name in COX else of_a_process
    again = reopened(res)
    assert again.summary().as_text() == res.summary().as_text()
    assert again.model.loglike(again.params) == pytest.approx(res.llf, rel=1e-9)
    for found, expected in zip(answers(again), answers(res), strict=True):
        pd.testing.assert_frame_equal(pd.DataFrame(found), pd.DataFrame(expected))
    again.remove_data()
    np.testing.assert_allclose(reopened(again).conf_int(), res.conf_int(), 1e-12)


def test_a_covariate_that_moved_has_no_hazard_ratio_without_the_data_either():
    res = STEPS["start-stop"]().fit()
    ratios = res.hazard_ratios()
    res.remove_data()
    assert "load" not in ratios.index
    pd.testing.assert_frame_equal(reopened(res).hazard_ratios(), ratios)
