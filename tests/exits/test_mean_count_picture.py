"""The fitted curve of `plot_mcf` on records that are not plain, against known mean counts."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

import gpmodels as gpm
from tests.leaving import COLUMNS, leaving_fleet
from tests.support import data, unwarned

pyplot = pytest.importorskip("matplotlib.pyplot")


def fitted_curve(res):
    figure = res.plot_mcf()
    (line,) = (x for x in figure.axes[0].lines if x.get_label().startswith("fitted"))
    pyplot.close(figure)
    t, mean = line.get_xydata().T
    assert (np.diff(mean) >= 0).all()
    return t, mean, line.get_label()


def test_the_readmissions_never_fall_and_say_that_units_were_stopped():
    res = gpm.GeometricProcess.from_formula(
        "gap ~ 1", data("readmission"), **COLUMNS, frailty="gamma", exit="death"
    ).fit()
    assert fitted_curve(res)[2] == "fitted, stopping a unit at 46"


@pytest.mark.parametrize("units", [4, 150])
def test_under_a_joint_frailty_it_is_the_mean_count_before_the_exit(units):
    rows = leaving_fleet(units, 1, 0.5, 1.0)
    p = {"scale": 60, "frailty_var": 0.5, "exit_shape": 1.5, "exit_scale": 300}
    res = gpm.RenewalProcess.from_formula(
        "gap ~ 1", rows, **COLUMNS, dist="exponential", frailty="gamma", exit="left"
    ).fit(fixed=p | {"exit_power": 1})
    t, mean, label = fitted_curve(res)

    def rate(age):  # the mean of z exp(-z H) over a gamma frailty z
        return (1 + 0.5 * (age / 300) ** 1.5) ** -3 / 60

    assert label == "fitted"
    assert_allclose(
        mean[40::40], [integrate.quad(rate, 0, x)[0] for x in t[40::40]], 0.04
    )


def _poisson_rows(units):
    rng, rows = np.random.default_rng(0), []
    for unit in range(units):
        ages = rng.exponential(10, 8).cumsum()
        rows.append(
            pd.DataFrame({"unit": unit, "start": np.r_[0, ages[:-1]], "stop": ages})
        )
    rows = pd.concat(rows, ignore_index=True).assign(event=1, service=False)
    return rows.assign(gap=rows["stop"] - rows["start"])


@pytest.mark.parametrize("units", [1, 30])
@pytest.mark.parametrize("record", ["window", "late entry", "service"])
def test_a_steady_rate_gives_a_straight_line(record, units):
    """Each unit ends at an event, so that its copies end at different ages."""
    rows, begin = _poisson_rows(units), 0 if record == "service" else 5
    third = rows.index % 8 == 2
    late = rows.assign(start=rows["start"] + begin, stop=rows["stop"] + begin)
    formula, rows, options = {
        "window": ("gap ~ 1", late, {"age": "start"}),
        "late entry": ("stop ~ 1", late, {"entry": "start"}),
        "service": (
            "gap ~ 1",
            rows.assign(service=third, event=1 * ~third),
            {"planned": "service", "service": "renew"},
        ),
    }[record]
    with unwarned():
        res = gpm.RenewalProcess.from_formula(
            formula, rows, **COLUMNS, dist="exponential", **options
        ).fit()
    t, mean, _ = fitted_curve(res)
    assert t[-1] == pytest.approx(rows["stop"].max())
    assert_allclose(mean[80::40], (t[80::40] - begin) / res.params["scale"], 0.05)


def test_a_lone_unit_is_followed_past_its_count():
    gaps = np.round(np.random.default_rng(0).weibull(4, 12) * 100)
    res = gpm.RenewalProcess(gaps, resolution=1).fit()
    t, mean, _ = fitted_curve(res)
    assert_allclose(mean[50::50], res.process.mcf(t[50::50]), 0.02)
