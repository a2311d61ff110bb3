"""A process with known parameters, for users."""

from typing import Any

import numpy as np
import pandas as pd

from gpmodels._checks import real, whole
from gpmodels._saved import Saveable
from gpmodels._typing import Array, Data, Num, Seed
from gpmodels._warnings import quiet
from gpmodels.events._build import build_history
from gpmodels.events._columns import checked_event_numbers, checked_floats
from gpmodels.events._frames import as_frame, is_table
from gpmodels.parts._public_copula import Copula
from gpmodels.processes.known._counts import (
    Counts,
    count_law,
    explosion_by,
    warn_of_explosion,
)
from gpmodels.processes.known._known import Known
from gpmodels.processes.known._population import Mortal
from gpmodels.processes.known._simulate import checked_extent, simulate
from gpmodels.processes.laws._axes import LOG
from gpmodels.processes.laws._gap_law import GapLaw
from gpmodels.processes.laws._log_family import LogFamily
from gpmodels.processes.laws._state import FRAILTY
from gpmodels.processes.laws._traits import traits
from gpmodels.processes.records._present import Present

MOST_EVENTS = 100_000


def event_limit(max_events: int | None) -> float:
    """Return a caller's limit on the count of events; inf if there is none."""
    if max_events is None:
        return np.inf
    return whole("max_events", max_events, 1, MOST_EVENTS)


