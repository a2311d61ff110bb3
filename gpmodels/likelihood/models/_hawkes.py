"""The self-exciting process."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, ClassVar, cast

import numpy as np
from scipy import special

from gpmodels._checks import one_of, positive
from gpmodels._summary import number
from gpmodels._typing import Array, Data, Unpack
from gpmodels._warnings import ProcessWarning, quiet
from gpmodels.base._arguments import LikelihoodArguments, passed_on
from gpmodels.events._columns import Rows, column
from gpmodels.events._history import HAZARD
from gpmodels.formulas._dataset import Dataset
from gpmodels.inference._fit import Caution
from gpmodels.likelihood._bursts import HawkesResults, branching_ratio
from gpmodels.likelihood._fit import LikelihoodFit
from gpmodels.likelihood._model import ProcessModel
from gpmodels.parts._kernels import ExponentialKernel, Kernel, PowerKernel
from gpmodels.processes.families._hawkes import HawkesFamily
from gpmodels.processes.known._process import Process
from gpmodels.processes.laws._log_family import LogFamily

_MOST_POWER_ROWS = 1_000_000


class HawkesProcess(ProcessModel):
    """Hawkes's self-exciting process: each event may set off others.

    Parameters
    ----------
    {data}
    zeros : float or {"auto", "raise"}
        What stands in for gaps of length 0. By default they are refused; `resolution` is
        the better remedy.
    kernel : {"exponential", "power"}
        The law of the delay from an event to each of its offspring.
    marks : array_like, optional
        A size, such as a magnitude, of the event that ends each row. Simulations draw those
        of new events from them. In `from_params`, give the values to draw from.
    {units}
    {records}

    Notes
    -----
    After a unit's events at the times t_i, with the marks m_i, its intensity is::

        exp(-x'b) / scale + branching sum_i exp(productivity m_i) g(t - t_i)

        g(u) = decay exp(-decay u)                        "exponential"
        g(u) = power decay (1 + decay u)^(-1 - power)     "power", Omori's law

    So the covariates x and the offset act on `scale` alone, whereas a frailty and `hazard`
    multiply it all. The process is stationary if an event has fewer than one offspring on
    average, but `branching` may pass that. `power` is at most 10.

    References
    ----------
    - Hawkes, A. G. (1971). Spectra of some self-exciting and mutually exciting point
      processes. *Biometrika* 58, 83-90.
    - Ogata, Y. (1988). Statistical models for earthquake occurrences and residual analysis
      for point processes. *Journal of the American Statistical Association* 83, 9-27.

    Examples
    --------
    >>> known = gpm.HawkesProcess.from_params(branching=0.5, decay=2, scale=10)
    >>> d = known.simulate(until=500, n_units=50, rng=0)
    >>> res = gpm.HawkesProcess(d["gap"], groups=d["unit"], status=d["event"]).fit()
    >>> res.params.round(1).to_dict()
    {'branching': 0.5, 'decay': 2.0, 'scale': 10.1}
    """

    _title = "Hawkes process"
    _keeps_zeros = True
    _data_arguments = (*ProcessModel._data_arguments, "marks")
    _results_class = HawkesResults
    _calm: ClassVar = {"branching": 0.0}
    # The range of delays that the power kernel must cover, and the marks to draw from.
    _learnt = ("_delays", "_marks")
    _defaults = ProcessModel._defaults | dict.fromkeys(_learnt)

    def __init__(
        self,
        gaps: Data,
        exog: Data = None,
        *,
        kernel: str = "exponential",
        marks: Data = None,
        **shared: Unpack[LikelihoodArguments],
    ) -> None:
        super().__init__(gaps, exog, **passed_on(locals()))

    @classmethod
    def from_params(cls, **values: Any) -> Process:
        """Return the process with known parameters, and any `marks` to draw from.

        Examples
        --------
        >>> gpm.HawkesProcess.from_params(branching=0.5, decay=2, scale=10, power=1).params.size
        4
        """
        if (marks := values.pop("marks", None)) is not None:
            rows = Rows("marks", len(marks := column("marks", marks)), None)
            values["_marks"] = marks = rows.numbers("marks", marks, "give numbers")
            rows.refuse("marks", np.isnan(marks), marks, "give numbers")
        elif "productivity" in values:
            raise ValueError(
                "productivity needs marks=, the values from which to draw them."
            )
        delay = 1 / positive("decay", values.get("decay", 1.0))
        kernel = "power" if "power" in values else "exponential"
        return super().from_params(
            **{"kernel": kernel, "_delays": (delay, 1e9 * delay), **values}
        )

    @classmethod
    def _family_of(cls, options: Mapping[str, Any]) -> LogFamily:
        kernel: Kernel = ExponentialKernel()
        if one_of("kernel", options["kernel"], ("exponential", "power")) == "power":
            kernel = PowerKernel(*options["_delays"])
        return HawkesFamily(kernel, options["_marks"])

    @classmethod
    def _as_taken(cls, data: Dataset) -> Dataset:
        history = data.history
        zeros = (history.recorded if history.zeros == "auto" else history.gaps) == 0
        if not history.resolution and (tied := zeros & history.event).any():
            raise ValueError(
                f"the gap is 0 at {history.named(int(tied.argmax()))}, and on tied times a "
                "Hawkes likelihood grows without bound. Give the step to which the times were "
                "recorded, as in resolution=1, rounding='dates'; or merge the tied events."
            )
        main = [name for name in history.covariates if name not in history.targets]
        for name in {*main} & {*(history.path.names if history.path else ())}:
            raise ValueError(
                f"{name} moves within gaps, but the scale that it would set belongs to the "
                "whole gap; move it to hazard=, where it multiplies the whole intensity."
            )
        targets = history.targets | dict.fromkeys(main, "scale")
        return (
            replace(data, kept=replace(history, targets=targets), targets=targets)
            if main
            else data
        )

    def _settled(self, options: dict[str, Any]) -> dict[str, Any]:
        options, history = super()._settled(options), self._history
        if history.mark is not None and history.event.any():
            marks = history.mark[history.event]
            if not np.ptp(marks):
                raise ValueError(
                    "marks are all the same, so they tell nothing; leave them out."
                )
            options["_marks"] = _evenly(marks, history.row_weights[history.event])
        if options["kernel"] == "power":
            if history.depth.max() >= _MOST_POWER_ROWS:
                raise ValueError(
                    f"kernel='power' takes at most {_MOST_POWER_ROWS:,} events of one unit; "
                    "cut the series into units, such as days."
                )
            shortest = history.gaps.min(where=history.gaps > 0, initial=np.inf)
            shortest = min(
                shortest,
                (history.resolution or np.inf) / 100,
                longest := history.times.max() or 1.0,
            )
            options["_delays"] = (float(shortest), float(longest))
        return options

    @classmethod
    def _label_for(cls, options: dict[str, Any]) -> str:
        marked = {} if options.get("_marks") is None else {"marks": True}
        return super()._label_for(options | marked)

    def _embeddings(self, given: dict[str, float]) -> Iterator[dict[str, float]]:
        if "branching" not in given:
            raise ValueError(_NO_CHI_SQUARED)
        return super()._embeddings(given)

    def _check_regular(
        self, full: LikelihoodFit, restricted: LikelihoodFit, point: dict[str, float]
    ) -> None:
        if restricted.estimates.params["branching"] == 0:
            raise ValueError(_NO_CHI_SQUARED)

    @quiet
    def _findings(self, fit: LikelihoodFit) -> list[str]:
        ratio, lower, upper = branching_ratio(fit, 0.05)
        if not ratio:
            return [
                "No event sets off another, so this is a Poisson process, whatever the decay."
            ]
        family = cast(HawkesFamily, fit.law.family.core)
        interval = f" (95% interval {number(lower, 3)} to {number(upper, 3)})" * bool(
            lower < upper
        )
        where = ", at the mean of the covariates" * bool(
            {*fit.law.targets.values()} & {HAZARD, "branching", "decay"}
        )
        half_life = float(np.exp(family.kernel.log_half_life(fit.law.w)))
        lines = [
            f"The branching ratio is {number(ratio, 3)}{interval}: each event sets off so "
            f"many others directly{where}. Half of them come within {number(half_life, 3)}, "
            "the half-life of a burst. To test that there are any, use test_excitation()."
        ]
        if ratio < 1:
            lines.append(
                f"A burst has {number(1 / (1 - ratio), 3)} events on average, with its first."
            )
        variance = fit.w.get("frailty_var", 0.0)
        share = (
            special.gammaincc(1 / variance, 1 / (variance * ratio)) if variance else 0.0
        )
        if ratio < 1 and share > 1e-3:
            lines.append(
                f"The frailty takes that ratio past 1 in {share:.1%} of new units. Their "
                "counts grow without end, so forecast with max_events, or read the median."
            )
        return lines

    def _cautions(self, fit: LikelihoodFit) -> list[Caution]:
        if (ratio := branching_ratio(fit, 0.05)[0]) < 1:
            return []
        message = (
            f"The branching ratio is {number(ratio, 3)}, so the process is not stationary: "
            "in the long run its rate grows without end. A trend, or a kernel whose tail "
            "reaches far past the data, gives such a fit; do not run it much longer than "
            "the record."
        )
        return [(ProcessWarning, message)]


_NO_CHI_SQUARED = (
    "the decay has no meaning without excitation, so this likelihood ratio has no chi-squared "
    "law; use test_excitation(), or rank the fits with gpm.compare."
)


def _evenly(marks: Array, weights: Array) -> Array:
    """Return values that are each as likely, and have the law of weighted ones."""
    order, count = (
        np.argsort(marks),
        len(marks) if np.ptp(weights) == 0 else 20 * len(marks),
    )
    steps = (np.arange(count) + 0.5) / count * weights.sum()
    return marks[order][np.searchsorted(weights[order].cumsum(), steps)]
