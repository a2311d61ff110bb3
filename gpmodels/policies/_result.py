"""What a policy's search returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._summary import Summary, Table, number
from gpmodels.graphics._decisions import policy_curve


@dataclass(frozen=True, eq=False, repr=False)
class PolicyResult:
    """The best replacement rule of one kind.

    Attributes
    ----------
    optimum : int, float or tuple
        N, T or k, or (T, N); inf for "never replace".
    cost_rate : float
        The long-run cost per unit of time; a profit is negative.
    per : str
        Whether that is all "time", or "operating_time" alone.
    availability : float
        The long-run share of time in which the system works.
    cycle_length : float
        The mean time from one replacement to the next.
    error : float
        The numerical error of `cost_rate`: a standard error, if it is simulated.
    curve : DataFrame
        ``cost_rate``, ``availability`` and ``cycle_length`` by N, T or k.
    verdict : str
        The answer in words.

    Examples
    --------
    >>> process = gpm.GeometricProcess.from_params(a=1.05, shape=2, scale=100)
    >>> gpm.policies.replace_at_failure(process, gpm.policies.Costs(1, 10)).verdict
    'Replace at failure 17.'
    """

    title: str
    optimum: Any
    verdict: str
    curve: pd.DataFrame
    cost_rate: float
    availability: float
    cycle_length: float
    error: float = 0.0
    notes: tuple[str, ...] = ()
    per: str = "time"

    @property
    def _measure(self) -> str:
        return f"per unit of {self.per.replace('_', ' ')}"

    def summary(self) -> Summary:
        """Return the optimum, what it costs, and the verdict in words."""
        parts = (
            number(x, 6) if np.isfinite(x) else "never"
            for x in np.atleast_1d(self.optimum)
        )
        left = {"Optimum": ", ".join(parts), "Cycle Length": number(self.cycle_length, 6)}
        right = {
            "Cost Rate": number(self.cost_rate, 7),
            "Availability": number(self.availability, 4),
        }
        notes = [self.verdict, *self.notes]
        if self.per != "time":
            notes.append(f"The cost rate is {self._measure}.")
        if self.error > 1e-4 * abs(self.cost_rate):
            notes.append(
                f"The cost rate has a numerical error of about {self.error:.2g}; rules "
                "whose rates differ by less cannot be told apart."
            )
        return Summary(self.title, [Table.of_facts(left, right)], notes)

    def plot(self, ax: Any = None) -> Any:
        """Draw the curve and mark the optimum; return the figure."""
        level = getattr(self, "alpha", None)
        return policy_curve(
            self.title, self.curve, self.optimum, level, self._measure, ax
        )

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.verdict}>"


@dataclass(frozen=True, eq=False, repr=False)
class ShortGapsResult(PolicyResult):
    """The rule on two short gaps in a row. Its `curve` has their ``probability``.

    Attributes
    ----------
    alpha : float
        The given limit on that probability, or the middle of the best ones.
    alpha_range : tuple
        All the limits that lead to the same `optimum`.

    Examples
    --------
    >>> process = gpm.GeometricProcess.from_params(a=1.05, shape=2, scale=100)
    >>> gpm.policies.replace_on_short_gaps(process, 20, alpha=0.25).optimum
    31
    """

    alpha: float = np.nan
    alpha_range: tuple[float, float] = (np.nan, np.nan)


class BeyondSearchError(ValueError):
    """The best time to act lies past the limit of the search."""
