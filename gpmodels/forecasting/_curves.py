"""The survival and the hazard of a gap, for chosen covariates, with pointwise intervals."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._checks import fraction
from gpmodels._typing import Array, Data, Working
from gpmodels._warnings import quiet
from gpmodels.events._columns import checked_event_numbers, checked_floats
from gpmodels.events._frames import as_frame, is_table, one_row_or_more
from gpmodels.forecasting._residual_law import ResidualLaw
from gpmodels.forecasting._scenario import Scenario
from gpmodels.formulas._offset import with_offset
from gpmodels.formulas._staying import for_gaps
from gpmodels.graphics._fits import curves
from gpmodels.inference._delta import of_law
from gpmodels.inference._fit import GapFit
from gpmodels.processes.laws._law import Law
from gpmodels.processes.laws._traits import traits

_AT_MEANS = "mean covariates"
# The logits of the quantiles at which a curve may end, in order; the first is the median.
_ENDS = np.array([0.0, -12, -6, -3, -1, 1, 2, 3, 4])


class Curves(ABC):
    """A function of time for each row of covariates and each k."""

    name: str

    def __init__(
        self,
        fit: GapFit,
        exog: Data,
        k: Data,
        offset: Data,
        path: tuple[Data, Data, Data],
    ) -> None:
        """`path` is a caller's `entry`, `calendar` and `conditions`."""
        self._fit, self._exog, data, self._scenario = fit, exog, fit.data, None
        if any(x is not None for x in path):
            self._scenario = Scenario.of(fit, exog, offset, *path, 0.0, stays=True)
            self._rows = self._scenario.exog.set_axis(["path"])
        elif exog is not None or (
            not data.names and (offset is not None or not fit.law.origin)
        ):
            self._rows = for_gaps(data, exog).new_columns(exog, offset)
        else:
            means = pd.DataFrame(data.history.mean_covariates(), [_AT_MEANS])
            if offset is None:
                self._rows = means
            else:
                self._rows = with_offset(data, means, None, offset)
        self._k = np.ravel(checked_event_numbers(k))
        if not len(self._rows) or not len(self._k):
            raise ValueError("exog or k is empty; give at least one of each.")
        self._cases = [(row, k) for _, row in self._rows.iterrows() for k in self._k]

    @abstractmethod
    def _with_limits(self, times: Array, alpha: float) -> Array:
        """Return the value and two limits, for each time of each case in turn."""

    def _laws(self, w: Working) -> list[Law]:
        law = replace(self._fit.law.of_gaps, w=w)
        laws = [
            law.known(row).first_gap if k == 1 else law.known(row).gap(np.array([k]))
            for row, k in self._cases
        ]
        if self._scenario is None:
            return laws
        return [self._scenario.law_along(law, gap) for gap in laws]

    def _log_with_limits(self, log_of: Any, times: Array, alpha: float) -> Array:
        """Return a logarithm and its limits; an infinite one is certain."""

        def value(w: Working) -> Array:
            return np.concatenate([log_of(law, times) for law in self._laws(w)])

        found = of_law(self._fit, value, logs := value(self._fit.law.w))
        limits = np.where(np.isinf(logs)[:, None], logs[:, None], found.limits(alpha))
        return np.column_stack([logs, limits])

    def _default_times(self) -> Array:
        """Reach far into the longest gap's tail, but not beyond its bulk or the data."""
        ends = np.array([law.at_logit(_ENDS) for law in self._laws(self._fit.law.w)])
        shown = np.isfinite(ends) & (ends <= 10 * ends[:, :1]) & (ends > 0)
        if not shown.any():
            raise ValueError("these gaps have no typical length above 0; give times=.")
        history = self._fit.data.kept
        has_gaps = history is not None and history.counts is None
        longest = self._fit.data.history.gaps.max() if has_gaps else np.inf
        return np.linspace(0, min(ends[shown].max(), longest), 101)

    @quiet
    def frame(self, times: Data, alpha: float) -> pd.DataFrame:
        """Return the curves, one below another."""
        times = self._default_times() if times is None else checked_floats("times", times)
        times = np.ravel(times)
        if not len(times) or not (np.isfinite(times) & (times >= 0)).all():
            raise ValueError("times are lengths of a gap; give finite ones, from 0 on.")
        value, lower, upper = self._with_limits(times, fraction("alpha", alpha)).T
        return pd.DataFrame({
            "row": self._rows.index.to_flat_index().repeat(len(self._k) * len(times)),
            "k": np.tile(self._k.repeat(len(times)), len(self._rows)).astype(int),
            "time": np.tile(times, len(self._cases)),
            self.name: value,
            "lower": lower,
            "upper": upper,
        })  # fmt: skip

    def plot(self, times: Data, alpha: float, ax: Any) -> Any:
        """Draw the curves with their bands; return the figure."""
        frame, labels = self.frame(times, alpha), self._row_labels()
        if len(self._k) > 1:
            labels = [
                f"{x}, k = {k:g}".removeprefix(", ") for x in labels for k in self._k
            ]
        gap = "gap k" if len(self._k) > 1 else f"gap {self._k[0]:g}"
        title = f"{self.name.capitalize()} of {gap}"
        return curves(frame, self.name, labels, title, self._fit.data.gap_name, alpha, ax)

    def _row_labels(self) -> list[str]:
        """Name each row by its index if that is text, and else by what sets it apart."""
        rows = self._rows
        if all(isinstance(label, str) for label in rows.index):
            return list(rows.index)
        if is_table(self._exog):
            given = as_frame(one_row_or_more(self._exog))
            rows = given if len(given) == len(rows) else rows
        cells = rows.apply(
            lambda x: x.map("{:.6g}".format if x.dtype.kind == "f" else str)
        )
        if len(cells) > 1:
            cells = cells.loc[:, cells.nunique().to_numpy() > 1]
        if cells.shape[1] > 3:
            return [f"row {label}" for label in rows.index]
        return [
            ", ".join(f"{n} = {x}" for n, x in row.items()) for _, row in cells.iterrows()
        ]


class SurvivalCurves(Curves):
    """The probability that the gap outlasts each time."""

    name = "survival"

    def _with_limits(self, times: Array, alpha: float) -> Array:
        fit = self._fit
        if residuals := ResidualLaw.of(fit):
            cases = zip(self._laws(fit.law.w), self._cases, strict=True)
            return np.vstack(
                [residuals.survival(law, *case, times, alpha) for law, case in cases]
            )
        if not traits(fit.law.family).has_density:
            raise ValueError(
                "the residuals of this fit are raised to an estimated power, so their law "
                "has no interval; fit a DoublyGeometricProcess, or use "
                "process_at(exog).gap(k).sf for the curve alone."
            )
        logs = self._log_with_limits(lambda law, t: np.log(-law.logsf(t)), times, alpha)
        return np.exp(-np.exp(logs[:, [0, 2, 1]]))


class HazardCurves(Curves):
    """The rate at which a gap that has lasted each time comes to its end."""

    name = "hazard"

    def _default_times(self) -> Array:
        return super()._default_times()[1:]  # at 0 most hazards are 0 or inf

    def _with_limits(self, times: Array, alpha: float) -> Array:
        return np.exp(self._log_with_limits(_log_hazard, times, alpha))


def _log_hazard(law: Law, times: Array) -> Array:
    log_density, log_sf = law.logpdf(times), law.logsf(times)
    if (far := log_sf < -1e7).any():  # the two logs would cancel
        raise ValueError(
            f"no gap lasts as long as {times[far].min():g}, so its hazard cannot be "
            "computed there; give shorter times."
        )
    return log_density - log_sf
