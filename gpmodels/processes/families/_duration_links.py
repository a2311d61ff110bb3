"""The scales on which the mean of a conditional duration follows its past."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from gpmodels._typing import Array, Num
from gpmodels.parts._parameter import Parameter
from gpmodels.parts._special import exp, log


class Link(ABC):
    """A scale on which the mean is linear in the earlier gaps and means.

    Gaps and means are measured in units of the first mean. `alphas` and `betas` are equally
    long, with 0 for the lags that a model lacks.
    """

    name: str
    omega: Parameter
    alpha: Parameter
    beta: Parameter
    # Further memories and alphas from which to search, if weights can be negative.
    signed_starts: tuple[tuple[float, float], ...] = ()

    @abstractmethod
    def of_log(self, y: Num) -> Num:
        """Return a gap or a mean on this scale, from its log."""

    @abstractmethod
    def to_log(self, x: Num) -> Num:
        """Invert `of_log`."""

    @abstractmethod
    def constant(self, omega: Num, betas: Sequence[Num], log_first: Num) -> Num:
        """Return the constant of the recursion, from the working omega."""

    @abstractmethod
    def feedback(self, alpha: Num, beta: Num) -> Num:
        """Return the weight of an earlier mean, if its gap is held."""

    @abstractmethod
    def carried(self, alpha: Num, beta: Num) -> Num:
        """Return the expected weight of an earlier mean, if its gap moves with it."""

    @abstractmethod
    def log_level(self, omega: Num, alpha: Num, beta: Num, log_error: Num) -> Num:
        """Return the log of the level about which the mean swings.

        `alpha` and `beta` are sums over the lags, and `log_error` is the errors' mean log.
        """

    @abstractmethod
    def omega_at(self, log_level: Num, alpha: Num, beta: Num, log_error: Num) -> Num:
        """Invert `log_level`."""


class LinearLink(Link):
    """Engle and Russell's: psi = omega + alpha x + beta psi, of earlier gaps."""

    name = "linear"
    omega = Parameter("omega", 0)
    alpha = Parameter("alpha", 0, null=0.0, closed=True, direct=True, limits=(0, 1e3))
    beta = Parameter("beta", 0, 1, null=0.0, closed=True, direct=True)

    def of_log(self, y: Num) -> Num:
        return exp(y)

    def to_log(self, x: Num) -> Num:
        return log(x)

    def constant(self, omega: Num, betas: Sequence[Num], log_first: Num) -> Num:
        return exp(omega - log_first)

    def feedback(self, alpha: Num, beta: Num) -> Num:
        return beta

    def carried(self, alpha: Num, beta: Num) -> Num:
        return alpha + beta

    def log_level(self, omega: Num, alpha: Num, beta: Num, log_error: Num) -> Num:
        return omega - np.log(1 - alpha - beta)

    def omega_at(self, log_level: Num, alpha: Num, beta: Num, log_error: Num) -> Num:
        return log_level + np.log(np.maximum(1 - alpha - beta, 1e-6))


class LogLink(Link):
    """Bauwens and Giot's: log psi = omega + alpha log(x / psi) + beta log psi."""

    name = "log"
    omega = Parameter("omega")
    alpha = Parameter("alpha", null=0.0)
    beta = Parameter("beta", null=0.0)
    signed_starts = ((0.9, -0.03), (-0.5, -0.1), (-0.9, 0.03), (-0.97, -0.02))

    def of_log(self, y: Num) -> Num:
        return y

    def to_log(self, x: Num) -> Num:
        return x

    def constant(self, omega: Num, betas: Sequence[Num], log_first: Num) -> Num:
        return omega + (sum(betas) - 1) * log_first

    def feedback(self, alpha: Num, beta: Num) -> Num:
        return beta - alpha

    def carried(self, alpha: Num, beta: Num) -> Num:
        return beta

    def log_level(self, omega: Num, alpha: Num, beta: Num, log_error: Num) -> Num:
        return (omega + alpha * log_error) / (1 - beta)

    def omega_at(self, log_level: Num, alpha: Num, beta: Num, log_error: Num) -> Num:
        return log_level * (1 - beta) - alpha * log_error


LINKS = {link.name: link for link in (LinearLink(), LogLink())}


def largest_root(weights: Sequence[Num]) -> Array:
    """Return the root of the largest size, of a recursion with these weights by lag."""
    row = np.nan_to_num(np.stack(np.broadcast_arrays(*weights), axis=-1))
    companion = np.zeros((*row.shape, len(weights))) + np.eye(len(weights), k=-1)
    companion[..., 0, :] = row
    roots = np.linalg.eigvals(companion)
    return np.take_along_axis(roots, np.abs(roots).argmax(-1)[..., None], -1)[..., 0]
