"""The law of a process, as its author writes it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

from gpmodels.parts._dual import Dual, unwrapped


class Family(ABC):
    """The law of the next gap, given the past: all that a new process has to state.

    Subclass it, and name an instance as the ``family`` of a `ProcessModel`. That model then
    has fits, covariates, frailty, tests, forecasts and bootstraps like any other.

    The methods take the length of a `gap`, its number `k` from 1, the tuple `memory`, and
    the parameters in a dict `p`. Each number may be an array, and may carry derivatives. So
    use only arithmetic, comparisons, ``np.where``, ``np.minimum``, ``np.maximum``,
    ``np.exp``, ``np.expm1``, ``np.log``, ``np.log1p`` and ``np.sqrt``.

    Attributes
    ----------
    parameters : dict
        Each parameter's name, with the lower and the upper end of its range.
    nulls : dict
        The values against which parameters are tested. An end of a range belongs to it
        only if it is such a value.
    new_memory : tuple of float
        What a new unit remembers; empty if a gap depends on the past only through `k`.

    Notes
    -----
    A gap outlasts x with the probability exp(-H(x)), where H is `cumulative_hazard`. So an
    event adds log H'(x) - H(x) to the log-likelihood, and a censored gap adds -H(x).
    Covariates x'b stretch time: the methods are given each gap times exp(-x'b).

    A long series is fitted far more quickly if each number that `remember` returns is
    linear in its own last value, as a fading sum is.

    References
    ----------
    Cook, R. J. and Lawless, J. F. (2007). The Statistical Analysis of Recurrent Events.
    Springer, chapter 2.

    Examples
    --------
    >>> class Linear(gpm.Family):
    ...     parameters = {"rate": (0, np.inf), "rise": (0, np.inf)}
    ...     def cumulative_hazard(self, gap, k, memory, p):
    ...         return (p["rate"] + p["rise"] * (k - 1)) * gap
    >>> class LinearProcess(gpm.ProcessModel):
    ...     family = Linear()
    >>> print(f"{LinearProcess.from_params(rate=0.1, rise=0.2).gap(3).mean():.3f}")
    2.000
    """

    parameters: Mapping[str, tuple[float, float]]
    nulls: Mapping[str, float] = {}
    new_memory: tuple[float, ...] = ()

    @abstractmethod
    def cumulative_hazard(self, gap: Any, k: Any, memory: Any, p: Any) -> Any:
        """Return the hazard that adds up over a gap: 0 at 0, and never falling."""

    def hazard(self, gap: Any, k: Any, memory: Any, p: Any) -> Any:
        """Return the derivative of that by the gap. It is found exactly, unless you give it."""
        found = self.cumulative_hazard(Dual(unwrapped(gap), 1.0), k, memory, p)
        return Dual(found.slope)

    def remember(self, gap: Any, k: Any, memory: Any, p: Any) -> tuple[Any, ...]:
        """Return the memory after gap k has ended in an event."""
        return memory
