"""The trend-renewal process."""

from collections.abc import Iterator, Mapping
from typing import Any

from gpmodels._typing import Data, Unpack
from gpmodels.base._arguments import LikelihoodArguments, passed_on
from gpmodels.likelihood._fit import LikelihoodFit
from gpmodels.likelihood._model import ProcessModel
from gpmodels.likelihood.models._poisson import rate_finding
from gpmodels.parts._scipy_baseline import find_baseline
from gpmodels.processes.families._trend_renewal import TrendRenewalFamily
from gpmodels.processes.laws._log_family import LogFamily


class TrendRenewalProcess(ProcessModel):
    """Lindqvist's trend-renewal process: a renewal process on a clock that changes pace.

    Parameters
    ----------
    {data}
    {zeros}
    {fixed_dist}
    {units}
    {records}

    Notes
    -----
    For events at T_1, T_2, ..., these increments are independent draws from the baseline
    with scale 1::

        (T_k / scale)^power - (T_(k-1) / scale)^power

    With power = 1 it is a renewal process, and with an exponential baseline a power-law
    one.

    References
    ----------
    - Lindqvist, B. H., Elvebakk, G. and Heggland, K. (2003). The trend-renewal process
      for statistical analysis of repairable systems. *Technometrics* 45, 31-44.

    Examples
    --------
    >>> gaps = gpm.datasets.load("musa_135")["gap"]
    >>> gpm.TrendRenewalProcess(gaps, zeros=0.5).fit().params.round(2).to_dict()
    {'power': 0.5, 'shape': 0.85, 'scale': 4.26}
    """

    _title = "Trend-renewal process"

    def __init__(
        self,
        gaps: Data,
        exog: Data = None,
        *,
        dist: Any = "weibull",
        **shared: Unpack[LikelihoodArguments],
    ) -> None:
        super().__init__(gaps, exog, **passed_on(locals()))

    @classmethod
    def _family_of(cls, options: Mapping[str, Any]) -> LogFamily:
        return TrendRenewalFamily(find_baseline(options["dist"]))

    def _findings(self, fit: LikelihoodFit) -> list[str]:
        return [rate_finding(fit, "power", 1)]

    def _embeddings(self, given: dict[str, float]) -> Iterator[dict[str, float]]:
        yield from super()._embeddings(given)
        if "power" not in given:  # a power-law process, whose shape is this one's power
            yield from super()._embeddings(
                {"power" if n == "shape" else n: x for n, x in given.items()}
            )
