"""The rivals of the geometric process: Poisson, virtual-age and arithmetic models."""

import math
from collections.abc import Iterator
from typing import Any

from gpmodels._checks import one_of, whole
from gpmodels._summary import number, p_value
from gpmodels._typing import Data
from gpmodels._warnings import InferenceWarning, warn
from gpmodels.models._inference import mixed_chi2_sf
from gpmodels.models._likelihood_model import ProcessModel
from gpmodels.models._notes import difference_finding, evidence
from gpmodels.models._results import ProcessResults
from gpmodels.parts._scipy_baseline import find_baseline
from gpmodels.parts._special import LOG_ZERO
from gpmodels.processes._aged import AgedFamily
from gpmodels.processes._arithmetic import ArithmeticFamily
from gpmodels.processes._family import Family
from gpmodels.processes._log_linear import LogLinearFamily

_LONGEST_MEMORY = 100


class PlainModel(ProcessModel):
    """A model without options."""

    def __init__(
        self,
        gaps: Data,
        exog: Data = None,
        *,
        groups: Data = None,
        status: Data = None,
        zeros: float | str = "auto",
        missing: str = "raise",
    ) -> None:
        self._setup(gaps, exog, groups, status, zeros, missing)


def _rate_finding(results: ProcessResults, name: str) -> str:
    excess = results.params[name] - results.null_values[name]
    if excess == 0:
        return "Events come at a constant rate."
    doubt = evidence(results, name, "a constant rate")
    return f"Events come {'more' if excess > 0 else 'less'} often as time goes on{doubt}."


class PowerLawProcess(PlainModel):
    """The Poisson process with mean count (t / scale)^shape: minimal repair.

    It is also known as the Crow-AMSAA or Duane model.

    Parameters
    ----------
    {data}
    {zeros}

    Examples
    --------
    >>> gaps = gpm.datasets.load("musa_135")["gap"]
    >>> gpm.PowerLawProcess(gaps, zeros=0.5).fit().params.round(3).to_dict()
    {'shape': 0.495, 'scale': 4.396}
    """

    _title = "Power-law process"

    @classmethod
    def _family_of(cls) -> Family:  # type: ignore[override]
        return AgedFamily.power_law()

    def _findings(self, results: ProcessResults) -> list[str]:
        return [_rate_finding(results, "shape")]


class LogLinearProcess(PlainModel):
    """Cox and Lewis's Poisson process, with intensity rate * exp(growth * t).

    If growth is negative the events stop at some point, so the mean of a future
    gap is infinite. The fitted values are then the means of gaps that do end.

    Parameters
    ----------
    {data}
    {zeros}

    Examples
    --------
    >>> gaps = gpm.datasets.load("coal_mining")["gap"]
    >>> res = gpm.LogLinearProcess(gaps, zeros=0.5).fit()
    >>> print(f"{res.params['growth']:.2e}")
    -4.96e-05
    """

    _title = "Log-linear Poisson process"

    @classmethod
    def _family_of(cls) -> Family:  # type: ignore[override]
        return LogLinearFamily()

    def _findings(self, results: ProcessResults) -> list[str]:
        lines = [_rate_finding(results, "growth")]
        if results._estimate.w["growth"] < 0:
            lines.append(
                "With a falling rate the next event may never come, so a future gap "
                "has no finite mean. Fitted values are the means of gaps that end."
            )
        return lines

    def _embeddings(self, given: dict[str, float]) -> Iterator[dict[str, float]]:
        rates = {
            "rate" if n == "scale" else n: -x if n == "scale" else x
            for n, x in given.items()
        }
        return super()._embeddings(rates)


