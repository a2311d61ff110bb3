"""What the results of every fit to gaps offer: refits, forecasts and pictures."""

from typing import Any

import numpy as np
import pandas as pd

from gpmodels._checks import fraction, positive
from gpmodels._typing import Data, Seed
from gpmodels._warnings import ProcessWarning, warn
from gpmodels.base._other_data import on_data
from gpmodels.base._regression_results import RegressionKit
from gpmodels.forecasting._counts import forecast_counts
from gpmodels.forecasting._fleet import fleet_of
from gpmodels.forecasting._forecast import Forecast, forecast_gaps
from gpmodels.forecasting._prediction import simulate_again, simulate_along
from gpmodels.forecasting._scenario import Scenario, calendar_of
from gpmodels.formulas._other_rows import appended, other_data
from gpmodels.inference import _plots
from gpmodels.inference._bootstrap import BootstrapResults, bootstrap
from gpmodels.inference._effects import process_of
from gpmodels.inference._fit import GapFit
from gpmodels.processes.known._process import Process, event_limit
from gpmodels.processes.known._simulate import checked_extent


class GapResults(RegressionKit):
    """The face of a `GapFit`."""

    _fit: GapFit

    # Uncertainty that is found by fitting again.

    def bootstrap(
        self,
        nrep: int = 999,
        method: str | None = None,
        rng: Seed = None,
        n_jobs: int | None = None,
    ) -> BootstrapResults:
        """Refit resampled data, for errors and intervals that hold in small samples.

        Parameters
        ----------
        nrep : int
        method : str, optional
            - "parametric", the default for a likelihood: each unit is simulated
              from the fit, to its own count of events or its own censoring time.
            - "residual", the default for least squares: innovations are drawn
              with replacement.
            - "weighted": Newton and Raftery's random weights on the rows.
            - "cluster": whole units are drawn with replacement.
            - "double", for `SemiGeometricLS`: McKnight, McKean and Huitema's,
              which also corrects the bias of rho.
        rng : int or Generator, optional
        n_jobs : int, optional
            Workers, as in joblib. The numbers do not depend on it.

        Returns
        -------
        BootstrapResults

        Notes
        -----
        Each replicate gives an estimate b* with the error s*, where the fit has b and s.
        A studentized interval runs from b - s t_high to b - s t_low, where these are
        quantiles of (b* - b) / s* on the unconstrained scale. That ratio depends little
        on the true parameters, which is why it holds in small samples. A percentile
        interval takes the quantiles of b* itself.

        References
        ----------
        - Newton, M. A. and Raftery, A. E. (1994). Approximate Bayesian inference with the
          weighted likelihood bootstrap. *Journal of the Royal Statistical Society, Series
          B* 56, 3-48.
        - McKnight, S. D., McKean, J. W. and Huitema, B. E. (2000). A double bootstrap
          method to analyze linear models with autoregressive error terms. *Psychological
          Methods* 5, 87-101.

        Examples
        --------
        >>> res = gpm.GeometricProcess([9, 7, 8, 4, 5, 2, 3, 1]).fit()
        >>> res.bootstrap(999, rng=0).conf_int().loc["a"].round(1).tolist()
        [1.1, 1.5]
        """
        return bootstrap(self._fit.repeated, nrep, method, rng, n_jobs)

    # Other data.

    def append(
        self,
        gaps: Data,
        exog: Data = None,
        refit: bool = False,
        *,
        fit_kwargs: dict[str, Any] | None = None,
        **columns: Data,
    ) -> Any:
        """Return results with the same parameters, on the history with these rows added.

        Each unit's new rows begin where its record ended. So if its last gap was
        censored, its first new row holds only the rest of that gap. Start-stop rows go
        on in the unit's age.

        Parameters
        ----------
        gaps : array_like or DataFrame
            After a formula, a frame with its columns. After `from_counts`, the counts.
        exog : DataFrame or array_like, optional
            The covariates of the new rows, as `predict` takes them.
        refit : bool
            Estimate again, with the same parameters held. Least squares needs this.
        fit_kwargs : dict, optional
            Arguments of `fit`, for a refit.
        **columns
            `groups`, `status`, `offset`, `freq_weights`, `age`, `partial`, `planned`, `entry`
            and `calendar`, as far as the fit had them; later `conditions`; for counts,
            `starts` and `ends`. Those that a formula's
            model named are found in the frame.

        Examples
        --------
        >>> res = gpm.GeometricProcess([9, 7, 8, 4, 5, 2]).fit()
        >>> res.append([3]).forecast().round(1).to_dict()
        {8: 2.0}
        """
        data = appended(self._fit.data, gaps, exog, refit, columns)
        return on_data(self._fit, data, refit, fit_kwargs)

    def apply(
        self,
        gaps: Data,
        exog: Data = None,
        refit: bool = False,
        *,
        fit_kwargs: dict[str, Any] | None = None,
        **columns: Data,
    ) -> Any:
        """Return results with the same parameters, on other data.

        The arguments are those of `append`, and also `resolution` and `rounding`.

        Examples
        --------
        >>> res = gpm.GeometricProcess([9, 7, 8, 4, 5, 2]).fit()
        >>> res.apply([11, 6]).fittedvalues.round(1).tolist()
        [9.2, 7.4]
        """
        data = other_data(self._fit.data, gaps, exog, refit, columns)
        return on_data(self._fit, data, refit, fit_kwargs)

    # The fitted process, and its future.

    @property
    def process(self) -> Process:
        """The fitted process of a new unit. With covariates, use `process_at`."""
        origin = self._fit.law.origin
        if self._fit.data.layout.has_offset:
            warn(
                "This is the process at an offset of 0. process_at(exog, offset=) gives "
                "it at another.",
                ProcessWarning,
            )
        if self._fit.data.names:
            warn(
                "This is the process at covariates of 0, and categories at their first "
                "level. process_at(exog) gives it at others.",
                ProcessWarning,
            )
        return self._fit.process(dict.fromkeys(origin, 0.0))

    def process_at(self, exog: Data, *, offset: Data = None) -> Process:
        """Return the fitted process of a unit with the given covariates and offset.

        Without covariates, `exog` is None. The offset is found in `exog` if the model
        named a column.

        Examples
        --------
        >>> res = gpm.GeometricProcess.from_formula(
        ...     "gap ~ treat", gpm.datasets.load("cgd"), groups="unit", status="event"
        ... ).fit()
        >>> round(float(res.process_at({"treat": "placebo"}).gap(1).median()))
        287
        """
        return self._fit.process(self._fit.data.one_unit(exog, offset))

    def process_of(self, unit: Any, exog: Data = None, *, offset: Data = None) -> Process:
        """Return the process of a unit like a fitted one, from when it is new.

        Its effects have the law that the fitted unit's record leaves. For that unit's own
        future, from where it stands, use `get_forecast`.

        Parameters
        ----------
        unit : label
        exog : DataFrame or dict, optional
            Its covariates; by default those of the unit's last row.
        offset : float, optional
            Its offset, likewise.

        Examples
        --------
        >>> d = gpm.datasets.load("valve_seats")
        >>> res = gpm.PowerLawProcess(
        ...     d.gap, groups=d.unit, status=d.event, zeros=0.5, frailty="gamma"
        ... ).fit()
        >>> worst = res.unit_effects["mean"].idxmax()
        >>> print(f"{res.process.mcf(600):.2f} {res.process_of(worst).mcf(600):.2f}")
        1.13 2.06
        """
        return process_of(self._fit, unit, exog, offset)

    def get_forecast(
        self,
        steps: int = 1,
        exog: Data = None,
        *,
        uncertainty: bool = False,
        n_paths: int | None = None,
        rng: Seed = 0,
        offset: Data = None,
        conditions: Data = None,
    ) -> Forecast:
        """Forecast the next gaps of each unit, from where it stands.

        The next gap, and all independent gaps, have exact laws. The rest are
        simulated. A unit that has left has no rows, and the others' gaps are those of a unit
        that stays; `forecast_counts` allows for exits to come.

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
        offset : float or array_like, optional
            Future offsets, laid out as `exog` is, or found there if the model named a
            column. By default each unit keeps its last.
        conditions : DataFrame, optional
            The future of the shared series, by date. By default those of the fit, held at
            their last values with a warning. Each unit goes on from its own last date.

        Returns
        -------
        Forecast

        Examples
        --------
        >>> res = gpm.GeometricProcess([9, 7, 8, 4, 5, 2]).fit()
        >>> res.get_forecast(1).conf_int().round(1).to_numpy().tolist()
        [[1.3, 3.7]]
        """
        return forecast_gaps(
            self._fit, steps, exog, uncertainty, n_paths, rng, offset, conditions
        )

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
        offset: Data = None,
        conditions: Data = None,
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
        exog, uncertainty, n_paths, rng, offset, conditions
            As in `get_forecast`.

        Returns
        -------
        DataFrame
            ``mean``, ``median``, ``lower``, ``upper``, and the simulation ``error``
            of the mean. With several units, the last row is the ``"fleet"``, in which
            each unit counts as often as its weight. Poisson units, alike or with a gamma
            frailty, need no simulation, and their error is only round-off.

        Examples
        --------
        >>> d = gpm.datasets.load("valve_seats")
        >>> res = gpm.PowerLawProcess(d.gap, groups=d.unit, status=d.event, zeros=0.5).fit()
        >>> res.forecast_counts(100).loc["fleet", ["lower", "upper"]].tolist()
        [5.0, 18.0]
        """
        limits = (
            positive("horizon", horizon),
            event_limit(max_events),
            fraction("alpha", alpha),
        )
        fleet = fleet_of(
            self._fit.law, self._fit.data, exog, None, offset, conditions, limits[0]
        )
        draw = self._fit.draw if uncertainty else None
        return forecast_counts(fleet, *limits, n_paths, draw, np.random.default_rng(rng))

    def simulate(
        self,
        n_events: int | None = None,
        until: float | None = None,
        n_units: int | None = None,
        rng: Seed = None,
        *,
        exog: Data = None,
        offset: Data = None,
        entry: Data = None,
        calendar: Data = None,
        conditions: Data = None,
    ) -> pd.DataFrame:
        """Simulate from the fit.

        With `n_events` or `until`, these are new units with `exog` and `offset`, as in
        `Process.simulate`. Without, the fitted units are drawn again, each with its own
        covariates, to its own count or censoring time, and as often as its weight.

        New units may follow a path, as in `survival_curve`: `entry` is then their age, and
        `calendar` the date of their start, by default the end of the data. The fitted units
        may be drawn again under other `conditions`.

        Examples
        --------
        >>> gpm.GeometricProcess([9, 7, 8, 4, 5, 2]).fit().simulate(rng=0).shape
        (6, 4)
        """
        fit = self._fit
        if n_events is None and until is None:
            if any(x is not None for x in (n_units, exog, offset, entry, calendar)):
                raise ValueError(
                    "for new units, say where they end, with n_events or until."
                )
            return simulate_again(fit.law, fit.data, rng, conditions)
        n_units = 1 if n_units is None else n_units
        if entry is None and calendar is None and not calendar_of(fit.data, conditions):
            plain = exog is None and offset is None
            process = self.process if plain else self.process_at(exog, offset=offset)
            return process.simulate(n_events, until, n_units, rng)
        extent = checked_extent(n_events, until, n_units)
        scenario = Scenario.of(
            fit, exog, offset, entry, calendar, conditions, until or 0.0
        )
        return simulate_along(fit, scenario, *extent, rng)

    # Pictures. Each takes Matplotlib's `ax`, and returns the figure.

    def plot_trend(self, ax: Any = None, *, alpha: float = 0.05) -> Any:
        """Draw the gaps by k, with the fitted median and a band for 1 - alpha of them.

        With covariates, each gap is first moved to their means. Return the figure.
        """
        return _plots.plot_trend(self._fit.repeated, ax, alpha)

    def plot_mcf(self, ax: Any = None) -> Any:
        """Draw the observed mean count beside the fitted one; return the figure.

        The fitted one is simulated, with each unit's own covariates.
        """
        return _plots.plot_counts(self._fit.repeated, ax)

    def plot_dependence(self, ax: Any = None) -> Any:
        """Draw successive gaps as normal scores, over the copula; return the figure."""
        return _plots.plot_dependence(self._fit.repeated, ax)

    def plot_cv(self, ax: Any = None) -> Any:
        """Draw the fitted and observed coefficient of variation by k; return the figure."""
        return _plots.plot_variation(self._fit.repeated, ax)

    def plot_diagnostics(
        self,
        ax: Any = None,
        *,
        fig: Any = None,
        figsize: tuple[float, float] | None = None,
    ) -> Any:
        """Draw the normal residuals: by k, as quantiles, by lag, and their correlations.

        Parameters
        ----------
        ax : four Axes, optional
        fig : Figure, optional
            An empty figure to draw in.
        figsize : tuple, optional

        Returns
        -------
        Figure

        Examples
        --------
        >>> res = gpm.GeometricProcess(gpm.datasets.load("us_expansions")["gap"]).fit()
        >>> len(res.plot_diagnostics().axes)
        4
        """
        return _plots.plot_diagnostics(self._fit.repeated, ax, fig, figsize)

    def plot_profile(self, name: str, ax: Any = None, *, alpha: float = 0.05) -> Any:
        """Draw the `profile` of a parameter, and its interval; return the figure."""
        return _plots.plot_profile(self._fit, name, ax, alpha)
