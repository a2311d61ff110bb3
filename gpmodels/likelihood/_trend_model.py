"""What the models share in which gap k has the cdf F(g(k) x)."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from gpmodels._checks import one_of, whole
from gpmodels._typing import Data
from gpmodels.base._arguments import LikelihoodArguments
from gpmodels.likelihood._model import ProcessModel
from gpmodels.parts._copulas import COPULAS
from gpmodels.parts._scipy_baseline import find_baseline
from gpmodels.parts._trends import Trend
from gpmodels.processes._family import Family
from gpmodels.processes._markov import MarkovFamily
from gpmodels.processes._scale import ScaleFamily

if TYPE_CHECKING:
    from typing_extensions import Unpack

_HIGHEST_ORDER = 20


def with_copula(margin: ScaleFamily, options: Mapping[str, Any]) -> Family:
    """Return `margin`, made Markov if a copula is named."""
    copula, order = options["copula"], options["order"]
    if whole("order", order, 1, _HIGHEST_ORDER) > 1 and copula != "gaussian":
        raise ValueError(f"order={order} needs copula='gaussian', not {copula!r}.")
    if copula is None:
        return margin
    return MarkovFamily(margin, COPULAS[one_of("copula", copula, COPULAS)], int(order))


def scale_family(trend: Trend, options: Mapping[str, Any]) -> Family:
    """Return the family of a trend, with the baseline and copula of the options."""
    return with_copula(ScaleFamily(trend, find_baseline(options["dist"])), options)


class TrendModel(ProcessModel):
    """A baseline, a trend without options of its own, and perhaps a copula."""

    _trend: Trend

    def __init__(
        self,
        gaps: Data,
        exog: Data = None,
        *,
        dist: Any = "weibull",
        copula: str | None = None,
        order: int = 1,
        **shared: "Unpack[LikelihoodArguments]",
    ) -> None:
        own: dict[str, Any] = {"dist": dist, "copula": copula, "order": order}
        super().__init__(gaps, exog, **own, **shared)

    @classmethod
    def _family_of(cls, options: Mapping[str, Any]) -> Family:
        return scale_family(cls._trend, options)
