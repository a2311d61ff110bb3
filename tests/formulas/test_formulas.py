"""What a formula makes of ordinary, untidy frames."""

import io
import pickle
import struct
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import gpmodels as gpm
from gpmodels._saved import decode
from tests.support import fit_machines, machines

DATA = machines()
HOLES = [3, 50]


def with_holes(dtype):
    frame = DATA.assign(heavy=DATA["load"] > 0, kind=DATA["site"])
    frame = frame.astype({"load": dtype, "heavy": "boolean", "kind": "string"})
    frame.loc[HOLES, ["load", "heavy", "kind"]] = None
    return frame


def is_heavy(load):
    return load > 0


def is_absent(load):
    return load != load


@pytest.mark.parametrize("dtype", ["float64", "Float64"])
@pytest.mark.parametrize(
    "term",
    [
        "I(load > 0)",
        "C(load < 0)",
        "I(1.0 * (load > 0))",
        "np.where(load > 0, 2.0, 1.0)",
        "np.where(heavy, 2.0, 1.0)",
        "load.between(0, 1)",
        "np.digitize(load, [0])",
        "is_heavy(load)",
        "I(kind == 'north')",
        "kind.isin(['north'])",
        "center(load)",
        "standardize(load)",
        "bs(load, df=3)",
    ],
)
def test_a_missing_value_stays_missing(dtype, term):
    build, frame = gpm.GeometricLS.from_formula, with_holes(dtype)
    res = build(f"gap ~ {term}", frame, groups="machine", missing="drop").fit()
    assert res.resid.index.tolist() == DATA.index.drop(HOLES).tolist()
    with pytest.raises(ValueError, match="row 3"):
        build(f"gap ~ {term}", frame, groups="machine")


@pytest.mark.parametrize(
    "term",
    ["I(load.fillna(0) > 0)", "load.isna()", "is_absent(load)", "np.nan_to_num(load)"],
)
def test_a_formula_may_fill_missing_values_itself(term):
    model = gpm.GeometricLS.from_formula(
        f"gap ~ {term}", with_holes(float), groups="machine"
    )
    assert model.fit().nobs == len(DATA)


def test_a_missing_lag_is_missing():
    frame = DATA.assign(heat=np.sin(np.arange(len(DATA))))
    res = fit_machines("gap ~ I(heat.shift() > 0)", frame, missing="drop")
    assert res.nobs == len(DATA) - 1


@pytest.mark.parametrize(
    "form",
    [
        lambda m: m.astype(int),
        lambda m: m.to_numpy(float),
        lambda m: m.astype(object),
        lambda m: list(m.astype(int)),
        lambda m: m.astype("boolean")[::-1],
    ],
)
def test_a_mask_in_any_form(form):
    heavy = DATA["load"] > 0
    found = fit_machines("gap ~ load", DATA, subset=form(heavy))
    assert_allclose(found.params, fit_machines("gap ~ load", DATA[heavy]).params)


def test_a_subset_that_is_unclear_is_refused():
    frame = DATA.set_index("machine", drop=False)
    whole_units = frame.index[frame["load"] > 0]
    assert fit_machines("gap ~ 1", frame, subset=whole_units).nobs == len(whole_units)
    with pytest.raises(ValueError, match="subset holds labels that several rows"):
        fit_machines("gap ~ 1", frame, subset=frame.index[frame["gap"] > 30])
    with pytest.raises(ValueError, match="subset is missing at row 3"):
        fit_machines("gap ~ 1", DATA, subset=with_holes("Float64")["load"] > 0)
    with pytest.raises(ValueError, match="subset must be true or false"):
        fit_machines("gap ~ 1", DATA, subset="load > 0")


def test_unused_columns_are_noticed_in_a_subset_and_in_a_selection():
    frame = DATA.rename(columns={"machine": "unit"})
    with pytest.warns(gpm.DataWarning, match="groups='unit'"):
        gpm.GeometricLS.from_formula("gap ~ 1", frame, subset=frame["load"] > 0)
    with pytest.warns(gpm.DataWarning, match="groups='unit'"):
        gpm.select("gap ~ 1", frame, processes=gpm.RenewalProcess, dists="weibull")
    gpm.GeometricLS.from_formula("gap ~ 1", frame, subset=frame["unit"] == 2)


@pytest.mark.parametrize("kind", [Decimal, Fraction, float, int])
def test_numbers_of_any_kind_are_numbers(kind):
    frame = DATA.round({"load": 0})
    boxed = frame.assign(
        load=pd.Series([kind(int(x)) for x in frame["load"]], dtype=object)
    )
    res = fit_machines("gap ~ np.exp(load)", boxed)
    assert_allclose(res.params, fit_machines("gap ~ np.exp(load)", frame).params)
    assert_allclose(res.predict(boxed), res.predict())


@pytest.mark.parametrize("term", ["site", "C(site)", "pd.cut(load, [-99, -9, 0, 9, 99])"])
def test_levels_that_no_row_has_are_left_out(term):
    levels = ["east", "north", "south", "west"]
    frame = DATA.assign(site=pd.Categorical(DATA["site"], levels))
    res = gpm.GeometricLS.from_formula(f"gap ~ {term}", frame, groups="machine").fit()
    plain = fit_machines(
        "gap ~ site" if "site" in term else "gap ~ I(load > 0)", DATA, gpm.GeometricLS
    )
    assert_allclose(res.params, plain.params)
    for rows in (frame, DATA, frame[:7].assign(site=pd.Categorical(DATA["site"][:7]))):
        assert_allclose(res.predict(rows), plain.predict()[: len(rows)])


