"""What a fit is for: its process, forecasts and simulations."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._checks import fraction, positive, whole
from gpmodels._typing import Array, Data, Seed, Working
from gpmodels._warnings import ProcessWarning, quiet, warn
from gpmodels.estimation._design import Design
from gpmodels.models._fleet import Fleet, future_covariates
from gpmodels.models._forecast import Forecast, forecast_counts, replicates
from gpmodels.models._prediction import shift_of
from gpmodels.parts._parameter import Parameter
from gpmodels.processes._family import Family
from gpmodels.processes._process import Process, event_limit
from gpmodels.processes._simulate import frame_of
from gpmodels.processes._walk import MOST_STEPS


def normal_draws(
    w: Working,
    free: Sequence[str],
    covariance: Array,
    count: int,
    rng: np.random.Generator,
) -> dict[str, Array]:
    """Return columns of working parameters, with the `free` ones drawn about `w`."""
    draws = {name: np.full((count, 1), x) for name, x in w.items()}
    error = np.sqrt(covariance.diagonal()) + 1e-300
    values, axes = np.linalg.eigh(covariance / error / error[:, None])
    noise = (
        rng.normal(size=(count, len(free))) @ (axes * np.sqrt(np.maximum(values, 0))).T
    )
    for name, column in zip(free, (noise * error).T, strict=True):
        draws[name] += column[:, None]
    return draws


def within_range(w: dict[str, Array], parameters: dict[str, Parameter]) -> Working:
    """Move drawn parameters that have left their range to its edge."""
    w = {name: np.clip(x, *parameters[name].bounds) for name, x in w.items()}
    if "weight" in w and "b" in w:  # the two terms of an extended Poisson process
        w["b"] = np.minimum(w["a"], w["b"])
    return w


class Use:
    """The part of a results class that needs only the fitted law."""

    model: Any

    def _law(self) -> tuple[Family, Working, dict[str, float]]:
        """Return the family, its working parameters and the covariates' origin."""
        raise NotImplementedError

    def _process(self, shift: float) -> Process:
        raise NotImplementedError

    def _draw_parameters(self, count: int, rng: np.random.Generator) -> Working:
        """Return working parameters from the law of the estimates, as columns."""
        raise NotImplementedError

    @property
    def process(self) -> Process:
        """The fitted process. With covariates, use `process_at`."""
        _, w, origin = self._law()
        if origin:
            warn(
                "This is the process at covariates of 0, and categories at their first "
                "level. process_at(exog) gives it at others.",
                ProcessWarning,
            )
        return self._process(float(shift_of(w, origin, dict.fromkeys(origin, 0.0))))

    def process_at(self, exog: Data) -> Process:
        """Return the fitted process of a unit with the given covariates.

        Examples
        --------
        >>> res = gpm.GeometricProcess.from_formula(
        ...     "gap ~ treat", gpm.datasets.load("cgd"), groups="unit", status="event"
        ... ).fit()
        >>> round(float(res.process_at({"treat": "placebo"}).gap(1).median()))
        287
        """
        _, w, origin = self._law()
        frame = self.model._new_covariates(exog)
        if len(frame) != 1:
            raise ValueError(
                f"exog has {len(frame)} rows; give the covariates of one unit."
            )
        return self._process(float(shift_of(w, origin, frame.iloc[0])))

    def _fleet(self, exog: Data, steps: int | None) -> Fleet:
        return Fleet(
            *self._law(), self.model._history, future_covariates(self.model, exog, steps)
        )

    @quiet
    def get_forecast(
        self,
        steps: int = 1,
        exog: Data = None,
        *,
        uncertainty: bool = False,
        n_paths: int | None = None,
        rng: Seed = 0,
    ) -> Forecast:
        """Forecast the next gaps of each unit, from where it stands.

        The next gap, and all independent gaps, have exact laws. The rest are
        simulated.

        Parameters
        ----------
        steps : int
        exog : DataFrame or array_like, optional
            Future covariates: one row for all, one for each unit, or one for each
            step of each unit in turn. Rows are matched by their column or index of
            units, if they have one. By default each unit keeps its last ones, with a
            warning if they have changed within a unit.
        uncertainty : bool
            Draw the parameters too, from the normal law of their estimates.
        n_paths : int, optional
            Paths for each unit: by default from 400 to 20,000, by the size of the task.
        rng : int or Generator

        Returns
        -------
        Forecast

        Examples
        --------
        >>> res = gpm.GeometricProcess([9, 7, 8, 4, 5, 2]).fit()
        >>> res.get_forecast(1).conf_int().round(1).to_numpy().tolist()
        [[1.3, 3.7]]
        """
        fleet = self._fleet(exog, steps := whole("steps", steps, 1, MOST_STEPS))
        rows = len(fleet.labels) * steps
        whole("steps times units", rows, 1, 10_000_000)
        n_paths, generator = replicates(n_paths, rows), np.random.default_rng(rng)
        draws = self._draw_parameters(n_paths, generator) if uncertainty else None
        return Forecast(fleet, steps, n_paths, draws, int(generator.integers(2**63)))

    def forecast(
        self, steps: int = 1, exog: Data = None, **options: Any
    ) -> "pd.Series[float]":
        """Return the means of the next gaps; the arguments are those of `get_forecast`.

        Examples
        --------
        >>> gpm.GeometricProcess([9, 7, 8, 4, 5, 2]).fit().forecast(2).round(1).to_dict()
        {7: 2.5, 8: 2.0}
        """
        return self.get_forecast(steps, exog, **options).predicted_mean

    def forecast_counts(
        self,
        horizon: float,
        exog: Data = None,
        *,
        alpha: float = 0.05,
        max_events: int | None = None,
        uncertainty: bool = False,
        n_paths: int | None = None,
        rng: Seed = 0,
    ) -> pd.DataFrame:
        """Forecast how many events each unit has in its next `horizon` of time.

        Parameters
        ----------
        horizon : float
        alpha : float
            One less the coverage of the prediction intervals.
        max_events : int, optional
            Count at most so many further events of a unit. An exploding process
            needs it for a finite mean.
        exog, uncertainty, n_paths, rng
            As in `get_forecast`.

        Returns
        -------
        DataFrame
            ``mean``, ``median``, ``lower``, ``upper``, and the simulation ``error``
            of the mean. With several units, the last row is the ``"fleet"``.

        Examples
        --------
        >>> d = gpm.datasets.load("valve_seats")
        >>> res = gpm.PowerLawProcess(d.gap, groups=d.unit, status=d.event, zeros=0.5).fit()
        >>> res.forecast_counts(100).loc["fleet", ["lower", "upper"]].tolist()
        [5.0, 18.0]
        """
        generator = np.random.default_rng(rng)

        def draw(count: int) -> Working | None:
            return self._draw_parameters(count, generator) if uncertainty else None

        limits = (
            positive("horizon", horizon),
            event_limit(max_events),
            fraction("alpha", alpha),
        )
        return forecast_counts(self._fleet(exog, None), *limits, n_paths, draw, generator)

    @quiet
    def simulate(
        self,
        n_events: int | None = None,
        until: float | None = None,
        n_units: int | None = None,
        rng: Seed = None,
        *,
        exog: Data = None,
    ) -> pd.DataFrame:
        """Simulate from the fit.

        With `n_events` or `until`, these are new units with the covariates `exog`,
        as in `Process.simulate`. Without, the fitted units are drawn again, each
        with its own covariates, to its own count or censoring time.

        Examples
        --------
        >>> gpm.GeometricProcess([9, 7, 8, 4, 5, 2]).fit().simulate(rng=0).shape
        (6, 4)
        """
        if n_events is not None or until is not None:
            process = self.process if exog is None else self.process_at(exog)
            return process.simulate(
                n_events, until, 1 if n_units is None else n_units, rng
            )
        if n_units is not None or exog is not None:
            raise ValueError("for new units, say where they end, with n_events or until.")
        history = self.model._history
        design = Design(*self._law(), history)
        walk, rows = design.draw(1, np.random.default_rng(rng), positive=True)
        labels = history.unit_labels[design.units]
        frame = frame_of(walk, rows, labels, design.until[:, None], design.most[:, None])
        if capped := np.count_nonzero(rows[3] & (rows[1] + 1 == design.cap)):
            warn(
                f"{capped} units were stopped at {design.cap:g} events, before their "
                "censoring time: the fitted process explodes, or nearly so.",
                ProcessWarning,
            )
        covariates = history.exog[design.row_of(rows[0], rows[1] + 1)[0]]
        names = [f"{n}_" if n in frame.columns else n for n in history.names]
        return frame.join(pd.DataFrame(covariates, columns=names))
