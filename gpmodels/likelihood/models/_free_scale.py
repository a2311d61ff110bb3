"""The free-scale process, with a factor for each event number."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from gpmodels._checks import one_of, whole
from gpmodels._summary import listed, number
from gpmodels._typing import Data, Unpack
from gpmodels._warnings import BoundaryWarning
from gpmodels.base._arguments import ScaleArguments, passed_on
from gpmodels.inference._fit import Caution
from gpmodels.inference._sentences import change
from gpmodels.likelihood._fit import LikelihoodFit
from gpmodels.likelihood.models._scale_model import ScaleModel
from gpmodels.parts._trends import Free
from gpmodels.processes.families._assembly import scale_family
from gpmodels.processes.laws._log_family import LogFamily

_MOST_FACTORS = 200


def _max_k(options: Mapping[str, Any]) -> Any:
    """Return `max_k`, which is kept in a dict where the data have settled it."""
    last = options["max_k"]
    return last["reached"] if isinstance(last, dict) else last


class FreeScaleProcess(ScaleModel):
    """Finkelstein's scale model, in which each event number has a factor of its own.

    It needs several units, since one unit has only one gap for each factor.

    Parameters
    ----------
    {data}
    {zeros}
    {dist}
    monotone : bool
        Require 1 <= g_2 <= g_3 ..., so that the system never improves.
    max_k : int, optional
        Gaps from this event number on share one factor. By default it is the
        highest at which there is an event. At most 200.
    {exponent}
    {copula}
    {units}
    {records}

    Notes
    -----
    The gaps are independent, and with the baseline cdf F, gap k has the cdf::

        F_k(x) = F(g_k x)

    Here g_1 = 1, and g_k stays as it is from `max_k` on.

    References
    ----------
    - Finkelstein, M. (1993). A scale model of general repair. *Microelectronics
      Reliability* 33, 41-44.

    Examples
    --------
    >>> d = gpm.datasets.load("valve_seats")
    >>> model = gpm.FreeScaleProcess(d.gap, groups=d.unit, status=d.event, zeros=0.5)
    >>> model.param_names
        ['g_2', 'g_3', 'g_4', 'shape', 'scale']
    """

    _title = "Free-scale process"

    def __init__(
        self,
        gaps: Data,
        exog: Data = None,
        *,
        dist: Any = "weibull",
        monotone: bool = False,
        max_k: int | None = None,
        copula: str | None = None,
        order: int = 1,
        **shared: Unpack[ScaleArguments],
    ) -> None:
        one_of("monotone", monotone, (False, True))
        super().__init__(gaps, exog, **passed_on(locals()))

    @classmethod
    def _family_of(cls, options: Mapping[str, Any]) -> LogFamily:
        last = whole("max_k", _max_k(options), 2, _MOST_FACTORS)
        return scale_family(Free(last, options["monotone"]), options)

    @classmethod
    def _label_for(cls, options: dict[str, Any]) -> str:
        plain = {"max_k": _max_k(options)} if "max_k" in options else {}
        return super()._label_for(options | plain)

    @property
    def _learnt(self) -> tuple[str, ...]:
        return super()._learnt + ("max_k",) * isinstance(self._options["max_k"], dict)

    @classmethod
    def _options_for(
        cls, options: dict[str, Any], params: dict[str, Any]
    ) -> dict[str, Any]:
        last = options["max_k"] or 1 + max(
            sum(name.startswith("g_") for name in params), 1
        )
        return super()._options_for(options | {"max_k": last}, params)

    def _settled(self, options: dict[str, Any]) -> dict[str, Any]:
        history = self._history
        if len(history.sizes) < 2:
            raise ValueError(
                "FreeScaleProcess gives each event number its own scale, so it needs at "
                "least 2 units; name them with groups=, or fit a GeometricProcess."
            )
        if options["max_k"] is None:
            highest = max(int(history.k[history.event].max(initial=0)), 2)
            last: Any = {"reached": whole("max_k", highest, 2, _MOST_FACTORS)}
        else:
            last = whole("max_k", options["max_k"], 2, _MOST_FACTORS)
        return super()._settled(options | {"max_k": last})

    def _check_data(self) -> None:
        super()._check_data()
        history, last = self._history, _max_k(self._options)
        empty = np.setdiff1d(
            np.arange(1, last + 1), np.minimum(history.k[history.event], last)
        )
        if len(empty):
            raise ValueError(
                f"FreeScaleProcess needs an event at every event number up to {last}, "
                f"and there is none at k = {empty[0]}; lower max_k, or collect more."
            )

    def _trend_findings(self, fit: LikelihoodFit) -> list[str]:
        last = _max_k(self._options)
        words = change(-fit.w[f"g_{last}"])
        return [
            f"From k = {number(last)} on, gaps share one scale: each is {words} the first."
        ]

    def _cautions(self, fit: LikelihoodFit) -> list[Caution]:
        tied = [name for name in fit.estimate.boundary if name.startswith("g_")]
        if not tied:
            return super()._cautions(fit)
        message = (
            f"The monotone constraint ties {listed(tied)} to the factor before. The "
            "other errors take these ties as given; bootstrap() allows for them."
        )
        return [(BoundaryWarning, message), *super()._cautions(fit)]

    def _embeddings(self, given: dict[str, float]) -> Iterator[dict[str, float]]:
        given = dict(given)
        log_a, alpha = given.pop("a", 0.0), given.pop("alpha", 0.0)
        numbers = range(2, _max_k(self._options) + 1)
        implied = {f"g_{k}": (k - 1) * log_a + alpha * math.log(k) for k in numbers}
        pooled = [given[f"g_{k}"] for k in numbers if f"g_{k}" in given]
        implied = dict.fromkeys(implied, pooled[-1]) if pooled else implied
        return super()._embeddings(implied | given)

    def _check_regular(
        self, full: LikelihoodFit, restricted: LikelihoodFit, point: dict[str, float]
    ) -> None:
        super()._check_regular(full, restricted, point)
        if self._options["monotone"]:
            raise ValueError(
                "under the monotone constraint the likelihood ratio has no chi-squared "
                "law; test with monotone=False."
            )
