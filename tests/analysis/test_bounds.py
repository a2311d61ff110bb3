"""An analysis bounds its work, says what that has cost, and shows its progress."""

import io
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gpmodels as gpm
from gpmodels import _progress
from gpmodels._cli import main
from gpmodels._work import TooCostlyError, allowance, left, spend
from gpmodels.analysis._candidates import Tried
from gpmodels.analysis._futures import Futures
from gpmodels.analysis._spreading import spread_dates
from gpmodels.inference._fit import fit_of
from gpmodels.stats._uniformity import chi_square
from tests.support import ROOT, unwarned


def poisson_log(rates, days, rng, step="s"):
    unit = np.repeat(np.arange(len(rates)), rng.poisson(np.multiply(rates, days)))
    times = pd.Timestamp("2020") + pd.to_timedelta(days * rng.random(len(unit)), "D")
    log = pd.DataFrame({"unit": unit, "date": times.floor(step)})
    return log, {
        "start": "2020-01-01",
        "end": pd.Timestamp("2020") + pd.Timedelta(days, "D"),
    }


def test_an_allowance_is_charged_for_those_within_it():
    with allowance(10) as outer:
        with pytest.raises(TooCostlyError), allowance(1) as inner:
            spend(1e7)
        assert outer.spent == inner.spent > 1
        with allowance(100):
            assert left() == outer.left
    assert left() == np.inf


def test_every_output_of_a_small_hard_log_is_bounded():
    data = gpm.datasets.load("cgd")
    data = data[data.groupby("unit")["time"].transform("max") >= 270]
    data = data[data["time"] - data["gap"] < 189]
    past = (data["time"] - 189).clip(lower=0)
    data = data.assign(gap=data["gap"] - past, event=data["event"] * (past == 0))
    with allowance(np.inf) as work:
        found = gpm.analyze(data[["unit", "gap", "event"]], horizon=81)
        stored = found.to_dict()
    assert work.spent < 150
    assert stored["data"]["units"] == 91
    assert stored["best"]["bootstrap"] or "too long" in str(stored["skipped"])


def test_models_that_cost_too_much_go_in_pairs_and_are_named(monkeypatch):
    monkeypatch.setattr("gpmodels.analysis._candidates.SIMPLE_MODEL", 0.5)
    rng = np.random.default_rng(0)
    gaps = rng.lognormal(size=(30, 12)) / rng.gamma(1, size=(30, 1))
    frame = pd.DataFrame({"unit": np.arange(30).repeat(12), "gap": gaps.ravel()})
    found = gpm.analyze(frame, in_service=True)
    (line,) = [x for x in found.evidence if x.startswith("Left out for their cost")]
    for model in ("RenewalProcess", "GeometricProcess"):
        assert f"{model}(dist=lognormal, frailty=gamma)" in line
    assert "frailty_var" in found.chosen.params
    assert found.trend == "none"


def test_many_dates_are_spread_and_keep_their_rates():
    log, window = poisson_log([1, 2, 4], 200, np.random.default_rng(1), "D")
    found = gpm.analyze(log, **window, horizon=50, in_service=False)
    assert (found.trend, found.to_dict()["data"]["events"]) == ("none", len(log))
    assert found.chosen.params.get("shape", 1) == pytest.approx(1, abs=0.06)
    assert found.units["mean"].sort_index().tolist() == pytest.approx(
        np.bincount(log["unit"]) / 4, rel=0.06
    )
    assert "placed at random" in found.as_text().replace("\n  ", " ")


def test_spreading_keeps_each_window_and_the_ages():
    frame = pd.DataFrame(
        {"unit": [1] * 6, "gap": [0, 0, 2, 1, 0, 3.0], "event": [1, 1, 0, 1, 1, 0]}
    )
    frame = frame.assign(age=[5, 5, 5, 20, 21, 21.0], partial=[1, 0, 0, 1, 0, 0])
    frame.attrs["records"] = {"age": "age", "partial": "partial"}
    spread = spread_dates(frame, 1)
    ends = (spread["age"] + spread["gap"]).to_numpy()
    assert (spread["gap"] > 0).all()
    assert ends[[2, 5]] == pytest.approx([7, 24])
    assert spread["age"][[1, 2, 4, 5]].tolist() == pytest.approx(ends[[0, 1, 3, 4]])
    assert np.abs(ends - frame["age"] - frame["gap"]).max() <= 0.5


