"""Scaled gaps whose baseline is a spline, and the places of its knots."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gpmodels._checks import whole
from gpmodels._typing import Num, Working
from gpmodels.parts._spline import Spline
from gpmodels.parts._trends import Level, ScaleTrend
from gpmodels.processes.families._scale import ScaleFamily, ScaleSearch, ScaleTraits
from gpmodels.processes.families._services import under_services
from gpmodels.processes.laws._log_family import LogFamily
from gpmodels.processes.laws._pace import coefficient
from gpmodels.processes.laws._sample import Sample
from gpmodels.processes.laws._search import search_for
from gpmodels.processes.laws._traits import traits

# The option that holds the arguments of `SplineFamily`, which a model learns from its data.
KNOTS = "_knots"
_USUAL_DF, _HIGHEST_DF = 3, 12


def spline_df(options: Mapping[str, Any]) -> int:
    """Return the degrees of freedom of the spline that options name, or 0 if none."""
    df = options["df"]
    if options["dist"] == "spline":
        return _USUAL_DF if df is None else whole("df", df, 1, _HIGHEST_DF)
    if df is not None:
        raise ValueError(
            f"df={df!r} belongs to dist='spline'; give that, or leave df out."
        )
    return 0


class SplineFamily(ScaleFamily):
    """Gap k is a spline's gap, scaled by a trend.

    The `knots` are log lengths of a central gap: number `k`, with covariates at `centre`.
    They are constants of the family, so no parameter can take up a change of the unit of
    time.
    """

    baseline: Spline

    def __init__(
        self, trend: ScaleTrend, knots: list[float], k: float, centre: Mapping[str, float]
    ) -> None:
        super().__init__(trend, Spline(knots))
        self.central_k, self.central_covariates = np.float64(k), centre
        self.parameters = tuple(replace(p, anchor=False) for p in self.parameters)

    def central_scale(self, w: Working) -> Num:
        """Return the log scale of the central gap."""
        shift = sum(coefficient(w, n) * x for n, x in self.central_covariates.items())
        return self.trend.log_scale(self.central_k, w) + shift

    def shapes(self, w: Working) -> list[Num]:
        return [*super().shapes(w), self.central_scale(w)]


def placed_knots(
    trend: ScaleTrend, w: Working, sample: Sample, df: int
) -> dict[str, Any]:
    """Return the option `KNOTS`: quantiles of the events' gaps, made central at `w`."""
    events = sample.rows(np.flatnonzero(sample.event)).unmoved
    weight = 1.0 * events.event
    if (distinct := len(np.unique(events.y))) < df + 2:
        raise ValueError(
            f"a spline with df={df} needs events at {df + 2} different lengths of gap, and "
            f"the data have {distinct}; lower df, or choose another dist."
        )
    k = np.round(np.average(events.k, weights=weight))  # a free scale knows only whole k
    centre = {n: float(np.average(x, weights=weight)) for n, x in events.exog.items()}
    moved = trend.log_scale(k, w) - trend.log_scale(events.k, w)
    u = events.centred(centre).net(w) + moved
    # NumPy's usual quantiles, as if each row were written out as often as its weight.
    order = np.argsort(u)
    u, counted = u[order], np.cumsum(weight[order])
    place, share = np.divmod(np.arange(1, df) * (counted[-1] - 1) / df, 1)
    low, high = (u[np.searchsorted(counted[:-1], place + i, "right")] for i in (0, 1))
    knots = np.r_[u[0], low + share * (high - low), u[-1]]
    if np.diff(knots).min() <= 1e-6 * np.ptp(knots):
        raise ValueError(
            f"so many gaps are tied that two knots of a spline with df={df} coincide; lower "
            "df, or choose another dist."
        )
    return {"knots": knots.tolist(), "k": float(k), "centre": centre}


@search_for.register(SplineFamily)
class SplineSearch(ScaleSearch):
    """The search for `SplineFamily`."""

    family: SplineFamily

    def steps(self, sample: Sample) -> dict[str, float]:
        pairs = zip(self.family.baseline.shapes, self.family.baseline.rises, strict=True)
        return super().steps(sample) | {p.name: 1 / rise for p, rise in pairs if p.direct}

    def centres_covariates(self, known: Working) -> bool:
        return True


@traits.register(SplineFamily)
class SplineTraits(ScaleTraits):
    """The traits of `SplineFamily`."""

    family: SplineFamily

    def plainer(self, w: Working) -> list[tuple[LogFamily, Working]]:
        first = self.family.line(w, 1.0)[0]
        knots = self.family.baseline.knots + (first - self.family.central_scale(w))
        return [(SplineFamily(Level(), knots, 1, {}), {**w, "scale": first})]

    def why_fixed(self, name: str, within_units: bool) -> str | None:
        # A scale that moved without its knots would multiply the hazard, not the gap.
        is_own = name in self.family.by_name
        return "a spline has one curve and one set of knots" if is_own else None


@under_services.register(SplineFamily)
def _refused(family: SplineFamily, rule: int | None) -> None:
    raise ValueError(
        "the effect of a service cannot be estimated with dist='spline'; give "
        "service='renew' or service='none', or choose another dist."
    )
