"""The threshold geometric process."""

import itertools
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from gpmodels._checks import one_of, whole
from gpmodels._typing import Data, Unpack
from gpmodels.base._arguments import ScaleArguments, passed_on
from gpmodels.inference._sentences import change, evidence
from gpmodels.likelihood._exits import exit_of
from gpmodels.likelihood._fit import LikelihoodFit
from gpmodels.likelihood._unequal import units_of
from gpmodels.likelihood.models._scale_model import ScaleModel
from gpmodels.likelihood.models._threshold_search import ThresholdSearch
from gpmodels.parts._trends import Level, Segments
from gpmodels.processes.families._assembly import scale_family
from gpmodels.processes.families._spline import spline_df
from gpmodels.processes.laws._log_family import LogFamily

_MOST_THRESHOLDS = 20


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


class ThresholdGeometricProcess(ScaleModel):
    """Chan, Yu, Lam and Ho's threshold process: a geometric process in each segment.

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
    {exponent}
    {copula}
    {units}
    {records}

    Attributes
    ----------
    thresholds : list of int

    Notes
    -----
    The gaps are independent, and all segments share the shape. Let F be the baseline cdf
    with scale 1. In segment i, which begins at the event number M_i, gap k has the cdf::

        F_k(x) = F(a_i^(k - M_i) x / scale_i)

    A threshold brings itself, a ratio and a scale, so "bic" charges 3 ln n for it.

    References
    ----------
    - Chan, J. S., Yu, P. L., Lam, Y. and Ho, A. P. (2006). Modelling SARS data using
      threshold geometric process. *Statistics in Medicine* 25, 1826-1839.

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
        dist: Any = "weibull",
        thresholds: Sequence[int] | None = None,
        n_thresholds: int | str | None = None,
        max_thresholds: int = 3,
        min_segment: int = 5,
        copula: str | None = None,
        order: int = 1,
        **shared: Unpack[ScaleArguments],
    ) -> None:
        if thresholds is not None and n_thresholds is not None:
            raise ValueError("give thresholds or n_thresholds, not both.")
        max_thresholds = whole("max_thresholds", max_thresholds, 0, _MOST_THRESHOLDS)
        min_segment = whole("min_segment", min_segment, 3)
        super().__init__(gaps, exog, **passed_on(locals()))

    @property
    def thresholds(self) -> list[int]:
        """The event number at which each new segment begins."""
        return list(self._options["thresholds"])

    @property
    def _searched(self) -> int:
        return 0 if self._options["n_thresholds"] is None else len(self.thresholds)

    @property
    def _learnt(self) -> tuple[str, ...]:
        searched = self._options["n_thresholds"] is not None
        return super()._learnt + ("thresholds",) * searched

    @classmethod
    def _family_of(cls, options: Mapping[str, Any]) -> LogFamily:
        if options["thresholds"] is None:
            raise ValueError(
                "give the event numbers at which segments begin as thresholds=."
            )
        return scale_family(Segments(_checked(options["thresholds"])), options)

    def _settled(self, options: dict[str, Any]) -> dict[str, Any]:
        is_open = options["copula"] == "bernstein" and options["degree"] is None
        if options["thresholds"] is None and (options["h"] is not None or is_open):
            raise ValueError(
                "the search for thresholds takes neither h= nor a Bernstein copula without "
                "degree=; find them without these, and then give thresholds=."
            )
        if options["thresholds"] is None and spline_df(options) > 1:
            raise ValueError(
                "the search for thresholds does not take dist='spline'; find them with "
                "another dist, and then give thresholds=."
            )
        options = super()._settled(options)
        if options["thresholds"] is None and exit_of(options):
            raise ValueError("the search for thresholds takes no exit; give thresholds=.")
        if options["thresholds"] is not None:
            return options | {"thresholds": _checked(options["thresholds"])}
        # Checked as one segment first, so that bad data get the usual errors.
        varied = {*(options["random"] or ()), *self._data.targets.values()}
        if own := sorted(name for name in varied if re.fullmatch(r"(a|scale)_\d+", name)):
            raise ValueError(
                f"{own[0]} belongs to a segment, which must be known first; give thresholds=."
            )
        plain = self._of(self._data, options | {"thresholds": []})
        plain._check_data()
        plain._estimator.estimate({})
        count = "bic" if options["n_thresholds"] is None else options["n_thresholds"]
        if isinstance(count, str):
            one_of("n_thresholds", count, ("bic",))
            counts = list(range(options["max_thresholds"] + 1))
            # A threshold brings itself, a ratio and a scale.
            penalty = 1.5 * math.log(self._history.total(self._history.informative))
        else:
            counts, penalty = [whole("n_thresholds", count, 0, _MOST_THRESHOLDS)], 0.0
        family_with = partial(scale_family, options=options)
        sample = plain._estimator.sample
        search = ThresholdSearch(
            family_with,
            sample,
            counts,
            options["min_segment"],
            penalty,
            units_of(family_with(Level()), options, self._history),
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

    def _trend_findings(self, fit: LikelihoodFit) -> list[str]:
        lines = [
            f"From k = {first}, each gap is {change(-fit.w[f'a_{i}'])} the "
            f"last{evidence(fit, f'a_{i}', 'no trend')}."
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

    def _check_regular(
        self, full: LikelihoodFit, restricted: LikelihoodFit, point: dict[str, float]
    ) -> None:
        super()._check_regular(full, restricted, point)
        if self._searched != restricted.estimator.searched:
            raise ValueError(
                "thresholds that were searched for have no chi-squared law; rank the "
                "fits by BIC with gpm.compare, or give thresholds= chosen beforehand."
            )
