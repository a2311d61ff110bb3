"""A slice of the study of random problems, and the hard ones that it has kept."""

import numpy as np
import pytest

import gpmodels as gpm
from tests.benchmarks import truths
from tests.benchmarks.kept import kept, model_of
from tests.benchmarks.problems import NAMES
from tests.benchmarks.reliability import COLUMNS, outcome, reloaded
from tests.support import unwarned

KEPT = kept()


@pytest.mark.parametrize("seed", range(len(NAMES)), ids=NAMES)
@pytest.mark.sweep
def test_a_problem_of_each_topic(seed):
    kind, detail = outcome(seed)
    assert kind in COLUMNS, detail


def test_a_search_ends_that_passes_laws_without_a_mean():
    kind, detail = outcome(2000709)
    assert kind in COLUMNS, detail


@pytest.mark.sweep
def test_a_race_that_ends_where_the_likelihood_underflows_is_no_refusal():
    assert outcome(10001329)[0] in ("best", "warned")


@pytest.mark.parametrize("seed", range(len(truths.KINDS)))
def test_a_fit_is_as_high_as_a_climb_from_the_truth(seed):
    assert truths.outcome(seed)[0] == "best"


@pytest.mark.parametrize("name", KEPT)
def test_a_hard_problem_reaches_the_best_of_many_random_starts(name):
    with unwarned():
        res = model_of(KEPT[name]).fit(fixed=KEPT[name].get("fixed"))
    assert res.llf == pytest.approx(KEPT[name]["llf"], abs=1e-3)


def test_a_peak_below_a_spike_is_called_local():
    """A unit with its own shape and one event can have any density at that event."""
    unit = np.array([0, 0, 0, 0, 1, 1])
    model = gpm.TrendRenewalProcess(
        [1059, 1159, 1273, 608, 1782, 1026],
        groups=unit,
        status=[1, 1, 1, 0, 1, 0],
        dist="loglogistic",
        ancillary={"shape": unit},
    )
    with pytest.warns(gpm.IdentificationWarning, match="only a local peak"):
        res = model.fit()
    assert "only a local peak" in " ".join(reloaded(res).summary().as_text().split())
