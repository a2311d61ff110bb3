"""The renewal process."""

from gpmodels.likelihood._fit import LikelihoodFit
from gpmodels.likelihood.models._trend_model import TrendModel
from gpmodels.parts._trends import Level


class RenewalProcess(TrendModel):
    """Gaps that all have one law: each repair makes the system as good as new.

    With ``dist="exponential"`` this is the Poisson process.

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
    The gaps are independent, and each has the baseline's cdf F and density f. With
    d_k = 1 for a gap that ends in an event and 0 for a censored one, the log-likelihood
    is::

        sum_k d_k ln f(x_k) + (1 - d_k) ln(1 - F(x_k))

    References
    ----------
    - Cook, R. J. and Lawless, J. F. (2007). *The Statistical Analysis of Recurrent
      Events*. New York: Springer.
    - Cox, D. R. and Lewis, P. A. W. (1966). *The Statistical Analysis of Series of
      Events*. London: Chapman and Hall.

    Examples
    --------
    >>> res = gpm.RenewalProcess([9, 7, 8, 4, 5, 3], dist="exponential").fit()
    >>> print(f"{res.params['scale']:.1f}")
    6.0
    """

    _title = "Renewal process"
    _trend = Level()

    def _trend_findings(self, fit: LikelihoodFit) -> list[str]:
        return ["In this model the gaps have no trend."]
