"""Models in which gap k has the cdf F(g(k) x^h(k))."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from gpmodels._checks import one_of, positive, whole
from gpmodels._summary import number
from gpmodels._typing import Data
from gpmodels._warnings import BoundaryWarning, IdentificationWarning
from gpmodels.models._likelihood_model import ProcessModel
from gpmodels.models._notes import change, evidence
from gpmodels.models._results import ProcessResults
from gpmodels.parts._copulas import COPULAS
from gpmodels.parts._exponents import EXPONENTS
from gpmodels.parts._scipy_baseline import find_baseline
from gpmodels.parts._trends import AlphaSeries, Geometric, Level, Trend, TwoGeometric
from gpmodels.processes._family import Family
from gpmodels.processes._markov import MarkovFamily
from gpmodels.processes._scale import DoublyFamily, ScaleFamily

_HIGHEST_ORDER = 20


def with_copula(margin: ScaleFamily, copula: str | None, order: int) -> Family:
    """Return `margin`, made Markov if a copula is named."""
    if whole("order", order, 1, _HIGHEST_ORDER) > 1 and copula != "gaussian":
        raise ValueError(f"order={order} needs copula='gaussian', not {copula!r}.")
    if copula is None:
        return margin
    return MarkovFamily(margin, COPULAS[one_of("copula", copula, COPULAS)], int(order))


class TrendModel(ProcessModel):
    """A baseline, a trend without options of its own, and perhaps a copula."""

    _trend: Trend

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
        copula: str | None = None,
        order: int = 1,
    ) -> None:
        data = (gaps, exog, groups, status, zeros, missing)
        self._setup(*data, dist=dist, copula=copula, order=order)

    @classmethod
    def _family_of(cls, dist: Any, copula: str | None, order: int) -> Family:  # type: ignore[override]
        return with_copula(ScaleFamily(cls._trend, find_baseline(dist)), copula, order)


class RenewalProcess(TrendModel):
    """Gaps that all have one law: each repair makes the system as good as new.

    With ``dist="exponential"`` this is the Poisson process.

    Parameters
    ----------
    {data}
    {zeros}
    {dist}
    {copula}

    Examples
    --------
    >>> res = gpm.RenewalProcess([9, 7, 8, 4, 5, 3], dist="exponential").fit()
    >>> print(f"{res.params['scale']:.1f}")
    6.0
    """

    _title = "Renewal process"
    _trend = Level()

    def _findings(self, results: ProcessResults) -> list[str]:
        return ["In this model the gaps have no trend."]


class GeometricProcess(TrendModel):
    """Lam's geometric process: gap k has the cdf F(a^(k-1) x).

    Gaps shorten if a > 1 and lengthen if a < 1. It is also known as the
    quasi-renewal process with ratio 1 / a.

    Parameters
    ----------
    {data}
    {zeros}
    {dist}
    {copula}

    Examples
    --------
    >>> gaps = gpm.datasets.load("musa_135")["gap"]
    >>> res = gpm.GeometricProcess(gaps, zeros=0.5).fit()
    >>> print(f"{res.params['a']:.4f} {res.aic:.3f}")
    0.9773 1925.023
    """

    _title = "Geometric process"
    _trend = Geometric()

    def _findings(self, results: ProcessResults) -> list[str]:
        if results._estimate.w["a"] == 0:
            return ["With a = 1 the gaps have no trend."]
        words = change(-results._estimate.w["a"])
        doubt = evidence(results, "a", "no trend")
        return [f"On average each gap is {words} the last{doubt}."]


class SemiGeometricProcess(GeometricProcess):
    """Wu and Wang's semi-geometric process: geometric margins, joined by a copula.

    Parameters
    ----------
    {data}
    {zeros}
    {dist}
    {copula}

    Examples
    --------
    >>> gaps = gpm.datasets.load("musa_135")["gap"]
    >>> res = gpm.SemiGeometricProcess(gaps, zeros=0.5, copula="gumbel").fit()
    >>> print(f"{res.params['theta']:.3f} {res.aic:.3f}")
    1.124 1923.039
    """

    _title = "Semi-geometric process"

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
        copula: str | None = "gaussian",
        order: int = 1,
    ) -> None:
        data = (gaps, exog, groups, status, zeros, missing)
        self._setup(*data, dist=dist, copula=copula, order=order)


class AlphaSeriesProcess(TrendModel):
    """Braun, Li and Zhao's alpha-series process: gap k has the cdf F(k^alpha x).

    Gaps shorten if alpha > 0, but for alpha <= 1 slowly enough that the count of
    events stays finite.

    Parameters
    ----------
    {data}
    {zeros}
    {dist}
    {copula}

    Examples
    --------
    >>> gaps = gpm.datasets.load("musa_135")["gap"]
    >>> print(f"{gpm.AlphaSeriesProcess(gaps, zeros=0.5).fit().params['alpha']:.3f}")
    -0.877
    """

    _title = "Alpha-series process"
    _trend = AlphaSeries()

    def _findings(self, results: ProcessResults) -> list[str]:
        words = change(-results.params["alpha"] * math.log(2))
        doubt = evidence(results, "alpha", "no trend")
        return [f"On average gap 2k is {words} gap k{doubt}."]


class ExtendedPoissonProcess(TrendModel):
    """Wu and Clements-Croome's process, for bathtub patterns.

    Gap k has the cdf F((weight a^(k-1) + (1 - weight) b^(k-1)) x), with a >= b.
    If b < 1 < a, the gaps can first lengthen and then shorten.

    Parameters
    ----------
    {data}
    {zeros}
    {dist}
    {copula}

    Examples
    --------
    >>> k = np.arange(120)
    >>> gaps = np.random.default_rng(1).weibull(3, 120) / (0.01 * 1.04**k + 0.99 * 0.9**k)
    >>> gpm.ExtendedPoissonProcess(gaps).fit().params[["a", "b"]].round(2).to_dict()
    {'a': 1.04, 'b': 0.89}
    """

    _title = "Extended Poisson process"
    _trend = TwoGeometric()

    def _findings(self, results: ProcessResults) -> list[str]:
        if results.params["weight"] == 1:
            return [
                f"On average each gap is {change(-results._estimate.w['a'])} the last."
            ]
        k = np.arange(1.0, results._facts.last_k + 1)
        longest = int(k[np.argmax(self._trend.log_scale(k, results._estimate.w))])
        if 1 < longest < k[-1]:
            return [
                f"A bathtub: gaps lengthen up to k = {longest}, and shorten after it."
            ]
        return [
            f"No bathtub: the gaps {'shorten' if longest == 1 else 'lengthen'} throughout."
        ]

    def _cautions(self, results: ProcessResults) -> list[tuple[Any, str]]:
        if "weight" not in results._estimate.boundary:
            return []
        message = (
            "The fit collapses to one geometric term: a second one adds nothing. "
            "Use a GeometricProcess, which gives the same law with two parameters fewer."
        )
        return [(BoundaryWarning, message)]

    def _embeddings(self, given: dict[str, float]) -> Iterator[dict[str, float]]:
        return super()._embeddings({"b": given.get("a", 0.0), "weight": 0.0} | given)

    def _check_regular(self, full: Any, restricted: Any, point: dict[str, float]) -> None:
        if point["a"] == point["b"] or abs(point["weight"]) > 700:
            raise ValueError(
                "with one geometric term the second has no effect, so the likelihood "
                "ratio has no chi-squared law; rank the two fits with gpm.compare."
            )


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
        groups: Data = None,
        status: Data = None,
        zeros: float | str = "auto",
        missing: str = "raise",
        dist: Any = "weibull",
        h: str = "log-power",
        time_scale: float | str = 1,
        copula: str | None = None,
        order: int = 1,
    ) -> None:
        data = (gaps, exog, groups, status, zeros, missing)
        self._setup(
            *data, dist=dist, h=h, time_scale=time_scale, copula=copula, order=order
        )

    @classmethod
    def _family_of(  # type: ignore[override]
        cls, dist: Any, h: str, time_scale: float | str, copula: str | None, order: int
    ) -> Family:
        if isinstance(time_scale, str):
            one_of("time_scale", time_scale, ("estimate",))
        unit = None if time_scale == "estimate" else positive("time_scale", time_scale)
        form = EXPONENTS[one_of("h", h, EXPONENTS)]
        margin = DoublyFamily(Geometric(), find_baseline(dist), form, unit)
        return with_copula(margin, copula, order)

    def _findings(self, results: ProcessResults) -> list[str]:
        form, last = EXPONENTS[self._options["h"]], results._facts.last_k
        first, final = results._first_and_last_median()
        doubt = evidence(results, "b", "a geometric process")
        lines = [
            f"With h(k) = {form.formula}, the median gap goes from {number(first, 4)} at "
            f"k = 1 to {number(final, 4)} at k = {last}{doubt}."
        ]
        if self._options["time_scale"] != "estimate":
            also = ", and on the origin of the covariates" if self._names else ""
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

    def _cautions(self, results: ProcessResults) -> list[tuple[Any, str]]:
        estimate = results._estimate
        if "time_scale" not in estimate.free or "time_scale" in estimate.unidentified:
            return []
        if "b" not in estimate.free or results.pvalues["b"] < 0.05:
            return []
        null = self._parameters["b"].null
        return [(
            IdentificationWarning,
            f"time_scale is not identified at b = {null:g}, and b is within its error of "
            "that. Do not interpret time_scale, scale or their errors; give time_scale "
            "a value, or fit a GeometricProcess.",
        )]  # fmt: skip
