"""The data attributes that statsmodels' models and results have, made only when asked for."""

from functools import cached_property
from typing import Any

from statsmodels.base.data import handle_data
from statsmodels.base.model import GenericLikelihoodModelResults

from gpmodels._typing import Array
from gpmodels.models._data_model import DataModel


class LazyDataModel(DataModel):
    """Spares a fit the cost of statsmodels' data handling, which exceeds its own."""

    k_constant = 0

    def _in_caller_order(self, field: str) -> Array | None:
        if self._kept is None:
            return None
        values = getattr(self._kept, field)[self._kept.caller_order].view()
        values.flags.writeable = False
        return values

    @property
    def endog(self) -> Array | None:
        """The gaps, after zeros were replaced, in the caller's order."""
        return self._in_caller_order("gaps")

    @property
    def exog(self) -> Array | None:
        """The covariates, or None."""
        return self._in_caller_order("exog") if self._names else None

    @cached_property
    def data(self) -> Any:
        """The gaps and covariates in statsmodels' container."""
        data = handle_data(self._history.series(self._history.gaps), None, "none", False)
        data.exog, data.xnames, data.ynames = self.exog, self.param_names, self._gap_name
        return data


class LikelihoodResults(GenericLikelihoodModelResults):  # type: ignore[misc]
    """Results that keep no data of their own, and ask their model."""

    @property
    def endog(self) -> Array | None:
        """The model's gaps, or its lives."""
        return self.model.endog

    @property
    def score_obsv(self) -> Array:
        """Each row's score at the estimates."""
        return self.model.score_obs(self.params)

    @property
    def hessv(self) -> Array:
        """The Hessian at the estimates."""
        return self.model.hessian(self.params)
