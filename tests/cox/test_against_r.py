"""Cox models of the cgd trial against the stored values of R's survival; see survival.R."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpmodels as gpm
from tests.support import ROOT

R = json.loads((ROOT / "tests/data/survival.json").read_text())
MODELS = {
    "age": ("gap ~ treat + age", {}),
    "strata": ("gap ~ treat + age", {"strata": "event", "max_k": 3}),
    "efron": ("weeks ~ treat + age + k", {"clock": "gap"}),
    "breslow": ("weeks ~ treat + age + k", {"clock": "gap", "ties": "breslow"}),
    "weighted": (
        "weeks ~ treat + age",
        {"clock": "gap", "offset": "lift", "freq_weights": "share"},
    ),
    "frailty": ("gap ~ treat + age", {"frailty": "gamma"}),
}
ALIKE = [name for name in MODELS if name != "frailty"]


def fitted(name):
    d = gpm.datasets.load("cgd")
    d = d.assign(
        weeks=np.ceil(d["gap"] / 28),
        share=0.5 + d["unit"] % 3 / 4,
        lift=d["steroids"] / 2,
    )
    formula, options = MODELS[name]
    return gpm.CoxProcess.from_formula(
        formula, d, groups="unit", status="event", **options
    ).fit()


@pytest.mark.parametrize("name", ALIKE)
def test_estimates_and_errors(name):
    res, r = fitted(name), R[name]
    assert_allclose(res.params, r["params"], 1e-7)
    assert_allclose([res.llnull, res.llf], r["llf"], 1e-8)
    assert_allclose(res.bse, r["bse"], 1e-6)
    if name != "weighted":  # there R takes a unit's copies for one cluster
        assert_allclose(res.get_robustcov_results("cluster").bse, r["cluster"], 1e-6)


def test_copies_of_a_unit_in_one_cluster():
    clustered = fitted("weighted").get_robustcov_results("cluster", groups="unit")
    assert_allclose(clustered.bse, R["weighted"]["cluster"], 1e-6)


@pytest.mark.parametrize("name", ALIKE)
def test_residuals(name):
    res, r = fitted(name), R[name]
    assert_allclose(res.resid_martingale, r["martingale"], atol=1e-7)
    assert_allclose(np.sort(res.resid_schoenfeld["age"]), r["schoenfeld"], atol=1e-6)
    assert_allclose(res.resid_score["age"], r["score"], atol=1e-6)


@pytest.mark.parametrize("name", ALIKE)
def test_cumulative_hazard(name):
    offset = 0.5 if name == "weighted" else None
    curve = fitted(name).get_baseline(
        {"treat": "rIFN-g", "age": 10, "k": 2}, offset=offset
    )
    assert_allclose(curve["cumulative_hazard"], R[name]["hazard"], 1e-6)
    assert_allclose(curve["se"], R[name]["se"], 1e-6)


# R leaves the weights out of its Kaplan-Meier scale, where ours count as copies.
@pytest.mark.parametrize(
    ("name", "transform"),
    [
        (n, g)
        for n in MODELS
        for g in ("km", "identity", "log")
        if (n, g) != ("weighted", "km")
    ],
)
def test_proportional_hazards(name, transform):
    table = fitted(name).test_proportional_hazards(transform)
    assert_allclose(table["statistic"], R[name][transform], 1e-4)


def test_frailty():
    res, r = fitted("frailty"), R["frailty"]
    assert_allclose(res.params, r["params"] + r["variance"], 1e-4)
    assert_allclose(res.llf, r["llf"], 1e-8)
    assert_allclose(res.unit_effects["mean"], r["frailties"], 1e-4)
    assert_allclose(res.resid_martingale, r["martingale"], atol=1e-4)
