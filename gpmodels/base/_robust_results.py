"""What the results of every regression offer: profiles, other covariances and tables."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from gpmodels._checks import one_of
from gpmodels._summary import Summary2
from gpmodels._typing import Data
from gpmodels.base._results import Results
from gpmodels.inference._fit import RobustFit
from gpmodels.inference._profile import profile, profile_limits


class RobustResults(Results):
    """The face of a `RobustFit`."""

    _fit: RobustFit
    cov_type: str

    def __init__(self, fit: RobustFit) -> None:
        super().__init__(fit)
        self.cov_type = fit.robust.kind

    def conf_int(self, alpha: float = 0.05, method: str = "wald") -> pd.DataFrame:
        """Return confidence intervals, with the limits in columns 0 and 1.

        Parameters
        ----------
        alpha : float
            One less the coverage.
        method : {"wald", "profile"}
            Wald's are built on the unconstrained scale, so they stay in range. A
            profile interval holds the values that a likelihood-ratio test accepts
            (in least squares, an F test), and exists on a boundary too. Where the
            data set no limit, it reaches the end of the range.

        Examples
        --------
        >>> res = gpm.GeometricProcess([9, 7, 8, 4, 5, 2]).fit()
        >>> res.conf_int(method="profile").loc["a"].round(2).tolist()
        [1.08, 1.47]
        """
        if one_of("method", method, ("wald", "profile")) == "wald":
            return super().conf_int(alpha)
        self._fit.warn_if_robust("A profile interval", "Wald's is the robust one")
        limits = [
            profile_limits(self._fit, name, alpha) for name in self._estimates.names
        ]
        return pd.DataFrame(limits, self._estimates.labels)

    def profile(self, name: str, values: Data = None) -> "pd.Series[float]":
        """Return the profile deviance of a parameter.

        That is twice the log-likelihood that is lost by holding it at a value; in
        least squares, the rise in the sum of squares over the error variance.

        Parameters
        ----------
        name : str
        values : array_like, optional
            By default about 40, across the 99% profile interval.

        Examples
        --------
        >>> res = gpm.GeometricProcess([9, 7, 8, 4, 5, 2]).fit()
        >>> res.profile("a", [1]).round(2).to_dict()
        {1.0: 7.14}
        """
        return profile(self._fit, name, values)

    def get_robustcov_results(
        self, cov_type: str = "HC0", use_t: bool | None = None, **cov_kwds: Any
    ) -> Any:
        """Return the same fit with another of the covariances that `fit` offers.

        Parameters
        ----------
        cov_type : str
        use_t : bool, optional
            By default as in these results.
        **cov_kwds
            Such as ``groups`` for clusters.

        Examples
        --------
        >>> res = gpm.GeometricProcess([9, 7, 8, 4, 5, 2]).fit()
        >>> res.get_robustcov_results("HC3", use_t=True).bse.round(2)["a"].item()
        0.23
        """
        fit = self._fit
        fit.require_maximum("another covariance")
        request = self.model._request(
            cov_type, cov_kwds, fit.robust.use_t if use_t is None else use_t
        )
        (results := self.model._results_from(fit.stored_with(request)))._fit.warn()
        return results

    def summary2(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        float_format: str = "%.4f",
    ) -> Summary2:
        """Return `summary` in statsmodels' second form, whose `tables` are DataFrames.

        Examples
        --------
        >>> res = gpm.GeometricProcess([9, 7, 8, 4, 5, 2]).fit()
        >>> list(res.summary2().tables[1])
        ['Coef.', 'Std.Err.', 'z', 'P>|z|', '[0.025', '0.975]']
        """
        summary = self.summary(yname, xname, title, alpha)  # type: ignore[attr-defined]
        return Summary2(summary, self._estimates.frame(alpha), float_format)
