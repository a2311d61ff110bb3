"""The dates behind a frame of gaps or of counts."""

from typing import Any, NamedTuple

import pandas as pd

from gpmodels._typing import Array
from gpmodels.events._clock import SECONDS_IN


class RowDates(NamedTuple):
    """When each row `ends`, when each unit's watch `starts`, and one unit of time.

    The dates have no zone. Those that had one are on one clock: the log's own, and its
    summer time if it has both.
    """

    ends: "pd.Series[Any]"
    starts: "pd.Series[Any]"
    step: pd.Timedelta

    @classmethod
    def of(cls, frame: pd.DataFrame, begins: Any, ends: Any, unit: Any) -> "RowDates":
        """Return it from a date for each row; each unit's first of `begins` is taken."""
        units = frame["unit"]  # sorted
        first = units.ne(units.shift()).to_numpy()
        return cls(
            pd.Series(ends.to_numpy(), frame.index),
            pd.Series(begins.to_numpy()[first], pd.Index(units[first])),
            pd.Timedelta(seconds=SECONDS_IN[unit]),
        )

    def shifted(self, offset: Any) -> "RowDates":
        """Return it on a clock that is so far ahead."""
        if offset is None or not offset:
            return self
        return self._replace(ends=self.ends + offset, starts=self.starts + offset)

    def of_part(self, frame: pd.DataFrame, rows: Array) -> "RowDates":
        """Return that of a frame whose rows end as these rows do."""
        return self._replace(
            ends=self.ends.iloc[rows].set_axis(frame.index),
            starts=self.starts[self.starts.index.isin(frame["unit"])],
        )
