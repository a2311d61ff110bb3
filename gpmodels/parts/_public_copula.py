"""A copula with a known parameter, for users."""

from typing import Any

import numpy as np
from scipy import special

from gpmodels._checks import one_of
from gpmodels._typing import Data, Num
from gpmodels._warnings import quiet
from gpmodels.parts._bernstein import ALL_COPULAS


class Copula:
    """The joint law of the cdf values u and v of two successive gaps.

    Parameters
    ----------
    name : str
        "gaussian", "clayton", "gumbel", "frank", "joe", "survival-clayton",
        "survival-gumbel" or "bernstein".
    theta : float or array_like
        For "bernstein", a square table of weights in which each row and each column
        adds up to 1. Rows go with the earlier gap, from short to long.

    Notes
    -----
    With t for theta, the joint cdf C(u, v) of each family is::

        gaussian  the bivariate normal cdf of correlation t, at the normal scores
        clayton   (u^-t + v^-t - 1)^(-1/t)
        gumbel    exp(-((-ln u)^t + (-ln v)^t)^(1/t))
        frank     -ln(1 + (exp(-t u) - 1) (exp(-t v) - 1) / (exp(-t) - 1)) / t
        joe       1 - ((1 - u)^t + (1 - v)^t - (1 - u)^t (1 - v)^t)^(1/t)

    A survival copula is u + v - 1 + C(1 - u, 1 - v). Bernstein's, for a table of m rows,
    has the density m sum_ij theta_ij b_i(u) b_j(v), where b_i(u) is the binomial
    probability of i in m - 1 trials.

    References
    ----------
    - Joe, H. (1997). *Multivariate Models and Multivariate Dependence Concepts*. London:
      CRC Press.
    - Nelsen, R. B. (2006). *An Introduction to Copulas*, 2nd edition. New York: Springer.
    - Sancetta, A. and Satchell, S. (2004). The Bernstein copula and its applications to
      modeling and approximations of multivariate distributions. *Econometric Theory* 20,
      535-562.

    Examples
    --------
    >>> copula = gpm.Copula("clayton", 2)
    >>> print(f"{copula.tau:.2f} {copula.cdf(0.5, 0.5):.4f}")
    0.50 0.3780
    """

    def __init__(self, name: str, theta: Data) -> None:
        self._family = ALL_COPULAS[one_of("name", name, ALL_COPULAS)]
        self.name = name
        self.theta: Any = self._family.checked(theta)

    @property
    def tau(self) -> float:
        """Kendall's tau."""
        return self._family.tau(self.theta)

    @quiet
    def logpdf(self, u: Data, v: Data) -> Num:
        """Return the log density."""
        return self._family.log_density(_logit("u", u), _logit("v", v), self.theta)[()]

    @quiet
    def pdf(self, u: Data, v: Data) -> Num:
        """Return the density."""
        return np.exp(self.logpdf(u, v))

    @quiet
    def cdf(self, u: Data, v: Data) -> Num:
        """Return P(U <= u, V <= v)."""
        inside = self._family.cdf(_logit("u", u), _logit("v", v), self.theta)
        low, high = np.minimum(u, v), np.maximum(u, v)
        return np.asarray(
            np.where((low == 0) | (high == 1), low, np.minimum(inside, low))
        )[()]

    @quiet
    def conditional_cdf(self, v: Data, u: Data) -> Num:
        """Return P(V <= v | U = u)."""
        logit = self._family.conditional(_logit("u", u), _logit("v", v), self.theta)
        return np.where(np.isin(v, (0, 1)), v, special.expit(logit))[()]

    @quiet
    def conditional_ppf(self, q: Data, u: Data) -> Num:
        """Return the v at which `conditional_cdf` is q."""
        logit = self._family.inverse(_logit("u", u), _logit("q", q), self.theta)
        return np.where(np.isin(q, (0, 1)), q, special.expit(logit))[()]

    def __repr__(self) -> str:
        return f"Copula({self.name!r}, {self.theta!r})"


def _logit(name: str, p: Data) -> Num:
    """Return the logit, with 0 and 1 moved as little as a float allows."""
    p = np.asarray(p)
    if not ((p >= 0) & (p <= 1)).all():
        raise ValueError(f"{name} is a probability, so give values from 0 to 1.")
    return np.clip(special.logit(p.astype(float)), -708, 708)