@pytest.mark.parametrize(
    "model", [gpm.GeometricProcess, gpm.GeometricLS, gpm.ArithmeticLS]
)
def test_a_constant_is_the_models_own(model):
    plain = fit_machines("gap ~ site + load", DATA, model)
    south = DATA.assign(south=1.0 * (DATA["site"] == "south"))[["south", "load"]]
    dummies = pd.get_dummies(DATA["site"]).assign(load=DATA["load"])
    last = sm.add_constant(south.to_numpy(), prepend=False)
    for exog in (sm.add_constant(south), last, dummies):
        res = model(DATA["gap"], exog, groups=DATA["machine"]).fit()
        assert_allclose(res.params, plain.params, rtol=1e-7)
        assert_allclose(res.predict(exog, k=1), plain.predict(DATA, k=1), rtol=1e-7)
        assert "own intercept stands for" in " ".join(res.summary().notes)
    spline = fit_machines("gap ~ 0 + cr(load, df=4)", DATA, model)
    centred = fit_machines("gap ~ cr(load, df=3, constraints='center')", DATA, model)
    assert_allclose(spline.predict(DATA), centred.predict(), rtol=1e-6)
    assert spline.wald_test_terms().table["df_constraint"].tolist() == [3]


@pytest.mark.parametrize("term", ["order", "C(number)", "C(a):C(b)"])
def test_an_identifier_is_refused_before_its_design_is_built(term):
    number = np.arange(200_000)
    frame = pd.DataFrame(
        {"gap": 1.0, "number": number, "a": number % 500, "b": number // 500}
    )
    with pytest.raises(ValueError, match="200,000 levels for 200,000 rows"):
        gpm.GeometricLS.from_formula(
            f"gap ~ {term}", frame.assign(order=number.astype(str))
        )


@pytest.mark.parametrize(
    "term",
    [
        "site.map(weight)",
        "site.map(table)",
        "site.isin(chosen)",
        "I(load * nest['x'][0])",
    ],
)
def test_a_formula_keeps_its_own_copy_of_the_names_that_it_uses(term):
    weight, chosen, nest = {"north": 1.0, "south": 3.0}, {"north"}, {"x": [2.0]}
    table = pd.Series(weight)
    res = gpm.GeometricProcess.from_formula(f"gap ~ {term}", DATA, groups="machine").fit()
    weight["north"] = table["north"] = nest["x"][0] = 7.0
    chosen.clear()
    content = pickle.dumps(res)
    for fit in (res, pickle.loads(content)):
        assert_allclose(fit.predict(DATA), res.predict())
    assert b"pandas" not in content


def test_saving_says_what_it_cannot_keep():
    double = lambda x: 2 * x  # noqa: E731, F841
    res = gpm.GeometricProcess.from_formula(
        "gap ~ double(load)", DATA, groups="machine"
    ).fit()
    assert_allclose(res.predict(DATA), res.predict())
    with pytest.warns(gpm.DataWarning, match="'double', which cannot be stored"):
        res.save(io.BytesIO())


@pytest.mark.parametrize("term", ["center(load)", "standardize(load)"])
def test_a_saved_fit_holds_no_long_double(term):
    res = fit_machines(f"gap ~ {term}", DATA)
    content = pickle.dumps(res)
    assert b"f16" not in content
    assert_allclose(pickle.loads(content).predict(DATA), res.predict())


def test_long_doubles_of_either_kind_of_processor_are_read():
    x87 = struct.pack("<QH", 0b1101 << 60, 2**15 + 16383 + 2) + b"\x7f\x13junk"
    ieee = ((16383 + 2) << 112 | 0b101 << 109).to_bytes(16, "little")
    assert decode(("array", "<f16", (3,), x87 + ieee + bytes(16))).tolist() == [
        -6.5,
        6.5,
        0,
    ]


@pytest.mark.parametrize("library", ["polars", "arrow", "backed"])
@pytest.mark.parametrize("model", [gpm.GeometricProcess, gpm.GeometricLS])
def test_frames_of_other_libraries(library, model):
    arrow, polars = pytest.importorskip("pyarrow"), pytest.importorskip("polars")
    columns = DATA.assign(ended=True).to_dict("list")
    frame = {
        "polars": lambda: polars.DataFrame(columns),
        "arrow": lambda: arrow.table(columns),
        "backed": lambda: arrow.table(columns).to_pandas(types_mapper=pd.ArrowDtype),
    }[library]()
    plain = fit_machines("gap ~ site + load", DATA, model)
    res = fit_machines("gap ~ site + load", frame, model, status="ended")
    pd.testing.assert_series_equal(res.params, plain.params)
    assert_allclose(res.predict(frame), plain.predict())
    exog = frame[["load"]] if library == "backed" else frame.select(["load"])
    res = model(frame["gap"], exog, groups=frame["machine"], status=frame["ended"]).fit()
    pd.testing.assert_series_equal(
        res.params, fit_machines("gap ~ load", DATA, model).params
    )
    assert_allclose(res.predict(frame), res.predict())
    found = gpm.stats.laplace(frame["gap"], frame["machine"])
    assert found == gpm.stats.laplace(DATA["gap"], DATA["machine"])