class Process(Saveable):
    """A process with known parameters: `res.process`, or a model's `from_params`.

    Counts are exact for Poisson processes. For independent gaps they are convolved
    to a relative 1e-4, or to an absolute 1e-6 in probabilities below 0.01. Otherwise
    `n_paths` paths are simulated, by default up to 50,000 with a fixed seed;
    `count_summary` shows the method and its error.

    Examples
    --------
    >>> process = gpm.GeometricProcess.from_params(a=0.95, scale=100, dist="exponential")
    >>> print(f"{process.gap(2).mean():.2f} {process.mcf(1000):.4f}")
    105.26 8.1009
    """

    def __init__(
        self,
        known: Known,
        owner: Any,
        options: dict[str, Any],
        serviced: LogFamily | None = None,
        **more: Any,
    ) -> None:
        # The known law has no services. `serviced` says what they do, if they have parameters.
        self._serviced = serviced or known.central.family
        spreads = known.family.parameters[len(known.central.family.parameters) :]
        self._parameters = (*self._serviced.parameters, *spreads)
        self._known, self._owner, self._options, self._more = known, owner, options, more

    @property
    @quiet
    def params(self) -> "pd.Series[float]":
        """The parameters, with the effect of any covariates in the scale.

        Where no parameter can take that effect up, it stands as ``multiplier``
        or ``addend``, and that of ``hazard=`` as ``hazard_multiplier``.
        """
        family, w, shift = self._known.family, self._known.w, self._known.shift
        w = traits(family).rescaled(w, shift) if shift and traits(family).anchors else w
        params = {p.name: float(p.natural(w[p.name])) for p in self._parameters}
        if shift and not traits(family).anchors:
            params[family.axis.effect] = float(family.axis.to_gap(shift))
        if FRAILTY in w:
            params["hazard_multiplier"] = float(np.exp(w[FRAILTY]))
        return pd.Series(params)

    @property
    def copula(self) -> Copula | None:
        """The copula of two successive gaps, if any; under `theta_trend`, the first two."""
        kind = traits(self._known.family)
        if kind.copula is None:
            return None
        return Copula(kind.copula.name, kind.thetas(self._known.w)[0])

    @property
    def staying(self) -> "Process":
        """The process of a unit that never leaves; without an exit, this one itself."""
        if not isinstance(known := self._known, Mortal):
            return self
        options = self._options | {"dropout": None, "exit": None}
        return Process(known.staying, self._owner, options, self._serviced, **self._more)

    @quiet
    def gap(self, k: Data) -> GapLaw:
        """Return the law of gap k of a new unit; `k` may be an array.

        For a virtual-age process this is a mixture over 8,192 simulated pasts,
        good to about three digits.

        Examples
        --------
        >>> process = gpm.AlphaSeriesProcess.from_params(alpha=1, shape=1, scale=60)
        >>> process.gap([1, 2, 3]).mean().round(6).tolist()
        [60.0, 30.0, 20.0]
        """
        law = self._known.gap(checked_event_numbers(k))
        if np.isnan(law.y_quantile(0.0)).any():
            raise ValueError(
                f"the process is not defined at k={k!r:.40}, where h(k) is below 0."
            )
        return GapLaw(law)

    @quiet
    def next_gap(self, history: Data = (), survived: float = 0.0) -> GapLaw:
        """Return the law of the gap that follows a unit's history.

        Parameters
        ----------
        history : array_like or DataFrame
            The unit's gaps so far. In a frame with the columns ``gap`` and
            ``event``, a censored last row is the time already survived. A marked
            process needs the column ``mark`` too.
        survived : float
            How long the next gap has lasted already. The law is that of its
            whole length.

        Examples
        --------
        >>> process = gpm.PowerLawProcess.from_params(shape=2, scale=10)
        >>> print(f"{process.next_gap([6, 4]).hazard(5):.2f}")
        0.30
        """
        known, survived = self._known, real("survived", survived, 0)
        present = None
        history = as_frame(history) if is_table(history) else history
        if len(np.atleast_1d(history)):
            status = marks = None
            if isinstance(history, pd.DataFrame) and "gap" in history:
                if "unit" in history and history["unit"].nunique() > 1:
                    raise ValueError("history holds several units; give the rows of one.")
                status = history.get("event")
                marks = (
                    None if known.central.family.marks is None else history.get("mark")
                )
                history = history["gap"]
            zeros = "auto" if known.family.axis is LOG else None
            family = known.central.family
            present = Present(
                family, build_history(history, status=status, zeros=zeros, marks=marks)
            )
            if survived and present.survived[0]:
                raise ValueError("history ends in a censored row; leave out survived.")
            survived = survived or float(present.survived[0])
        return GapLaw(known.next_gap(present, survived))

    @quiet
    def simulate(
        self,
        n_events: int | None = None,
        until: float | None = None,
        n_units: int = 1,
        rng: Seed = None,
    ) -> pd.DataFrame:
        """Simulate new units, each up to a count or a time, whichever comes first.

        Parameters
        ----------
        n_events : int, optional
        until : float, optional
            Each unit that gets there ends in a censored row.
        n_units : int
        rng : int or Generator, optional

        Returns
        -------
        DataFrame
            ``unit``, ``gap``, ``event`` and ``time``; at most 50 million rows.

        Examples
        --------
        >>> process = gpm.GeometricProcess.from_params(a=1.05, shape=2, scale=100)
        >>> process.simulate(n_events=20, n_units=3, rng=0).shape
        (60, 4)
        """
        extent = checked_extent(n_events, until, n_units)
        return simulate(self._known, *extent, np.random.default_rng(rng))

    @quiet
    def _counts(self, t: Array, most: float, n_paths: int | None, rng: Seed) -> Counts:
        return count_law(self._known, _flat_times(t), most, _paths(n_paths), rng)

    @quiet
    def _by_count(
        self, law: str, n: Data, t: Data, n_paths: int | None, rng: Seed
    ) -> Num:
        """Return the counts' `arrival` or `mass`."""
        n, t = np.broadcast_arrays(checked_floats("n", n), checked_floats("t", t))
        if ((n < 0) | (n % 1 != 0)).any():
            raise ValueError("n counts events, so give whole numbers from 0.")
        times, column = np.unique(t, return_inverse=True)
        most = max(n.max(initial=0) + (law == "mass"), 1)
        counts = self._counts(times, most, n_paths, rng)
        return getattr(counts, law)(n, column.reshape(t.shape))[()]

    def arrival_cdf(
        self, n: Data, t: Data, *, n_paths: int | None = None, rng: Seed = 0
    ) -> Num:
        """Return P(S_n <= t), the probability of n events or more by t.

        Examples
        --------
        >>> process = gpm.RenewalProcess.from_params(shape=2, scale=1, dist="gamma")
        >>> print(f"{process.arrival_cdf(3, 6.0):.4f}")
        0.5543
        """
        return self._by_count("arrival", n, t, n_paths, rng)

    def count_pmf(
        self, n: Data, t: Data, *, n_paths: int | None = None, rng: Seed = 0
    ) -> Num:
        """Return P(N(t) = n).

        Examples
        --------
        >>> process = gpm.PowerLawProcess.from_params(shape=2, scale=10)
        >>> process.count_pmf([0, 1, 2], 10).round(3).tolist()
        [0.368, 0.368, 0.184]
        """
        return self._by_count("mass", n, t, n_paths, rng)

    @quiet
    def _moments(
        self, t: Data, max_events: int | None, n_paths: int | None, rng: Seed
    ) -> Counts:
        times = checked_floats("t", t)
        counts = self._counts(times, event_limit(max_events), n_paths, rng)
        warn_of_explosion(times.ravel(), counts.explosion)
        return counts

    @quiet
    def mcf(
        self,
        t: Data,
        max_events: int | None = None,
        *,
        n_paths: int | None = None,
        rng: Seed = 0,
    ) -> Num:
        """Return the mean of N(t), or of min(N(t), max_events).

        Where the probability of infinitely many events passes 1e-6, the mean is
        inf, with a warning.

        Examples
        --------
        >>> process = gpm.GeometricProcess.from_params(a=1.1, scale=100, dist="exponential")
        >>> print(f"{process.mcf(500, max_events=30):.3f}")
        7.048
        """
        counts = self._moments(t, max_events, n_paths, rng)
        return counts.moments[0].reshape(np.shape(t))[()]

    @quiet
    def count_var(
        self,
        t: Data,
        max_events: int | None = None,
        *,
        n_paths: int | None = None,
        rng: Seed = 0,
    ) -> Num:
        """Return the variance of the count whose mean `mcf` gives.

        Examples
        --------
        >>> print(f"{gpm.PowerLawProcess.from_params(shape=2, scale=10).count_var(20):.1f}")
        4.0
        """
        counts = self._moments(t, max_events, n_paths, rng)
        return counts.moments[1].reshape(np.shape(t))[()]

    @quiet
    def count_summary(
        self,
        t: Data,
        max_events: int | None = None,
        *,
        n_paths: int | None = None,
        rng: Seed = 0,
    ) -> pd.DataFrame:
        """Return ``mcf`` and ``var`` by time, the mean's ``error`` and the ``method``.

        The error is a standard error for a simulation, and an estimate of the
        absolute error for a convolution.

        Examples
        --------
        >>> process = gpm.GeneralizedRenewalProcess.from_params(q=0.5, shape=2, scale=10)
        >>> process.count_summary(20).round(1)
              mcf  var  error      method
        t
        20.0  2.9  2.1    0.0  simulation
        """
        counts = self._moments(t, max_events, n_paths, rng)
        mean, variance = counts.moments
        columns = {"mcf": mean, "var": variance, "error": counts.error}
        columns["method"] = counts.method
        return pd.DataFrame(columns, pd.Index(np.ravel(t), dtype=float, name="t"))

    @quiet
    def explosion_probability(
        self, t: Data, *, n_paths: int | None = None, rng: Seed = 0
    ) -> Num:
        """Return the probability of infinitely many events by t.

        Examples
        --------
        >>> process = gpm.GeometricProcess.from_params(a=1.1, scale=100, dist="exponential")
        >>> print(f"{process.explosion_probability(1000):.4f}")
        0.3666
        """
        times = checked_floats("t", t)
        found = explosion_by(self._known, _flat_times(times), _paths(n_paths), rng)
        return found.reshape(times.shape)[()]

    def _state(self) -> tuple[str, str, dict[str, Any]]:
        # With the coefficients, which a family that is tied to central covariates reads.
        w = dict(self._known.w)
        values = {"options": self._options, "w": w, "shift": self._known.shift}
        return self._owner, "process", values | self._more

    def __repr__(self) -> str:
        shown = ", ".join(f"{name}={value:.5g}" for name, value in self.params.items())
        return f"<Process: {getattr(self._owner, '__name__', self._owner)}({shown})>"


