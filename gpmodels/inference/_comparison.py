"""Fits side by side, by their information criteria."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._checks import one_of
from gpmodels.inference._fit import Fit, fit_of

CRITERIA = ("aic", "aicc", "bic")


def compare(
    results: Iterable[Any] | Mapping[Any, Any], criterion: str = "aicc"
) -> pd.DataFrame:
    """Rank fits of the same data.

    Parameters
    ----------
    results : list or dict of results
        All by maximum likelihood, or all by least squares on the same scale.
    criterion : {"aicc", "aic", "bic"}
        What to rank and weigh by.

    Returns
    -------
    DataFrame
        A row for each fit, best first: ``llf``, ``aic``, ``aicc``, ``bic``,
        Akaike's ``weight``, the distance ``delta`` from the best, the number of
        ``parameters``, and whether the fit ``converged``.

    Notes
    -----
    For p estimated parameters and n rows::

        aic = -2 llf + 2p
        aicc = aic + 2p (p + 1) / (n - p - 1)
        bic = -2 llf + p ln n

    The weights are in proportion to exp(-delta / 2), and add up to 1.

    References
    ----------
    - Akaike, H. (1974). A new look at the statistical model identification. *IEEE
      Transactions on Automatic Control* 19, 716-723.
    - Hurvich, C. M. and Tsai, C.-L. (1989). Regression and time series model selection in
      small samples. *Biometrika* 76, 297-307.
    - Schwarz, G. (1978). Estimating the dimension of a model. *Annals of Statistics* 6,
      461-464.

    Examples
    --------
    >>> gaps = gpm.datasets.load("musa_135")["gap"]
    >>> models = [gpm.RenewalProcess, gpm.GeometricProcess, gpm.PowerLawProcess]
    >>> gpm.compare([m(gaps, zeros=0.5).fit() for m in models])["aic"].round(3)
    model
    GeometricProcess    1925.023
    PowerLawProcess     1939.969
    RenewalProcess      1981.167
    Name: aic, dtype: float64
    """
    one_of("criterion", criterion, CRITERIA)
    fits = _by_name(results)
    first = next(iter(fits))
    for name, fit in fits.items():
        require_comparable(fit_of(fits[first]), fit_of(fit), f"{first!r} and {name!r}")
    columns = ("llf", *CRITERIA)
    rows = [[getattr(fit, column) for column in columns] for fit in fits.values()]
    index = pd.Index(list(fits), name="model", tupleize_cols=False)
    table = pd.DataFrame(rows, index, columns)
    if np.isinf(table[criterion]).all():
        raise ValueError(
            "AICc needs at least two more gaps than parameters, and no fit has them; "
            "rank by criterion='aic'."
        )
    delta = table[criterion] - table[criterion].min()
    table["weight"] = np.exp(-delta / 2) / np.exp(-delta / 2).sum()
    table["delta"] = delta
    table["parameters"] = [fit.df_modelwc for fit in fits.values()]
    table["converged"] = [fit.converged for fit in fits.values()]
    return table.sort_values(criterion, kind="stable")


def _by_name(results: Any) -> dict[Any, Any]:
    is_named = isinstance(results, Mapping)
    if not isinstance(results, Iterable):
        raise TypeError("results must be a list or dict of fits, as in compare([a, b]).")
    fits = list(results.values() if isinstance(results, Mapping) else results)
    if not fits:
        raise ValueError("results is empty; give at least one fit.")
    labels = [fit_of(fit).label for fit in fits]
    if is_named:
        return dict(results)
    named: dict[str, Any] = {}
    for position, (name, fit) in enumerate(zip(labels, fits, strict=True)):
        named[f"{name} #{position}" if name in named else name] = fit
    return named


def require_comparable(a: Fit, b: Fit, which: str) -> None:
    """Refuse two fits whose likelihoods do not measure the same thing."""
    if a.measure != b.measure:
        raise ValueError(
            f"{which} cannot be compared: one is fitted by {a.measure} and the other "
            f"by {b.measure}. Compare each kind among itself."
        )
    if a.facts.digest != b.facts.digest:
        raise ValueError(
            f"{which} were fitted to different data ({a.facts.nobs} and {b.facts.nobs} "
            "rows); fit both to the same gaps, with the same status, zeros and rows left "
            "out (in least squares, see hold_back)."
        )
