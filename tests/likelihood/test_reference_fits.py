"""Fits on real data against an independent implementation, and against the papers."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpmodels as gpm
from tests.support import ROOT, data, musa

CASES = [
    case
    for name in ("fits", "field-fits", "life-fits")
    for case in json.loads((ROOT / f"tests/data/{name}.json").read_text())
]


def name_of(case):
    options = [
        str(v) for k, v in case["keywords"].items() if k not in ("status", "zeros")
    ]
    return "-".join([Path(case["file"]).stem, case["model"], *options])


@pytest.mark.filterwarnings("ignore:The branching ratio is 1.28")
@pytest.mark.parametrize("case", CASES, ids=name_of)
def test_independent_implementation(case):
    frame = data(Path(case["file"]).stem)
    frame = frame.query(case["rows"]) if case.get("rows") else frame
    family, keywords = getattr(gpm, case["model"]), case["keywords"]
    if case["formula"] is None:
        model = family.from_counts(
            frame["count"], frame["stop"], frame["start"], **keywords
        )
    else:
        model = family.from_formula(case["formula"], frame, **keywords)
    if "params" not in case:
        with pytest.warns((gpm.IdentificationWarning, gpm.BoundaryWarning)):
            assert model.fit().llf == pytest.approx(case["llf"], abs=1e-3)
        return
    res = model.fit()
    assert res.converged
    assert res.llf == pytest.approx(case["llf"], abs=1e-4)
    assert list(res.params.index) == list(case["params"])
    errors = np.array(list(case["bse"].values()))
    assert_allclose((res.params - list(case["params"].values())) / errors, 0, atol=0.01)
    assert_allclose(res.bse, errors, rtol=0.01)
    if "bse_cluster" in case:
        errors = list(case["bse_cluster"].values())
        assert_allclose(model.fit(cov_type="cluster").bse, errors, rtol=1e-3)


@pytest.mark.parametrize(
    ("model", "options", "aic", "params"),
    [
        (gpm.GeometricProcess, {}, 1925.023, [0.977, 0.864, 91.894]),
        (gpm.PowerLawProcess, {}, 1939.969, [0.495, 4.396]),
        (gpm.GeneralizedRenewalProcess, {}, 1938.861, [0.133, 0.416, 7.576]),
        (
            gpm.SemiGeometricProcess,
            {"copula": "gumbel"},
            1923.039,
            [0.978, 0.853, 94.653, 1.124],
        ),
        (
            gpm.SemiGeometricProcess,
            {"copula": "clayton"},
            1923.554,
            [0.977, 0.873, 92.123, 0.138],
        ),
    ],
)
def test_wu_and_wang_table_2(model, options, aic, params):
    res = model(musa(), **options).fit()
    assert res.aic == pytest.approx(aic, abs=5e-4)
    assert_allclose(res.params, params, atol=5e-4)


def test_wu_and_wang_misprints_are_explained():
    power = gpm.PowerLawProcess(musa()).fit().params
    assert power["scale"] ** power["shape"] == pytest.approx(2.081, abs=5e-4)
    clayton = gpm.SemiGeometricProcess(musa(), copula="clayton")
    assert 8 - 2 * clayton.loglike([0.978, 0.854, 96.044, 1.125]) == pytest.approx(
        1995, abs=1
    )
    gumbel = gpm.SemiGeometricProcess(musa(), copula="gumbel").fit()
    assert_allclose(gumbel.bse, [0.00285, 0.0631, 22.2, 0.0775], rtol=2e-3)


def test_wu_table_4_the_power_law_wins():
    gaps = data("lhd_hydraulic").query("unit == 'LHD3'")["gap"]
    models = [gpm.GeometricProcess, gpm.DoublyGeometricProcess, gpm.PowerLawProcess]
    fits = [model(gaps).fit() for model in models]
    assert_allclose([fit.aicc for fit in fits], [304.182, 301.345, 298.474], atol=5e-4)
    assert_allclose(fits[1].params, [0.87746, 0.64338, 0.77849, 420.53], rtol=2e-5)
    assert gpm.compare(fits).index[0] == "PowerLawProcess"


def test_wu_data_set_2_is_aircraft_7909():
    gaps = data("proschan_aircon").query("unit == 7909")["gap"].to_numpy(copy=True)
    gaps[0] = 190
    res = gpm.GeometricProcess(gaps).fit()
    # The published AICc corrects for 71 gaps, but the aircraft has 29.
    assert res.aic + 2 * 3 * 4 / (71 - 3 - 1) == pytest.approx(319.445, abs=1e-3)
    assert_allclose(res.params, [0.983, 1.295, 73.07], rtol=2e-3)


def test_cluster_errors_agree_with_survreg():
    model = gpm.GeometricProcess.from_formula(
        "gap ~ treat + age", data("cgd"), groups="unit", status="event"
    )
    res = model.fit(cov_type="cluster", cov_kwds={"use_correction": False})
    errors = [res.bse["a"] / res.params["a"], res.bse.iloc[0], res.bse["age"]]
    assert_allclose(errors, [0.045817, 0.327947, 0.012453], atol=1e-6)
