"""Marginal effects on the mean gap, in the form that statsmodels gives them."""

import numpy as np
import pandas as pd

from gpmodels._checks import one_of
from gpmodels._summary import Summary, Table, digits_for, listed, number, p_value
from gpmodels._typing import Array, Data, Working
from gpmodels._warnings import ProcessWarning, quiet, warn
from gpmodels.forecasting._mean_effects import (
    CENTRES,
    Dummy,
    MeanEffects,
    covariates_of,
    is_entangled,
    points,
)
from gpmodels.inference._delta import Linearized, of_law
from gpmodels.inference._estimates import limit_names
from gpmodels.inference._fit import GapFit

_METHODS = {
    "dydx": "dy/dx",
    "eyex": "d(lny)/d(lnx)",
    "dyex": "dy/d(lnx)",
    "eydx": "d(lny)/dx",
}


class MarginalEffects:
    """Effects on the mean gap, as `get_margeff` returns them.

    Attributes
    ----------
    names : list of str
        The covariates.
    margeff : ndarray
        One effect for each; under ``at="all"``, a row of them for each gap.
    margeff_options : dict
        ``at`` and ``method``.

    Examples
    --------
    >>> res = gpm.GeometricProcess.from_formula(
    ...     "gap ~ treat", gpm.datasets.load("cgd"), groups="unit", status="event"
    ... ).fit()
    >>> res.get_margeff(dummy=True).summary_frame().shape
    (1, 6)
    """

    names: list[str]
    margeff: Array
    margeff_options: dict[str, str]

    @quiet
    def __init__(
        self,
        fit: GapFit,
        at: str,
        method: str,
        atexog: Data,
        dummy: bool,
        count: bool,
        k: Data,
        offset: Data,
    ) -> None:
        at = one_of("at", str(at).lower(), ("overall", *CENTRES, "all"))
        method = one_of("method", str(method).lower(), _METHODS)
        if not (data := fit.data).names:
            raise ValueError(
                "the model has no covariates; give it some in exog or a formula."
            )
        if (dummy or count) and method.endswith("ex"):
            raise ValueError(
                f"method={method!r} changes a covariate by a small share, which a dummy or "
                "a count cannot do; use 'dydx' or 'eydx'."
            )
        covariates = covariates_of(data, dummy, count)
        fit = fit if at == "all" or data.history.weights is None else fit.repeated
        effects = MeanEffects(
            fit, covariates, *points(fit, at, atexog, k, offset), method
        )
        each, rough = _finite(effects(fit.law.w)), effects.rough()

        def average(w: Working) -> Array:
            return _finite(rough(w)).mean(axis=0)

        self.names = [c.label for c in covariates]
        self.margeff_options = {"method": method, "at": at}
        self.margeff = each if at == "all" else each.mean(axis=0)
        self._found = None if at == "all" else of_law(fit, average, self.margeff)
        self._letter = "z" if fit.estimates.df is None else "t"
        self._facts = Table.of_facts(
            {"Model": fit.label, "Mean of": data.gap_name, "Covariance": fit.robust.kind},
            {"Method": method, "At": at + ", with atexog" * (atexog is not None)},
        )
        self._notes = [
            "The mean is that of a new unit's gap k, averaged over the "
            f"{'fitted' if k is None else 'given'} event numbers."
        ]
        if data.history.path:
            self._notes.append(
                "Covariates that move are held through each gap, at their values at its end."
            )
        if levels := [c.label for c in covariates if isinstance(c, Dummy)]:
            self._notes.append(f"Changes from 0, or the first level: {listed(levels)}.")
        if tied := [c.label for c in covariates if is_entangled(data, c)]:
            self._notes.append(
                f"The effect of {listed(tied)} is that of the column alone, with the other "
                "columns of the same variable held. For the whole, compare predictions."
            )
            warn(self._notes[-1], ProcessWarning)

    @property
    def _linearized(self) -> Linearized:
        if self._found is None:
            raise ValueError("at='all' gives only margeff; choose another at for errors.")
        return self._found

    @property
    def margeff_se(self) -> Array:
        """The standard errors, by the delta method."""
        return self._linearized.errors

    @property
    def margeff_cov(self) -> Array:
        """The covariance of the effects."""
        return self._linearized.moves.T @ self._linearized.moves

    @property
    def tvalues(self) -> Array:
        """Each effect over its standard error."""
        return self._linearized.test(0.0)[0]

    @property
    def pvalues(self) -> Array:
        """Two-sided p-values of `tvalues`."""
        return self._linearized.test(0.0)[1]

    def conf_int(self, alpha: float = 0.05) -> Array:
        """Return two limits of coverage 1 - alpha for each effect."""
        return self._linearized.limits(alpha)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return effects, errors, tests and limits, under statsmodels' own headings."""
        tests = self.margeff_se, self.tvalues, self.pvalues
        header = [_METHODS[self.margeff_options["method"]], "Std. Err.", self._letter]
        header += [f"Pr(>|{self._letter}|)", "Conf. Int. Low", "Cont. Int. Hi."]
        table = np.column_stack([self.margeff, *tests, self.conf_int(alpha)])
        return pd.DataFrame(table, self.names, header)

    def summary(self, alpha: float = 0.05) -> Summary:
        """Return that table, with whatever the reader must know."""
        frame, rows = self.summary_frame(alpha), []
        for name, effect, error, statistic, p, *limits in frame.itertuples():
            shown = [number(x, digits_for(effect, error)) for x in (effect, *limits)]
            test = ["-" if np.isnan(statistic) else f"{statistic:.2f}", p_value(p)]
            rows.append([name, shown[0], number(error, 4), *test, *shown[1:]])
        header = ["", frame.columns[0], "std err", self._letter, f"P>|{self._letter}|"]
        table = Table(rows, [*header, *limit_names(alpha)])
        return Summary("Marginal effects", [self._facts, table], self._notes)

    def __repr__(self) -> str:
        return f"<marginal effects of {len(self.names)} covariates; see .summary()>"


def _finite(effects: Array) -> Array:
    if not np.isfinite(effects).all():
        raise ValueError(
            "some mean gaps are infinite at the estimates or just beside them, as under a "
            "large frailty or where a gap may never end, or are below 0 and have no log. "
            "Use time_ratios, or get_prediction(which='median')."
        )
    return effects
