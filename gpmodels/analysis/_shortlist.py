"""The units to act on first, and what such a list would have caught. No seed changes it."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gpmodels._summary import listed
from gpmodels._typing import Array
from gpmodels._warnings import quiet
from gpmodels.analysis._dated import Dated
from gpmodels.analysis._dated_outlook import CalendarOutlook
from gpmodels.analysis._futures import unit_totals
from gpmodels.analysis._outlook import Outlook
from gpmodels.events._history import History
from gpmodels.fleets._dated_log import as_dates
from gpmodels.fleets._gamma_levels import shrunk_rates
from gpmodels.fleets._trials import Trial
from gpmodels.io._names import key

# Without a budget, the list is this share of the fleet, and shows at least so many units.
USUAL_SHARE, FEWEST_LISTED = 0.1, 10
_OF_ROWS = ("unit", "gap", "event", "time", "start", "stop", "count")
_OWN = ("events", "mean", "size", "mean_per_size", "running_size", "alive")


class Purse(NamedTuple):
    """What acting on each unit takes, the `column` that says so, and the `budget` for it."""

    sizes: Array
    column: str | None
    budget: float | None

    @classmethod
    def of(cls, frame: pd.DataFrame, size: str | None, budget: float | None) -> "Purse":
        """Take each unit's last size; NaN stands for one that is missing or not above 0."""
        if size is None:
            if budget is not None and budget != int(budget):
                raise ValueError(
                    f"budget={budget:g} is a number of units, unless size= names a column of "
                    "sizes or prices; give that, or a whole number."
                )
            return cls(np.ones(frame["unit"].nunique()), None, budget)
        if not isinstance(size, str):
            raise TypeError(f"size= is the name of one column, not {size!r:.40}.")
        numeric = [x for x in frame.select_dtypes("number") if x not in _OF_ROWS]
        found = [x for x in numeric if x == size] or [
            x for x in numeric if key(x) == key(size)
        ]
        if not found:
            others = [
                repr(x) for x in numeric if x not in frame.attrs["records"].values()
            ]
            remedy = f"there are {listed(others[:12])}" if others else "add one"
            raise ValueError(
                f"size={size!r} is not a column of numbers in the register or the log; "
                f"{remedy}."
            )
        last = frame[found[0]].groupby(pd.factorize(frame["unit"])[0]).last()
        sizes = last.to_numpy(float, na_value=np.nan)
        if not (is_known := np.isfinite(sizes) & (sizes > 0)).any():
            raise ValueError(f"size={size!r} has no value above 0; name another column.")
        return cls(np.where(is_known, sizes, np.nan), str(found[0]), budget)

    @property
    def is_asked(self) -> bool:
        """Whether the caller gave a size or a budget."""
        return self.column is not None or self.budget is not None

    def allowed(self, sizes: Array) -> float:
        """Return the budget, or else the usual share of units with these sizes."""
        usual = USUAL_SHARE * sizes.sum()
        return self.budget or float(usual if self.column else np.ceil(usual - 1e-9))


def _in_order(means: Array, sizes: Array) -> Array:
    return np.argsort(-means / sizes, kind="stable")


def fitting(means: Array, sizes: Array, budget: float) -> Array:
    """Go down the ranking, and return the positions of all units that still fit."""
    taken, left = [], budget * (1 + 1e-12)
    for unit in _in_order(means, sizes):
        if sizes[unit] <= left:
            taken.append(unit)
            left -= sizes[unit]
    return np.array(taken, dtype=int)


def caught_by_record(so_far: Array, later: Array, sizes: Array, budget: float) -> float:
    """Return the later events of the units with the most so far; ties share what is left."""
    fits = sizes <= budget
    tie = np.unique(-so_far[fits], return_inverse=True)[1]
    needs, brings = (np.bincount(tie, x[fits]) for x in (sizes, later))
    return float(np.clip((budget - needs.cumsum()) / needs + 1, 0, 1) @ brings)


def _caught(trials: list[Trial], purse: Purse) -> pd.DataFrame | None:
    rows: list[dict[str, Any]] = []
    for trial in trials:
        expected, sizes = trial.means, purse.sizes[trial.known]
        if not (among := (expected > 0) & ~np.isnan(sizes)).any():
            continue
        sizes, later = sizes[among], trial.observed[among]
        taken = fitting(expected[among], sizes, budget := purse.allowed(sizes))
        rows.append({
            "since": as_dates(trial.start),
            "until": as_dates(trial.stop),
            "observed": int(trial.observed.sum()),
            "listed": len(taken),
            "caught": int(later[taken].sum()),
            "caught_by_record": caught_by_record(trial.so_far[among], later, sizes, budget),
        })  # fmt: skip
    return pd.DataFrame(rows) if rows else None


@dataclass(frozen=True, eq=False)
class Shortlist:
    """The `table` of the list, and the events that it would have `caught`.

    Attributes
    ----------
    columns
        Those of the table that come from the register, the most helpful first.
    gone, unsized
        How many units were left out, as they have probably left or have no size.
    """

    table: pd.DataFrame
    purse: Purse
    columns: list[str]
    caught: pd.DataFrame | None
    gone: int
    unsized: int


@quiet
def shortlist(
    recorded: History,
    dated: Dated | None,
    ahead: Outlook,
    horizon: float,
    alive: Array,
    purse: Purse,
) -> Shortlist:
    """Rank by the calendar model's means, or without that by each unit's shrunken rate."""
    events, time = unit_totals(recorded)
    expected, caught, known = None, None, pd.DataFrame()
    if dated and dated.reaches(horizon) and (results := dated.results):
        if not isinstance(ahead, CalendarOutlook):  # whose means no seed changes
            ahead = dated.outlook(horizon, np.random.default_rng(0))
        expected, known = ahead.means, dated.log.columns[results.columns]
        caught = _caught(results._trials(horizon * dated.day), purse)
    if expected is None:
        expected = shrunk_rates(events, time) * horizon
    is_there, has_size = alive >= 0.5, ~np.isnan(purse.sizes)
    among = np.flatnonzero(is_there & has_size)
    sizes = purse.sizes[among]
    taken = fitting(expected[among], sizes, purse.allowed(sizes))
    if purse.budget is None:
        order = _in_order(expected[among], sizes)
        filled = np.searchsorted(sizes[order].cumsum(), purse.allowed(sizes), "right")
        taken = order[: max(int(filled), FEWEST_LISTED)]
    at = among[taken]
    table = pd.DataFrame(
        {"events": events[at].astype(int), "mean": expected[at], "alive": alive[at]},
        pd.Index(recorded.unit_labels[at], name="unit"),
    )
    if purse.column:
        table["size"] = sizes[taken]
        table["mean_per_size"] = table["mean"] / table["size"]
        table["running_size"] = table["size"].cumsum()
    shown = {x + "_" * (x in _OWN): known[x].to_numpy()[at] for x in known}
    shown.pop(purse.column or "", None)
    gone, unsized = int((~is_there).sum()), int((is_there & ~has_size).sum())
    return Shortlist(table.assign(**shown), purse, list(shown), caught, gone, unsized)
