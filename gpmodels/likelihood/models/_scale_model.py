"""What all models share in which gap k has the cdf F(g(k) x^h(k))."""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any, cast

import numpy as np

from gpmodels._typing import Data, Unpack
from gpmodels.base._arguments import LikelihoodArguments, moved_last, passed_on
from gpmodels.inference._fit import Caution
from gpmodels.likelihood._fit import LikelihoodFit
from gpmodels.likelihood._model import ProcessModel
from gpmodels.likelihood.models._scale_notes import (
    copula_findings,
    exponent_cautions,
    exponent_findings,
    spline_cautions,
    spline_findings,
)
from gpmodels.parts._bernstein import raised
from gpmodels.parts._own_exponent import described
from gpmodels.parts._scipy_baseline import find_baseline
from gpmodels.parts._spline import Spline
from gpmodels.processes.families._assembly import PLAIN_SCALE
from gpmodels.processes.families._scale import ScaleFamily
from gpmodels.processes.families._spline import KNOTS, placed_knots, spline_df
from gpmodels.processes.laws._traits import traits

# Past this the search takes long, and few records could pay for the weights.
_HIGHEST_TRIED = 6


def _cells(names: Iterable[str]) -> list[str]:
    """Return those names that are parameters of a Bernstein copula."""
    return [name for name in names if re.fullmatch(r"theta_\d+_\d+", name)]


