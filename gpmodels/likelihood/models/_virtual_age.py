"""The generalized renewal process, with Kijima's virtual age."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from gpmodels._checks import one_of
from gpmodels._summary import number, p_value
from gpmodels._typing import Data, Unpack, Working
from gpmodels._warnings import InferenceWarning, warn
from gpmodels.base._arguments import LikelihoodArguments, passed_on
from gpmodels.inference._wald import mixed_chi2_sf
from gpmodels.likelihood._fit import LikelihoodFit
from gpmodels.likelihood._model import ProcessModel
from gpmodels.parts._ages import checked_memory
from gpmodels.parts._scipy_baseline import find_baseline
from gpmodels.parts._special import LOG_ZERO
from gpmodels.processes.families._virtual_age import AgedFamily
from gpmodels.processes.laws._log_family import LogFamily


class GeneralizedRenewalProcess(ProcessModel):
    """Kijima's virtual-age process: a repair leaves the system with some of its age.

    With q = 0 a repair is as good as new, with q = 1 as bad as old, and with q > 1 worse.

    Parameters
    ----------
    {data}
    {zeros}
    {fixed_dist}
    kijima : {1, 2}
        After a gap x the age becomes v + q x (1) or q (v + x) (2).
    memory : int, optional
        In place of `kijima`: Doyen and Gaudoin's age reduction of memory m, in
        which the gap that lies j events back counts q^min(j, m) times its length.
        Memory 1 is Kijima I, and ``math.inf`` is Kijima II.
    service_kijima : {1, 2}, optional
        The rule by which a service leaves ``q_planned``; by default that of `kijima`.
    {units}
    {records}

    Notes
    -----
    A gap is the remaining life of the baseline at the virtual age v. With the baseline's
    survival function S and the memory m::

        P(gap k + 1 > x) = S(v_k + x) / S(v_k)
        v_k = sum_j q^min(j, m) x_(k+1-j),    1 <= j <= k

    References
    ----------
    - Kijima, M. (1989). Some results for repairable systems with general repair. *Journal
      of Applied Probability* 26, 89-102.
    - Doyen, L. and Gaudoin, O. (2004). Classes of imperfect repair models based on
      reduction of failure intensity or virtual age. *Reliability Engineering & System
      Safety* 84, 45-56.

    Examples
    --------
    >>> gaps = gpm.datasets.load("musa_135")["gap"]
    >>> res = gpm.GeneralizedRenewalProcess(gaps, zeros=0.5).fit()
    >>> print(f"{res.params['q']:.3f} {res.aic:.3f}")
    0.133 1938.861
    """

    _title = "Generalized renewal process"

    def __init__(
        self,
        gaps: Data,
        exog: Data = None,
        *,
        dist: Any = "weibull",
        kijima: int = 1,
        memory: float | None = None,
        service_kijima: int | None = None,
        **shared: Unpack[LikelihoodArguments],
    ) -> None:
        super().__init__(gaps, exog, **passed_on(locals()))

    @classmethod
    def _family_of(cls, options: Mapping[str, Any]) -> LogFamily:
        kijima, memory = one_of("kijima", options["kijima"], (1, 2)), options["memory"]
        if memory is None:
            memory = 1 if kijima == 1 else math.inf
        elif memory != math.inf:
            if kijima == 2:
                raise ValueError("kijima=2 has unlimited memory; give memory or kijima.")
            memory = checked_memory(memory)
        return AgedFamily(find_baseline(options["dist"]), memory)

    def _check_held(self, known: Working) -> None:
        if "q" not in known and self._options["dist"] == "exponential":
            raise ValueError(
                "dist='exponential' does not age, so q has no effect and cannot be "
                "estimated; choose another dist, or fit a RenewalProcess."
            )

    def _findings(self, fit: LikelihoodFit) -> list[str]:
        q, memory = fit.estimates.params["q"], self._family.memory  # type: ignore[attr-defined]
        name = {1: "Kijima I", math.inf: "Kijima II"}.get(memory, f"Memory {memory}")
        if "q" in fit.estimate.unidentified:
            return [f"{name}: the data do not tell how much age a repair leaves."]
        what = {1: "the last gap", math.inf: "the whole age"}.get(
            memory, "the recent age"
        )
        return [
            f"{name}: a repair leaves {number(100 * q, 3)}% of {what} on the system's "
            "clock (0% is as good as new, 100% as bad as old)."
        ]

    def _data_findings(self, fit: LikelihoodFit) -> list[str]:
        estimate = fit.estimate
        if "q" not in estimate.free:
            return []
        tests = []
        for log_q, on_boundary in ((LOG_ZERO, 1), (0.0, 0)):
            try:
                held = self._estimator.holding(estimate, "q", log_q)
            except ValueError:
                return []
            ratio = round(2 * (estimate.llf - held.llf), 8)
            tests.append(p_value(mixed_chi2_sf(ratio, 1, on_boundary)))
        return [
            "Wald's test of q is unreliable. The likelihood ratio gives the p-values "
            f"{tests[0]} for q = 0 and {tests[1]} for q = 1."
        ]

    def _embeddings(self, given: dict[str, float]) -> Iterator[dict[str, float]]:
        for point in super()._embeddings(given):
            yield point
            if "q" not in given:  # minimal repair
                yield point | {"q": 0.0}

    def _check_regular(
        self, full: LikelihoodFit, restricted: LikelihoodFit, point: dict[str, float]
    ) -> None:
        tested = set(full.estimate.free) - set(restricted.estimate.free)
        if {"q", "shape"} <= tested and point["shape"] == 0:
            warn(
                "q has no effect when the gaps are exponential, so this p-value is "
                "only a rough guide.",
                InferenceWarning,
            )
