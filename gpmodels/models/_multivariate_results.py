"""The results of a fit of the multivariate geometric law."""

import dataclasses
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._lazy import graphics
from gpmodels._saved import public_name
from gpmodels._summary import Summary, Table
from gpmodels._typing import Array
from gpmodels._warnings import (
    BoundaryWarning,
    ConvergenceWarning,
    IdentificationWarning,
    quiet,
)
from gpmodels.estimation._shock_fit import (
    ShockEstimate,
    chi_bar_sf,
    chi_bar_weights,
    expected_covariance,
)
from gpmodels.models._criteria import Criteria, Facts, digest
from gpmodels.models._inference import Estimates, Inference, mixed_chi2_sf, refusal
from gpmodels.models._notes import listed
from gpmodels.models._statsmodels_data import LikelihoodResults
from gpmodels.multivariate._distribution import MultivariateGeometric
from gpmodels.multivariate._shocks import Shocks
from gpmodels.multivariate._subsets import subset_at
from gpmodels.parts._parameter import Parameter
from gpmodels.stats._result import HypothesisTest

MOST_FOR_WIDE = 8


def _some(items: list[Any]) -> str:
    return listed(items if len(items) < 8 else [*items[:6], f"{len(items) - 6} more"])


def _not_offered(name: str) -> Any:
    def refuse(self: Any) -> None:
        raise AttributeError(f"{name} is not offered for this model; use cov_params().")

    return property(refuse, doc="Not offered.")


