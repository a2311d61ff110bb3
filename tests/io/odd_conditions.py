"""Seeded frames of `conditions`, as users build them, and what a model owes each."""

import functools
import random
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import gpmodels as gpm
from tests.io.fuzzing import ODD_CELLS, unless_refused
from tests.moving import DATED, ROWS, dated_fleet, frost, split_by_hand

FLEET, FROST = dated_fleet(3), frost()
AT = {"hazard:frost": 0.6, "shape": 1.4, "scale": 150}
# These leave the series as it is.
RESPELLINGS = {
    "as it is": lambda x: x,
    "newest first": lambda x: x[::-1],
    "a series": lambda x: x["frost"],
    "ISO text": lambda x: x.set_axis(x.index.strftime("%Y-%m-%d")),
    "months as text": lambda x: x.set_axis(x.index.strftime("%Y-%m")),
    "other text": lambda x: x.set_axis(x.index.strftime("%d/%m/%Y")),
    "Python's dates": lambda x: x.set_axis(x.index.date),
    "periods": lambda x: x.to_period("M"),
    "categories of dates": lambda x: x.set_axis(pd.CategoricalIndex(x.index)),
    "seconds": lambda x: x.set_axis(x.index.as_unit("s")),
    "digits": lambda x: x.set_axis(x.index.strftime("%Y%m%d").astype(int)),
    "a column of dates": lambda x: x.reset_index(names="date"),
    "two levels": lambda x: x.assign(site="north").set_index("site", append=True),
    "daily": lambda x: x.resample("D").ffill(),
    "nullable": lambda x: x.convert_dtypes(),
    "objects": lambda x: x.astype(object),
    "numbers as text": lambda x: x.astype(str),
    "decimal commas": lambda x: x.astype(str).replace(r"\.", ",", regex=True),
    "more columns": lambda x: x.assign(note=None, rain=np.inf, **{"2": "x"}),
    "a column twice": lambda x: pd.concat([x, x], axis=1),
    "a dictionary": lambda x: x.to_dict(),
}


class Case(NamedTuple):
    form: str
    conditions: Any
    is_sound: bool
    is_ahead: bool


def _spoiled(rng, frame):
    at, how = rng.randrange(len(frame)), rng.randrange(6)
    odd = rng.choice([*ODD_CELLS, None, pd.NaT, pd.NA, np.nan])
    if how < 3:
        cells = list(frame["frost"] if how else frame.index)
        cells[at] = odd
        return frame.assign(frost=cells) if how else frame.set_axis(cells)
    if how == 3:
        return rng.choice([frame[at:], frame[:at], pd.concat([frame, frame[at:]])])
    if how == 4:
        return frame.tz_localize(rng.choice(["UTC", "Asia/Tokyo"]))
    return frame.assign(frost=rng.choice([odd, frame["frost"] > 0, frame.index]))


def generated(seed, _=None):
    """Return a series that is respelled or damaged, for a fit or for a forecast."""
    rng = random.Random(seed)
    if is_sound := rng.random() < 0.25:
        conditions = RESPELLINGS[rng.choice(list(RESPELLINGS))](FROST)
    else:
        conditions = _spoiled(rng, FROST)
    is_ahead = rng.random() < 0.4
    return Case("forecast" if is_ahead else "fit", conditions, is_sound, is_ahead)


def _model(conditions):
    return gpm.RenewalProcess.from_formula(
        "gap ~ 1", FLEET, **DATED, hazard="frost", conditions=conditions
    )


def _likelihood(conditions):
    model = _model(conditions)
    assert len(model.param_names) < 10, "the numbers were taken for categories"
    return model.loglike(dict.fromkeys(model.param_names, 0.1) | AT)


@functools.cache
def _fitted():
    return _model(FROST).fit()


def _forecast(conditions):
    return _fitted().forecast_counts(30, conditions=conditions, n_paths=20, rng=0)["mean"]


@functools.cache
def _right(is_ahead):
    if is_ahead:
        return _forecast(FROST)
    rows = split_by_hand(FLEET, FROST.index, FROST)
    model = gpm.RenewalProcess.from_formula("stop ~ 1", rows, **ROWS, hazard="frost")
    return model.loglike(AT)


def outcome(case):
    """Return "read", "read rightly" or "refused"; anything else is raised."""
    work = _forecast if case.is_ahead else _likelihood
    found = unless_refused((ValueError, TypeError), work, case.conditions)
    if found is None:
        return "refused"
    if not case.is_sound:
        assert not case.is_ahead or np.isfinite(found).all(), "a forecast is no number"
        return "read"
    np.testing.assert_allclose(found, _right(case.is_ahead), 1e-9)
    return "read rightly"
