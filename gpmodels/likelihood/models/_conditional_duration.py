"""The autoregressive conditional duration model."""

from collections.abc import Iterator, Mapping
from typing import Any, cast

import numpy as np

from gpmodels._checks import one_of, positive, whole
from gpmodels._typing import Data, Unpack
from gpmodels._warnings import InferenceWarning, quiet, warn
from gpmodels.base._arguments import LikelihoodArguments, passed_on
from gpmodels.estimation._sandwich import Robust
from gpmodels.inference._fit import Caution
from gpmodels.likelihood._bursts import BurstResults
from gpmodels.likelihood._fit import LikelihoodFit
from gpmodels.likelihood._model import ProcessModel
from gpmodels.likelihood._ratio import aligned_with
from gpmodels.likelihood.models._persistence import swing_cautions, swing_findings
from gpmodels.parts._baselines import BASELINES
from gpmodels.processes.families._duration import DurationFamily, by_lag
from gpmodels.processes.families._duration_links import LINKS

_MOST_LAGS = 10


def _checked_lags(lags: Any) -> tuple[int, int]:
    is_list = isinstance(lags, tuple | list) or np.ndim(lags) == 1
    if not is_list or len(lags) != 2:
        raise ValueError(
            f"lags={lags!r} must be a pair (p, q), of the earlier gaps and the earlier "
            "means that a mean follows, as in lags=(2, 1)."
        )
    p, q = lags
    return (
        whole("p in lags=(p, q)", p, 1, _MOST_LAGS),
        whole("q in lags=(p, q)", q, 0, _MOST_LAGS),
    )


