"""Estimates, Wald tests and intervals, as every kind of results offers them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NoReturn

import numpy as np
import pandas as pd
import patsy
from scipy import special, stats
from statsmodels.stats.contrast import ContrastResults, WaldTestResults

from gpmodels import _saved
from gpmodels._checks import fraction
from gpmodels._summary import Table, digits_for, number, p_value
from gpmodels._typing import Array, Data
from gpmodels._warnings import DataWarning, quiet, warn
from gpmodels.parts._jet import variable
from gpmodels.parts._parameter import Parameter


def mixed_chi2_sf(
    statistic: float, df: int, on_boundary: int, df_denom: float | None = None
) -> float:
    """Return the p-value of a test of `df` restrictions, some on a boundary.

    With one such restriction the law is half chi2(df - 1) and half chi2(df).
    With more, that mixture is Kodde and Palm's upper bound. With `df_denom`, each
    part is an F law.
    """

    def tail(count: int) -> float:
        if df_denom is None or not count:
            return float(special.chdtrc(count, statistic)) if count else 0.0
        return float(special.fdtrc(count, df_denom, statistic / count))

    if statistic <= 0:
        return 1.0
    return (tail(df) + tail(df - 1)) / 2 if on_boundary else tail(df)


def refusal(what: str, instead: str) -> Any:
    """Return a method that stands in for an inherited one that would mislead."""

    def refuse(self: Any, *args: Any, **kwargs: Any) -> NoReturn:
        raise NotImplementedError(f"{what} is not offered for this model; {instead}.")

    refuse.__doc__ = f"Not offered; {instead}."
    return refuse


@dataclass(frozen=True, eq=False)
class Estimates:
    """Working estimates with their covariance.

    Attributes
    ----------
    excuses
        For each parameter that has no standard error: "fixed", "boundary" or
        "not identified".
    df
        The degrees of freedom of Student's law, or None for the normal one.
    """

    parameters: Sequence[Parameter]
    working: Array
    covariance: Array
    fixed: dict[str, float]
    excuses: dict[str, str]
    df: float | None = None

    @cached_property
    def names(self) -> list[str]:
        """The names of the parameters."""
        return [p.name for p in self.parameters]

    @cached_property
    def lacks_error(self) -> Array:
        """Marks the parameters that have no standard error."""
        return np.array([name in self.excuses for name in self.names])

    @cached_property
    @quiet
    def natural(self) -> tuple[Array, Array]:
        """The estimates on their natural scale, and its slope in the working one."""
        pairs = zip(self.parameters, self.working, strict=True)
        jets = [p.natural(variable(x, 0)) for p, x in pairs]
        values = [
            self.fixed.get(n, j.value) for n, j in zip(self.names, jets, strict=True)
        ]
        return np.array(values, dtype=float), np.array(
            [j.first[0] for j in jets], dtype=float
        )

    @cached_property
    @quiet
    def errors(self) -> Array:
        """The standard errors on the natural scale."""
        errors = np.sqrt(self.covariance.diagonal()) * self.natural[1]
        return np.where(self.lacks_error, np.nan, errors)

    @quiet
    def natural_covariance(self, blank: float) -> Array:
        """Return the covariance, with `blank` wherever there is no error."""
        slope, lacks = self.natural[1], self.lacks_error
        return np.where(
            lacks[:, None] | lacks, blank, slope[:, None] * self.covariance * slope
        )

    @property
    def law(self) -> Any:
        """The law of an estimate's deviation in units of its error."""
        return stats.norm if self.df is None else stats.t(self.df)

    @cached_property
    @quiet
    def unconstrained(self) -> tuple[Array, Array]:
        """The estimates on the unconstrained scale, and their errors there."""
        centre, error = self.working.copy(), np.sqrt(self.covariance.diagonal())
        for i, p in enumerate(self.parameters):
            if p.direct:
                free = p.unconstrain(variable(self.working[i], 0))
                centre[i], error[i] = free.value, error[i] * free.first[0]
        return centre, np.where(self.lacks_error, np.nan, error)

    @quiet
    def constrained(self, free: Array) -> Array:
        """Map rows of unconstrained values, one for each parameter, to their ranges."""
        return np.array(
            [p.constrain(row) for p, row in zip(self.parameters, free, strict=True)]
        )

    def interval(self, alpha: float) -> Array:
        """Return Wald limits, which are built unconstrained and so stay in range."""
        centre, error = self.unconstrained
        reach = self.law.isf(fraction("alpha", alpha) / 2) * np.array([-1, 1])
        return self.constrained(centre[:, None] + error[:, None] * reach)


