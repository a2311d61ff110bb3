"""The geometric and semi-geometric processes."""

from typing import Any

from gpmodels._typing import Data, Unpack
from gpmodels.base._arguments import ScaleArguments, passed_on
from gpmodels.inference._sentences import change, evidence
from gpmodels.likelihood._fit import LikelihoodFit
from gpmodels.likelihood.models._trend_model import TrendModel
from gpmodels.parts._trends import Geometric


class GeometricProcess(TrendModel):
    """Lam's geometric process: gap k has the cdf F(a^(k-1) x).

    Gaps shorten if a > 1 and lengthen if a < 1. It is also known as the
    quasi-renewal process with ratio 1 / a.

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
    >>> res = gpm.GeometricProcess(gaps, zeros=0.5).fit()
    >>> print(f"{res.params['a']:.4f} {res.aic:.3f}")
    0.9773 1925.023
    """

    _title = "Geometric process"
    _trend = Geometric()

    def _trend_findings(self, fit: LikelihoodFit) -> list[str]:
        if fit.w["a"] == 0:
            return ["With a = 1 the gaps have no trend."]
        words = change(-fit.w["a"])
        doubt = evidence(fit, "a", "no trend")
        return [f"On average each gap is {words} the last{doubt}."]


class SemiGeometricProcess(GeometricProcess):
    """Wu and Wang's semi-geometric process: geometric margins, joined by a copula.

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
    >>> res = gpm.SemiGeometricProcess(gaps, zeros=0.5, copula="gumbel").fit()
    >>> print(f"{res.params['theta']:.3f} {res.aic:.3f}")
    1.124 1923.039
    """

    _title = "Semi-geometric process"

    def __init__(
        self,
        gaps: Data,
        exog: Data = None,
        *,
        dist: Any = "weibull",
        copula: str | None = "gaussian",
        order: int = 1,
        **shared: Unpack[ScaleArguments],
    ) -> None:
        super().__init__(gaps, exog, **passed_on(locals()))
