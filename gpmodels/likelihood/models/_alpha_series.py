"""The alpha-series process."""

import math

from gpmodels.inference._sentences import change, evidence
from gpmodels.likelihood._fit import LikelihoodFit
from gpmodels.likelihood.models._trend_model import TrendModel
from gpmodels.parts._trends import AlphaSeries


class AlphaSeriesProcess(TrendModel):
    """Braun, Li and Zhao's alpha-series process: gap k has the cdf F(k^alpha x).

    Gaps shorten if alpha > 0, but for alpha <= 1 slowly enough that the count of
    events stays finite.

    Parameters
    ----------
    {data}
    {zeros}
    {dist}
    {exponent}
    {copula}
    {units}
    {records}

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
