"""Exits of units that are drawn again, and the records that they leave."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from gpmodels._typing import Array, Num, Working
from gpmodels.events._history import EXIT, History, unit_cumsum
from gpmodels.parts._jet import take_each
from gpmodels.processes.fitted._fitted import FittedLaw
from gpmodels.processes.laws._sample import changed, with_covariates


def drawn_exits(
    law: FittedLaw, history: History, count: int, rng: np.random.Generator
) -> tuple[Num, Array]:
    """Return how much longer each copy of a unit is watched, and the hazard that it bears."""
    lasts = history.last_rows
    if not law.exit:
        return 0.0, np.zeros(0)
    borne = rng.standard_exponential((count, len(lasts)))
    ends, left = history.times[lasts], history.marked("exit")[lasts]
    return (_ends_of_watch(ends, left, count, rng) - ends).reshape(-1, 1), borne


def exit_ages(law: FittedLaw, history: History, effects: Working, borne: Array) -> Array:
    """Return the age at which each unit has borne so much hazard, or inf if never.

    The hazard adds up along the rows, since its covariates may change from one to the next.
    """
    lasts, ends = history.last_rows, history.times
    unit = np.searchsorted(lasts, np.arange(len(history)))
    begins = history.first_ages + history.lasted
    if not law.exit.is_seen:  # nobody would know of a unit's leaving between its rows
        begins = np.where(np.diff(unit, prepend=-1) > 0, begins, np.roll(ends, 1))
    w = exit_parameters(law, history.covariates, changed(law.w, take_each(effects, unit)))
    at_begin = law.exit.hazard(w, begins)
    # The cap keeps a row's huge hazard from swamping the sum of those before it.
    hazard = np.fmin(law.exit.hazard(w, ends) - at_begin, 1e3)
    rest = borne[unit] - (unit_cumsum(hazard, unit) - hazard)
    ages = np.maximum(law.exit.age_at(w, at_begin + np.maximum(rest, 1e-300)), begins)
    firsts = np.r_[0, lasts[:-1] + 1]
    return np.minimum.reduceat(np.where(rest < hazard, ages, np.inf), firsts)


def exit_parameters(law: FittedLaw, exog: Mapping[str, Num], w: Working) -> Working:
    """Return parameters as the exit's own covariates move them, and no others."""
    own = {name: EXIT for name, target in law.targets.items() if target == EXIT}
    return with_covariates(w, {name: exog[name] - law.origin[name] for name in own}, own)


def _ends_of_watch(
    ends: Array, left: Array, count: int, rng: np.random.Generator
) -> Array:
    """Draw the ages to which the units that left would have been watched.

    They come from the Kaplan-Meier law of the other units' last ages, beyond each one's own.
    """
    order = np.lexsort((~left, ends))
    at_risk = np.arange(len(ends), 0, -1)
    hazard = np.empty(len(ends))
    hazard[order] = rising = -np.log1p(-(~left[order] / (at_risk + 1e-9))).cumsum()
    at = np.searchsorted(rising, hazard + rng.standard_exponential((count, len(ends))))
    return np.where(left, ends[order][np.minimum(at, len(ends) - 1)], ends)


def cut_at_exits(history: History, ages: Array, is_seen: bool) -> History:
    """Return a history without the events after each unit's exit."""
    lasts = history.last_rows
    unit = np.searchsorted(lasts, np.arange(len(history)))
    begins, exits = history.first_ages, ages[unit]
    cut = history.times > exits
    ends = exits if is_seen else history.times[lasts][unit]
    kept = (begins < exits) | (history.number == 1)
    rows = replace(
        history,
        gaps=np.where(cut, np.maximum(ends - begins, 0), history.gaps),
        event=history.event & ~cut,
        planned=None if history.planned is None else history.planned & ~cut,
    ).rows_at(kept, sizes=np.bincount(history.unit[kept], minlength=len(history.sizes)))
    left = np.zeros(len(rows), dtype=bool)
    left[rows.last_rows] = cut[lasts] & is_seen
    return replace(rows, exit=left)
