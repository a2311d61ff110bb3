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
