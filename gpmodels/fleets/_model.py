"""The calendar model of a dated log."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from gpmodels._checks import one_of
from gpmodels._typing import Data
from gpmodels.fleets._dated_log import DatedLog
from gpmodels.fleets._fit import CalendarFit
from gpmodels.fleets._results import CalendarResults
from gpmodels.io._read import read_log, require_options


class CalendarModel:
    """A fleet on the calendar: seasons, a shared level, and units that join, drift and leave.

    `analyze` forecasts dated logs by it, wherever the calendar shows in them.

    Parameters
    ----------
    data : DataFrame or path
        A log with the date of each event, as for `read_events`.
    columns : list of str, optional
        What may tell the units' rates apart. By default these are the columns of any
        ``register``. Each is used only if it helps.
    **options
        Those of `read_events`, such as ``unit``, ``start``, ``end`` and ``register``.

    Notes
    -----
    On the date t, unit i has events at the rate::

        f(t) exp(x_i'b) z_i(t)

    The shared factor f is the exponential of a Gaussian process: a yearly season, passing
    spells, a random walk, a damped line and any steps. The unit's level z_i is a hidden Markov
    chain that drifts and jumps, and is 0 before the unit joins and after it leaves. The sizes
    of all these are learnt from the log. The units' shares of a forecast are mixed with
    those of three simple rules, by how each did on the log's own past.

    References
    ----------
    - Zucchini, W., MacDonald, I. L. and Langrock, R. (2016). *Hidden Markov Models for Time
      Series*, second edition. Boca Raton: CRC Press.
    - Rasmussen, C. E. and Williams, C. K. I. (2006). *Gaussian Processes for Machine
      Learning*. Cambridge, Massachusetts: MIT Press.
    - Schmittlein, D. C., Morrison, D. G. and Colombo, R. (1987). Counting your customers: who
      are they and what will they do next? *Management Science* 33, 1-24.

    Examples
    --------
    >>> rng, first = np.random.default_rng(0), pd.Timestamp("2020-01-01")
    >>> days = np.sort(rng.uniform(0, 1461, 2000))
    >>> days = days[rng.random(2000) < 0.6 + 0.4 * np.cos(2 * np.pi * (days - 15) / 365.25)]
    >>> log = pd.DataFrame({"date": first + pd.to_timedelta(days, "D")})
    >>> log["unit"] = rng.integers(20, size=len(log))
    >>> res = gpm.CalendarModel(log, start=first, end="2024-01-01").fit()
    >>> res.seasons.loc[[1, 7], "multiplier"].round(1).tolist()
    [1.7, 0.3]
    """

    def __init__(
        self, data: Data, columns: Sequence[str] | None = None, **options: Any
    ) -> None:
        require_options("CalendarModel", options)
        frame, _, dates = read_log(data, options, uses=set())
        if dates is None or "count" in frame.attrs["records"]:
            raise ValueError(
                "the calendar model needs the date of each event; name that column with "
                "time=, or fit a GeometricProcess."
            )
        self._log = DatedLog.of(frame, dates, unit_columns(frame, columns))

    def fit(self) -> CalendarResults:
        """Learn the seasons, the shared level and the units' habits from the log."""
        return CalendarResults(CalendarFit.of(self._log))

    @staticmethod
    def _restore_fit(values: dict[str, Any]) -> CalendarResults:
        return CalendarResults(CalendarFit.restored(**values))


def unit_columns(frame: pd.DataFrame, names: Sequence[str] | None = None) -> pd.DataFrame:
    """Return each unit's first values of some columns: by default the register's, or age."""
    if names is None:
        names = frame.attrs.get("register") or [n for n in ["start_age"] if n in frame]
    names = [names] if isinstance(names, str) else list(names)
    for name in names:
        one_of("a name in columns", name, list(frame))
    return frame.loc[~frame["unit"].duplicated(), names]
