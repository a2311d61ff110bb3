"""The results of a fit of the multivariate geometric law."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from gpmodels._summary import Summary, Table
from gpmodels._typing import Array
from gpmodels._warnings import (
    quiet,
)
from gpmodels.base._likelihood import LikelihoodResults
from gpmodels.base._refusal import refusal
from gpmodels.base._results import Results
from gpmodels.graphics._lives import survival
from gpmodels.inference._wald import mixed_chi2_sf
from gpmodels.multivariate._distribution import MultivariateGeometric
from gpmodels.multivariate._fit import ShockFit, some
from gpmodels.multivariate._lives import Lives
from gpmodels.multivariate._search import (
    chi_bar_sf,
    chi_bar_weights,
    expected_covariance,
)
from gpmodels.multivariate._shocks import Shocks
from gpmodels.stats._result import HypothesisTest

MOST_FOR_WIDE = 8
_MOST_DRAWN = 8


def _not_offered(name: str) -> Any:
    def refuse(self: Any) -> None:
        raise AttributeError(f"{name} is not offered for this model; use cov_params().")

    return property(refuse, doc="Not offered.")


class MultivariateGeometricResults(Results, LikelihoodResults):
    """A fitted `MultivariateGeometricModel`.

    Each theta of several devices is tested against 1, which means no common shock.

    Attributes
    ----------
    llf : float
    converged : bool

    Examples
    --------
    >>> law = gpm.MultivariateGeometric.from_shocks({0: 0.5, 1: 0.5, (0, 1): 1.2})
    >>> res = gpm.MultivariateGeometricModel(law.rvs(500, rng=0)).fit()
    >>> res.distribution.is_narrow, res.test_narrow().pvalue < 0.001
    (False, True)
    """

    _fit: ShockFit
    cov_type = "nonrobust"

    @property
    def distribution(self) -> MultivariateGeometric:
        """The fitted law. Its lives start at 1, whatever `start` was."""
        return MultivariateGeometric(Shocks(self._fit.marks, self._fit.estimate.rates))

    @property
    def _common(self) -> Array:
        return self._fit.marks.sum(axis=1) > 1

    def _ratio(
        self,
        null: str,
        finding: str,
        statistic: float,
        pvalue: float,
        df: int,
        least: float,
    ) -> HypothesisTest:
        rare = (
            "Some patterns of failure are expected fewer than 5 times, so the p-value is "
            "rough, and usually too large; fewer shocks give a sharper test."
        )
        notes = (rare,) if least < 5 else ()
        return HypothesisTest(
            "Likelihood-ratio", null, statistic, pvalue, finding, {"df": df}, notes
        )

    @quiet
    def test_independence(self) -> HypothesisTest:
        """Test that the devices fail independently, by the likelihood ratio.

        Notes
        -----
        The statistic is 2 (llf - llf_0), where the null fit has theta = 1 for each of the
        d sets of several devices. In a wide fit it is chi-squared with d degrees of
        freedom.

        In a narrow fit the null lies on the boundary, and the law is a mixture of
        chi-squared ones with 0 to d degrees. The weight of j degrees is the probability
        that j of those thetas are estimated below 1, by the expected information. Past 8
        devices the p-value is Kodde and Palm's upper bound.

        References
        ----------
        - Self, S. G. and Liang, K.-Y. (1987). Asymptotic properties of maximum likelihood
          estimators and likelihood ratio tests under nonstandard conditions. *Journal of
          the American Statistical Association* 82, 605-610.
        - Kodde, D. A. and Palm, F. C. (1986). Wald criteria for jointly testing equality
          and inequality restrictions. *Econometrica* 54, 1243-1248.
        """
        model, fit, common = self.model, self._fit, self._common
        cycles, event, names = fit.lives
        if not common.any() or (~common).sum() < len(names):
            raise ValueError(
                "this test needs a shock to each single device and some common one; add "
                "them to shocks."
            )
        failures, exposure = event.sum(axis=0), cycles.sum(axis=0)
        survival = np.log1p(-failures / exposure)
        llf = failures @ np.log(failures / exposure) + (exposure - failures) @ survival
        statistic, df, least = _clean(2 * (self.llf - llf)), int(common.sum()), np.inf
        pvalue = mixed_chi2_sf(statistic, df, model.sense == "narrow")
        if len(names) <= MOST_FOR_WIDE:
            rates = np.r_[-survival, np.zeros(df)]
            covariance, least = expected_covariance(fit.cycles, fit.marks, rates)
            if model.sense == "narrow":
                pvalue = chi_bar_sf(
                    statistic, chi_bar_weights(covariance[np.ix_(common, common)])
                )
        return self._ratio(
            "independent devices", "their lives are related", statistic, pvalue, df, least
        )

    @quiet
    def test_narrow(self) -> HypothesisTest:
        """Test the narrow law against the wide one with the same shocks.

        Notes
        -----
        The statistic is 2 (llf_wide - llf_narrow). Both laws have the same parameters, so
        it is 0 unless a theta wants to pass 1. Its law is a mixture of chi-squared ones
        over the thetas that may be at 1: those whose logs lie within sqrt(ln n) errors of
        0, for n systems (Andrews and Soares's selection).

        References
        ----------
        - Kodde, D. A. and Palm, F. C. (1986). Wald criteria for jointly testing equality
          and inequality restrictions. *Econometrica* 54, 1243-1248.
        - Andrews, D. W. K. and Soares, G. (2010). Inference for parameters defined by
          moment inequalities using generalized moment selection. *Econometrica* 78,
          119-157.
        """
        model, fit = self.model, self._fit
        if len(model.endog_names) > MOST_FOR_WIDE or not self._common.any():
            raise ValueError(
                f"this test needs a common shock, and at most {MOST_FOR_WIDE} devices; fit "
                "such a model."
            )
        narrow, wide = (
            fit.estimate if sense == model.sense else fit.search(sense)
            for sense in ("narrow", "wide")
        )
        statistic = _clean(2 * (wide.llf - narrow.llf))
        covariance, least = expected_covariance(fit.cycles, fit.marks, narrow.rates)
        near = self._common & (
            narrow.rates**2 <= np.log(self.nobs) * covariance.diagonal()
        )
        pvalue = 1.0
        if near.any():
            precision = np.linalg.pinv(covariance[np.ix_(near, near)], hermitian=True)
            pvalue = chi_bar_sf(statistic, chi_bar_weights(precision))
        finding = "independent shocks cannot explain these lives"
        return self._ratio(
            "a narrow law", finding, statistic, pvalue, int(near.sum()), least
        )

    def summary(self, *, title: str | None = None, alpha: float = 0.05) -> Summary:
        """Return the estimates, and in plain words what they mean and what to beware of."""
        model, facts, law = self.model, self._fit.facts, self.distribution
        left = {"Sense": model.sense, "Method": "maximum likelihood"}
        left |= {"Converged": "yes" if self.converged else "NO"}
        left |= {"Systems / Devices": f"{facts.nobs} / {law.dim}"}
        left |= {
            "Failures / Censored": f"{facts.events} / {facts.nobs * law.dim - facts.events}"
        }
        values = {
            "Log-Likelihood": self.llf,
            "AIC": self.aic,
            "AICc": self.aicc,
            "BIC": self.bic,
        }
        right = {"Parameters": str(self.df_model)} | {
            k: f"{x:.3f}" for k, x in values.items()
        }
        means = [
            f"{name}: {mean:.4g}"
            for name, mean in zip(model.endog_names, law.mean(), strict=True)
        ]
        notes = [
            f"Mean lives in cycles, for the devices in order from 0, are {some(means)}."
        ]
        if not law.is_narrow:
            notes.append(
                f"The theta of {law.failing_subset} is above 1, so the fitted law is not "
                "narrow; test_narrow() says whether that is more than chance."
            )
        notes += [message for _, message in self._fit.cautions()]
        if model.sense == "narrow" and self._common.any():
            notes.append("A theta cannot pass 1, so the p-values are one-sided.")
        if model._start == 0:
            notes.append(
                "The data start at 0, so 1 was added to each life that ended in a failure."
            )
        tables = [Table.of_facts(left, right), self._estimates.table(alpha)]
        return Summary(title or "Multivariate geometric law", tables, notes)

    def plot(self, ax: Any = None) -> Any:
        """Draw observed and fitted survival, by device and of the first failure."""
        return survival(_curves(self._fit.lives, self.distribution), self.nobs, ax)

    @property
    def normalized_cov_params(self) -> pd.DataFrame:
        """The same as `cov_params`."""
        return self.cov_params()

    covjac, covjhj, bsejac, bsejhj = map(
        _not_offered, ("covjac", "covjhj", "bsejac", "bsejhj")
    )
    predict = refusal("predict", "use distribution")
    get_prediction = refusal("get_prediction", "use distribution")
    get_nlfun = refusal("get_nlfun", "use distribution")
    bootstrap = refusal("bootstrap", "refit draws from distribution.rvs")


def _clean(statistic: float) -> float:
    return float(statistic) if statistic > 1e-6 else 0.0


def _curves(
    lives: Lives, law: MultivariateGeometric
) -> Iterator[tuple[str, Array, Array, Array]]:
    """Yield Kaplan and Meier's survival and the fitted one, by device and of the first."""
    cycles, event, names = lives
    curves = [
        (f"device {name}", cycles[:, i], event[:, i], law.marginal(i))
        for i, name in enumerate(names[:_MOST_DRAWN])
    ]
    if len(names) > 1:
        first = cycles.min(axis=1)
        seen = (event & (cycles == first[:, None])).any(axis=1)
        curves.append(("first failure", first, seen, law.minimum()))
    for label, life, failed, fitted in curves:
        k = np.unique(np.linspace(0, life.max(), 40).round())
        observed = stats.ecdf(stats.CensoredData.right_censored(life, ~failed))
        yield label, k, observed.sf.evaluate(k), fitted.sf(k[:, None])
