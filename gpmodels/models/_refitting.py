"""Uncertainty that is found by fitting again: profiles and bootstraps."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._checks import fraction, one_of
from gpmodels._lazy import graphics
from gpmodels._typing import Array, Data, Seed
from gpmodels._warnings import InferenceWarning, quiet, warn
from gpmodels.estimation._parallel import pieces
from gpmodels.estimation._profile import FAR, profile_limit
from gpmodels.estimation._replicates import Replicates
from gpmodels.estimation._sandwich import FEW_CLUSTERS
from gpmodels.models._bootstrap import BootstrapResults, report_failures
from gpmodels.models._inference import Estimates, Inference

Tasks = Sequence[tuple[int, int]]


class Refitting(Inference):
    """Inference that needs the data, on top of that which needs only the estimates."""

    cov_type: str
    _facts: Any
    # The kinds of bootstrap on offer, the default first.
    _bootstraps: tuple[str, ...]

    @property
    def _classical(self) -> Estimates:
        """The estimates with the covariance that holds if the model is right."""
        raise NotImplementedError

    def _deviance(self, name: str) -> Callable[[float], float]:
        """Return the squared t or z that refitting gives to a working value."""
        raise NotImplementedError

    def _replicate(
        self, method: str, tasks: Tasks, n_jobs: int | None
    ) -> tuple[Estimates, Replicates, list[str]]:
        """Return the estimates about which the replicates lie, these, and notes."""
        raise NotImplementedError

    def conf_int(self, alpha: float = 0.05, method: str = "wald") -> pd.DataFrame:
        """Return confidence intervals, with the limits in columns 0 and 1.

        Parameters
        ----------
        alpha : float
            One less the coverage.
        method : {"wald", "profile"}
            Wald's are built on the unconstrained scale, so they stay in range. A
            profile interval holds the values that a likelihood-ratio test accepts
            (in least squares, an F test), and exists on a boundary too. Where the
            data set no limit, it reaches the end of the range.

        Examples
        --------
        >>> res = gpm.GeometricProcess([9, 7, 8, 4, 5, 2]).fit()
        >>> res.conf_int(method="profile").loc["a"].round(2).tolist()
        [1.08, 1.47]
        """
        if one_of("method", method, ("wald", "profile")) == "wald":
            return super().conf_int(alpha)
        self._warn_if_robust("A profile interval", "Wald's is the robust one")
        limits = [self._profile_limits(name, alpha) for name in self._estimates.names]
        return pd.DataFrame(limits, self._labels)

    def _warn_if_robust(self, what: str, instead: str) -> list[str]:
        if self.cov_type == "nonrobust":
            return []
        note = f"{what} assumes that the model is right, whatever cov_type is; {instead}."
        warn(note, InferenceWarning)
        return [note]

    def _profile_level(self, alpha: float) -> float:
        return float(self._classical.law.isf(fraction("alpha", alpha) / 2) ** 2)

    @quiet
    def _profile_limits(self, name: str, alpha: float) -> list[float]:
        estimates, level = self._classical, self._profile_level(alpha)
        if name in estimates.fixed:
            return [np.nan, np.nan]
        i, deviance, lowest = estimates.names.index(name), self._deviance(name), 0.0
        p, step = estimates.parameters[i], np.sqrt(level * estimates.covariance[i, i])
        if not step > 0 or name in estimates.excuses:
            step = 0.25
        elif p.closed:
            step = min(step, 1.0)

        def watched(x: float) -> float:
            nonlocal lowest
            lowest = min(lowest, value := deviance(x))
            return value

        limits = [
            profile_limit(watched, p, estimates.working[i], side * step, level)
            for side in (-1, 1)
        ]
        if lowest < -0.01:
            warn(
                f"The profile of {name} has found a better fit than this one, so its "
                "interval is too wide; fit again with start_params from profile().",
                InferenceWarning,
            )
        return limits

    @quiet
    def profile(self, name: str, values: Data = None) -> "pd.Series[float]":
        """Return the profile deviance of a parameter.

        That is twice the log-likelihood that is lost by holding it at a value; in
        least squares, the rise in the sum of squares over the error variance.

        Parameters
        ----------
        name : str
        values : array_like, optional
            By default about 40, across the 99% profile interval.

        Examples
        --------
        >>> res = gpm.GeometricProcess([9, 7, 8, 4, 5, 2]).fit()
        >>> res.profile("a", [1]).round(2).to_dict()
        {1.0: 7.14}
        """
        estimates = self._estimates
        free = [n for n in estimates.names if n not in estimates.fixed]
        i = estimates.names.index(one_of("name", name, free))
        p, deviance = estimates.parameters[i], self._deviance(name)
        values = self._profile_grid(i) if values is None else np.ravel(values)
        found = [deviance(p.checked(x, "values")) for x in values]
        return pd.Series(found, pd.Index(values, dtype=float, name=name), name="deviance")

    def _profile_grid(self, i: int) -> Array:
        estimates = self._estimates
        p, centre = estimates.parameters[i], estimates.working[i]
        ends = np.array(self._profile_limits(p.name, 0.01))
        # Where the data set no limit, a stretch of the range must do.
        near = np.clip(centre, -FAR / 5, FAR / 5) if p.closed else centre
        for side, end in enumerate(ends):
            if end == (p.lower, p.upper)[side] and not p.on_edge(end):
                ends[side] = p.natural(np.clip(near + 6 * side - 3, *p.bounds))
        grid = np.linspace(ends[0], ends[1], 40)
        if p.lower == 0 and ends[1] > 20 * ends[0] > 0:
            grid = np.geomspace(ends[0], ends[1], 40)
        return np.union1d(grid, np.clip(estimates.natural[0][i], *np.sort(ends)))

    def plot_profile(self, name: str, ax: Any = None, *, alpha: float = 0.05) -> Any:
        """Draw the `profile` of a parameter, and its interval; return the figure."""
        return graphics().profile(self, name, ax, alpha)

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

        Examples
        --------
        >>> res = gpm.GeometricProcess([9, 7, 8, 4, 5, 2, 3, 1]).fit()
        >>> res.bootstrap(999, rng=0).conf_int().loc["a"].round(1).tolist()
        [1.1, 1.5]
        """
        methods, history = self._bootstraps, self.model._history
        method = methods[0] if method is None else one_of("method", method, methods)
        if len(self._estimates.fixed) == len(self._estimates.names):
            raise ValueError(
                "fixed= holds every parameter, so there is nothing to refit."
            )
        units, notes = self._facts.units, []
        if method == "cluster" and units < 2:
            raise ValueError(
                "method='cluster' draws whole units, and there is one; give the model "
                f"groups=, or use method={methods[0]!r}."
            )
        if method == "cluster" and units < FEW_CLUSTERS:
            notes.append(
                f"With only {units} units the cluster bootstrap's intervals tend to be too "
                f"narrow; they need about {FEW_CLUSTERS} or more."
            )
        if method not in ("cluster", "weighted"):
            instead = "method='weighted' is robust to a wrong law of the gaps"
            if units >= FEW_CLUSTERS:
                instead += ", and 'cluster' to dependence within units too"
            notes += self._warn_if_robust(f"The {method} bootstrap", instead)
        tasks = pieces(nrep, len(history), np.random.default_rng(rng))
        estimates, replicates, own = self._replicate(method, tasks, n_jobs)
        notes = [*report_failures(replicates), *own, *notes]
        return BootstrapResults(estimates, replicates, method, notes)
