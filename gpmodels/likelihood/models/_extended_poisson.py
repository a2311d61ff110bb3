"""The extended Poisson process."""

from collections.abc import Iterator

import numpy as np

from gpmodels._warnings import BoundaryWarning
from gpmodels.inference._fit import Caution
from gpmodels.inference._sentences import change
from gpmodels.likelihood._fit import LikelihoodFit
from gpmodels.likelihood.models._trend_model import TrendModel
from gpmodels.parts._trends import TwoGeometric


class ExtendedPoissonProcess(TrendModel):
    """Wu and Clements-Croome's process, for bathtub patterns.

    The parameter of an exponent h(k) is called ``b_h`` here.

    Parameters
    ----------
    {data}
    {zeros}
    {dist}
    {exponent}
    {copula}
    {units}
    {records}

    Notes
    -----
    The gaps are independent, and with the baseline cdf F, gap k has the cdf::

        F_k(x) = F((weight a^(k-1) + (1 - weight) b^(k-1)) x)

    The two weights add up to 1, since any common factor is part of the scale, and a >= b
    tells the terms apart. If b < 1 < a, the gaps can first lengthen and then shorten.

    References
    ----------
    - Wu, S. and Clements-Croome, D. (2006). A novel repair model for imperfect
      maintenance. *IMA Journal of Management Mathematics* 17, 235-243.

    Examples
    --------
    >>> k = np.arange(120)
    >>> gaps = np.random.default_rng(1).weibull(3, 120) / (0.01 * 1.04**k + 0.99 * 0.9**k)
    >>> gpm.ExtendedPoissonProcess(gaps).fit().params[["a", "b"]].round(2).to_dict()
    {'a': 1.04, 'b': 0.89}
    """

    _title = "Extended Poisson process"
    _trend = TwoGeometric()

    def _trend_findings(self, fit: LikelihoodFit) -> list[str]:
        if fit.estimates.params["weight"] == 1:
            return [f"On average each gap is {change(-fit.w['a'])} the last."]
        k = np.arange(1.0, fit.facts.last_k + 1)
        longest = int(k[np.argmax(self._trend.log_scale(k, fit.w))])
        if 1 < longest < k[-1]:
            return [
                f"A bathtub: gaps lengthen up to k = {longest}, and shorten after it."
            ]
        return [
            f"No bathtub: the gaps {'shorten' if longest == 1 else 'lengthen'} throughout."
        ]

    def _cautions(self, fit: LikelihoodFit) -> list[Caution]:
        if "weight" not in fit.estimate.boundary:
            return super()._cautions(fit)
        message = (
            "The fit collapses to one geometric term: a second one adds nothing. "
            "Use a GeometricProcess, which gives the same law with two parameters fewer."
        )
        return [(BoundaryWarning, message), *super()._cautions(fit)]

    def _embeddings(self, given: dict[str, float]) -> Iterator[dict[str, float]]:
        return super()._embeddings({"b": given.get("a", 0.0), "weight": 0.0} | given)

    def _check_regular(
        self, full: LikelihoodFit, restricted: LikelihoodFit, point: dict[str, float]
    ) -> None:
        super()._check_regular(full, restricted, point)
        if point["a"] == point["b"] or abs(point["weight"]) > 700:
            raise ValueError(
                "with one geometric term the second has no effect, so the likelihood "
                "ratio has no chi-squared law; rank the two fits with gpm.compare."
            )