class ConditionalDurationProcess(ProcessModel):
    """The autoregressive conditional duration (ACD): long and short gaps come in spells.

    Parameters
    ----------
    {data}
    {zeros}
    dist : str
        The law of a gap over its mean: "weibull", "exponential", "gamma", "lognormal",
        "loglogistic", "burr" or "gengamma". Its shapes must leave it a mean.
    psi_1 : float, optional
        The mean of each unit's first gap, at covariates of 0. By default it is the mean
        of the complete gaps, at the mean of their covariates; in `from_params` it is the
        long-run level. It is not counted as a parameter.
    lags : (int, int)
        How many earlier gaps, p, and how many earlier means, q, a mean follows: p from 1 to
        10, and q from 0 to 10. Their weights are ``alpha``, ``alpha_2``, ... and ``beta``,
        ``beta_2``, ... The first max(p, q) gaps of a unit all have the mean `psi_1`.
    link : {"linear", "log"}
        Whether the recursion is Engle and Russell's, in which no weight is negative, or
        Bauwens and Giot's in logs, whose weights may have any sign.
    {units}
    {records}

    Notes
    -----
    The errors e_i are independent draws from `dist`, scaled to the mean 1. Gap i and its
    mean psi_i, given the past, are::

        x_i = psi_i e_i
        psi_i = omega + sum_j alpha_j x_(i-j) + sum_j beta_j psi_(i-j)              (linear)
        log psi_i = omega + sum_j alpha_j log e_(i-j) + sum_j beta_j log psi_(i-j)  (log)

    The persistence is the share of a swing in the mean that each gap passes on. With one
    lag it is alpha + beta, or under the log link the size of beta; with more, it is the
    largest root of those weights. From 1 on, `fit` warns that the process is not stationary.
    Below 1, the linear link has the long-run mean omega / (1 - sum alpha - sum beta).

    Covariates multiply each gap, and the recursion runs on the gaps without their effect.
    Centre those that lie far from 0, since omega is given at 0.

    References
    ----------
    - Bauwens, L. and Giot, P. (2000). The logarithmic ACD model: an application to the
      bid-ask quote process of three NYSE stocks. *Annales d'Économie et de Statistique* 60,
      117-149.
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
    _results_class = BurstResults

    def __init__(
        self,
        gaps: Data,
        exog: Data = None,
        *,
        dist: str = "weibull",
        psi_1: float | None = None,
        lags: tuple[int, int] = (1, 1),
        link: str = "linear",
        **shared: Unpack[LikelihoodArguments],
    ) -> None:
        super().__init__(gaps, exog, **passed_on(locals()))

    @property
    def _learnt(self) -> tuple[str, ...]:
        return ("psi_1",) * isinstance(self._options["psi_1"], dict)

    @property
    def _calm(self) -> dict[str, float]:
        """The values to hold so that there are no bursts."""
        family = cast(DurationFamily, self._family.core)
        return dict.fromkeys(family.alphas + family.betas, 0.0)

    def _settled(self, options: dict[str, Any]) -> dict[str, Any]:
        options, history = super()._settled(options), self._history
        options = options | {"lags": _checked_lags(options["lags"])}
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
    @quiet
    def _options_for(
        cls, options: dict[str, Any], params: dict[str, Any]
    ) -> dict[str, Any]:
        options = super()._options_for(options, params)
        lags = _checked_lags(options["lags"])
        if lags == cls._defaults["lags"]:
            p, q = (
                max(
                    (j for j, n in enumerate(by_lag(x, _MOST_LAGS), 1) if n in params),
                    default=0,
                )
                for x in ("alpha", "beta")
            )
            lags = (p, q) if p else lags
        family = cls._family_of(options := options | {"lags": lags})
        if options["psi_1"] is not None or not params.keys() >= family.by_name.keys():
            return options
        w = {n: x.checked(params[n], "from_params") for n, x in family.by_name.items()}
        if not np.isfinite(family.baseline.log_mean(*family.inner.shapes(w))):
            return options  # from_params refuses that
        if not family.settles(w):
            raise ValueError(
                "the persistence is 1 or more, so there is no long-run mean to start "
                "from; give psi_1."
            )
        return options | {"psi_1": family.level(w)}

    @classmethod
    def _family_of(cls, options: Mapping[str, Any]) -> DurationFamily:
        baseline = BASELINES[one_of("dist", options["dist"], BASELINES)]
        link = LINKS[one_of("link", options["link"], LINKS)]
        first, centre = options["psi_1"], {}
        if isinstance(first, dict):
            first, centre = first["mean"], first["centre"]
        else:
            first = 1.0 if first is None else positive("psi_1", first)
        return DurationFamily(baseline, first, centre, options["lags"], link)

    def _findings(self, fit: LikelihoodFit) -> list[str]:
        return swing_findings(
            fit, self._options["psi_1"]["mean"] if self._learnt else None
        )

    def _cautions(self, fit: LikelihoodFit) -> list[Caution]:
        return swing_cautions(fit)

    def _embeddings(self, given: dict[str, float]) -> Iterator[dict[str, float]]:
        # The first gap has a mean of its own, so no other process is a special case.
        return super()._embeddings(given) if "omega" in given else iter(())

    def _check_regular(
        self, full: LikelihoodFit, restricted: LikelihoodFit, point: dict[str, float]
    ) -> None:
        tested = set(full.estimate.free) - set(restricted.estimate.free)
        p, q = self._options["lags"]
        if {f"alpha_{p}", f"beta_{q}"} <= tested:
            warn(
                "A further alpha and a further beta can cancel each other, so this p-value "
                "is only a rough guide; add one lag at a time.",
                InferenceWarning,
            )


@aligned_with.register
def _with_as_many_first_means(
    model: ConditionalDurationProcess, restricted: LikelihoodFit
) -> LikelihoodFit:
    """Refit a model of fewer lags, which is nested only if its recursion starts as late."""
    smaller, lags = restricted.model, model._options["lags"]
    if not isinstance(smaller, ConditionalDurationProcess):
        return restricted
    own = smaller._options["lags"]
    if max(own) == max(lags) or not np.less_equal(own, lags).all():
        return restricted
    padded = smaller._of(smaller._data, smaller._options | {"lags": lags})
    zeros = {n: x for n, x in padded._calm.items() if n not in smaller._calm}
    estimate = padded._estimator.estimate(restricted.estimate.known | zeros, restricted.w)
    robust = Robust(estimate.covariance, "nonrobust")
    return LikelihoodFit(padded, estimate, robust, restricted.fixed | zeros)
