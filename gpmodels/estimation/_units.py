"""How the rows of a unit combine into its likelihood."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from gpmodels._typing import Array, Working
from gpmodels.parts._jet import jacobian, take, value_of
from gpmodels.parts._terms import Term, Total
from gpmodels.processes._family import Family
from gpmodels.processes._records import Seen
from gpmodels.processes._sample import Sample


def row_terms(family: Family, w: Working, sample: Sample) -> Iterator[tuple[Seen, Term]]:
    """Yield the terms of the rows' log-likelihoods, with the rows that each is for."""
    y = sample.net(w)
    state = family.states(w, sample, y, resumable=False)
    for seen in sample.records:
        own = (
            (state, y)
            if seen.rows is None
            else (state.take(seen.rows), take(y, seen.rows))
        )
        for item in seen.record.terms(family, w, *own):
            yield seen, item


class Units(ABC):
    """A way to combine the rows of each unit, whatever their family and their records."""

    @abstractmethod
    def needs_whole_units(self, family: Family) -> bool:
        """Whether a sample may be cut only between units."""

    @abstractmethod
    def add(self, total: Total, family: Family, w: Working, sample: Sample) -> None:
        """Add the log-likelihood of all units, with its derivatives, to `total`."""

    @abstractmethod
    def by_row(
        self, family: Family, w: Working, sample: Sample, size: int
    ) -> tuple[Array, Array]:
        """Return each row's share of it, and its score by the jets' `size` variables."""


class Product(Units):
    """Units that are all alike, so that the likelihood is a product over the rows."""

    def needs_whole_units(self, family: Family) -> bool:
        return family.order > 0

    def add(self, total: Total, family: Family, w: Working, sample: Sample) -> None:
        for seen, item in row_terms(family, w, sample):
            total.add(item, seen.ones, seen.weight)

    def by_row(
        self, family: Family, w: Working, sample: Sample, size: int
    ) -> tuple[Array, Array]:
        found, scores = np.zeros(len(sample)), np.zeros((len(sample), size))
        for seen, item in row_terms(family, w, sample):
            found[seen.places] += value_of(expanded := item.expand())
            scores[seen.places] += jacobian(expanded, size, seen.ones.shape)
        return found, scores


PRODUCT = Product()
