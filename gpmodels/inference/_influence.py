"""How far each row, or each unit, moves the estimates of a fit."""

import functools
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.stats.outliers_influence import MLEInfluence, OLSInfluence

from gpmodels._typing import Array
from gpmodels._warnings import quiet
from gpmodels.estimation._estimate import uncentred
from gpmodels.estimation._sandwich import Request, whitening
from gpmodels.graphics._fonts import with_fonts
from gpmodels.inference._fit import GapFit


def _not_offered(name: str) -> Any:
    def refuse(self: Any) -> None:
        raise AttributeError(
            f"{name} is not offered for this influence; see its summary_frame()."
        )

    return property(refuse, doc="Not offered.")


def _with_plain_labels(plot: Any) -> Any:
    """Return one of statsmodels' plots, in which users' labels stay text."""

    @functools.wraps(plot)
    def plain(*args: Any, **kwargs: Any) -> Any:
        figure = plot(*args, **kwargs)
        for label in (text for ax in figure.axes for text in ax.texts):
            label.set_parse_math(False)
        return with_fonts(figure)

    plain.__doc__ = f"Draw as statsmodels' `{plot.__name__}` does."
    return plain


class LinearInfluence(OLSInfluence):  # type: ignore[misc]
    """The influence of each row on a least-squares fit."""

    plot_index = _with_plain_labels(OLSInfluence.plot_index)
    plot_influence = _with_plain_labels(OLSInfluence.plot_influence)


class Influence(MLEInfluence):  # type: ignore[misc]
    """What leaving out each part of the data does to a fit, as `get_influence` returns it.

    The arrays have a row for each part, and a column for each parameter. Distances are
    measured by the covariance that holds if the model is right, whatever `cov_type` is.

    Attributes
    ----------
    params_one : ndarray
        The estimates without each part.
    d_params, dfbetas : ndarray
        The estimates less those; the second in standard errors.
    cooks_distance : tuple of ndarray
        Cook's distances, and the chances that F exceeds them.
    hat_matrix_diag : ndarray
        The leverage, from 0 to 1 for a row. A unit has the sum over its rows.
    """

    def __init__(
        self, fit: GapFit, pulls: Array, leverage: Array, labels: "pd.Index[Any]"
    ) -> None:
        self._fit, self._pulls, self._labels = fit, pulls, labels
        self._hat_matrix_diag, self.endog = leverage, labels
        self.nobs, self.k_params = pulls.shape
        # All that statsmodels' plots ask of the results.
        data = SimpleNamespace(row_labels=labels)
        self.results = SimpleNamespace(
            model=SimpleNamespace(data=data, exog_names=fit.estimates.names)
        )

    @cached_property
    @quiet
    def params_one(self) -> Array:
        fit, law = self._fit, self._fit.law
        w = {name: np.full(self.nobs, x) for name, x in law.w.items()}
        for name, pull in zip(fit.free, self._pulls.T, strict=True):
            w[name] = w[name] - pull
        w = {p.name: np.clip(w[p.name], *p.bounds) for p in fit.parameters}
        w = uncentred(law.family, law.targets, w, law.origin)
        return np.column_stack([p.natural(w[p.name]) for p in fit.parameters])

    @property
    def d_params(self) -> Array:
        return self._fit.estimates.natural[0] - self.params_one

    @property
    def dfbetas(self) -> Array:
        return self.d_params / self._fit.classical.errors

    @cached_property
    def cooks_distance(self) -> tuple[Array, Array]:
        fit = self._fit
        known = np.array([name not in fit.estimates.excuses for name in fit.free])
        white = whitening(
            fit.covariance(Request.of()).covariance * known * known[:, None]
        )
        distance = ((self._pulls @ white.T) ** 2).sum(axis=1) / len(white)
        return distance, stats.f.sf(distance, len(white), fit.facts.nobs - fit.size)

    def summary_frame(self) -> pd.DataFrame:
        """Return `dfbetas`, Cook's distance and the leverage, under statsmodels' names."""
        names = [f"dfb_{name}" for name in self._fit.estimates.names]
        return pd.DataFrame(self.dfbetas, self._labels, names).assign(
            cooks_d=self.cooks_distance[0], hat_diag=self.hat_matrix_diag
        )

    def plot_influence(self, *args: Any, **kwargs: Any) -> Any:
        """Refuse: a unit has no one residual to draw."""
        raise NotImplementedError("units have no residuals to draw; use plot_index.")

    plot_index = _with_plain_labels(MLEInfluence.plot_index)
    d_fittedvalues = _not_offered("d_fittedvalues")
    d_fittedvalues_scaled = _not_offered("d_fittedvalues_scaled")
    hat_matrix_exog_diag = _not_offered("hat_matrix_exog_diag")
    resid_score = _not_offered("resid_score")
    resid_score_factor = _not_offered("resid_score_factor")


class RowInfluence(Influence):
    """The influence of rows, which have residuals too: the normal ones."""

    @quiet
    def __init__(self, fit: GapFit) -> None:
        history, rows = fit.data.history, fit.sandwich
        residuals, used = fit.normal_residuals()
        place = history.part(np.arange(used.sum()), used)
        order = place.to_numpy(dtype=int)
        leverage, self.resid = rows.leverage()[order], residuals[used][order]
        rest = np.where(leverage < 1 - 1e-8, 1 - leverage, np.nan)
        super().__init__(fit, rows.pulls[order] / rest[:, None], leverage, place.index)
        vars(self.results).update(
            nobs=self.nobs, df_model=fit.size, df_resid=self.nobs - fit.size
        )

    def summary_frame(self) -> pd.DataFrame:
        return super().summary_frame().assign(standard_resid=self.resid_studentized)

    plot_influence = _with_plain_labels(MLEInfluence.plot_influence)


def unit_influence(fit: GapFit) -> Influence:
    """Return the influence of whole units."""
    history, rows = fit.data.history, fit.sandwich
    present = history.unit[history.last_rows]
    if len(np.unique(history.unit[rows.used])) < 2:
        raise ValueError(
            "by='unit' needs several units, and the data have one; name them with groups=, "
            "or leave out by= for the influence of rows."
        )
    leverage = np.bincount(history.unit[rows.used], rows.leverage(), len(history.sizes))
    labels = pd.Index(history.unit_labels[present], name="unit")
    return Influence(fit, fit.unit_pulls(), leverage[present], labels)
