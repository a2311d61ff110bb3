"""Estimates with their covariance, and the table that is made of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from gpmodels._checks import fraction
from gpmodels._summary import Table, digits_for, number, p_value
from gpmodels._typing import Array, Data
from gpmodels._warnings import quiet
from gpmodels.parts._jet import variable
from gpmodels.parts._parameter import Parameter


@dataclass(frozen=True, eq=False)
class Estimates:
    """Working estimates with their covariance.

    Attributes
    ----------
    excuses
        For each parameter that has no standard error: "fixed", "boundary" or
        "not identified".
    df
        The degrees of freedom of Student's law, or None for the normal one.
    """

    parameters: Sequence[Parameter]
    working: Array
    covariance: Array
    fixed: dict[str, float]
    excuses: dict[str, str]
    df: float | None = None

    @cached_property
    def names(self) -> list[str]:
        """The names of the parameters."""
        return [p.name for p in self.parameters]

    @cached_property
    def lacks_error(self) -> Array:
        """Marks the parameters that have no standard error."""
        return np.array([name in self.excuses for name in self.names], dtype=bool)

    @cached_property
    @quiet
    def natural(self) -> tuple[Array, Array]:
        """The estimates on their natural scale, and its slope in the working one."""
        found = np.empty((2, len(self.names)))
        for i, (p, x) in enumerate(zip(self.parameters, self.working, strict=True)):
            value, found[1, i] = p.natural_with_slope(x)
            found[0, i] = self.fixed.get(p.name, value)
        return found[0], found[1]

    @cached_property
    @quiet
    def errors(self) -> Array:
        """The standard errors on the natural scale."""
        errors = np.sqrt(self.covariance.diagonal()) * self.natural[1]
        return np.where(self.lacks_error, np.nan, errors)

    @quiet
    def natural_covariance(self, blank: float) -> Array:
        """Return the covariance, with `blank` wherever there is no error."""
        slope, lacks = self.natural[1], self.lacks_error
        return np.where(
            lacks[:, None] | lacks, blank, slope[:, None] * self.covariance * slope
        )

    @property
    def law(self) -> Any:
        """The law of an estimate's deviation in units of its error."""
        return stats.norm if self.df is None else stats.t(self.df)

    @cached_property
    @quiet
    def unconstrained(self) -> tuple[Array, Array]:
        """The estimates on the unconstrained scale, and their errors there."""
        centre, error = self.working.copy(), np.sqrt(self.covariance.diagonal())
        for i, p in enumerate(self.parameters):
            if p.direct:
                free = p.unconstrain(variable(self.working[i], 0))
                centre[i], error[i] = free.value, error[i] * free.first[0]
        return centre, np.where(self.lacks_error, np.nan, error)

    @quiet
    def constrained(self, free: Array) -> Array:
        """Map rows of unconstrained values, one for each parameter, to their ranges."""
        return np.array(
            [p.constrain(row) for p, row in zip(self.parameters, free, strict=True)]
        )

    def interval(self, alpha: float) -> Array:
        """Return Wald limits, which are built unconstrained and so stay in range."""
        centre, error = self.unconstrained
        reach = self.law.isf(fraction("alpha", alpha) / 2) * np.array([-1, 1])
        limits = self.constrained(centre[:, None] + error[:, None] * reach)
        return limits.reshape(-1, 2)  # even for a model without parameters

    @cached_property
    def labels(self) -> "pd.Index[str]":
        """The names, as an index."""
        return _labels_of(tuple(self.names)).view()

    def series(self, values: Data) -> "pd.Series[float]":
        """Label one value for each parameter."""
        return pd.Series(np.array(values, dtype=float), self.labels, copy=False)

    def square(self, values: Array) -> pd.DataFrame:
        """Label one value for each pair of parameters."""
        return pd.DataFrame(values, self.labels, self.labels)

    @cached_property
    def params(self) -> dict[str, float]:
        """The estimates on their natural scale, by name."""
        return dict(zip(self.names, self.natural[0], strict=True))

    @property
    def nulls(self) -> Array:
        """The value against which each is tested; NaN if there is none."""
        return np.array([p.null for p in self.parameters], dtype=float)

    @property
    @quiet
    def statistics(self) -> Array:
        """Each estimate's distance from its null, in standard errors."""
        return (self.natural[0] - self.nulls) / self.errors

    @property
    def pvalues(self) -> "pd.Series[float]":
        """P-values of `statistics`; one-sided where the null is an end of the range."""
        values = 2 * self.law.sf(np.abs(self.statistics))
        for i, p in enumerate(self.parameters):
            if p.on_edge(p.null):
                at_null = self.natural[0][i] == p.null and p.name not in self.fixed
                values[i] = 1.0 if at_null else values[i] / 2
        return self.series(values)

    def frame(self, alpha: float) -> pd.DataFrame:
        """Return estimates, errors, tests and intervals."""
        lower, upper = self.interval(alpha).T
        columns = {"estimate": self.natural[0], "se": self.errors, "null": self.nulls}
        columns |= {"statistic": self.statistics, "pvalue": self.pvalues}
        return pd.DataFrame(columns, self.labels, copy=True).assign(
            lower=lower, upper=upper
        )

    def table(self, alpha: float, labels: Sequence[str] | None = None) -> Table:
        """Return `frame` as a summary shows it."""
        letter = "z" if self.df is None else "t"
        labels = self.names if labels is None else labels
        if len(labels) != len(self.names):
            raise ValueError(f"xname needs one name for each of {self.names}.")
        rows = []
        for label, (name, *row) in zip(
            labels, self.frame(alpha).itertuples(), strict=True
        ):
            estimate, error, null, statistic, p, lower, upper = row
            digits = digits_for(estimate, error)
            rows.append([
                str(label),
                number(estimate, digits),
                self.excuses.get(name) or number(error, 4),
                number(null),
                "-" if np.isnan(statistic) else f"{statistic:.2f}",
                p_value(p),
                number(lower, digits),
                number(upper, digits),
            ])  # fmt: skip
        header = ["", "estimate", "std err", "null", letter, f"P>|{letter}|"]
        return Table(rows, [*header, *limit_names(alpha)])


@lru_cache(maxsize=64)
def _labels_of(names: tuple[str, ...]) -> "pd.Index[str]":
    # Building an index of text takes a tenth as long as a small fit.
    return pd.Index(names)


def limit_names(alpha: float) -> list[str]:
    """Return the headings of an interval's two columns."""
    return [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
