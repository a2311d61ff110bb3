"""The results of a Cox model."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._summary import Summary
from gpmodels._typing import Data, Seed
from gpmodels._warnings import quiet
from gpmodels.base._robust_results import RobustResults
from gpmodels.cox._baseline import baseline_frame
from gpmodels.cox._fit import CoxFit
from gpmodels.cox._frailties import frailties
from gpmodels.cox._mean_count import MeanCount
from gpmodels.cox._nesting import cox_ratio
from gpmodels.cox._new_unit import course_of
from gpmodels.cox._proportional import plot_proportionality, proportionality
from gpmodels.cox._summary import closing_notes, header, title_of
from gpmodels.events._columns import Rows, column
from gpmodels.graphics._units import ranking
from gpmodels.inference._fit import fit_of
from gpmodels.inference._ratio_tests import LikelihoodRatio, alike_test
from gpmodels.inference._ratios import exponentials
from gpmodels.processes.units._frailty import VARIANCE
from gpmodels.stats._result import HypothesisTest


class CoxResults(RobustResults):
    """A fitted Cox model, as `fit` returns it.

    Attributes
    ----------
    model : CoxProcess
    llf : float
        The partial log-likelihood; with a frailty, the marginal one on the same scale.
    converged : bool
    cov_type : str

    Examples
    --------
    >>> res = gpm.CoxProcess.from_formula(
    ...     "gap ~ treat", gpm.datasets.load("cgd"), groups="unit", status="event"
    ... ).fit(cov_type="cluster")
    >>> res.hazard_ratios().round(2).to_numpy().tolist()
    [[0.33, 0.18, 0.62]]
    """

    _fit: CoxFit

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
    ) -> Summary:
        """Return the estimates and what they mean, as `ProcessResults.summary` does."""
        fit = self._fit
        tables = [header(self, fit, yname), fit.estimates.table(alpha, xname)]
        return Summary(title or title_of(fit), tables, closing_notes(fit))

    @quiet
    def hazard_ratios(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return exp(coefficient) as ``ratio``, with its ``lower`` and ``upper`` limit."""
        return exponentials(self._fit, list(self._fit.data.names), alpha)

    @property
    def bic(self) -> float:
        """Schwarz's criterion, with the number of events as n."""
        return -2 * self.llf + self.df_modelwc * math.log(self._fit.facts.events)

    @property
    def llnull(self) -> float:
        """The partial log-likelihood without covariates or a frailty."""
        return self._fit.llnull

    # The baseline, and what follows from it.

    @cached_property
    def _baseline(self) -> pd.DataFrame:
        return self.get_baseline()

    @property
    def baseline(self) -> pd.DataFrame:
        """The cumulative hazard at covariates of 0, with 95% bounds; see `get_baseline`."""
        return self._baseline.copy()

    def get_baseline(
        self, exog: Data = None, alpha: float = 0.05, *, offset: Data = None
    ) -> pd.DataFrame:
        """Return the cumulative hazard of each stratum, at the time of each of its events.

        Parameters
        ----------
        exog : DataFrame or dict, optional
            The covariates of one unit; by default every column of the design is 0. The
            frailty is 1.
        alpha : float
            One less the coverage of the bounds. They are pointwise, and built on the
            logarithm. They allow for the errors of all estimates, under the fit's `cov_type`.
        offset : float, optional

        Returns
        -------
        DataFrame
            ``cumulative_hazard``, ``se``, ``lower`` and ``upper``, by any strata and ``time``.

        Examples
        --------
        >>> res = gpm.CoxProcess.from_formula(
        ...     "gap ~ treat", gpm.datasets.load("cgd"), groups="unit", status="event"
        ... ).fit()
        >>> res.get_baseline({"treat": "rIFN-g"}).iloc[-1].round(2).tolist()
        [0.58, 0.15, 0.35, 0.97]
        """
        data = self._fit.data
        if exog is None and offset is None:
            return baseline_frame(self._fit, np.zeros(len(data.zero_origin)), alpha)
        return baseline_frame(self._fit, data.one_unit(exog, offset).to_numpy(), alpha)

    def mcf(
        self,
        t: Data = None,
        exog: Data = None,
        alpha: float = 0.05,
        *,
        offset: Data = None,
        nrep: int = 199,
        rng: Seed = 0,
    ) -> pd.DataFrame:
        """Return the mean count of a new unit that keeps the given covariates.

        Parameters
        ----------
        t : array_like, optional
            Its ages; by default 101, up to the greatest in the data. Past the greatest in
            its stratum, the mean is NaN.
        exog : DataFrame or dict, optional
            Its covariates, and the columns of any strata. Its gaps are numbered from 1, so
            leave out ``k``. A frailty is averaged over.
        alpha : float
            One less the coverage of the pointwise bounds.
        offset : float, optional
        nrep, rng
            Where the hazard depends on the unit's events, the error comes from so many fits
            with random weights on the units. Give 0 to do without.

        Returns
        -------
        DataFrame
            ``mcf``, ``se``, ``lower`` and ``upper``, by ``t``.

        Notes
        -----
        In Andersen and Gill's model this is the cumulative hazard. Under strata by event or
        a formula with ``k``, the chance of being in each gap is carried forward in age; on
        the gap's clock, the gaps' laws are convolved. Gaps past the last in the data have
        that one's hazard, and a hazard is 0 past the last event of its stratum.

        Examples
        --------
        >>> res = gpm.CoxProcess.from_formula(
        ...     "gap ~ treat", gpm.datasets.load("cgd"), groups="unit", status="event"
        ... ).fit(cov_type="cluster")
        >>> res.mcf([300], {"treat": "placebo"}).round(2).to_numpy().tolist()
        [[0.88, 0.16, 0.61, 1.26]]
        """
        fit = self._fit
        if t is None:
            t = np.linspace(0, fit.data.history.times.max(), 101)
        values, remedy = column("t", np.ravel(t)), "give ages from 0, as plain numbers"
        ages = (rows := Rows("t", len(values), None)).numbers("t", values, remedy)
        rows.refuse("t", ~(ages >= 0), ages, remedy)
        return MeanCount(fit, *course_of(fit, exog, offset)).frame(ages, alpha, nrep, rng)

    @quiet
    def predict(
        self, exog: Data = None, transform: bool = True, *, offset: Data = None
    ) -> "pd.Series[float]":
        """Return the log hazard ratio of rows against covariates of 0, with any offset.

        Without `exog`, these are the fitted rows, as they were at their ends.
        """
        data = self._fit.data
        if exog is None and offset is not None:
            raise ValueError(
                "offset= is for new rows, as the fitted ones have their own; give exog too."
            )
        if exog is None:
            frame = pd.DataFrame(
                {n: data.history.series(x) for n, x in data.history.covariates.items()},
                data.history.caller_index,
            )
        else:
            frame = data.new_columns(exog, offset, transform)
        return frame @ self.params.reindex(frame.columns, fill_value=1.0)

    # Residuals.

    @property
    def resid_martingale(self) -> "pd.Series[float]":
        """Each row's event, less the hazard that it accumulated; given any frailty."""
        profile = self._fit.profile
        return self._fit.data.history.series(
            profile.spells.by_row(profile.partial.residuals)
        )

    @property
    @quiet
    def resid_schoenfeld(self) -> pd.DataFrame:
        """The covariates at each event, less their mean among the rows at risk."""
        spells, history = self._fit.profile.spells, self._fit.data.history
        rows = (
            spells.sets.events if spells.row is None else spells.row[spells.sets.events]
        )
        marked = np.bincount(rows, minlength=len(history)) > 0
        found = map(self._fit.profile.partial.schoenfeld, spells.covariates)
        return self._by_covariate([history.part(x, marked) for x in found])

    @property
    @quiet
    def resid_score(self) -> pd.DataFrame:
        """Each row's part of the score, from which the robust errors are made."""
        profile, history = self._fit.profile, self._fit.data.history
        found = map(profile.partial.scores, profile.spells.covariates)
        return self._by_covariate(
            [history.series(profile.spells.by_row(x)) for x in found]
        )

    def _by_covariate(self, columns: list["pd.Series[float]"]) -> pd.DataFrame:
        return pd.DataFrame(dict(zip(self._fit.data.names, columns, strict=True)))

    # Tests.

    def test_proportional_hazards(
        self,
        transform: str = "km",
        cov_type: str | None = None,
        cov_kwds: Mapping[str, Any] | None = None,
    ) -> pd.DataFrame:
        """Test whether each term's hazard ratio stays the same along the clock.

        Parameters
        ----------
        transform : {"km", "rank", "identity", "log"}
            The scale g of time: one less Kaplan and Meier's estimate, the rank among the
            events, time itself, or its logarithm.
        cov_type, cov_kwds : optional
            As in `fit`, and by default the fit's own. "nonrobust" gives R's ``cox.zph``.

        Returns
        -------
        DataFrame
            ``statistic``, ``df`` and ``pvalue`` of each term, and of all as "GLOBAL".

        Notes
        -----
        This is the score test of c = 0, where a coefficient at time t is b + c g(t). The
        score is the sum over the events of g(t) times the Schoenfeld residual. Any frailties
        are held at their estimates. A robust variance is never taken below the plain one.

        References
        ----------
        - Grambsch, P. M. and Therneau, T. M. (1994). Proportional hazards tests and
          diagnostics based on weighted residuals. *Biometrika* 81, 515-526.

        Examples
        --------
        >>> res = gpm.CoxProcess.from_formula(
        ...     "gap ~ treat + age", gpm.datasets.load("cgd"), groups="unit", status="event"
        ... ).fit()
        >>> res.test_proportional_hazards()["pvalue"].round(2).to_dict()
        {'treat': 0.51, 'age': 0.95, 'GLOBAL': 0.8}
        """
        request = self._fit.request
        if cov_type is not None or cov_kwds is not None:
            request = self.model._request(cov_type or request.kind, cov_kwds, None)
        return proportionality(self._fit, transform, request)

    def plot_proportional_hazards(
        self,
        name: str | None = None,
        ax: Any = None,
        *,
        transform: str = "km",
        alpha: float = 0.05,
    ) -> Any:
        """Draw how one coefficient, by default the first, moves in time; return the figure.

        The points are the scaled Schoenfeld residuals plus the estimate. The band about
        their smooth takes the events to be independent.
        """
        return plot_proportionality(self._fit, name, transform, ax, alpha)

    def compare_lr_test(self, restricted: "CoxResults") -> LikelihoodRatio:
        """Test a Cox model that is a special case of this one, by the likelihood ratio.

        Returns ``(statistic, pvalue, df)``. Both need the same rows, clock, strata and ties.

        Notes
        -----
        The statistic 2 (llf - restricted.llf) is chi-squared. If only this fit has a
        frailty, the p-value is the mean of those for df - 1 and df degrees of freedom.

        References
        ----------
        - Cox, D. R. (1975). Partial likelihood. *Biometrika* 62, 269-276.
        """
        return cox_ratio(self._fit, fit_of(restricted))

    def test_units(self) -> HypothesisTest:
        """Test that the units are all alike, against a gamma frailty.

        Notes
        -----
        The statistic is 2 (llf with the frailty - llf without). A variance of 0 lies on the
        boundary, so the p-value is half of that under chi-squared with one degree of freedom.

        References
        ----------
        - Self, S. G. and Liang, K.-Y. (1987). Asymptotic properties of maximum likelihood
          estimators and likelihood ratio tests under nonstandard conditions. *Journal of
          the American Statistical Association* 82, 605-610.
        """
        fit, estimate = self._fit, self._fit.estimate
        if not self.model._has_frailty:
            self.model._require_units()
            estimate = fit.search.estimate(len(estimate.point) + 1, fit.held)
        elif VARIANCE.name in fit.fixed:
            raise ValueError(
                "fixed= holds the spread between units, so there is none to test."
            )
        return alike_test(estimate.llf - estimate.alike)

    # Units that differ.

    @property
    def unit_effects(self) -> pd.DataFrame:
        """The ``mean``, ``lower`` and ``upper`` of each unit's frailty, given its record."""
        return self.get_unit_effects()

    def get_unit_effects(self, *, alpha: float = 0.05) -> pd.DataFrame:
        """Return `unit_effects`, with intervals that allow for the error of the fit."""
        if not self.model._has_frailty:
            raise ValueError(
                "the model takes all units to be alike; fit it with frailty='gamma'."
            )
        return frailties(self._fit, alpha)

    def plot_unit_effects(self, ax: Any = None, *, alpha: float = 0.05) -> Any:
        """Draw the units in the order of their frailties; return the figure."""
        return ranking(self.get_unit_effects(alpha=alpha), "frailty", 1.0, alpha, ax)
