"""What the covariates of a fit do to the gaps."""

from typing import Any

import pandas as pd

from gpmodels._typing import Data
from gpmodels.base._robust_results import RobustResults
from gpmodels.forecasting._curves import HazardCurves, SurvivalCurves
from gpmodels.forecasting._margins import MarginalEffects
from gpmodels.inference._fit import GapFit
from gpmodels.inference._ratios import hazard_ratios, time_ratios


class EffectResults(RobustResults):
    """The face of a `GapFit`, as a regression."""

    _fit: GapFit

    def time_ratios(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the factor by which one unit more of each covariate multiplies a gap.

        The columns are ``ratio``, ``lower`` and ``upper``, of coverage 1 - alpha.
        Ancillary covariates move a parameter instead, and are left out.

        Examples
        --------
        >>> res = gpm.GeometricProcess.from_formula(
        ...     "gap ~ treat", gpm.datasets.load("cgd"), groups="unit", status="event"
        ... ).fit()
        >>> res.time_ratios().round(1).to_numpy().tolist()
        [[2.4, 1.4, 4.2]]
        """
        return time_ratios(self._fit, alpha)

    def hazard_ratios(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the factor by which one unit more of each covariate multiplies the hazard.

        It compares units with the same past, and the same frailty or random effects.
        For a covariate of ``hazard=`` it is exp(coefficient), under any law.

        For a main covariate it exists under a Weibull or exponential baseline whose shape
        does not vary, with no copula, power h(k) or conditional duration. It is
        exp(-shape * coefficient); a trend-renewal process has ``power * shape`` there. A
        covariate is left out if it also moves a parameter, moves within gaps, or changes
        within the units of a model that has an age.

        Returns
        -------
        DataFrame
            ``ratio``, ``lower`` and ``upper``, of coverage 1 - alpha. The limits are built
            for the logarithm, and include the error of the shape.

        Examples
        --------
        >>> res = gpm.GeometricProcess.from_formula(
        ...     "gap ~ treat", gpm.datasets.load("cgd"), groups="unit", status="event"
        ... ).fit()
        >>> res.hazard_ratios().round(2).to_numpy().tolist()
        [[0.42, 0.25, 0.7]]
        """
        return hazard_ratios(self._fit, alpha)

    def get_margeff(
        self,
        at: str = "overall",
        method: str = "dydx",
        atexog: Data = None,
        dummy: bool = False,
        count: bool = False,
        *,
        k: Data = None,
        offset: Data = None,
    ) -> MarginalEffects:
        """Return the effect of each covariate on the mean gap.

        The mean is that of gap k of a new unit, whose past and frailty are unknown. After
        least squares on log gaps it is still the mean gap, by Duan's smearing. A covariate
        that also moves a parameter has one effect, through all that it moves. As in
        statsmodels, each column of an interaction or a polynomial counts by itself.

        Parameters
        ----------
        at : {"overall", "mean", "median", "zero", "all"}
            Average the effects over the rows; or take them at the covariates' means,
            medians or zeros, still averaged over k; or keep each row's, without errors.
        method : {"dydx", "eydx", "dyex", "eyex"}
            The derivative of the mean gap y by the covariate x; an e stands for the log.
        atexog : dict, DataFrame or array_like, optional
            A dict holds some columns of the design, by name or position, at its values.
            A frame goes through the formula, and an array has all the design's columns.
        dummy : bool
            For a column of 0 and 1, give the change from 0 to 1. A level of a formula's
            category is compared with the first level.
        count : bool
            For a column of counts, give half the change from one less to one more.
        k : int or array_like, optional
            The event numbers; by default each fitted row's own.
        offset : float or array_like, optional
            Holds the offset, which is otherwise treated as the covariates are.

        Returns
        -------
        MarginalEffects

        Examples
        --------
        >>> res = gpm.GeometricProcess.from_formula(
        ...     "gap ~ treat", gpm.datasets.load("cgd"), groups="unit", status="event"
        ... ).fit()
        >>> res.get_margeff(dummy=True, k=1).margeff.round(-1).tolist()
        [590.0]
        """
        return MarginalEffects(self._fit, at, method, atexog, dummy, count, k, offset)

    def survival_curve(
        self,
        exog: Data = None,
        times: Data = None,
        *,
        k: Data = 1,
        alpha: float = 0.05,
        offset: Data = None,
        entry: Data = None,
        calendar: Data = None,
        conditions: Data = None,
    ) -> pd.DataFrame:
        """Return the probability that gap k of a new unit outlasts each time.

        The unit's earlier gaps and its frailty are unknown, and are averaged over. After
        least squares the curve is made of the residuals, and so has steps.

        Parameters
        ----------
        exog : DataFrame, dict or array_like, optional
            A row of covariates for each curve, as `predict` takes them. By default the
            means of the design's columns.
        times : array_like, optional
            By default about 100, which span most gaps, up to the longest in the data.
        k : int or array_like
            Each event number gives a curve for every row.
        alpha : float
            One less the coverage of the interval at each single time.
        offset : float or array_like, optional
            As `predict` takes it. Without `exog`, it is by default the mean offset.
        entry : str or array_like, optional
            The time in the gap from which each row of `exog` holds, starting at 0. The rows
            are then one path, and give one curve.
        calendar : date, optional
            When the gap begins, so that the calendar's variables move. Without it or
            `entry`, they are held at their values in `exog`.
        conditions : DataFrame, optional
            The shared series from then on.

        Returns
        -------
        DataFrame
            ``row`` (the label in `exog`), ``k``, ``time``, ``survival``, ``lower`` and
            ``upper``.

        Examples
        --------
        >>> res = gpm.GeometricProcess.from_formula(
        ...     "gap ~ treat", gpm.datasets.load("cgd"), groups="unit", status="event"
        ... ).fit()
        >>> curve = res.survival_curve({"treat": "placebo"}, times=[100, 300])
        >>> curve["survival"].round(2).tolist()
        [0.78, 0.48]
        """
        return SurvivalCurves(
            self._fit, exog, k, offset, (entry, calendar, conditions)
        ).frame(times, alpha)

    def hazard_curve(
        self,
        exog: Data = None,
        times: Data = None,
        *,
        k: Data = 1,
        alpha: float = 0.05,
        offset: Data = None,
        entry: Data = None,
        calendar: Data = None,
        conditions: Data = None,
    ) -> pd.DataFrame:
        """Return the rate at which gap k of a new unit ends, once it has lasted each time.

        All is as in `survival_curve`, with the column ``hazard``. Under a frailty the frail
        units fail first, so these curves are not in the proportion of `hazard_ratios`.
        A least-squares fit has no hazard.

        Examples
        --------
        >>> res = gpm.RenewalProcess([9, 7, 8, 4, 5, 7], dist="exponential").fit()
        >>> res.hazard_curve(times=[1, 5])["hazard"].round(2).tolist()
        [0.15, 0.15]
        """
        return HazardCurves(
            self._fit, exog, k, offset, (entry, calendar, conditions)
        ).frame(times, alpha)

    def plot_survival(
        self,
        exog: Data = None,
        times: Data = None,
        *,
        k: Data = 1,
        alpha: float = 0.05,
        ax: Any = None,
        offset: Data = None,
        entry: Data = None,
        calendar: Data = None,
        conditions: Data = None,
    ) -> Any:
        """Draw `survival_curve` with its intervals; return the figure.

        Examples
        --------
        >>> res = gpm.GeometricProcess([9, 7, 8, 4, 5, 2]).fit()
        >>> len(res.plot_survival(k=[1, 6]).axes[0].lines)
        2
        """
        return SurvivalCurves(
            self._fit, exog, k, offset, (entry, calendar, conditions)
        ).plot(times, alpha, ax)

    def plot_hazard(
        self,
        exog: Data = None,
        times: Data = None,
        *,
        k: Data = 1,
        alpha: float = 0.05,
        ax: Any = None,
        offset: Data = None,
        entry: Data = None,
        calendar: Data = None,
        conditions: Data = None,
    ) -> Any:
        """Draw `hazard_curve` with its intervals; return the figure.

        Examples
        --------
        >>> res = gpm.GeometricProcess([9, 7, 8, 4, 5, 2]).fit()
        >>> res.plot_hazard(k=3).axes[0].get_title()
        'Hazard of gap 3'
        """
        return HazardCurves(
            self._fit, exog, k, offset, (entry, calendar, conditions)
        ).plot(times, alpha, ax)
