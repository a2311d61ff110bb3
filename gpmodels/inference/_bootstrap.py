"""The bootstrap of any fit, and its results.

The replicates lie about the fit as the fit lies about the truth. That holds best for a
deviation over its own error, whose law depends little on the parameters, so such pivots
are used wherever the data are drawn from the model. Quantiles are taken at the rank p
(nrep + 1), which a further draw falls below with the probability p.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gpmodels import _saved
from gpmodels._checks import fraction, one_of
from gpmodels._summary import Summary, Table, digits_for, listed, number, p_value
from gpmodels._typing import Array, Seed
from gpmodels._warnings import InferenceWarning, quiet, warn
from gpmodels.estimation._parallel import pieces
from gpmodels.estimation._sandwich import FEW_CLUSTERS
from gpmodels.inference._estimates import Estimates, limit_names
from gpmodels.inference._fit import GapFit
from gpmodels.inference._replicates import Replicates
from gpmodels.parts._jet import variable
from gpmodels.parts._parameter import Parameter
from gpmodels.processes.fitted._design import drawn_in_steps

_DEFAULT_INTERVAL = {
    "parametric": "studentized",
    "residual": "studentized",
    "weighted": "percentile",
    "cluster": "percentile",
    "double": "wald",
}
# The share of replicates that may fail, or lack an error, before it matters.
_TOLERATED = 0.01


def report_failures(replicates: Replicates) -> list[str]:
    """Return a note on the failed replicates; warn of many, and refuse too many."""
    failed, good = replicates.failures.total(), len(replicates.values)
    if not failed:
        return []
    causes = listed(
        f"{count} for {cause}" for cause, count in replicates.failures.items()
    )
    note = f"{failed} of {failed + good} replicates failed and are left out: {causes}."
    if good < 2:
        raise ValueError(f"{note} Choose a simpler model, or collect more events.")
    if failed > _TOLERATED * (failed + good):
        note += " Those are the extreme ones, so the rest understate the uncertainty."
        warn(note, InferenceWarning)
    return [note]


def _share(marked: Array) -> float:
    """Return the share of replicates that are marked, with the fit as one more."""
    return (1 + int(marked.sum())) / (1 + len(marked))


class BootstrapResults(_saved.Saveable):
    """The replicates of a fit, as `bootstrap` returns them.

    Attributes
    ----------
    method : str
    nrep, n_failed : int
        The replicates that were asked for, and how many of them failed.
    failures : dict
        The failed ones, counted by cause.

    Examples
    --------
    >>> res = gpm.GeometricProcess([9, 7, 8, 4, 5, 2, 3, 1]).fit()
    >>> boot = res.bootstrap(999, rng=0)
    >>> boot.samples.shape, boot.n_failed
    ((999, 3), 0)
    """

    def __init__(
        self,
        estimates: Estimates,
        replicates: Replicates,
        method: str,
        notes: Sequence[str],
    ) -> None:
        self._estimates, self._replicates = estimates, replicates
        self._notes = list(notes)
        self.method, self.failures = method, dict(replicates.failures)
        self.n_failed = sum(self.failures.values())
        self.nrep = len(replicates.values) + self.n_failed

    @property
    def params(self) -> "pd.Series[float]":
        """The estimates: the fit's own, or the double bootstrap's corrected ones."""
        return pd.Series(self._estimates.natural[0], self._estimates.names, copy=True)

    @property
    @quiet
    def samples(self) -> pd.DataFrame:
        """The parameters of each replicate that succeeded."""
        estimates = self._estimates
        pairs = zip(estimates.parameters, self._replicates.values.T, strict=True)
        columns = {p.name: p.natural(x) for p, x in pairs}
        rows = pd.RangeIndex(len(self._replicates.values))
        return pd.DataFrame(columns | estimates.fixed, rows, copy=True)

    @property
    @quiet
    def bse(self) -> "pd.Series[float]":
        """The standard deviations of the replicates; NaN for a fixed parameter."""
        return self.samples.std().mask(self._is_fixed)

    @property
    @quiet
    def bias(self) -> "pd.Series[float]":
        """The mean of the replicates less the estimate."""
        return (self.samples.mean() - self.params).mask(self._is_fixed)

    @quiet
    def cov_params(self) -> pd.DataFrame:
        """Return the covariance of the replicates."""
        return self.samples.cov()

    @property
    def _is_fixed(self) -> Array:
        return np.array([name in self._estimates.fixed for name in self._estimates.names])

    @cached_property
    @quiet
    def _pivots(self) -> tuple[Array, Array]:
        """The studentized replicates, unconstrained, and which parameters have them."""
        values, errors, _ = self._replicates
        centre, _ = self._estimates.unconstrained
        pivots = np.empty(values.shape)
        for i, p in enumerate(self._estimates.parameters):
            free = variable(values[:, i], 0)
            free = p.unconstrain(free) if p.direct else free
            # A replicate without an error counts as far out.
            error = np.nan_to_num(errors[:, i] * free.first[0], nan=1e-12)
            pivots[:, i] = (free.value - centre[i]) / np.maximum(error, 1e-300)
        lacking = np.isnan(errors).mean(axis=0) > _TOLERATED
        return pivots, ~(lacking | self._estimates.lacks_error)

    @quiet
    def conf_int(self, alpha: float = 0.05, method: str | None = None) -> pd.DataFrame:
        """Return intervals, with the limits in columns 0 and 1.

        Parameters
        ----------
        alpha : float
            One less the coverage.
        method : {"studentized", "percentile", "wald"}, optional
            By default studentized for the parametric and residual bootstraps,
            percentile for the weighted and cluster ones, and for the double one
            Wald's with the bootstrap's errors. A parameter that lies on a boundary,
            in the fit or in over 1% of the replicates, cannot be studentized and
            gets a percentile interval.
        """
        default = _DEFAULT_INTERVAL[self.method]
        choices = dict.fromkeys((default, "percentile"))
        method = default if method is None else one_of("method", method, choices)
        estimates, values = self._estimates, self._replicates.values
        tails = np.array([fraction("alpha", alpha) / 2, 1 - alpha / 2])
        if method != "wald" and (len(values) + 1) * tails[0] < 1 - 1e-9:
            warn(
                f"{len(values)} replicates do not reach the tails of this interval, so it "
                f"is too narrow; use nrep={np.ceil(10 / tails[0]) - 1:.0f} or more.",
                InferenceWarning,
            )
        ends = np.quantile(values, tails, axis=0, method="weibull").T
        limits = np.array(
            [p.natural(x) for p, x in zip(estimates.parameters, ends, strict=True)]
        )
        if method == "wald":
            reach = estimates.law.isf(tails[::-1]) * estimates.errors[:, None]
            ranges = np.array([[p.lower, p.upper] for p in estimates.parameters])
            limits = np.clip(
                estimates.natural[0][:, None] + reach, ranges[:, :1], ranges[:, 1:]
            )
        elif method == "studentized":
            (pivots, usable), (centre, error) = self._pivots, estimates.unconstrained
            reach = np.quantile(pivots, tails[::-1], axis=0, method="weibull").T
            limits[usable] = estimates.constrained(
                centre[:, None] - reach * error[:, None]
            )[usable]
        limits[self._is_fixed] = np.nan
        return pd.DataFrame(limits, estimates.names)

    @property
    @quiet
    def pvalues(self) -> "pd.Series[float]":
        """P-values of each parameter against its own null; NaN if it has none, or is fixed.

        Each is the least alpha at which the default `conf_int` leaves out the null, in
        steps of 2 / (nrep + 1). The fit counts among its replicates, so none is 0. Where
        the null is an end of the range the test is one-sided, and gives the share of
        replicates that lie there. In small samples the parametric and residual
        bootstraps hold their size, and the weighted one rejects far too often.

        Examples
        --------
        >>> res = gpm.GeometricProcess([9, 7, 8, 4, 5, 2, 3, 1]).fit()
        >>> bool(res.bootstrap(999, rng=0).pvalues["a"] < 0.05)
        True
        """
        estimates, kind = self._estimates, _DEFAULT_INTERVAL[self.method]
        if kind == "wald":
            return estimates.pvalues.clip(lower=np.finfo(float).tiny)
        (pivots, usable), (centre, error) = self._pivots, estimates.unconstrained
        samples, found = self.samples.to_numpy(), np.full(len(centre), np.nan)
        for i, p in enumerate(estimates.parameters):
            if p.null is None or p.name in estimates.fixed:
                continue
            if p.on_edge(p.null):
                at_null = estimates.natural[0][i] == p.null
                found[i] = 1.0 if at_null else _share(samples[:, i] == p.null)
                continue
            draws, mark = samples[:, i], p.null
            if kind == "studentized" and usable[i]:
                draws, mark = pivots[:, i], (centre[i] - p.unconstrain(p.null)) / error[i]
            found[i] = min(1.0, 2 * _share(draws <= mark), 2 * _share(draws >= mark))
        return estimates.series(found)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return ``estimate``, ``bias``, ``se``, ``lower`` and ``upper`` by parameter."""
        lower, upper = self.conf_int(alpha).to_numpy().T
        columns = {"estimate": self.params, "bias": self.bias, "se": self.bse}
        return pd.DataFrame(columns).assign(lower=lower, upper=upper)

    def summary(self, *, alpha: float = 0.05) -> Summary:
        """Return the errors, tests and intervals, with whatever the reader must know."""
        kind, rows = _DEFAULT_INTERVAL[self.method], []
        frame = self.summary_frame(alpha).assign(
            null=self._estimates.nulls, p=self.pvalues
        )
        for name, estimate, bias, error, *limits, null, p in frame.itertuples():
            shown = [number(x, digits_for(estimate, error)) for x in (estimate, *limits)]
            middle = [number(bias, 3), number(error, 4), number(null), p_value(p)]
            rows.append([name, shown[0], *middle, *shown[1:]])
        header = [
            "",
            "estimate",
            "bias",
            "std err",
            "null",
            "p-value",
            *limit_names(alpha),
        ]
        facts = Table.of_facts(
            {"Method": self.method, "Intervals": kind},
            {"Replicates": str(self.nrep), "Failed": str(self.n_failed)},
        )
        notes = list(self._notes)
        plain = self.params.index[~self._pivots[1] & ~self._is_fixed]
        if kind == "studentized" and len(plain):
            notes.append(
                f"Percentile intervals stand in for {listed(plain)}, which lacks a standard "
                "error in the fit or in many replicates. Near a boundary they are rough; "
                "see conf_int(method='profile') of the fit."
            )
        if kind == "percentile":
            notes.append("In small samples percentile p-values tend to be too small.")
        with np.errstate(all="ignore"):
            low, high = self.samples.quantile([0.025, 0.975]).to_numpy()
        if len(wild := self.params.index[self.bse > high - low]):
            notes.append(
                f"A few extreme replicates set the error and bias of {listed(wild)}; "
                "rely on the interval."
            )
        return Summary("Bootstrap", [facts, Table(rows, header)], notes)

    def save(self, fname: Any) -> None:
        """Store the replicates, so that `gpm.load` opens them in every later release."""
        _saved.save(self, fname)

    def _state(self) -> tuple[str, str, dict[str, Any]]:
        estimates, (values, errors, _) = self._estimates, self._replicates
        kept = {
            n: getattr(estimates, n)
            for n in ("working", "covariance", "fixed", "excuses", "df")
        }
        ranges = [[p.name, p.lower, p.upper, p.direct] for p in estimates.parameters]
        state = {
            "estimates": kept,
            "parameters": ranges,
            "nulls": [[p.null, p.closed] for p in estimates.parameters],
            "values": values,
            "errors": errors,
        }
        state |= {"failures": self.failures, "method": self.method, "notes": self._notes}
        return "BootstrapResults", "fit", state

    @classmethod
    def _restore_fit(cls, values: dict[str, Any]) -> "BootstrapResults":
        ranges = values["parameters"]
        nulls = values.get("nulls", [(None, False)] * len(ranges))
        parameters = [
            Parameter(name, low, high, null, closed, direct)
            for (name, low, high, direct), (null, closed) in zip(
                ranges, nulls, strict=True
            )
        ]
        replicates = Replicates(values["values"], values["errors"], values["failures"])
        estimates = Estimates(parameters, **values["estimates"])
        return cls(estimates, replicates, values["method"], values["notes"])

    def __repr__(self) -> str:
        return (
            f"<{self.method} bootstrap: {self.nrep} replicates, {self.n_failed} failed; "
            "see .summary()>"
        )


def bootstrap(
    fit: GapFit, nrep: int, method: str | None, rng: Seed, n_jobs: int | None
) -> BootstrapResults:
    """Do the work of the results' `bootstrap`."""
    methods, history = fit.bootstraps, fit.data.history
    method = methods[0] if method is None else one_of("method", method, methods)
    if len(fit.estimates.fixed) == len(fit.estimates.names):
        raise ValueError("fixed= holds every parameter, so there is nothing to refit.")
    units, notes = fit.facts.units, []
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
        notes += fit.warn_if_robust(f"The {method} bootstrap", instead)
    in_steps = method == "parametric" and drawn_in_steps(fit.law, history)
    tasks = pieces(nrep, len(history), np.random.default_rng(rng), in_steps)
    estimates, replicates, own = fit.replicate(method, tasks, n_jobs)
    notes = [*report_failures(replicates), *own, *notes]
    return BootstrapResults(estimates, replicates, method, notes)
