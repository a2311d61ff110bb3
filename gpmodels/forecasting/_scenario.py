"""The calendar ahead of a fit, and a path of covariates that a caller has chosen."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gpmodels._typing import Array, Data
from gpmodels._warnings import ProcessWarning, warn
from gpmodels.events._calendar import Calendar
from gpmodels.events._columns import checked_floats
from gpmodels.events._frames import (
    as_frame,
    one_row_or_more,
    plain_frame,
    required_column,
)
from gpmodels.events._history import HAZARD
from gpmodels.events._path import BEGINS, DATE, KIND, TRACK, Episodes, Path
from gpmodels.formulas._dataset import Dataset
from gpmodels.formulas._dated import Span, with_kinds
from gpmodels.formulas._staying import for_gaps
from gpmodels.inference._fit import GapFit
from gpmodels.processes.episodes._piecewise import piecewise_law
from gpmodels.processes.fitted._drawn_exits import exit_parameters
from gpmodels.processes.fitted._fitted import FittedLaw
from gpmodels.processes.laws._axes import LOG
from gpmodels.processes.laws._law import Law
from gpmodels.processes.laws._sample import changed
from gpmodels.processes.laws._traits import traits
from gpmodels.processes.simulation._course import OnPath
from gpmodels.processes.simulation._walk import Walk

# Units times changes of the calendar, from which on its far future is taken as average.
_CELLS_AHEAD = 1_000_000


class HeldCovariate(str):
    """The message that a forecast holds a covariate which has moved."""


def calendar_of(data: Dataset, conditions: Data) -> Calendar | None:
    """Return the calendar that the formulas use, under any future conditions."""
    calendar = data.history.calendar if data.kept or conditions is not None else None
    if conditions is not None and not (calendar and calendar.shared):
        raise ValueError("the model uses no conditions, so leave out conditions=.")
    if calendar is None or not calendar.names:
        return None
    return calendar if conditions is None else calendar.under(conditions)


def at_any_date(data: Dataset, exog: Data) -> Data:
    """Return a caller's covariates with some values of the calendar, which moves them later."""
    if (calendar := calendar_of(data, None)) is None:
        return exog
    exog = {} if exog is None else exog
    if not isinstance(frame := one_row_or_more(exog), pd.DataFrame):
        raise ValueError(
            "give exog as a frame with the formulas' columns, less the calendar's."
        )
    for name in set(calendar.names).intersection(frame):
        raise ValueError(
            f"exog has {name!r}, which moves with the calendar; leave it out, and give the "
            "future of a shared series as conditions=."
        )
    frame, history = (
        frame if len(frame) else pd.DataFrame(index=[0]),
        data.history.as_given,
    )
    assert history.date is not None
    fitted = calendar.variables(history.date[:1] + calendar.tolerance)
    return frame.assign(**{name: x.iloc[0] for name, x in fitted.items()})


def with_kinds_of(
    calendar: Calendar | None, exog: Data
) -> tuple[Calendar | None, Array | None]:
    """Return the calendar that knows the kinds of a caller's covariates, and those."""
    if calendar is None or exog is None or not calendar.mixed:
        return calendar, None
    return with_kinds(calendar, plain_frame(one_row_or_more(exog)))


def path_from(
    law: FittedLaw,
    data: Dataset,
    calendar: Calendar,
    dates: Array,
    horizon: float,
    is_given: bool,
) -> Path:
    """Return the calendar's covariates from these moments on.

    Conditions that were given for the purpose must cover the horizon. The fit's own may end.
    """
    span = Span(calendar, dates, horizon, min(1000, _CELLS_AHEAD / len(dates)))
    if is_given:
        span.require_covered(lambda _: "the forecast")
    elif calendar.shared and calendar.conditions is not None:
        last = (
            calendar.covered
            if calendar.covered < np.inf
            else calendar.conditions.index[-1]
        )
        if last < dates.max() + max(horizon, 2 * calendar.tolerance) - calendar.tolerance:
            message = HeldCovariate(
                f"The conditions are known up to {calendar.said(last)}, and are held at their "
                "last values from there; give the future ones as conditions=."
            )
            warn(message, ProcessWarning)
    if not horizon:  # whole gaps may last any time, so the coming year must be known
        span.met[
            span.state[
                (span.ends < dates.max() + 365.25 * calendar.day) & (span.state >= 0)
            ]
        ] = True
    try:
        return law.path_ahead(Path(None, span.timetable(data.formulas)))
    except ValueError as error:
        raise ValueError(
            f"the calendar ahead has a state of which the fit knows nothing: {error} A model "
            "that is to forecast needs a smooth term in place of levels such as C(year)."
        ) from None