def _flat_times(t: Array) -> Array:
    if ((t < 0) | np.isinf(t)).any():
        raise ValueError("t is a time since the start, so give finite values from 0.")
    return t.ravel()


def _paths(n_paths: int | None) -> int | None:
    return None if n_paths is None else whole("n_paths", n_paths, 2)


def known_of(process: Any, argument: str) -> Known:
    """Return the law behind a caller's process, or behind the results of a fit."""
    return _checked(process, argument)._known


def gaps_of(process: Any) -> Known:
    """Return the law of a caller's gaps, which are those of a unit that stays."""
    known = known_of(process, "process")
    return known.staying if isinstance(known, Mortal) else known


def lasting(process: Any, argument: str) -> Known:
    """Return the law behind a caller's process, whose counts must follow from its gaps."""
    if isinstance(known := known_of(process, argument), Mortal):
        raise ValueError(
            "this is for units that stay, and those of this process may leave; give "
            f"{argument}.staying, or use its mcf and arrival_cdf, which allow for exits."
        )
    return known


def services_of(process: Any, argument: str) -> tuple[Known, LogFamily, str | None]:
    """Return that law, the family under services, and the view that was taken of them."""
    process = _checked(process, argument)
    return process._known, process._serviced, process._options.get("service")


def _checked(process: Any, argument: str) -> Process:
    if not isinstance(process, Process):
        process = getattr(process, "process", None)
    if not isinstance(process, Process):
        raise TypeError(
            f"{argument} must be a process or a fit, such as "
            "gpm.GeometricProcess.from_params(a=1.05, shape=2, scale=100). A Cox fit has no "
            "law of the gaps, and will not do."
        )
    return process
