"""Scale models whose parameters the data decide: segments, or a factor for each k."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from gpmodels._checks import one_of, whole
from gpmodels._summary import number
from gpmodels._typing import Data
from gpmodels._warnings import BoundaryWarning
from gpmodels.estimation._thresholds import ThresholdSearch
from gpmodels.models._likelihood_model import ProcessModel
from gpmodels.models._notes import change, evidence, listed
from gpmodels.models._results import ProcessResults
from gpmodels.models._scale_models import with_copula
from gpmodels.parts._scipy_baseline import find_baseline
from gpmodels.parts._trends import Free, Segments, Trend
from gpmodels.processes._family import Family
from gpmodels.processes._sample import Sample
from gpmodels.processes._scale import ScaleFamily

_MOST_THRESHOLDS = 20
_MOST_FACTORS = 200


def _family_with(trend: Trend, options: dict[str, Any]) -> Family:
    margin = ScaleFamily(trend, find_baseline(options["dist"]))
    return with_copula(margin, options["copula"], options["order"])


def _checked(thresholds: Any) -> list[int]:
    numbers = [whole("thresholds", k, least=2) for k in np.ravel(thresholds).tolist()]
    if (
        any(a >= b for a, b in itertools.pairwise(numbers))
        or len(numbers) > _MOST_THRESHOLDS
    ):
        raise ValueError(
            f"thresholds must be at most {_MOST_THRESHOLDS} event numbers in rising "
            f"order, not {numbers}."
        )
    return numbers


class ThresholdGeometricProcess(ProcessModel):
    """Chan, Yu, Lam and Ho's threshold process: a geometric process in each segment.

    In the segment that begins at event number M, gap k has the scale
    ``scale_i / a_i^(k - M)``. All segments share the shape.

    Parameters
    ----------
    {data}
    {zeros}
    {dist}
    thresholds : sequence of int, optional
        The event number at which each new segment begins.
    n_thresholds : int or "bic", optional
        Search for this many thresholds, or with "bic" (the default without
        `thresholds`) for the number that BIC prefers. The search is exact, runs
        when the model is made, and counts each threshold as a parameter.
    max_thresholds : int
        The most that "bic" considers.
    min_segment : int
        The fewest events in a segment that the search considers.
    {copula}

    Attributes
    ----------
    thresholds : list of int

    Examples
    --------
    >>> gaps = gpm.datasets.load("coal_mining")["gap"]
    >>> gpm.ThresholdGeometricProcess(gaps, zeros=0.5, n_thresholds=1).thresholds
    [125]
    """

    _title = "Threshold geometric process"

    def __init__(
        self,
        gaps: Data,
        exog: Data = None,
        *,
        groups: Data = None,
        status: Data = None,
        zeros: float | str = "auto",
        missing: str = "raise",
        dist: Any = "weibull",
        thresholds: Sequence[int] | None = None,
        n_thresholds: int | str | None = None,
        max_thresholds: int = 3,
        min_segment: int = 5,
        copula: str | None = None,
        order: int = 1,
    ) -> None:
        if thresholds is not None and n_thresholds is not None:
            raise ValueError("give thresholds or n_thresholds, not both.")
        self._setup(
            *(gaps, exog, groups, status, zeros, missing),
            dist=dist,
            thresholds=thresholds,
            n_thresholds=n_thresholds,
            max_thresholds=whole("max_thresholds", max_thresholds, 0, _MOST_THRESHOLDS),
            min_segment=whole("min_segment", min_segment, 3),
            copula=copula,
            order=order,
        )

    @property
    def thresholds(self) -> list[int]:
        """The event number at which each new segment begins."""
        return list(self._options["thresholds"])

    @property
    def _searched(self) -> int:  # type: ignore[override]
        return 0 if self._options["n_thresholds"] is None else len(self.thresholds)

    @classmethod
    def _family_of(cls, **options: Any) -> Family:
        if options["thresholds"] is None:
            raise ValueError(
                "give the event numbers at which segments begin as thresholds=."
            )
        return _family_with(Segments(_checked(options["thresholds"])), options)

    def _settled(self, options: dict[str, Any]) -> dict[str, Any]:
        options = super()._settled(options)
        if options["thresholds"] is not None:
            return options | {"thresholds": _checked(options["thresholds"])}
        # Checked as one segment first, so that bad data get the usual errors.
        self._options = options | {"thresholds": []}
        plain = self._restore_model(self._state()[2])
        plain._check_data()
        plain._estimate({})
        count = "bic" if options["n_thresholds"] is None else options["n_thresholds"]
        sample = Sample.of(self._history, additive=False)
        if isinstance(count, str):
            one_of("n_thresholds", count, ("bic",))
            counts = list(range(options["max_thresholds"] + 1))
            # A threshold brings itself, a ratio and a scale.
            penalty = 1.5 * math.log(self._history.informative.sum())
        else:
            counts, penalty = [whole("n_thresholds", count, 0, _MOST_THRESHOLDS)], 0.0
        search = ThresholdSearch(
            lambda trend: _family_with(trend, options),
            sample,
            counts,
            options["min_segment"],
            penalty,
        )
        return options | {"thresholds": list(search.best()), "n_thresholds": count}

    def _check_data(self) -> None:
        k = np.unique(self._history.k[self._history.event])
        for begin, end in itertools.pairwise([1, *self.thresholds, math.inf]):
            if len(k) and np.count_nonzero((k >= begin) & (k < end)) < 2:
                raise ValueError(
                    f"the segment from k = {begin} needs events at two event numbers or "
                    f"more, and the data end at k = {k[-1]:g}; move or remove a threshold."
                )
        super()._check_data()

    def _findings(self, results: ProcessResults) -> list[str]:
        lines = [
            f"From k = {first}, each gap is {change(-results._estimate.w[f'a_{i}'])} the "
            f"last{evidence(results, f'a_{i}', 'no trend')}."
            for i, first in enumerate([1, *self.thresholds], start=1)
        ]
        if self._searched:
            lines.append(
                "The thresholds were searched for, and count as parameters. Errors and "
                "intervals take them as known, so they are too small."
            )
        elif self._options["n_thresholds"] == "bic":
            lines.append("BIC prefers no threshold.")
        return lines

    def _embeddings(self, given: dict[str, float]) -> Iterator[dict[str, float]]:
        given = dict(given)
        if "scale" in given:
            log_a, log_scale = given.pop("a", 0.0), given.pop("scale")
            for i, first in enumerate([1, *self.thresholds], start=1):
                given |= {f"a_{i}": log_a, f"scale_{i}": log_scale - (first - 1) * log_a}
        return super()._embeddings(given)

    def _check_regular(self, full: Any, restricted: Any, point: dict[str, float]) -> None:
        if self._searched != restricted.model._searched:
            raise ValueError(
                "thresholds that were searched for have no chi-squared law; rank the "
                "fits by BIC with gpm.compare, or give thresholds= chosen beforehand."
            )


class FreeScaleProcess(ProcessModel):
    """Finkelstein's scale model: gap k has the cdf F(g_k x), with g_1 = 1.

    Each event number has a factor of its own, so it needs several units.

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
    {copula}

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
        groups: Data = None,
        status: Data = None,
        zeros: float | str = "auto",
        missing: str = "raise",
        dist: Any = "weibull",
        monotone: bool = False,
        max_k: int | None = None,
        copula: str | None = None,
        order: int = 1,
    ) -> None:
        data = (gaps, exog, groups, status, zeros, missing)
        one_of("monotone", monotone, (False, True))
        self._setup(
            *data, dist=dist, monotone=monotone, max_k=max_k, copula=copula, order=order
        )

    @classmethod
    def _family_of(cls, **options: Any) -> Family:
        last = whole("max_k", options["max_k"], 2, _MOST_FACTORS)
        return _family_with(Free(last, options["monotone"]), options)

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
        last = options["max_k"]
        if last is None:
            last = max(int(history.k[history.event].max(initial=0)), 2)
        return super()._settled(
            options | {"max_k": whole("max_k", last, 2, _MOST_FACTORS)}
        )

    def _check_data(self) -> None:
        super()._check_data()
        history, last = self._history, self._options["max_k"]
        empty = np.setdiff1d(
            np.arange(1, last + 1), np.minimum(history.k[history.event], last)
        )
        if len(empty):
            raise ValueError(
                f"FreeScaleProcess needs an event at every event number up to {last}, "
                f"and there is none at k = {empty[0]}; lower max_k, or collect more."
            )

    def _findings(self, results: ProcessResults) -> list[str]:
        last = self._options["max_k"]
        words = change(-results._estimate.w[f"g_{last}"])
        return [
            f"From k = {number(last)} on, gaps share one scale: each is {words} the first."
        ]

    def _cautions(self, results: ProcessResults) -> list[tuple[Any, str]]:
        tied = [name for name in results._estimate.boundary if name.startswith("g_")]
        if not tied:
            return []
        message = (
            f"The monotone constraint ties {listed(tied)} to the factor before. The "
            "other errors take these ties as given; bootstrap() allows for them."
        )
        return [(BoundaryWarning, message)]

    def _embeddings(self, given: dict[str, float]) -> Iterator[dict[str, float]]:
        given = dict(given)
        log_a, alpha = given.pop("a", 0.0), given.pop("alpha", 0.0)
        numbers = range(2, self._options["max_k"] + 1)
        implied = {f"g_{k}": (k - 1) * log_a + alpha * math.log(k) for k in numbers}
        pooled = [given[f"g_{k}"] for k in numbers if f"g_{k}" in given]
        implied = dict.fromkeys(implied, pooled[-1]) if pooled else implied
        return super()._embeddings(implied | given)

    def _check_regular(self, full: Any, restricted: Any, point: dict[str, float]) -> None:
        if self._options["monotone"]:
            raise ValueError(
                "under the monotone constraint the likelihood ratio has no chi-squared "
                "law; test with monotone=False."
            )
