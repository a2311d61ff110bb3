"""What statsmodels expects of any likelihood, in terms of what ours compute."""

from statsmodels.base.model import GenericLikelihoodModel, GenericLikelihoodModelResults

from gpmodels._typing import Array, Data
from gpmodels.base._refusal import refusal


class LikelihoodModel(GenericLikelihoodModel):  # type: ignore[misc]
    """A model that has `loglikeobs`, `hessian` and `param_names`."""

    k_constant = 0

    @property
    def nparams(self) -> int:
        """The number of parameters."""
        return len(self.param_names)

    def nloglikeobs(self, params: Data) -> Array:
        """Return minus `loglikeobs`."""
        return -self.loglikeobs(params)

    def information(self, params: Data) -> Array:
        """Return the observed information, which is minus `hessian`."""
        return -self.hessian(params)

    def initialize(self) -> None:
        """Do nothing: the model is complete once it is made."""

    hessian_factor = refusal("hessian_factor", "use hessian")


class LikelihoodResults(GenericLikelihoodModelResults):  # type: ignore[misc]
    """Results that keep no data of their own, and ask their model."""

    scale = 1.0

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

    @property
    def exog(self) -> Array | None:
        """The model's covariates."""
        return self.model.exog
