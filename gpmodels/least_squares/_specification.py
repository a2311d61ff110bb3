"""The smaller and larger models about a least-squares fit."""

import math
from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import stats
from statsmodels.regression.linear_model import GLSAR, OLS

from gpmodels._typing import Array
from gpmodels._warnings import quiet, withheld
from gpmodels.inference._breaks import SHIFT
from gpmodels.inference._comparison import require_comparable
from gpmodels.inference._fit import fit_of
from gpmodels.inference._score import covariance_choice, robust_variance
from gpmodels.inference._specification import (
    NullRatio,
    Scores,
    Specification,
    as_named_in,
    with_extra,
)
from gpmodels.least_squares._fit import RegressionFit
from gpmodels.least_squares._refit import RegressionRefit
from gpmodels.least_squares._regression import Regression
from gpmodels.least_squares._shifts import RegressionShifts


class RegressionSpecification(Specification):
    """The models that lie about a `RegressionFit`."""

    fit: RegressionFit

    @property
    def used(self) -> Array:
        return self.fit.regression.used

    @property
    def _nulls(self) -> dict[str, float]:
        """The working values at which parameters have no effect; the intercept has none."""
        tested = (p for p in self.fit.parameters if p.null is not None)
        return {p.name: float(p.working(p.null)) for p in tested}

    @cached_property
    def llnull(self) -> float:
        fit, nulls, weight = self.fit, self._nulls, self.weight
        (intercept,) = fit.solution.w.keys() - nulls.keys()
        # With all else at its null, every curve is linear in its natural intercept.
        misses, design = fit.regression.linearized(nulls | {intercept: 0.0}, [intercept])
        level = design[:, 0]
        misses = misses - level * (weight @ (level * misses)) / (weight @ level**2)
        ratio = weight @ misses**2 / fit.solution.ssr
        return fit.llf - float(weight.sum()) / 2 * math.log(ratio)

    @property
    def null_ratio(self) -> NullRatio:
        fit = self.fit
        for name, value in fit.fixed.items():
            if value != fit.model._parameters[name].null:
                raise ValueError(
                    f"with {name} held at {value:g}, a constant is not a special case of "
                    f"{fit.label}; rank the two with gpm.compare."
                )
        if not (df := fit.size - 1):
            return NullRatio(0.0, 1.0, 0)
        statistic = max(2 * (fit.llf - self.llnull), 0.0)
        with withheld() as doubts:
            fit.warn_if_robust("The likelihood ratio", "f_pvalue is the robust test")
        return NullRatio(
            statistic, float(stats.chi2.sf(statistic, df)), df, tuple(doubts)
        )

    def nests(self, other: RegressionFit) -> bool:
        return self._embedded(other) is not None

    @quiet
    def _embedded(self, other: RegressionFit) -> dict[str, float] | None:
        """Return the point of this model that is another fit, if one is."""
        fit, theirs = self.fit, other.solution
        renamed = as_named_in(fit.data, other.data)
        if not {renamed.get(n, n) for n in theirs.free} <= set(fit.solution.free):
            return None
        w = fit.solution.w | {n: x for n, x in self._nulls.items() if n not in fit.fixed}
        given = {renamed.get(name, name): x for name, x in theirs.w.items()}
        w |= {name: x for name, x in given.items() if name in fit.solution.free}
        squares = fit.regression.squares(w)
        return w if math.isclose(squares, theirs.ssr, rel_tol=1e-9) else None

    def loglikeobs(self) -> Array:
        fit = self.fit
        spread = math.sqrt(fit.solution.ssr / fit.facts.nobs)
        return stats.norm.logpdf(fit.regression.innovations(fit.solution.w), 0, spread)

    @property
    def regular(self) -> list[str]:
        solution = self.fit.solution
        return [name for name in solution.free if name not in solution.unidentified]

    def _with(self, extra: Mapping[str, Array]) -> Regression:
        model = self.fit.model
        return model._of(with_extra(self.fit.data, extra), model._options)._regression

    @quiet
    def scores(
        self,
        names: list[str],
        extra: Mapping[str, Array],
        at: dict[str, float] | None,
        observed: bool | None,
    ) -> Scores:
        w = (at or self.fit.solution.w) | dict.fromkeys(extra, 0.0)
        if at is None and isinstance(self.fit.model, OLS | GLSAR):
            # The intercept of a linear model takes up the means, which would cost digits.
            extra = {name: x - x.mean() for name, x in extra.items()}
        misses, design = self._with(extra).linearized(w, [*names, *extra])
        variance = np.average(misses**2, weights=self.weight)
        information = design.T * self.weight @ design / variance
        return Scores(design * misses[:, None] / variance, information)

    @quiet
    def compare_lm(
        self,
        restricted: Any,
        demean: bool,
        use_lr: bool,
        cov_kwds: Mapping[str, Any] | None = None,
    ) -> tuple[float, float, int]:
        """Do the work of `LeastSquaresResults.compare_lm_test`, by statsmodels' formula.

        Its clustered statistic lacks a factor of n, which this one has.
        """
        fit, other = self.fit, fit_of(restricted)
        require_comparable(fit, other, "the two fits")
        if (df := fit.size - other.size) <= 0 or (w := self._embedded(other)) is None:
            raise ValueError(
                f"{other.label} is not a special case of {fit.label}; call the test on the "
                "larger model, or rank the two with gpm.compare."
            )
        misses, design = fit.regression.linearized(w, fit.solution.free)
        design = design / (np.abs(design).max(axis=0) + 1e-300)
        request = covariance_choice(fit, None, cov_kwds)
        mean = partial(np.average, axis=0, weights=self.weight)
        variance = mean(misses**2) * design.T * self.weight @ design
        if request.kind != "nonrobust":
            own = fit.regression.innovations(fit.solution.w)
            rows = design * (own if use_lr else misses)[:, None]
            rows = rows - mean(rows) if demean and not use_lr else rows
            variance = robust_variance(fit, rows, request)
        score = self.weight * misses @ design
        statistic = float(score @ np.linalg.pinv(variance, hermitian=True) @ score)
        return statistic, float(stats.chi2.sf(statistic, df)), df

    def shifts(self) -> RegressionShifts:
        regression, solution = self.fit.regression, self.fit.solution
        widened = self._with({SHIFT: np.ones(len(regression.history))})
        source = RegressionRefit(regression, solution.w, solution.free)
        point = np.array([[solution.w[name] for name in solution.free]])
        sums = np.array([solution.ssr])
        return RegressionShifts(
            source, widened, regression.response[None], point, sums, {}
        )