class Scenario(NamedTuple):
    """The covariates of a new unit as they begin, and the path on which they go on."""

    exog: pd.DataFrame
    path: Path
    marks: dict[str, Array]
    calendar: Calendar | None

    @classmethod
    def of(
        cls,
        fit: GapFit,
        exog: Data,
        offset: Data,
        entry: Data,
        start: Data,
        conditions: Data,
        horizon: float,
        stays: bool = False,
    ) -> "Scenario":
        """Read the rows of a path, each of which holds from its `entry`, and its first date.

        A unit that `stays` needs no covariates of an exit.
        """
        data, marks, timetable = fit.data, {TRACK: np.zeros(1), BEGINS: np.zeros(1)}, None
        if not traits(fit.law.family).has_density or fit.law.family.axis is not LOG:
            raise ValueError(
                "this fit has no clock for covariates to move on; leave out the path."
            )
        if isinstance(entry, str):
            entry = required_column(as_frame(one_row_or_more(exog)), "entry", entry)
        calendar, kinds = with_kinds_of(calendar_of(data, conditions), exog)
        if start is not None and not (data.history.calendar and calendar):
            raise ValueError(
                "the formulas do not use the calendar, so leave out calendar=."
            )
        reader = for_gaps(data, exog) if stays else data
        rows = reader.new_columns(at_any_date(data, exog), offset)
        begins = np.ravel(checked_floats("entry", 0 if entry is None else entry))
        if len(begins) != len(rows) or begins[0] != 0 or not (np.diff(begins) > 0).all():
            raise ValueError(
                f"entry must be the time from which each of the {len(rows)} rows of exog "
                "holds, rising from 0."
            )
        values = {name: x.to_numpy() for name, x in rows.items() if x.nunique() > 1}
        for name in values.keys() & {n for n, x in data.targets.items() if x != HAZARD}:
            raise ValueError(
                f"{name} belongs to a whole gap, and cannot move along a path."
            )
        if calendar is not None:
            if start is None:
                marks[DATE] = data.history.last_dates.max(keepdims=True)
            else:
                marks[DATE] = calendar.moments("calendar", start)[:1]
            given = (marks[DATE], horizon, conditions is not None)
            timetable = path_from(fit.law, data, calendar, *given).timetable
        if kinds is not None:
            values[KIND] = kinds
        episodes = Episodes(
            np.r_[begins[1:], np.inf], values, 1e-12 * begins[-1], 0 * begins
        )
        return cls(rows.iloc[:1], Path(episodes, timetable), marks, calendar)

    def law_along(self, law: FittedLaw, gap: Law) -> Law:
        """Return the law of a gap that begins with the path, from that under its first row."""
        pieces = self.path.pieces(self.marks, np.array([np.inf]))
        return piecewise_law(
            law.family.core, gap, np.zeros((), int), law.effects(pieces, self.exog)
        )

    def walk(self, law: FittedLaw, count: int, rng: np.random.Generator) -> Walk:
        """Return paths of new units."""
        given = {name: x.to_numpy() for name, x in self.exog.items()} | self.marks
        course = OnPath(self.path, lambda *_: given, law.at)
        w = changed(law.w, law.units.for_new_units.draw(law.w, (count, 1), rng))
        walk = Walk(law.given, w, law.given.first_state(), course, count, rng)
        walk.leave(
            law.exit.draw(exit_parameters(law, given, w), 0.0, rng, count),
            law.exit.is_seen,
        )
        return walk
