"""Growth curves of the count of faults."""

from collections.abc import Mapping
from typing import Any

from gpmodels._checks import one_of
from gpmodels._typing import Data, Unpack
from gpmodels._warnings import IdentificationWarning
from gpmodels.base._arguments import LikelihoodArguments, passed_on
from gpmodels.forecasting._remaining import remaining_faults
from gpmodels.inference._fit import Caution
from gpmodels.likelihood._fit import LikelihoodFit
from gpmodels.likelihood._model import ProcessModel
from gpmodels.processes.families._growth import CURVES
from gpmodels.processes.laws._log_family import LogFamily
from gpmodels.processes.laws._traits import traits


class GrowthProcess(ProcessModel):
    """A growth model of software faults, which are found ever more slowly in the end.

    Parameters
    ----------
    {data}
    {zeros}
    curve : {"goel-okumoto", "musa-okumoto", "delayed-s", "gamma", "weibull"}
        G(u) is 1 - exp(-u); log(1 + u); the gamma cdf of shape 2; or the gamma or Weibull
        cdf with a free `shape`.
    {units}
    {records}

    Notes
    -----
    The faults are a Poisson process. With the G of `curve`, the mean count by the time t
    is::

        M(t) = omega G(t / scale)

    Except under "musa-okumoto", G rises to 1. So omega is the mean number of faults that
    there ever were, and the fit's `remaining_faults` says how many are left. The next
    event may then never come, so the fitted values are the means of gaps that do end.

    References
    ----------
    - Goel, A. L. and Okumoto, K. (1979). Time-dependent error-detection rate model for
      software reliability and other performance measures. *IEEE Transactions on
      Reliability* R-28, 206-211.
    - Musa, J. D. and Okumoto, K. (1984). A logarithmic Poisson execution time model for
      software reliability measurement. *Proceedings of the 7th International Conference
      on Software Engineering*, 230-238.

    Examples
    --------
    >>> d = gpm.datasets.load("musa_sys1")
    >>> res = gpm.GrowthProcess(d["gap"], status=d["event"], zeros=0.5).fit()
    >>> res.params.round().to_dict()
    {'omega': 142.0, 'scale': 28730.0}
    """

    _title = "Growth process"
    _is_poisson = True

    def __init__(
        self,
        gaps: Data,
        exog: Data = None,
        *,
        curve: str = "goel-okumoto",
        **shared: Unpack[LikelihoodArguments],
    ) -> None:
        super().__init__(gaps, exog, **passed_on(locals()))

    @classmethod
    def _family_of(cls, options: Mapping[str, Any]) -> LogFamily:
        return CURVES[one_of("curve", options["curve"], CURVES)]

    def _findings(self, fit: LikelihoodFit) -> list[str]:
        if traits(self._family).levels_off:
            return [
                f"The curve is {self._options['curve']}, and omega is the mean number "
                "of faults that a unit has in all."
            ]
        return ["The curve is musa-okumoto, whose count slows down but never levels off."]

    def _data_findings(self, fit: LikelihoodFit) -> list[str]:
        if not traits(self._family).levels_off or fit.estimate.unidentified:
            return []
        try:
            left = remaining_faults(fit, 0.05, 0).iloc[-1]
        except ValueError as error:  # the weights are fractions, or too many copies
            return [f"The faults that remain are not counted: {error}"]
        return [
            f"About {left['median']:g} faults remain (95% interval {left['lower']:g} "
            f"to {left['upper']:g}), if the curve holds."
        ]

    def _cautions(self, fit: LikelihoodFit) -> list[Caution]:
        if {"omega", "scale"}.isdisjoint(fit.estimate.unidentified):
            return []
        message = (
            "The count shows no sign of levelling off as this curve does, so it has no "
            "finite estimate, and the faults that remain are unknown; fit a "
            "PowerLawProcess, or test for longer."
        )
        return [(IdentificationWarning, message)]