def test_the_chi_square_test_has_its_law_under_censoring():
    rng, pvalues = np.random.default_rng(0), []
    for _ in range(300):
        life, watch = rng.exponential(size=(2, 400))
        logits = np.log(np.expm1(np.minimum(life, watch)))
        pvalues.append(stats.chi2.sf(*chi_square(logits, life < watch, life > 0)))
    assert stats.kstest(pvalues, "uniform").pvalue > 0.01
    wrong = np.log(np.expm1(rng.weibull(1.5, 400)))
    assert stats.chi2.sf(*chi_square(wrong, life > 0, life > 0)) < 1e-6


@unwarned()
def test_poisson_futures_are_those_that_are_drawn_gap_by_gap():
    log, window = poisson_log([0.02, 0.1, 0.3], 200, np.random.default_rng(2))
    frame = gpm.read_events(log, **window).assign(x=lambda d: d["unit"] % 2)
    options = {
        "groups": "unit",
        "status": "event",
        "dist": "exponential",
        "frailty": "gamma",
    }
    fit = gpm.RenewalProcess.from_formula("gap ~ x", frame, **options).fit(
        fixed={"x": 0.4}
    )
    rng = np.random.default_rng(0)
    quick = Futures.of(Tried("only", fit), np.array([30, 60, 10.0]), np.inf)
    draws, drift = fit_of(fit).draw(20_000, rng), np.full(20_000, 2.0)
    one, other = (x.drawn(draws, drift, rng) for x in (quick, Futures(**vars(quick))))
    assert type(quick) is not Futures
    assert one.counts.mean(0) == pytest.approx(other.counts.mean(0), rel=0.03)
    assert one.growth.std(0) == pytest.approx(other.growth.std(0), rel=0.04)


def test_verbose_names_each_stage_and_leaves_the_output_alone(capsys):
    assert main(["analyze", "coal_mining", "--json", "--verbose"]) == 0
    out, err = capsys.readouterr()
    assert out.startswith("{")
    assert [x.split("stage ")[1][:6] for x in err.splitlines()] == [
        f"{i} of 7" for i in range(1, 8)
    ]


def test_a_terminal_gets_one_line_which_is_then_cleared(monkeypatch):
    monkeypatch.setattr(_progress, "_PATIENCE", 0.01)
    stream = io.StringIO()
    with _progress.watched(_progress.StatusLine(stream), ["reading", "fitting"]):
        _progress.begin("fitting")
        _progress.advance(3, 11)
        while "3 of 11" not in stream.getvalue():
            time.sleep(0.01)
    *_, shown, blank, rest = stream.getvalue().split("\r")
    assert shown.startswith("stage 2 of 2: fitting, 3 of 11 done")
    assert (blank, rest) == (" " * len(shown), "")


@pytest.mark.skipif(os.name != "posix", reason="it sends a POSIX signal")
@pytest.mark.parametrize("stage", ["loading", "writing"])
def test_an_interrupt_leaves_no_traceback_and_no_report(stage, tmp_path):
    (log := tmp_path / "log.csv").write_text("gap\n5\n9\n2\n")
    flags = [str(log), "--verbose", "--report", str(tmp_path / "a.html")]
    command = [sys.executable, "-m", "gpmodels", "analyze", *flags]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, cwd=ROOT) as run:
        next(line for line in run.stderr if stage in line)
        run.send_signal(signal.SIGINT)
        assert (run.stderr.read(), run.wait()) == ("gpmodels: interrupted.\n", 130)
    assert list(tmp_path.iterdir()) == [log]
