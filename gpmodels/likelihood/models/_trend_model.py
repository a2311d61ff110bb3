"""The model of a plain trend."""

from collections.abc import Mapping
from typing import Any

from gpmodels._typing import Data, Unpack
from gpmodels.base._arguments import ScaleArguments, passed_on
from gpmodels.likelihood.models._scale_model import ScaleModel
from gpmodels.parts._trends import ScaleTrend
from gpmodels.processes.families._assembly import scale_family
from gpmodels.processes.laws._log_family import LogFamily


class TrendModel(ScaleModel):
    """A baseline, a trend without options of its own, and perhaps a copula."""

    _trend: ScaleTrend

    def __init__(
        self,
        gaps: Data,
        exog: Data = None,
        *,
        dist: Any = "weibull",
        copula: str | None = None,
        order: int = 1,
        **shared: Unpack[ScaleArguments],
    ) -> None:
        super().__init__(gaps, exog, **passed_on(locals()))

    @classmethod
    def _family_of(cls, options: Mapping[str, Any]) -> LogFamily:
        return scale_family(cls._trend, options)
