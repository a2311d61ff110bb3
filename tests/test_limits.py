"""What is past a limit of docs/limits.md is refused before the work begins.

A limit is lowered only where the input that passes it would itself be slow to make.
"""

import numpy as np
import pandas as pd
import pytest

import gpmodels as gpm
from tests.fleets.drawn import drawn, fitted
from tests.moving import DATED, dated_fleet
from tests.support import data, unequal_fleet

pytestmark = pytest.mark.filterwarnings("ignore::gpmodels.GPModelsWarning")
COLUMNS = {"groups": "unit", "status": "event"}
FLEET, DATES = unequal_fleet(8), dated_fleet(4)
GAPS = data("coal_mining").query("gap > 0")["gap"].to_numpy()


def dated(hazard, rows=DATES, **options):
    return gpm.RenewalProcess.from_formula(
        "gap ~ 1", rows, **DATED, hazard=hazard, **options
    )


def cox(formula="gap ~ k", rows=FLEET, **options):
    rows = rows.drop(columns="k", errors="ignore")  # so that k is the number of the gap
    return gpm.CoxProcess.from_formula(formula, rows, **COLUMNS, **options).fit()


def hourly_counts(horizon, **options):
    return dated("hour").fit().forecast_counts(horizon, **options)


def zoned():
    return DATES.assign(began=DATES["began"].dt.tz_localize("Asia/Tokyo"))


def kinds(count, rows):
    frame = pd.DataFrame({"gap": np.ones(rows), "cause": np.arange(rows) % count})
    return gpm.fit_by_kind(gpm.RenewalProcess, "gap ~ 1", frame)


def power_kernel():
    return gpm.HawkesProcess(GAPS, kernel="power").fit(fixed={"power": 1})


def mixed_terms():
    hours = np.arange(30_000)
    frost = pd.DataFrame(
        {"frost": np.sin(hours)}, pd.to_datetime(hours + 438_000, unit="h")
    )
    rows = pd.DataFrame({"unit": range(900), "began": pd.Timestamp("2020-01-01")})
    rows = rows.assign(gap=1000.0, event=1, load=rows["unit"] / 7)
    return dated("load:frost", rows, conditions=frost)


PAST = {
    "past the year 9999": lambda: dated("month").fit().forecast_counts(1e12),
    "past the year 2260": lambda: dated("month", zoned()).fit().forecast_counts(1e5),
    "change over 2,000,000 times": lambda: hourly_counts(1e5),
    "10 paths through 1\\d\\d,\\d+ changes": lambda: (
        dated("hour").fit().simulate(until=5000, n_units=10, calendar="2020-01-01")
    ),
    "400,000 paths through 8,7": lambda: hourly_counts(365, n_paths=100_000),
    "20,000,000 pairs": mixed_terms,
    "1,001 values, each fitted": lambda: kinds(1001, 3000),
    "each fitted to 60,000 rows": lambda: kinds(900, 60_000),
    "at most 10\\b": lambda: gpm.ConditionalDurationProcess(GAPS, lags=(11, 1)),
    "at most 12": lambda: gpm.GeometricProcess(GAPS, dist="spline", df=13),
    "1,000,000 events of one unit": lambda: gpm.HawkesProcess(
        np.ones(1_000_001), kernel="power"
    ).fit(),
    "past the limit of 20,000,000; lower": lambda: power_kernel().forecast_counts(
        1e6, n_paths=30_000
    ),
    "past the limit of 5,000,000; ask": lambda: power_kernel().process.simulate(
        10, n_units=600_000
    ),
    "at most 10,000": lambda: gpm.HawkesProcess(GAPS).fit().predict(k=10_001),
    "20,000,000; ask for fewer times": lambda: cox().mcf(np.linspace(0, 400, 200_000)),
    "20,000,000,000; lower nrep": lambda: cox(
        rows=unequal_fleet(600), frailty="gamma"
    ).mcf(100, nrep=100_000),
    "Efron's ties": lambda: cox(freq_weights=np.full(len(FLEET), 10**7)),
}


@pytest.mark.parametrize("message", PAST)
def test_a_request_past_a_limit(message):
    with pytest.raises(ValueError, match=message):
        PAST[message]()


def cox_by_month():
    return cox("gap ~ month", DATES, calendar="began")


def calendar_forecast():
    return fitted(drawn(lambda unit, day: 0.02, units=6)).forecast()


@pytest.mark.parametrize(
    ("limit", "work", "message"),
    [
        ("cox._spells._MOST_PRODUCTS", cox, "products at each step"),
        ("cox._spells._MOST_VALUES", cox_by_month, "use a coarser calendar"),
        ("events._path.MOST_PIECES", lambda: dated("month").fit(), "within these gaps"),
        ("fleets._prospect._MOST_CELLS", calendar_forecast, "6 units in 1\\d periods"),
    ],
)
def test_data_past_a_lowered_limit(limit, work, message, monkeypatch):
    monkeypatch.setattr(f"gpmodels.{limit}", 20)
    with pytest.raises(ValueError, match=message):
        work()
