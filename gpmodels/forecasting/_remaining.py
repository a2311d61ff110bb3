"""The faults that a growth model has still to find."""

import numpy as np
import pandas as pd

from gpmodels._typing import Seed
from gpmodels._warnings import quiet
from gpmodels.forecasting._counts import count_frame, described
from gpmodels.forecasting._fleet import held_fleet
from gpmodels.inference._fit import GapFit
from gpmodels.parts._terms import values
from gpmodels.processes.laws._traits import traits

_PATHS, _MOST_CELLS = 10_000, 2_000_000
# So far past a unit's scale, in logs, that every fault has been found.
_FOR_EVER = 600


@quiet
def remaining_faults(fit: GapFit, alpha: float, rng: Seed) -> pd.DataFrame:
    """Do the work of `ProcessResults.remaining_faults`."""
    if not traits(fit.law.family).levels_off:
        raise ValueError(
            "only a GrowthProcess whose curve levels off has a number of faults; use "
            "forecast_counts for the events within a horizon."
        )
    history, generator = fit.data.history, np.random.default_rng(rng)
    if history.timetable or fit.law.exit:
        raise ValueError(
            "the faults that are left depend on the calendar, or on exits, for all time to "
            "come; use forecast_counts with a long horizon."
        )
    fleet = (fitted := held_fleet(fit.law, history)).repeated
    count = int(np.clip(_MOST_CELLS // len(fleet.history), 200, _PATHS))
    w, state, y = fleet.standing(fit.draw(count, generator), count, generator)
    now, ever = (
        -values(fleet.family.log_sf(w, state, x)) for x in (y, w["scale"] + _FOR_EVER)
    )
    counts = generator.poisson(np.clip(ever - now, 0, 1e15))
    return count_frame(
        fitted,
        np.vstack([described(x, alpha) for x in (counts, counts.sum(axis=1)[:, None])]),
    )
