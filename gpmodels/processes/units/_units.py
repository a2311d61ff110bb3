"""How the rows of a unit combine into its likelihood, and what they tell of the unit."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from gpmodels._typing import Num, Working
from gpmodels.parts._jet import first_order
from gpmodels.parts._parameter import Parameter
from gpmodels.parts._terms import Total, as_term, expanded
from gpmodels.processes.episodes._multiplied import Multiplied
from gpmodels.processes.episodes._rows import by_record
from gpmodels.processes.laws._log_family import LogFamily
from gpmodels.processes.laws._row_group import RowGroup
from gpmodels.processes.laws._sample import Sample
from gpmodels.processes.records._records import record_of
from gpmodels.processes.units._posterior import Posterior

# Takes values of the rows of one kind to all rows, or to their sums by unit.
Gather = Callable[[RowGroup, Num], Num]


def add_units(total: Total, by_unit: Num, sample: Sample) -> None:
    """Add each unit's log-likelihood to `total`, as often as its weight."""
    total.add(as_term(by_unit), np.ones(len(sample.by_unit)), sample.unit_weight)


class Units(ABC):
    """A way to combine the rows of each unit, whatever their family and their records.

    Attributes
    ----------
    parameters
        Those that say how much the units differ.
    targets
        The parameters of the family that have an effect for each unit.
    nodes
        About how many times each row is evaluated for one posterior.
    most_draws
        For how many draws of the parameters a forecast can afford to find beliefs.
    """

    parameters: tuple[Parameter, ...] = ()
    targets: tuple[str, ...] = ()
    nodes, most_draws = 1, sys.maxsize

    def needs_whole_units(self, family: LogFamily) -> bool:
        """Whether a sample may be cut only between units."""
        return bool(family.order or self.parameters)

    def given(self, family: LogFamily) -> LogFamily:
        """Return the family that takes the changes of a posterior among its parameters."""
        return family

    @property
    def multiplied(self) -> "Units":
        """The same units, whose `given` family heeds covariates of the hazard too."""
        return self

    @property
    def rough(self) -> "Units":
        """The same units, with any integral taken only well enough to tell peaks apart."""
        return self

    @property
    def for_new_units(self) -> "Units":
        """The same effects, in the quickest form that rows of exact gaps allow."""
        return self

    @abstractmethod
    def by_unit(self, family: LogFamily, w: Working, sample: Sample) -> Num:
        """Return each unit's log-likelihood, without its weight."""

    def add(self, total: Total, family: LogFamily, w: Working, sample: Sample) -> None:
        """Add the log-likelihood of all units, with its derivatives, to `total`."""
        add_units(total, self.by_unit(family, w, sample), sample)

    @abstractmethod
    def so_far(self, family: LogFamily, w: Working, sample: Sample) -> Num:
        """Return the log-likelihood of each row together with those before it."""

    def by_row(self, family: LogFamily, w: Working, sample: Sample) -> Num:
        """Return each row's log-likelihood, given the rows before it."""
        return sample.by_unit.increments(first_order(self.so_far(family, w, sample)))

    @abstractmethod
    def prior(self, w: Working) -> Posterior:
        """Return what is known of a new unit."""

    @abstractmethod
    def before_rows(self, family: LogFamily, w: Working, sample: Sample) -> Posterior:
        """Return what is known of each row's unit from the rows before it."""

    @abstractmethod
    def after(self, family: LogFamily, w: Working, sample: Sample) -> Posterior:
        """Return what is known of each unit from all its rows."""

    def draw(
        self, w: Working, shape: tuple[int, ...], rng: np.random.Generator
    ) -> Working:
        """Return what the effects of new units add to the parameters."""
        return self.prior(w).draw(shape, rng)

    def steps(self, steps: Mapping[str, float]) -> dict[str, float]:
        """Return a sizeable step for each parameter, given those of the family's."""
        return {}

    def seeds(self, family: LogFamily, sample: Sample) -> dict[str, float]:
        """Return a start for each parameter."""
        return {}

    def closer(self, family: LogFamily, w: Working, sample: Sample) -> Working:
        """Return a better start than one that takes the units to be alike, if that is cheap."""
        return w

    def simpler(self, family: LogFamily) -> "Units | None":
        """Return a quicker way to combine rows, if there is one, whose starts will do."""
        return None


