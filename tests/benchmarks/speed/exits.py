"""Fits of units that leave, errors included."""

import importlib

import pandas as pd

import gpmodels as gpm
from tests.benchmarks.speed.racing import check_data, faster, surpyval

COLUMNS = {"groups": "unit", "status": "event", "frailty": "gamma"}


def our_fit(rows, **options):
    def work():
        res = gpm.RenewalProcess.from_formula("gap ~ 1", rows, **COLUMNS, **options).fit()
        assert res.bse is not None
        return res.params["frailty_var"]

    return work


@faster("Joint frailty, readmission", "surpyval", 10, tolerance=0.02)
def joint_frailty():
    rows, fitter = pd.read_csv(check_data("readmission.csv")), surpyval().JointFrailty
    columns = {"i": rows["unit"], "c": 1 - rows["event"], "terminal": rows["death"]}

    def theirs():
        fit = fitter.fit(rows["time"], **columns, time_scale="gap")
        fit.standard_errors()
        return fit.theta

    return our_fit(rows, exit="death"), theirs


@faster("Pareto/NBD, CDNOW", "lifetimes", 5, tolerance=0.01)
def pareto_nbd():
    rows = pd.read_csv(check_data("cdnow_repeat_gaps.csv"))
    fitter = importlib.import_module("lifetimes").ParetoNBDFitter
    units = rows.assign(ended=rows["gap"] * rows["event"]).groupby("unit").sum()

    def theirs():
        return 1 / fitter().fit(units["event"], units["ended"], units["gap"]).params_["r"]

    return our_fit(rows, dist="exponential", dropout="pareto"), theirs