class GeneralizedRenewalProcess(ProcessModel):
    """Kijima's virtual-age process: a repair leaves the system with some of its age.

    A gap is the remaining life of the baseline at the virtual age v. With q = 0
    a repair is as good as new, with q = 1 as bad as old, and with q > 1 worse.

    Parameters
    ----------
    {data}
    {zeros}
    {dist}
    kijima : {1, 2}
        After a gap x the age becomes v + q x (1) or q (v + x) (2).
    memory : int, optional
        In place of `kijima`: Doyen and Gaudoin's age reduction of memory m, in
        which the gap that lies j events back counts q^min(j, m) times its length.
        Memory 1 is Kijima I, and ``math.inf`` is Kijima II.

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
        groups: Data = None,
        status: Data = None,
        zeros: float | str = "auto",
        missing: str = "raise",
        dist: Any = "weibull",
        kijima: int = 1,
        memory: float | None = None,
    ) -> None:
        data = (gaps, exog, groups, status, zeros, missing)
        self._setup(*data, dist=dist, kijima=kijima, memory=memory)

    @classmethod
    def _family_of(cls, dist: Any, kijima: int, memory: float | None) -> Family:  # type: ignore[override]
        one_of("kijima", kijima, (1, 2))
        if memory is None:
            memory = 1 if kijima == 1 else math.inf
        elif memory != math.inf:
            if kijima == 2:
                raise ValueError("kijima=2 has unlimited memory; give memory or kijima.")
            memory = whole("memory", memory, 1, _LONGEST_MEMORY)
        return AgedFamily(find_baseline(dist), memory)

    def _require_enough(self, free: list[str], known: Any) -> None:
        super()._require_enough(free, known)
        if "q" in free and self._options["dist"] == "exponential":
            raise ValueError(
                "dist='exponential' does not age, so q has no effect and cannot be "
                "estimated; choose another dist, or fit a RenewalProcess."
            )

    def _findings(self, results: ProcessResults) -> list[str]:
        q, memory = results.params["q"], self._family.memory  # type: ignore[attr-defined]
        name = {1: "Kijima I", math.inf: "Kijima II"}.get(memory, f"Memory {memory}")
        if "q" in results._estimate.unidentified:
            return [f"{name}: the data do not tell how much age a repair leaves."]
        what = {1: "the last gap", math.inf: "the whole age"}.get(
            memory, "the recent age"
        )
        return [
            f"{name}: a repair leaves {number(100 * q, 3)}% of {what} on the system's "
            "clock (0% is as good as new, 100% as bad as old)."
        ]

    def _data_findings(self, results: ProcessResults) -> list[str]:
        estimate = results._estimate
        if "q" not in estimate.free:
            return []
        tests = []
        for log_q, on_boundary in ((LOG_ZERO, 1), (0.0, 0)):
            try:
                held = self._estimate(estimate.known | {"q": log_q})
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

    def _check_regular(self, full: Any, restricted: Any, point: dict[str, float]) -> None:
        tested = set(full._estimate.free) - set(restricted._estimate.free)
        if {"q", "shape"} <= tested and point["shape"] == 0:
            warn(
                "q has no effect when the gaps are exponential, so this p-value is "
                "only a rough guide.",
                InferenceWarning,
            )


class ArithmeticProcess(PlainModel):
    """Leung's arithmetic process with normal gaps: gap k has mean `mean` - (k - 1) d.

    A covariate adds its coefficient to a gap.

    Parameters
    ----------
    {data}
    {zeros}

    Examples
    --------
    >>> gaps = gpm.datasets.load("us_expansions")["gap"]
    >>> gpm.ArithmeticProcess(gaps).fit().params.round(2).to_dict()
    {'d': -1.54, 'mean': 14.02, 'sigma': 22.37}
    """

    _title = "Arithmetic process"

    @classmethod
    def _family_of(cls) -> Family:  # type: ignore[override]
        return ArithmeticFamily()

    def _findings(self, results: ProcessResults) -> list[str]:
        lines = [difference_finding(results)]
        if min(results._first_and_last_median()) < 1.645 * results.params["sigma"]:
            lines.append(
                "The fitted normal law makes some gaps negative with a probability "
                "above 5%, so it describes these data poorly."
            )
        return lines
