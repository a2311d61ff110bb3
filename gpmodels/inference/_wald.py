"""Wald tests of linear restrictions, in the forms that statsmodels returns."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import patsy
from scipy import special
from statsmodels.stats.contrast import ContrastResults, WaldTestResults

from gpmodels._typing import Array, Data
from gpmodels._warnings import quiet
from gpmodels.inference._estimates import Estimates


def mixed_chi2_sf(
    statistic: float, df: int, on_boundary: int, df_denom: float | None = None
) -> float:
    """Return the p-value of a test of `df` restrictions, some on a boundary.

    With one such restriction the law is half chi2(df - 1) and half chi2(df).
    With more, that mixture is Kodde and Palm's upper bound. With `df_denom`, each
    part is an F law.

    Half of the time the free estimate of that parameter would lie beyond the end, so it
    stays there and adds nothing to the statistic.
    """

    def tail(count: int) -> float:
        if not count:
            return 0.0
        if df_denom is None:
            return float(special.chdtrc(count, statistic))
        return float(special.fdtrc(count, df_denom, statistic / count))

    if statistic <= 0:
        return 1.0
    return (tail(df) + tail(df - 1)) / 2 if on_boundary else tail(df)


def restrictions(estimates: Estimates, r_matrix: Data) -> tuple[Array, Array]:
    """Return the matrix and the constants of a caller's restrictions."""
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


def _on_boundary(estimates: Estimates, matrix: Array, constants: Array) -> Array:
    """Mark the restrictions that put one parameter at an end of its range."""
    marks = np.zeros(len(matrix), dtype=bool)
    for i, row in enumerate(matrix):
        if len(at := np.flatnonzero(row)) == 1:
            parameter = estimates.parameters[at[0]]
            marks[i] = parameter.on_edge(constants[i] / row[at[0]])
    return marks


@quiet
def _contrast(
    estimates: Estimates, r_matrix: Data, cov_p: Data
) -> tuple[Array, Array, Array, Array]:
    matrix, constants = restrictions(estimates, r_matrix)
    used = (matrix != 0).any(axis=0)
    full = estimates.natural_covariance(0.0) if cov_p is None else np.asarray(cov_p)
    part = matrix[:, used]
    covariance = part @ full[np.ix_(used, used)] @ part.T
    effect = part @ estimates.natural[0][used]
    return effect, constants, covariance, _on_boundary(estimates, matrix, constants)


def t_test(
    estimates: Estimates, r_matrix: Data, cov_p: Data, df: float, use_t: bool
) -> Any:
    """Test restrictions one by one."""
    effect, constants, covariance, one_sided = _contrast(estimates, r_matrix, cov_p)
    error = np.sqrt(covariance.diagonal())
    statistic = (effect - constants) / error
    law = {"t": statistic} if use_t else {"statistic": statistic, "distribution": "norm"}
    test = ContrastResults(effect=effect, sd=error, df_denom=df, **law)
    test.pvalue = np.squeeze(np.where(one_sided, test.pvalue / 2, test.pvalue))
    return test


def wald_test(estimates: Estimates, r_matrix: Data, cov_p: Data, df: float | None) -> Any:
    """Test restrictions jointly: by F with `df` in its denominator, or else by chi2."""
    effect, constants, covariance, on_boundary = _contrast(estimates, r_matrix, cov_p)
    error = np.sqrt(covariance.diagonal())
    z, correlation = (effect - constants) / error, covariance / error / error[:, None]
    count = len(z)
    if not np.isfinite(z).all() or np.linalg.matrix_rank(correlation, tol=1e-12) < count:
        raise ValueError(
            "the restrictions have a singular covariance: they repeat one another, "
            "or they outnumber the clusters. Test fewer of them."
        )
    statistic = float(z @ np.linalg.solve(correlation, z))
    if df is not None:
        test = ContrastResults(F=statistic / count, df_denom=df, df_num=count)
    else:
        law = {"distribution": "chi2", "distargs": (count,)}
        test = ContrastResults(chi2=statistic, df_denom=count, statistic=statistic, **law)
    if on_boundary.any():
        test.pvalue = np.float64(mixed_chi2_sf(statistic, count, 1, df))
    return test


def wald_tests(estimates: Estimates, terms: Mapping[str, list[str]]) -> Any:
    """Test each group of coefficients for being 0."""
    if not terms:
        raise ValueError("the model has no covariates to test; use t_test or wald_test.")
    names, df, rows = estimates.names, estimates.df, {}
    for term, columns in terms.items():
        matrix = np.eye(len(names))[[names.index(c) for c in columns]]
        test = wald_test(estimates, matrix, None, df)
        rows[term] = (float(test.statistic), float(test.pvalue), len(columns))
    header = ["statistic", "pvalue", "df_constraint"]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=header)
    if df is not None:
        table["df_denom"] = df
    return WaldTestResults(None, "chi2" if df is None else "F", None, table=table)
