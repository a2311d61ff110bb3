"""The doubly geometric process."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from gpmodels._checks import one_of, positive
from gpmodels._summary import number
from gpmodels._typing import Data
from gpmodels._warnings import IdentificationWarning
from gpmodels.base._arguments import LikelihoodArguments
from gpmodels.inference._fit import Caution
from gpmodels.inference._sentences import evidence
from gpmodels.likelihood._fit import LikelihoodFit
from gpmodels.likelihood._model import ProcessModel
from gpmodels.likelihood._trend_model import with_copula
from gpmodels.parts._exponents import EXPONENTS
from gpmodels.parts._scipy_baseline import find_baseline
from gpmodels.parts._trends import Geometric
from gpmodels.processes._family import Family
from gpmodels.processes._scale import DoublyFamily

if TYPE_CHECKING:
    from typing_extensions import Unpack


class DoublyGeometricProcess(ProcessModel):
    """Wu's doubly geometric process: gap k has the cdf F(a^(k-1) (x / time_scale)^h(k)).

    The shape of the gaps changes with k, and their trend can turn.

    Parameters
    ----------
    {data}
    {zeros}
    {dist}
    {h}
    time_scale : float or "estimate"
        The length of gap that the power h(k) leaves as it is. With a number, the
        fit depends on the unit of time. "estimate" removes that dependence, but
        is not identified where h(k) = 1.
    {copula}
    {units}

    Examples
    --------
    >>> gaps = gpm.datasets.load("musa_135")["gap"]
    >>> res = gpm.DoublyGeometricProcess(gaps, zeros=0.5).fit()
    >>> res.params[["a", "b"]].round(3).to_dict()
    {'a': 0.987, 'b': -0.259}
    """

    _title = "Doubly geometric process"

    def __init__(
        self,
        gaps: Data,
        exog: Data = None,
        *,
        dist: Any = "weibull",
        h: str = "log-power",
        time_scale: float | str = 1,
        copula: str | None = None,
        order: int = 1,
        **shared: "Unpack[LikelihoodArguments]",
    ) -> None:
        own: dict[str, Any] = {
            "dist": dist,
            "h": h,
            "time_scale": time_scale,
            "copula": copula,
            "order": order,
        }
        super().__init__(gaps, exog, **own, **shared)

    @classmethod
    def _family_of(cls, options: Mapping[str, Any]) -> Family:
        if isinstance(time_scale := options["time_scale"], str):
            one_of("time_scale", time_scale, ("estimate",))
        unit = None if time_scale == "estimate" else positive("time_scale", time_scale)
        form = EXPONENTS[one_of("h", options["h"], EXPONENTS)]
        margin = DoublyFamily(Geometric(), find_baseline(options["dist"]), form, unit)
        return with_copula(margin, options)

    def _findings(self, fit: LikelihoodFit) -> list[str]:
        form, last = EXPONENTS[self._options["h"]], fit.facts.last_k
        first, final = fit.first_and_last_median()
        doubt = evidence(fit, "b", "a geometric process")
        lines = [
            f"With h(k) = {form.formula}, the median gap goes from {number(first, 4)} at "
            f"k = 1 to {number(final, 4)} at k = {last}{doubt}."
        ]
        if self._options["time_scale"] != "estimate":
            also = ", and on the origin of the covariates" if self._data.names else ""
            lines.append(
                f"This fit depends on the unit of time{also}: hours and days give "
                "different models. time_scale='estimate' removes that."
            )
        else:
            lines.append(
                "time_scale is not identified where h(k) = 1, so the test of b is only "
                "a rough guide."
            )
        return lines

    def _cautions(self, fit: LikelihoodFit) -> list[Caution]:
        estimate = fit.estimate
        if "time_scale" not in estimate.free or "time_scale" in estimate.unidentified:
            return []
        if "b" not in estimate.free or fit.estimates.pvalues["b"] < 0.05:
            return []
        null = self._parameters["b"].null
        return [(
            IdentificationWarning,
            f"time_scale is not identified at b = {null:g}, and b is within its error of "
            "that. Do not interpret time_scale, scale or their errors; give time_scale "
            "a value, or fit a GeometricProcess.",
        )]  # fmt: skip