class Inference(_saved.Saveable):
    """The part of a results class that needs only `_estimates`."""

    _estimates: Estimates
    model: Any
    df_resid: Any

    def _cautions(self) -> list[tuple[Any, str]]:
        """Return what the reader must know, with the class of warning for each."""
        raise NotImplementedError

    def _warn(self) -> None:
        for category, message in self._cautions():
            warn(message, category)

    def _labelled(self, values: Data) -> "pd.Series[float]":
        return pd.Series(np.array(values, dtype=float), self._labels, copy=False)

    @cached_property
    def _labels(self) -> "pd.Index[str]":
        return _labels_of(tuple(self._estimates.names)).view()

    @property
    def params(self) -> "pd.Series[float]":
        """The estimates, on their natural scale."""
        return self._labelled(self._estimates.natural[0])

    @property
    def bse(self) -> "pd.Series[float]":
        """Standard errors; NaN where fixed, on a boundary or not identified."""
        return self._labelled(self._estimates.errors)

    @property
    def null_values(self) -> "pd.Series[float]":
        """The value against which each parameter is tested; NaN if there is none."""
        return self._labelled([p.null for p in self._estimates.parameters])

    @property
    def tvalues(self) -> "pd.Series[float]":
        """Each estimate's distance from its own null value, in standard errors."""
        return (self.params - self.null_values) / self.bse

    @property
    def pvalues(self) -> "pd.Series[float]":
        """P-values of `tvalues`; one-sided where the null is an end of the range."""
        estimates = self._estimates
        values = 2 * estimates.law.sf(np.abs(self.tvalues.to_numpy()))
        for i, p in enumerate(estimates.parameters):
            if p.on_edge(p.null):
                at_null = (
                    estimates.natural[0][i] == p.null and p.name not in estimates.fixed
                )
                values[i] = 1.0 if at_null else values[i] / 2
        return self._labelled(values)

    @property
    def use_t(self) -> bool:
        """Whether tests and intervals use Student's law."""
        return self._estimates.df is not None

    @property
    def _df_of_tests(self) -> float:
        """The denominator's degrees of freedom in a t or F test."""
        return self._estimates.df or self.df_resid

    def cov_params(self, r_matrix: Data = None, column: Data = None) -> Any:
        """Return the covariance of the estimates, on their natural scale.

        Parameters
        ----------
        r_matrix : array_like, optional
            Return that of the combinations ``r_matrix @ params`` instead.
        column : label, position or a list of them, optional
            Return only this part.
        """
        if r_matrix is not None:
            matrix, _ = self._restrictions(r_matrix)
            return matrix @ self._estimates.natural_covariance(0.0) @ matrix.T
        labels = self._labels
        frame = pd.DataFrame(self._estimates.natural_covariance(np.nan), labels, labels)
        if column is None:
            return frame
        by_position = np.asarray(column).dtype.kind in "iu"
        return (frame.iloc if by_position else frame.loc)[column, column]

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return Wald intervals, with the limits in columns 0 and 1."""
        return pd.DataFrame(self._estimates.interval(alpha), self._labels)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the table of estimates that the summary shows."""
        lower, upper = self._estimates.interval(alpha).T
        columns = {"estimate": self.params, "se": self.bse, "null": self.null_values}
        columns |= {"statistic": self.tvalues, "pvalue": self.pvalues}
        return pd.DataFrame(columns).assign(lower=lower, upper=upper)

    def _restrictions(self, r_matrix: Data) -> tuple[Array, Array]:
        estimates = self._estimates
        if isinstance(r_matrix, pd.DataFrame | pd.Series):
            r_matrix = r_matrix.to_numpy()
        try:
            parsed = patsy.DesignInfo(estimates.names).linear_constraint(r_matrix)
        except (patsy.PatsyError, ValueError) as error:
            raise ValueError(
                f"r_matrix cannot be read ({getattr(error, 'message', error)}); write "
                f"restrictions such as 'a = 1' in the names {estimates.names}."
            ) from error
        involved = (parsed.coefs != 0).any(axis=0) & estimates.lacks_error
        if involved.any():
            name = estimates.names[int(involved.argmax())]
            raise ValueError(
                f"{name} has no standard error ({estimates.excuses[name]}), so a Wald "
                "test cannot involve it; compare two fits with compare_lr_test."
            )
        return parsed.coefs, parsed.constants[:, 0]

    def _on_boundary(self, matrix: Array, constants: Array) -> Array:
        """Mark the restrictions that put one parameter at an end of its range."""
        marks = np.zeros(len(matrix), dtype=bool)
        for i, row in enumerate(matrix):
            if len(at := np.flatnonzero(row)) == 1:
                parameter = self._estimates.parameters[at[0]]
                marks[i] = parameter.on_edge(constants[i] / row[at[0]])
        return marks

    @quiet
    def _contrast(self, r_matrix: Data, cov_p: Data) -> tuple[Array, Array, Array, Array]:
        matrix, constants = self._restrictions(r_matrix)
        used = (matrix != 0).any(axis=0)
        full = (
            self._estimates.natural_covariance(0.0)
            if cov_p is None
            else np.asarray(cov_p)
        )
        part = matrix[:, used]
        covariance = part @ full[np.ix_(used, used)] @ part.T
        effect = part @ self._estimates.natural[0][used]
        return effect, constants, covariance, self._on_boundary(matrix, constants)

    def t_test(
        self, r_matrix: Data, cov_p: Data = None, use_t: bool | None = None
    ) -> Any:
        """Test linear restrictions such as ``"a = 1"``, one by one.

        The arguments and the result are those of statsmodels. The intervals of
        the result are symmetric, unlike those of `conf_int`.
        """
        effect, constants, covariance, one_sided = self._contrast(r_matrix, cov_p)
        error = np.sqrt(covariance.diagonal())
        statistic = (effect - constants) / error
        df = self._df_of_tests
        if self.use_t if use_t is None else use_t:
            test = ContrastResults(effect=effect, t=statistic, sd=error, df_denom=df)
        else:
            test = ContrastResults(
                effect=effect,
                statistic=statistic,
                sd=error,
                df_denom=df,
                distribution="norm",
            )
        test.pvalue = np.squeeze(np.where(one_sided, test.pvalue / 2, test.pvalue))
        return test

    def wald_test(
        self,
        r_matrix: Data,
        cov_p: Data = None,
        *,
        use_f: bool | None = None,
        scalar: bool = True,
    ) -> Any:
        """Test linear restrictions such as ``"a = 1, shape = 1"`` jointly.

        The arguments and the result are those of statsmodels, except that the
        statistic is always a scalar.
        """
        effect, constants, covariance, on_boundary = self._contrast(r_matrix, cov_p)
        error = np.sqrt(covariance.diagonal())
        z, correlation = (effect - constants) / error, covariance / error / error[:, None]
        count = len(z)
        if (
            not np.isfinite(z).all()
            or np.linalg.matrix_rank(correlation, tol=1e-12) < count
        ):
            raise ValueError(
                "the restrictions have a singular covariance: they repeat one another, "
                "or they outnumber the clusters. Test fewer of them."
            )
        statistic = float(z @ np.linalg.solve(correlation, z))
        df = self._df_of_tests if (self.use_t if use_f is None else use_f) else None
        if df is not None:
            test = ContrastResults(F=statistic / count, df_denom=df, df_num=count)
        else:
            test = ContrastResults(
                chi2=statistic,
                df_denom=count,
                statistic=statistic,
                distribution="chi2",
                distargs=(count,),
            )
        if on_boundary.any():
            test.pvalue = np.float64(mixed_chi2_sf(statistic, count, 1, df))
        return test

    def f_test(self, r_matrix: Data, cov_p: Data = None) -> Any:
        """Return `wald_test` as an F test."""
        return self.wald_test(r_matrix, cov_p, use_f=True)

    def wald_test_terms(self, skip_single: bool = False, *, scalar: bool = True) -> Any:
        """Test each term of the formula, or each covariate, for having no effect."""
        model, names = self.model, self._estimates.names
        terms = {name: [name] for name in model._names}
        if model._formula is not None:
            terms = model._formula.term_columns
            terms = {
                t: [c for c in columns if c in names] for t, columns in terms.items()
            }
        rows = {}
        for name, columns in terms.items():
            if len(columns) > bool(skip_single):
                test = self.wald_test(
                    np.eye(len(names))[[names.index(c) for c in columns]]
                )
                rows[name] = (float(test.statistic), float(test.pvalue), len(columns))
        if not rows:
            raise ValueError(
                "the model has no covariates to test; use t_test or wald_test."
            )
        header = ["statistic", "pvalue", "df_constraint"]
        table = pd.DataFrame.from_dict(rows, orient="index", columns=header)
        if self.use_t:
            table["df_denom"] = self._estimates.df
        return WaldTestResults(None, "F" if self.use_t else "chi2", None, table=table)

    t_test_pairwise = refusal("t_test_pairwise", "write the contrasts out for t_test")
    initialize = refusal("initialize", "fit the model again for new results")

    def _estimates_table(
        self, alpha: float, labels: Sequence[str] | None = None
    ) -> Table:
        estimates, letter = self._estimates, "t" if self.use_t else "z"
        labels = estimates.names if labels is None else labels
        if len(labels) != len(estimates.names):
            raise ValueError(f"xname needs one name for each of {estimates.names}.")
        rows = []
        for label, (name, *row) in zip(
            labels, self.summary_frame(alpha).itertuples(), strict=True
        ):
            estimate, error, null, statistic, p, lower, upper = row
            digits = digits_for(estimate, error)
            rows.append([
                str(label),
                number(estimate, digits),
                estimates.excuses.get(name) or number(error, 4),
                number(null),
                "-" if np.isnan(statistic) else f"{statistic:.2f}",
                p_value(p),
                number(lower, digits),
                number(upper, digits),
            ])  # fmt: skip
        header = ["", "estimate", "std err", "null", letter, f"P>|{letter}|"]
        return Table(rows, [*header, f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"])

    def save(self, fname: Any, remove_data: bool = False) -> None:
        """Store the fit, so that `gpm.load` opens it in this and every later release.

        Parameters
        ----------
        fname : path or binary file
        remove_data : bool
            Leave the data out of the file. This object keeps them.
        """
        fit, formula = self, self.model._formula
        if formula and (lost := [n for n in formula.unstored if n not in formula.names]):
            warn(
                f"The formula uses {lost[0]!r}, which cannot be stored, so the saved fit "
                "predicts new rows only with transform=False. Make it a column of the data, "
                "or a function that can be imported.",
                DataWarning,
            )
        if remove_data:
            fit = self._restore(self.model._without_data(), self._state()[2])
        _saved.save(fit, fname)

    @classmethod
    def load(cls, fname: Any) -> Any:
        """Open a saved fit; the same as `gpm.load`."""
        return _saved.load(fname)

    def remove_data(self) -> None:
        """Drop the data. Estimates, tests, the summary and the process remain."""
        self.__dict__ = self._restore(
            self.model._without_data(), self._state()[2]
        ).__dict__

    @classmethod
    def _restore(cls, model: Any, values: dict[str, Any]) -> Any:
        """Rebuild results from their model and the values of `_state`."""
        raise NotImplementedError


@lru_cache(maxsize=64)
def _labels_of(names: tuple[str, ...]) -> "pd.Index[str]":
    # Building an index of text takes a tenth as long as a small fit.
    return pd.Index(names)
