"""The two clocks on which a row may be at risk."""

import numpy as np

from gpmodels._typing import Array
from gpmodels._warnings import DataWarning, warn
from gpmodels.events._history import History
from gpmodels.parts._runs import Runs


class AgeClock:
    """The time since the unit was new."""

    said = "age"

    def starts(self, rows: History) -> Array:
        """Return the time at which each row begins, or NaN if that is unknown."""
        if rows.age is None and (rows.dropped or rows.marked("partial").any()):
            raise ValueError(
                "clock='age' needs each unit's age, which is unknown after a missing gap or "
                "a partial row; give entry= or age=, or use clock='gap'."
            )
        return rows.first_ages


class GapClock:
    """The time since the unit's last event, or since it was new."""

    said = "time since the last event"

    def starts(self, rows: History) -> Array:
        """Return the time at which each row begins, or NaN if that is unknown."""
        new_unit = np.diff(rows.unit, prepend=-1) != 0
        gaps = Runs(np.cumsum(new_unit | np.roll(rows.event, 1)))
        starts = np.zeros(len(rows))
        if rows.age is not None:
            self._check(rows, new_unit)
            began = np.where(new_unit, 0.0, np.roll(rows.times, 1))[gaps.firsts]
            assert rows.unseen is not None
            goes_on = (gaps.place > 0) | (rows.unseen > 0)
            starts = np.where(goes_on, rows.age - began[gaps.owner], 0.0)
        elif rows.planned is not None:
            starts = gaps.before(gaps.so_far(rows.gaps))
        if rows.partial is not None:
            starts[gaps.so_far(1.0 * rows.partial) > 0] = np.nan
        return starts

    def _check(self, rows: History, new_unit: Array) -> None:
        if rows.dropped:
            raise ValueError(
                "clock='gap' needs the time of every event, and a status or a gap is "
                "missing; fill it in, or cut its unit short before it."
            )
        assert rows.unseen is not None
        if (resumes := (rows.unseen > 0) & ~new_unit & ~rows.marked("partial")).any():
            warn(
                f"Time passed unwatched before {rows.named(int(resumes.argmax()))}, and the "
                "gap's clock runs on through it. If events may have been missed, mark such "
                "rows with partial=; to restart the clock, give the gaps without ages.",
                DataWarning,
            )


CLOCKS: dict[str, AgeClock | GapClock] = {"age": AgeClock(), "gap": GapClock()}