class ScaleModel(ProcessModel):
    """A baseline and a trend, perhaps with an exponent and a copula."""

    def __init__(
        self,
        gaps: Data,
        exog: Data = None,
        *,
        degree: int | None = None,
        theta_trend: bool = False,
        h: str | Callable[[Any, Any], Any] | None = None,
        time_scale: float | str = 1,
        df: int | None = None,
        **shared: Unpack[LikelihoodArguments],
    ) -> None:
        super().__init__(gaps, exog, **passed_on(locals()))

    def _settled(self, options: dict[str, Any]) -> dict[str, Any]:
        if not (df := spline_df(options)):
            find_baseline(options["dist"])  # which refuses those that cannot be fitted
        options = super()._settled(options | {"h": described(options["h"])})
        if df > 1:
            options = options | {KNOTS: self._knots(options, df)}
        if options["copula"] == "bernstein" and options["degree"] is None:
            return options | {"degree": self._best_degree(options), "degree_by": "aic"}
        return options

    @property
    def _learnt(self) -> tuple[str, ...]:
        chosen = ("degree",) * ("degree_by" in self._options)
        return chosen + (KNOTS,) * (KNOTS in self._options)

    def _knots(self, options: dict[str, Any], df: int) -> dict[str, Any]:
        """Place a spline's knots by a Weibull fit of this model."""
        if options["random"]:
            raise ValueError(
                "random= is not possible with dist='spline', whose knots all units share; "
                "let them differ by frailty='gamma', or choose another dist."
            )
        if options["copula"] == "bernstein" and options["degree"] is None:
            options = options | {"degree": 2}
        # Any knots will do to find what a spline cannot take, before time is spent on it.
        even = {"knots": list(range(df + 1)), "k": 1, "centre": {}}
        self._of(self._data, options | {KNOTS: even})._check_data()
        plain = options | {"dist": "weibull", "df": None}
        # The trend is right without its copula, and fits with the same knots are nested.
        if not any(name.startswith("theta") for name in self._data.targets.values()):
            plain |= PLAIN_SCALE
        pilot = self._of(self._data, plain)._estimator
        trend = cast(ScaleFamily, traits(pilot.family).margin).trend
        return placed_knots(trend, pilot.estimate({}).w, pilot.sample, df)

    def _best_degree(self, options: dict[str, Any]) -> int:
        """Raise the degree until two in a row have not lowered AIC."""
        aic: dict[int, float] = {}
        # Copies of a unit would pay for any number of weights, which close in on its gaps.
        distinct = np.unique([self._history.k, self._history.gaps], axis=1).shape[1]
        for degree in range(2, min(_HIGHEST_TRIED, 1 + math.isqrt(distinct)) + 1):
            model = self._of(self._data, options | {"degree": degree})
            try:
                model._check_data()
                estimate = model._estimator.estimate({})
            except ValueError:
                if not aic:
                    raise
                break  # too few gaps for so many weights
            aic[degree] = 2 * (len(estimate.free) - estimate.llf)
            if degree >= min(aic, key=aic.__getitem__) + 2:
                break
        return min(aic, key=aic.__getitem__)

    @classmethod
    def _options_for(
        cls, options: dict[str, Any], params: dict[str, Any]
    ) -> dict[str, Any]:
        if spline_df(options) > 1:
            raise ValueError(
                "from_params cannot take dist='spline', whose knots come from data; fit the "
                "model, with fixed= for what is known, and use the results' process."
            )
        cells = _cells(params)
        options = options | {"h": described(options["h"])}
        if options["copula"] == "bernstein" and options["degree"] is None:
            options["degree"] = max(math.isqrt(len(cells)), 1) + 1
        if "theta_slope" in params:
            options["theta_trend"] = True
        others = {n: x for n, x in params.items() if n not in (*cells, "theta_slope")}
        return super()._options_for(options, others)

    @classmethod
    def _label_for(cls, options: dict[str, Any]) -> str:
        shown = {name: x for name, x in options.items() if name != "degree_by"}
        if isinstance(h := shown.get("h"), dict):
            shown["h"] = h["name"]
        elif callable(h):
            shown["h"] = getattr(h, "__name__", "function")
        return super()._label_for(shown)

    def _unsaved(self) -> list[str]:
        if not isinstance(h := self._options["h"], dict) or h["module"]:
            return []
        return [
            f"h={h['name']} cannot be stored, so the saved fit keeps its estimates and "
            "tests, but has no residuals or predictions. Make it a function that can be "
            "imported."
        ]

    def _trend_findings(self, fit: LikelihoodFit) -> list[str]:
        """Say what the trend means where there is no exponent."""
        return []

    def _findings(self, fit: LikelihoodFit) -> list[str]:
        if self._options["h"] is None:
            lines = self._trend_findings(fit)
        else:
            lines = exponent_findings(fit)
        lines += spline_findings(fit) if KNOTS in self._options else []
        return lines + copula_findings(fit, "degree_by" in self._options)

    def _cautions(self, fit: LikelihoodFit) -> list[Caution]:
        if KNOTS in self._options:
            return spline_cautions(fit)
        return [] if self._options["h"] is None else exponent_cautions(fit)

    def _embeddings(self, given: dict[str, float]) -> Iterator[dict[str, float]]:
        spline = traits(self._family).baseline
        if isinstance(spline, Spline) and "shape_1" not in given:
            given = dict(given)
            shapes = spline.straight(given.pop("shape", 0.0))  # Weibull, or exponential
            given |= {p.name: x for p, x in zip(spline.shapes, shapes, strict=True)}
        yield from super()._embeddings(given)
        if 0 < len(theirs := _cells(given)) < len(own := _cells(self._parameters)):
            thetas = raised([given[name] for name in theirs], self._options["degree"])
            yield from super()._embeddings(given | dict(zip(own, thetas, strict=True)))
        if self._options["theta_trend"] and "theta" in given:
            # Under a trend, a theta that was searched as it is moves to a log scale.
            theta = float(self._parameters["theta"].working(given["theta"]))
            yield from super()._embeddings(given | {"theta": theta})

    def _check_regular(
        self, full: LikelihoodFit, restricted: LikelihoodFit, point: dict[str, float]
    ) -> None:
        if "degree_by" in self._options and len(restricted.dependence) != len(
            full.dependence
        ):
            raise ValueError(
                "a degree that AIC has chosen leaves the likelihood ratio no chi-squared "
                "law; give degree= chosen beforehand, or rank the fits with gpm.compare."
            )


moved_last(ScaleModel.__init__)
