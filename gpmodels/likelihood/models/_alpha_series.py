"""The alpha-series process."""

import math

from gpmodels.inference._sentences import change, evidence
from gpmodels.likelihood._fit import LikelihoodFit
from gpmodels.likelihood.models._trend_model import TrendModel
from gpmodels.parts._trends import AlphaSeries


class AlphaSeriesProcess(TrendModel):
    """Braun, Li and Zhao's alpha-series process: gaps that scale as a power of k.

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

        F_k(x) = F(k^alpha x)

    Gaps shorten if alpha > 0. For alpha <= 1 they do so slowly enough that their means
    have no finite sum, and the count of events stays finite.

    References
    ----------
    - Braun, W. J., Li, W. and Zhao, Y. Q. (2005). Properties of the geometric and related
      processes. *Naval Research Logistics* 52, 607-616.

    Examples
    --------
    >>> gaps = gpm.datasets.load("musa_135")["gap"]
    >>> print(f"{gpm.AlphaSeriesProcess(gaps, zeros=0.5).fit().params['alpha']:.3f}")
    -0.877
    """

    _title = "Alpha-series process"
    _trend = AlphaSeries()

    def _trend_findings(self, fit: LikelihoodFit) -> list[str]:
        words = change(-fit.estimates.params["alpha"] * math.log(2))
        doubt = evidence(fit, "alpha", "no trend")
        return [f"On average gap 2k is {words} gap k{doubt}."]
