"""The error of a law that is made of a regression's own residuals.

When the curve as a whole errs, the residuals err the other way. So such a law does not
inherit the error of the curve's level, but has that of a sample of residuals.
"""

import numpy as np

from gpmodels._typing import Array, Num, Working
from gpmodels.inference._delta import of_law
from gpmodels.inference._fit import GapFit
from gpmodels.processes.laws._axes import LOG
from gpmodels.processes.laws._law import Law
from gpmodels.processes.laws._traits import traits


class ResidualLaw:
    """A least-squares fit whose gaps are a curve plus a residual, on its axis."""

    def __init__(self, fit: GapFit, residuals: Array) -> None:
        self._fit, self._family, history = fit, fit.law.family, fit.data.history
        self._residuals = residuals
        self._k = history.k[history.event]
        self._exog = history.mean_covariates(history.event)
        self._weights = history.row_weights[history.event]
        self._fitted_level = self._level(fit.law.w)

    @classmethod
    def of(cls, fit: GapFit) -> "ResidualLaw | None":
        """Return that of a fit, if it has one."""
        residuals = traits(fit.law.family).residuals
        return None if residuals is None else cls(fit, residuals)

    def _curve(self, w: Working, k: Num, exog: object) -> Num:
        return self._family.centre(w, k) + self._fit.law.at(exog, w)[1]

    def _level(self, w: Working) -> float:
        return float(
            np.average(self._curve(w, self._k, self._exog), weights=self._weights)
        )

    def smearing(self, w: Working) -> float:
        """Return a factor on the mean gap that gives its level the error of Duan's mean."""
        if self._family.axis is not LOG:
            return 1.0
        errors = self._residuals
        factors = np.exp(errors - errors.max())
        ratio = factors.std() / factors.mean() / errors.std()
        return float(np.exp((ratio - 1) * (self._level(w) - self._fitted_level)))

    def survival(self, law: Law, exog: object, k: float, t: Array, alpha: float) -> Array:
        """Return the share of residuals that outlast each time, and two limits.

        Wilson's limits for that share are joined in quadrature with what the error of
        the slopes does to it. Dependent residuals count as fewer.
        """
        fit, errors, axis = self._fit, self._residuals, self._family.axis

        def level_and_rest(w: Working) -> Array:
            level = self._level(w)
            return np.array([level, self._curve(w, np.array([k]), exog)[0] - level])

        found = of_law(fit, level_and_rest, level_and_rest(fit.law.w))
        count = min(len(errors), errors.var(ddof=1) / found.errors[0] ** 2)
        share, z = np.exp(law.logsf(t))[:, None], found.law.isf(alpha / 2)
        reach = z * np.sqrt(share * (1 - share) / count + (z / 2 / count) ** 2)
        wilson = (share + z**2 / 2 / count + reach * [-1, 1]) / (1 + z**2 / count)
        moved = np.exp(law.logsf(axis.shifted(t[:, None], -found.reach(alpha)[1], 1)))
        limits = share + np.hypot(wilson - share, moved - share) * [-1, 1]
        limits[t <= axis.lowest] = 1.0
        return np.column_stack([share, np.clip(limits, 0, 1)])
