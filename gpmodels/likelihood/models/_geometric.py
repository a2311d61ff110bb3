"""The geometric and semi-geometric processes."""

from typing import Any

from gpmodels._typing import Data, Unpack
from gpmodels.base._arguments import ScaleArguments, passed_on
from gpmodels.inference._sentences import change, evidence
from gpmodels.likelihood._fit import LikelihoodFit
from gpmodels.likelihood.models._trend_model import TrendModel
from gpmodels.parts._trends import Geometric


class GeometricProcess(TrendModel):
    """Lam's geometric process: gaps shorten if a > 1, and lengthen if a < 1.

    It is also known as the quasi-renewal process with ratio 1 / a.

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

        F_k(x) = F(a^(k-1) x)

    So a^(k-1) x_k is a renewal process, and each mean gap is the last over a.

    References
    ----------
    - Lam, Y. (1988). Geometric processes and replacement problem. *Acta Mathematicae
      Applicatae Sinica* 4, 366-377.
    - Wang, H. and Pham, H. (1996). A quasi renewal process and its applications in
      imperfect maintenance. *International Journal of Systems Science* 27, 1055-1062.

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

    Notes
    -----
    With the baseline cdf F, gap k has the cdf F_k(x) = F(a^(k-1) x) and the density f_k.
    The values u_k = F_k(x_k) form a Markov chain. With the copula density c, the density
    of gap k given the past is::

        f_k(x_k) c(u_(k-1), u_k)

    `Copula` gives each family's formula. With an `order` above 1, the normal scores of
    the u_k follow an autoregression.

    References
    ----------
    - Wu, S. and Wang, G. (2018). The semi-geometric process and some properties. *IMA
      Journal of Management Mathematics* 29, 229-245.
    - Joe, H. (1997). *Multivariate Models and Multivariate Dependence Concepts*. London:
      CRC Press.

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