class Conjugate(Units):
    """Units whose likelihood and effects follow in closed form from a few sums."""

    @abstractmethod
    def tallies(
        self, family: LogFamily, w: Working, sample: Sample, gather: Gather
    ) -> list[Num]:
        """Return what is summed, gathered over all kinds of row."""

    @abstractmethod
    def log_likelihood(self, w: Working, sums: Sequence[Num]) -> Num:
        """Return the log-likelihood of rows with these sums."""

    @abstractmethod
    def learnt(self, w: Working, sums: Sequence[Num]) -> Working:
        """Return the changes of the posterior that such rows leave."""

    @abstractmethod
    def survived(self, sums: Sequence[Num], log_sf: Num) -> list[Num]:
        """Return the sums with a censored row more, which has this log survival."""

    def unit_sums(self, family: LogFamily, w: Working, sample: Sample) -> list[Num]:
        """Return the sums of each unit."""
        return self.tallies(family, w, sample, sample.unit_sums)

    def running_sums(self, family: LogFamily, w: Working, sample: Sample) -> list[Num]:
        """Return the sums up to each row."""
        rows = self.tallies(family, w, sample, sample.spread)
        return [sample.by_unit.so_far(first_order(x)) for x in rows]

    def earlier_sums(self, family: LogFamily, w: Working, sample: Sample) -> list[Num]:
        """Return the sums before each row."""
        return [sample.by_unit.before(x) for x in self.running_sums(family, w, sample)]

    def by_unit(self, family: LogFamily, w: Working, sample: Sample) -> Num:
        return self.log_likelihood(w, self.unit_sums(family, w, sample))

    def so_far(self, family: LogFamily, w: Working, sample: Sample) -> Num:
        return self.log_likelihood(w, self.running_sums(family, w, sample))

    def before_rows(self, family: LogFamily, w: Working, sample: Sample) -> Posterior:
        return Posterior(self.learnt(w, self.earlier_sums(family, w, sample)))

    def after(self, family: LogFamily, w: Working, sample: Sample) -> Posterior:
        return Posterior(self.learnt(w, self.unit_sums(family, w, sample)))


class Product(Conjugate):
    """Units that are all alike, so that the likelihood is a product over the rows."""

    def add(self, total: Total, family: LogFamily, w: Working, sample: Sample) -> None:
        for whole, (given, own, state, y) in by_record(family, w, sample):
            for group, rows in whole.parts():
                at = (own, state, y) if group is whole else state.rows(own, y, rows)
                record_of(group).add(total, group, given, *at)

    def tallies(
        self, family: LogFamily, w: Working, sample: Sample, gather: Gather
    ) -> list[Num]:
        kinds = by_record(family, w, sample)
        return [
            sum(
                gather(group, expanded(record_of(group).terms(*at)))
                for group, at in kinds
            )
        ]

    def log_likelihood(self, w: Working, sums: Sequence[Num]) -> Num:
        return sums[0]

    def learnt(self, w: Working, sums: Sequence[Num]) -> Working:
        return {}

    def survived(self, sums: Sequence[Num], log_sf: Num) -> list[Num]:
        return [log_sf + sums[0]]

    def by_row(self, family: LogFamily, w: Working, sample: Sample) -> Num:
        return self.tallies(family, w, sample, sample.spread)[0]

    def prior(self, w: Working) -> Posterior:
        return Posterior({})

    def before_rows(self, family: LogFamily, w: Working, sample: Sample) -> Posterior:
        return Posterior({})

    after = before_rows

    @property
    def multiplied(self) -> Conjugate:
        return _MultipliedProduct()


class _MultipliedProduct(Product):
    def given(self, family: LogFamily) -> LogFamily:
        return Multiplied(family)


PRODUCT = Product()
