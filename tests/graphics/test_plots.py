"""The pictures show the numbers that they should."""

import subprocess
import sys

import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

import gpmodels as gpm
from tests.support import (
    data,
    fit_machines,
    fleet,
    machines,
    musa,
    unequal_fleet,
    unwarned,
)

PICTURES = ("plot_trend", "plot_mcf", "plot_dependence", "plot_cv")


def drawn(figure, label):
    (line,) = (x for x in figure.axes[0].lines if x.get_label() == label)
    return line.get_xydata()


@pytest.mark.parametrize(
    "model",
    [
        gpm.SemiGeometricProcess,
        gpm.GeneralizedRenewalProcess,
        gpm.LogLinearProcess,
        gpm.ArithmeticProcess,
        gpm.SemiGeometricLS,
        gpm.DoublyGeometricLS,
    ],
)
def test_every_picture_draws_into_given_axes(model):
    frame = fleet(units=12).rename(columns={"gap": "$\\bad{$"})
    with unwarned():
        res = model(
            frame.iloc[:, 3], frame[["load"]], groups=frame["unit"], status=frame["event"]
        ).fit()
    figure, axes = pyplot.subplots(2, 4)
    for name, ax in zip(PICTURES, axes[0], strict=True):
        assert getattr(res, name)(ax) is figure
    assert res.plot_diagnostics(axes[1]) is figure
    figure.canvas.draw()
    assert all(ax.has_data() and ax.get_title() and ax.get_xlabel() for ax in axes.flat)


def test_what_is_drawn():
    res = gpm.GeometricProcess(musa()).fit()
    k, median = drawn(res.plot_trend(), "fitted median").T
    assert_allclose(median, res.process.gap(k).median())
    t, count = drawn(res.plot_mcf(), "fitted")[20::30].T
    assert_allclose(count, res.process.mcf(t), 0.01)
    assert_allclose(drawn(res.plot_cv(), "fitted")[:, 1], res.process.gap(1).cv())
    a, deviance = drawn(res.plot_profile("a"), "profile")[0]
    assert deviance == pytest.approx(2 * (res.llf - res.model.fit(fixed={"a": a}).llf))
    forecast = res.get_forecast(3)
    assert_allclose(
        drawn(forecast.plot(), "median")[::2, 1], forecast.summary_frame()["median"]
    )
    assert_allclose(drawn(gpm.plot_events(musa()), "event")[:, 0], np.cumsum(musa()))


def test_mean_count_and_fan_of_a_fleet():
    d = data("valve_seats")
    mcf = gpm.MeanCumulativeFunction(d["gap"], d["unit"], d["event"]).fit()
    t, count = drawn(mcf.plot(label="engines"), "engines").T
    assert_allclose(count, mcf.predict(t))
    res = gpm.PowerLawProcess(
        d["gap"], groups=d["unit"], status=d["event"], zeros=0.5
    ).fit()
    forecast = res.get_forecast(2, n_paths=20_000)
    expected = forecast.summary_frame().loc[328, "median"]
    assert_allclose(drawn(forecast.plot(unit=328), "median")[::2, 1], expected, 0.04)
    with pytest.raises(ValueError, match="not among"):
        forecast.plot(unit="no such")


def test_policies():
    process, policies = (
        gpm.GeometricProcess.from_params(a=1.05, shape=2, scale=100),
        gpm.policies,
    )
    result = policies.replace_at_failure(process, policies.Costs(1, 10))
    assert drawn(result.plot(), "N = 17")[0, 0] == 17
    assert len(drawn(policies.replace_on_short_gaps(process, 20, 0.25).plot(), "k = 31"))


def test_matplotlib_is_imported_only_to_draw():
    code = (
        "import sys, gpmodels; gpmodels.GeometricProcess([9, 7, 8, 4, 5]).fit().summary()"
    )
    code += "; print('matplotlib' in sys.modules)"
    assert (
        subprocess.check_output([sys.executable, "-c", code], text=True).strip()
        == "False"
    )


def legend_of(figure):
    return [text.get_text() for text in figure.axes[0].get_legend().get_texts()]


@pytest.mark.parametrize("spread", [0.05, 0.3, 1, 4])
def test_a_log_axis_has_a_few_plain_labels(spread):
    gaps = 300 * np.exp(spread * np.random.default_rng(0).normal(size=60))
    figure = gpm.GeometricProcess(gaps, dist="lognormal").fit().plot_trend()
    figure.canvas.draw()
    ax = figure.axes[0]
    low, high = ax.get_ylim()
    labels = [t for t in ax.get_yticklabels(which="both") if t.get_text()]
    shown = [float(t.get_text()) for t in labels if low <= t.get_position()[1] <= high]
    assert ax.get_yscale() == "log"
    assert 3 <= len(shown) <= 9


def test_the_fan_has_room_beside_a_long_history():
    res = gpm.GeometricProcess(gpm.datasets.load("coal_mining")["gap"], zeros=0.5).fit()
    figure = res.get_forecast(5).plot()
    assert 5 / np.ptp(figure.axes[0].get_xlim()) > 0.2
    assert legend_of(figure)[0] == "last 15 observed"


def test_points_that_were_moved_are_not_called_observed():
    assert legend_of(fit_machines("gap ~ load", machines()).plot_trend())[0] == "adjusted"
    assert legend_of(fit_machines("gap ~ 1", machines()).plot_trend())[0] == "observed"


def test_a_name_may_begin_with_an_underscore():
    count = gpm.MeanCumulativeFunction([2, 3, 4, 1]).fit()
    figure = count.plot(count.plot(label="_old").axes[0], label="new")
    assert {"_old", "new"} <= set(legend_of(figure))


@pytest.mark.parametrize("units", [12, 300])
def test_units_are_ranked_by_their_effects(units):
    d = unequal_fleet(units)
    res = gpm.RenewalProcess(
        d["gap"], groups=d["unit"], status=d["event"], frailty="gamma"
    ).fit()
    figure, ranked = (
        res.plot_unit_effects(),
        res.unit_effects["mean"].sort_values(ascending=False, kind="stable"),
    )
    assert_allclose(drawn(figure, "mean")[:, 0], ranked)
    names = [tick.get_text() for tick in figure.axes[0].get_yticklabels()]
    assert names == list(map(str, ranked.index)) if units == 12 else len(names) < 12
