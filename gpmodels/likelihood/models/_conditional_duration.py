"""The autoregressive conditional duration model."""

from collections.abc import Iterator, Mapping
from typing import Any, cast

import numpy as np

from gpmodels._checks import one_of, positive, real
from gpmodels._summary import number
from gpmodels._typing import Data, Unpack
from gpmodels._warnings import quiet
from gpmodels.base._arguments import LikelihoodArguments, passed_on
from gpmodels.likelihood._fit import LikelihoodFit
from gpmodels.likelihood._model import ProcessModel
from gpmodels.parts._baselines import BASELINES
from gpmodels.processes.families._duration import DurationFamily
from gpmodels.processes.laws._log_family import LogFamily

_RECURSION = ("omega", "alpha", "beta")


class ConditionalDurationProcess(ProcessModel):
    """Engle and Russell's ACD(1, 1): long and short gaps come in spells.

    Parameters
    ----------
    {data}
    {zeros}
    dist : {"weibull", "exponential", "gamma", "lognormal", "loglogistic"}
        The law of a gap over its mean.
    psi_1 : float, optional
        The mean of each unit's first gap, at covariates of 0. By default it is the mean
        of the complete gaps, at the mean of their covariates; in `from_params` it is the
        long-run mean. It is not counted as a parameter.
    {units}
    {records}

    Notes
    -----
    The errors e_i are independent draws from `dist`, scaled to the mean 1. Gap i and its
    mean psi_i, given the past, are::

        x_i = psi_i e_i
        psi_i = omega + alpha x_(i-1) + beta psi_(i-1)

    If alpha + beta < 1, the long-run mean is omega / (1 - alpha - beta).

    Covariates multiply each gap, and the recursion runs on the gaps without their effect.
    Centre those that lie far from 0, since omega is given at 0.

    References
    ----------
    - Engle, R. F. and Russell, J. R. (1998). Autoregressive conditional duration: a new
      model for irregularly spaced transaction data. *Econometrica* 66, 1127-1162.

    Examples
    --------
    >>> values = {"omega": 1, "alpha": 0.2, "beta": 0.7, "shape": 2}
    >>> known = gpm.ConditionalDurationProcess.from_params(**values)
    >>> res = gpm.ConditionalDurationProcess(known.simulate(2000, rng=0)["gap"]).fit()
    >>> res.params[["alpha", "beta"]].round(1).to_dict()
    {'alpha': 0.2, 'beta': 0.7}
    """

    _title = "Conditional duration process"

    def __init__(
        self,
        gaps: Data,
        exog: Data = None,
        *,
        dist: str = "weibull",
        psi_1: float | None = None,
        **shared: Unpack[LikelihoodArguments],
    ) -> None:
        super().__init__(gaps, exog, **passed_on(locals()))

    @property
    def _learnt(self) -> tuple[str, ...]:
        return ("psi_1",) * isinstance(self._options["psi_1"], dict)

    def _settled(self, options: dict[str, Any]) -> dict[str, Any]:
        options, history = super()._settled(options), self._history
        if options["psi_1"] is not None or not history.event.any():
            return options
        weights = history.row_weights[history.event]
        centre = {
            name: float(np.average(x[history.event], weights=weights))
            for name, x in history.covariates.items()
            if name not in history.targets
        }
        mean = (
            float(np.average(history.gaps[history.event], weights=weights))
            or history.resolution
        )
        return options | {"psi_1": {"mean": mean, "centre": centre}}

    @classmethod
    def _label_for(cls, options: dict[str, Any]) -> str:
        return super()._label_for(
            {n: x for n, x in options.items() if not isinstance(x, dict)}
        )

    @classmethod
    def _options_for(
        cls, options: dict[str, Any], params: dict[str, Any]
    ) -> dict[str, Any]:
        options = super()._options_for(options, params)
        if options["psi_1"] is not None or not params.keys() >= {*_RECURSION}:
            return options
        omega, alpha, beta = (real(n, params[n]) for n in _RECURSION)
        if alpha + beta >= 1:
            raise ValueError(
                "alpha + beta is 1 or more, so there is no long-run mean to start "
                "from; give psi_1."
            )
        return options | {"psi_1": positive("omega", omega) / (1 - alpha - beta)}

    @classmethod
    def _family_of(cls, options: Mapping[str, Any]) -> LogFamily:
        baseline = BASELINES[one_of("dist", options["dist"], BASELINES)]
        first = options["psi_1"]
        if isinstance(first, dict):
            return DurationFamily(baseline, first["mean"], first["centre"])
        return DurationFamily(
            baseline, 1.0 if first is None else positive("psi_1", first), {}
        )

    @quiet
    def _findings(self, fit: LikelihoodFit) -> list[str]:
        omega, alpha, beta = (fit.estimates.params[n] for n in _RECURSION)
        family = cast(DurationFamily, fit.law.family.core)
        if alpha == 0:
            return [
                "No gap affects the next, so beta only says how fast the mean moves "
                "from its start."
            ]
        if alpha + beta >= 1 and family.log_growth(fit.w) < 0:
            return [
                f"alpha + beta is {number(alpha + beta)}, so the gaps have no mean in the long "
                "run. They still keep coming back to one law, since the mean log of alpha "
                "times a gap over its mean, plus beta, is below 0."
            ]
        if alpha + beta >= 1:
            return [
                f"alpha + beta is {number(alpha + beta)}, so the mean gap grows "
                "without end. That may be a trend; compare a GeometricProcess."
            ]
        kept, mean = 100 * (alpha + beta), omega / (1 - alpha - beta)
        return [
            f"Each gap passes {number(kept, 3)}% of a swing in the mean on to the next, and "
            f"in the long run the mean is {number(mean)}."
        ]

    def _embeddings(self, given: dict[str, float]) -> Iterator[dict[str, float]]:
        # The first gap has a mean of its own, so no other process is a special case.
        return super()._embeddings(given) if "omega" in given else iter(())
