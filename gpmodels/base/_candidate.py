"""A model class with its options, to be fitted where failure is an outcome too."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from gpmodels._checks import one_of
from gpmodels._warnings import withheld
from gpmodels.base._model import DataModel
from gpmodels.formulas._dataset import Dataset
from gpmodels.inference._fit import fit_of


class Candidate(NamedTuple):
    """A model class, and options for it."""

    model: Any
    options: dict[str, Any]

    def checked(self, base: type[DataModel]) -> "Candidate":
        """Return the candidate, if its class is such a model and has those options."""
        if not (isinstance(self.model, type) and issubclass(self.model, base)):
            raise TypeError(
                f"{self.model!r} is no model here; give a class with a law of the gaps, as "
                "gpm.GeometricProcess."
            )
        for name in self.options:
            one_of(f"an option of {self.model.__name__}", name, self.model._defaults)
        return self

    @property
    def all_options(self) -> dict[str, Any]:
        """The options, with the defaults of those that were not given."""
        return self.model._defaults | self.options

    @property
    def label(self) -> str:
        """The name of the model, with whatever is not its default."""
        return self.model._label_for(self.options)

    def attempt(
        self, data: Dataset, fixed: Mapping[str, float] | None = None
    ) -> tuple[Any, str]:
        """Return a fit and its warnings, or None and the reason why there is none."""
        with withheld():
            try:
                model = self.model(data, **self.options)
                results = model.fit(**({"fixed": fixed} if fixed else {}))
            except ValueError as error:
                return None, str(error)
        return results, " ".join(message for _, message in fit_of(results).cautions())
