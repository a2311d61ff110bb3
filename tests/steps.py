"""A small model for each step and family that saved fits have held since format 3."""

import functools

import numpy as np
import pandas as pd

import gpmodels as gpm
from tests.leaving import COLUMNS, leaving_fleet
from tests.moving import DATED, ROWS, dated_fleet, frost, moving_fleet
from tests.support import data, unequal_fleet

GAPS = data("coal_mining").query("gap > 0")["gap"].to_numpy()
MOVING, DATES = moving_fleet(8, late=60), dated_fleet(6)
LEAVING, UNEQUAL = leaving_fleet(30, 0, 0.5, 1.0), unequal_fleet(10).drop(columns="k")
ZONED = DATES.assign(
    began=DATES["began"].dt.tz_localize("UTC").dt.tz_convert("Europe/Paris")
)
WEATHER = frost("2019-12-01").tz_localize("Europe/Paris")
WEATHER["sky"] = pd.Categorical(np.where(WEATHER["frost"] > 0, "snow", "sun"))
FRAIL = {"frailty": "gamma"}


def model(formula, rows, columns, kind=gpm.GeometricProcess, **options):
    return functools.partial(kind.from_formula, formula, rows, **columns, **options)


STEPS = {
    "start-stop": model("stop ~ load", MOVING, ROWS, hazard="heat + site", **FRAIL),
    "conditions": model("gap ~ load", DATES, DATED, hazard="frost", conditions=frost()),
    "zone": model(
        "gap ~ 1",
        ZONED,
        DATED,
        gpm.PowerLawProcess,
        hazard="load:sky + center(month)",
        conditions=WEATHER,
    ),
    "spline": model("gap ~ load", UNEQUAL, COLUMNS, dist="spline", df=2),
    "gengamma": functools.partial(gpm.GeometricProcess, GAPS, dist="gengamma"),
    "exit": model("gap ~ load", LEAVING, COLUMNS, exit="left", exit_formula="load"),
    "joint frailty": model("gap ~ 1", LEAVING, COLUMNS, exit="left", **FRAIL),
    "dropout": model(
        "gap ~ 1",
        leaving_fleet(40, 1, 0.5, seen=False),
        COLUMNS,
        gpm.RenewalProcess,
        dropout="pareto",
        **FRAIL,
    ),
    "Hawkes": functools.partial(
        gpm.HawkesProcess, GAPS, marks=np.cos(np.arange(len(GAPS)))
    ),
    "power kernel": functools.partial(gpm.HawkesProcess, GAPS[90:150], kernel="power"),
    "log link": functools.partial(
        gpm.ConditionalDurationProcess, GAPS, lags=(2, 1), link="log"
    ),
}
COX = {
    "Cox": model(
        "stop ~ load + k", MOVING, ROWS, gpm.CoxProcess, strata="site", clock="gap"
    ),
    "Cox frailty": model("gap ~ load", UNEQUAL, COLUMNS, gpm.CoxProcess, **FRAIL),
    "Cox calendar": model(
        "gap ~ load + frost", ZONED, DATED, gpm.CoxProcess, conditions=WEATHER
    ),
}
