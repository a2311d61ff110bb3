"""The results of models in which events come in bursts."""

from typing import cast

import numpy as np
import pandas as pd

from gpmodels._checks import fraction
from gpmodels._typing import Array, Seed
from gpmodels._warnings import quiet
from gpmodels.estimation._parallel import pieces, run
from gpmodels.inference._bootstrap import report_failures
from gpmodels.inference._replicates import Replicates
from gpmodels.likelihood._fit import LikelihoodFit
from gpmodels.likelihood._refit import Refit
from gpmodels.likelihood._results import ProcessResults
from gpmodels.parts._jet import jacobian, seeded, value_of
from gpmodels.processes.families._hawkes import HawkesFamily
from gpmodels.processes.fitted._design import drawn_in_steps
from gpmodels.processes.laws._sample import changed
from gpmodels.processes.units._posterior import GridPosterior
from gpmodels.stats._result import HypothesisTest


class BurstResults(ProcessResults):
    """A fitted `ConditionalDurationProcess` or `HawkesProcess`.

    Examples
    --------
    >>> gaps = gpm.datasets.load("coal_mining").query("gap > 0")["gap"]
    >>> isinstance(gpm.HawkesProcess(gaps).fit(), gpm.BurstResults)
    True
    """

    @quiet
    def test_excitation(
        self, nrep: int = 199, rng: Seed = None, n_jobs: int | None = None
    ) -> HypothesisTest:
        """Test that no event affects the later ones.

        Parameters
        ----------
        nrep, rng, n_jobs
            As in `bootstrap`.

        Notes
        -----
        The statistic is 2 (llf - llf without excitation). How fast a burst fades has no
        meaning where there is none, so its law is not chi-squared. Data are drawn from the
        fit without excitation, which keeps the covariates and any frailty, and both models
        are searched again. If r of B replicates are as large, the p-value is (1 + r) / (1 + B).

        A trend or a season that the model lacks is also evidence against the null.

        References
        ----------
        - Hansen, B. E. (1996). Inference when a nuisance parameter is not identified under
          the null hypothesis. *Econometrica* 64, 413-430.

        Examples
        --------
        >>> gaps = gpm.datasets.load("coal_mining").query("gap > 0")["gap"]
        >>> gpm.HawkesProcess(gaps).fit().test_excitation(99, rng=0).pvalue
        0.01
        """
        fit = self._fit.repeated
        fit.require_maximum("test_excitation")
        calm = self.model._working(self.model._calm, "fixed")
        if calm.keys() <= fit.fixed.keys() or any(fit.fixed.get(name) for name in calm):
            raise ValueError("fixed= holds the excitation, so there is none to test.")
        null = fit.estimator.estimate(fit.estimate.known | calm)
        statistic = max(2 * (fit.llf - null.llf), 0.0)
        law, history = fit.estimator.law(null.w, null.origin), fit.data.history
        generator, in_steps = np.random.default_rng(rng), drawn_in_steps(law, history)
        tasks = [
            (fit.estimate.known, *p)
            for p in pieces(nrep, len(history), generator, in_steps)
        ]
        gains = Replicates.joined(
            run(Refit(law, history, null).gains, tasks, n_jobs, "excitation")
        )
        as_large = np.count_nonzero(2 * gains.values >= statistic - 1e-6)
        return HypothesisTest(
            "Bootstrap likelihood-ratio",
            "events that do not affect later ones",
            statistic,
            (1 + int(as_large)) / (1 + len(gains.values)),
            "they come in bursts",
            {"replicates": len(gains.values), "failed": gains.failures.total()},
            tuple(report_failures(gains)),
        )


class HawkesResults(BurstResults):
    """A fitted `HawkesProcess`.

    Examples
    --------
    >>> res = gpm.HawkesProcess(gpm.datasets.load("coal_mining").query("gap > 0")["gap"]).fit()
    >>> print(f"{res.triggered.mean():.2f}")
    0.73
    """

    @property
    @quiet
    def triggered(self) -> "pd.Series[float]":
        """Each event's probability of having been set off by an earlier one, or NaN."""
        law, history = self._fit.law, self._fit.data.history
        family, found = cast(HawkesFamily, law.family.core), []
        for rows in law.blocks(self._fit.estimator.sample, ahead=False):
            w, weights = rows.centred(law.origin).moved(law.w), np.ones((1, 1))
            if (
                law.units.targets
            ):  # then each node of a unit's effects has a share of its own
                own, unit = cast(GridPosterior, law.after(rows)), rows.by_unit.owner
                w = changed(w, {name: x[unit].T for name, x in own.changes.items()})
                weights = np.exp(own.log_weight)[unit].T
            shares = family.triggered(w, family.states(w, rows, rows.y, False), rows.y)
            found.append((weights * shares).sum(axis=0))
        return history.series(
            np.where(history.event, np.concatenate(found), np.nan), "triggered"
        )

    def branching_ratio(self, alpha: float = 0.05) -> "pd.Series[float]":
        """Return the mean offspring of an event, with its ``lower`` and ``upper`` limit.

        It is averaged over any marks, at a frailty of 1 and the mean of the covariates.
        """
        return pd.Series(branching_ratio(self._fit, alpha), ["ratio", "lower", "upper"])


@quiet
def branching_ratio(fit: LikelihoodFit, alpha: float) -> Array:
    """Do the work of `HawkesResults.branching_ratio`."""
    family, free = cast(HawkesFamily, fit.law.family.core), fit.estimate.free
    log_ratio = family.log_offspring(seeded(fit.law.w, free))
    slopes = jacobian(log_ratio, len(free), ())
    error = np.sqrt(slopes @ fit.robust.covariance @ slopes)
    if "branching" in fit.estimates.excuses:
        error = np.nan
    reach = fit.estimates.law.isf(fraction("alpha", alpha) / 2) * error
    return np.exp(value_of(log_ratio) + np.array([0, -reach, reach]))