class MultivariateGeometricResults(Criteria, Inference, LikelihoodResults):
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

    scale, k_constant, cov_type, exog = 1.0, 0, "nonrobust", None
    _measure = "maximum likelihood of lives"

    def __init__(self, model: Any, estimate: ShockEstimate) -> None:
        self.model, self._estimate = model, estimate
        self.converged, self.df_model = estimate.converged, model.nparams

    @property
    def llf(self) -> float:
        """The log-likelihood."""
        return self._estimate.llf

    @cached_property
    def _facts(self) -> Facts:  # type: ignore[override]
        cycles, event, _ = self.model._lives
        signed = np.where(event, cycles, -cycles)
        rows, mark = len(cycles), digest(signed[np.lexsort(signed.T)])
        return Facts(rows, int(event.sum()), rows, int(cycles.max()), 0, mark)

    @cached_property
    def _estimates(self) -> Estimates:  # type: ignore[override]
        model, estimate, parameters, excuses = self.model, self._estimate, [], {}
        for i, (name, shock) in enumerate(
            zip(model.param_names, model._shocks, strict=True)
        ):
            null = 1.0 if len(shock) > 1 else None
            bounded = model.sense == "narrow" or len(shock) == 1
            parameters.append(
                Parameter(name, 0, 1 if bounded else np.inf, null, bounded, bounded)
            )
            if estimate.unidentified[i]:
                excuses[name] = "not identified"
            elif estimate.rates[i] == 0 and (
                bounded or estimate.covariance[i, i] < 1e-20
            ):
                excuses[name] = "boundary"
        direct = np.array([p.direct for p in parameters])
        slope = np.where(direct, np.exp(-estimate.rates), 1.0)
        working = np.where(direct, slope, -estimate.rates)
        return Estimates(
            parameters, working, estimate.covariance * np.outer(slope, slope), {}, excuses
        )

    @property
    def _label(self) -> str:
        return f"MultivariateGeometricModel({self.model.sense}, {self.df_model} shocks)"

    @property
    def distribution(self) -> MultivariateGeometric:
        """The fitted law. Its lives start at 1, whatever `start` was."""
        return MultivariateGeometric(Shocks(self.model._marks, self._estimate.rates))

    @property
    def _common(self) -> Array:
        return self.model._marks.sum(axis=1) > 1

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

        In a narrow fit the null lies on the boundary, and the p-value comes from the
        mixture of chi-squared laws that the information implies. Past 8 devices it
        is Kodde and Palm's upper bound.
        """
        model, common = self.model, self._common
        cycles, event, names = model._lives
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
            covariance, least = expected_covariance(
                model._likelihood.cycles, model._marks, rates
            )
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

        Both have the same parameters, so the statistic is 0 unless a theta wants to
        pass 1. Its law is a mixture of chi-squared ones over the thetas that may be
        at 1: those within sqrt(ln n) errors of it (Andrews and Soares's selection).
        """
        model = self.model
        if len(model._devices) > MOST_FOR_WIDE or not self._common.any():
            raise ValueError(
                f"this test needs a common shock, and at most {MOST_FOR_WIDE} devices; fit "
                "such a model."
            )
        narrow, wide = (
            self._estimate if sense == model.sense else model._estimate(sense)
            for sense in ("narrow", "wide")
        )
        statistic = _clean(2 * (wide.llf - narrow.llf))
        covariance, least = expected_covariance(
            model._likelihood.cycles, model._marks, narrow.rates
        )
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

    def _cautions(self) -> list[tuple[Any, str]]:
        found: list[tuple[Any, str]] = []
        excuses, impossible = self._estimates.excuses, self._estimate.impossible
        if not self.converged:
            found.append(
                (ConvergenceWarning, "The search did not converge; choose fewer shocks.")
            )
        if vague := [name for name, why in excuses.items() if why != "boundary"]:
            message = f"The data do not identify {_some(vague)}; choose fewer shocks."
            found.append((IdentificationWarning, message))
        edges = [name for name, why in excuses.items() if why == "boundary"]
        causes = [f"{_some(edges)} at 1"] if edges else []
        if impossible:
            sets = _some([subset_at(position) for position in impossible])
            causes.append(
                f"the probability 0 for a cycle that fails just the devices {sets}"
            )
        if causes:
            message = f"The fit lies on the boundary, with {' and '.join(causes)}."
            message += " The errors take that as given."
            found.append((BoundaryWarning, message))
        return found

    def summary(self, *, title: str | None = None, alpha: float = 0.05) -> Summary:
        """Return the estimates, and in plain words what they mean and what to beware of."""
        model, facts, law = self.model, self._facts, self.distribution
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
            for name, mean in zip(model._devices, law.mean(), strict=True)
        ]
        notes = [
            f"Mean lives in cycles, for the devices in order from 0, are {_some(means)}."
        ]
        if not law.is_narrow:
            notes.append(
                f"The theta of {law.failing_subset} is above 1, so the fitted law is not "
                "narrow; test_narrow() says whether that is more than chance."
            )
        notes += [message for _, message in self._cautions()]
        if model.sense == "narrow" and self._common.any():
            notes.append("A theta cannot pass 1, so the p-values are one-sided.")
        if model._start == 0:
            notes.append(
                "The data start at 0, so 1 was added to each life that ended in a failure."
            )
        tables = [Table.of_facts(left, right), self._estimates_table(alpha)]
        return Summary(title or "Multivariate geometric law", tables, notes)

    def plot(self, ax: Any = None) -> Any:
        """Draw observed and fitted survival, by device and of the first failure."""
        return graphics().lives(self, ax)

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

    def _state(self) -> tuple[str, str, dict[str, Any]]:
        values = {"model": self.model._state()[2], "estimate": self._estimate._asdict()}
        return (
            public_name(type(self.model)),
            "fit",
            values | {"facts": dataclasses.asdict(self._facts)},
        )

    @classmethod
    def _restore(
        cls, model: Any, values: dict[str, Any]
    ) -> "MultivariateGeometricResults":
        results = cls(model, ShockEstimate(**values["estimate"]))
        results._facts = Facts(**values["facts"])
        return results

    def __repr__(self) -> str:
        return f"<MultivariateGeometricModel fit: llf {self.llf:.3f}; see .summary()>"


def _clean(statistic: float) -> float:
    return float(statistic) if statistic > 1e-6 else 0.0
