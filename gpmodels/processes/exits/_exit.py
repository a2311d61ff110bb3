"""The step of the likelihood that says whether a unit is still there."""

import numpy as np
from scipy import special

from gpmodels._typing import Array, Num, Working
from gpmodels.parts._jet import leading
from gpmodels.parts._parameter import Parameter
from gpmodels.parts._special import softplus
from gpmodels.parts._terms import Total
from gpmodels.processes.laws._law import Law
from gpmodels.processes.laws._log_family import LogFamily
from gpmodels.processes.laws._sample import Sample
from gpmodels.processes.units._posterior import Posterior
from gpmodels.processes.units._units import Units, add_units


class Exit:
    """A way for units to leave, at an age whose law a subclass states.

    The methods that take `units` do as those of that name there, with the exit included.

    Attributes
    ----------
    is_seen
        Whether the record tells that a unit has left.
    joins_rows
        Whether a unit's rows are no longer independent parts of the likelihood.
    tells_of_frailty
        Whether lasting or leaving tells of a unit's frailty.
    """

    parameters: tuple[Parameter, ...] = ()
    is_seen = joins_rows = tells_of_frailty = False

    def __bool__(self) -> bool:
        return bool(self.parameters)

    @property
    def apart(self) -> "Exit":
        """The same exit, where units have no frailty that it could share."""
        return self

    @property
    def rough(self) -> "Exit":
        """The same exit, with any integral taken only well enough to tell peaks apart."""
        return self

    def add(
        self, total: Total, units: Units, family: LogFamily, w: Working, sample: Sample
    ) -> None:
        add_units(total, self.by_unit(units, family, w, sample), sample)

    def by_unit(self, units: Units, family: LogFamily, w: Working, sample: Sample) -> Num:
        return units.by_unit(family, w, sample)

    def by_row(self, units: Units, family: LogFamily, w: Working, sample: Sample) -> Num:
        return units.by_row(family, w, sample)

    def after(
        self, units: Units, family: LogFamily, w: Working, sample: Sample
    ) -> Posterior:
        return units.after(family, w, sample)

    def before_rows(
        self, units: Units, family: LogFamily, w: Working, sample: Sample
    ) -> Posterior:
        return units.before_rows(family, w, sample)

    def alive(self, units: Units, family: LogFamily, w: Working, sample: Sample) -> Array:
        """Return each unit's probability of being there at the end of its record."""
        return np.ones(len(sample.by_unit))

    def residuals(self, law: Law, w: Working, sample: Sample, logits: Array) -> Array:
        """Return the logits of the rows' cdfs, from those of a unit that stays."""
        return logits

    def seeds(self, sample: Sample) -> dict[str, float]:
        """Return a start for each parameter."""
        return {}

    def hazard(self, w: Working, age: Num) -> Num:
        """Return the exit's cumulative hazard."""
        raise NotImplementedError

    def log_rate(self, w: Working, age: Num) -> Num:
        """Return the log of its derivative."""
        raise NotImplementedError

    def age_at(self, w: Working, hazard: Num) -> Num:
        """Invert `hazard`."""
        raise NotImplementedError

    def draw(self, w: Working, age: Num, rng: np.random.Generator, count: int) -> Num:
        """Return a column of the times for which so many units of these ages stay."""
        hazard = self.hazard(w, age) + rng.standard_exponential((count, 1))
        return np.maximum(self.age_at(w, hazard) - age, 0.0)

    def stays(
        self, w: Working, age: Num, length: Num, step: float = 0.5
    ) -> tuple[Array, Num]:
        """Return shares of a time for which a unit may stay, and the logs of their chances.

        The first share is 1, for staying throughout. The others are the nodes of a trapezoid
        rule in the logit of the share, stretched towards both ends, so that it follows a
        survival that falls within a tiny part of the time.
        """
        s = np.arange(-10.5, 9.1, step)
        logit = 4 * np.sinh(s / 4)
        log_width = np.log(step * np.cosh(s / 4)) - softplus(logit) - softplus(-logit)
        shares, log_width, leaves = (
            leading(np.r_[first, x][:, None], (age, length, *w.values()))
            for first, x in ((1, special.expit(logit)), (0, log_width), (0, 1 + 0 * s))
        )
        log_width = (log_width + np.log(np.maximum(length, 1e-300))) * leaves
        logs = self._log_chance(w, np.maximum(age + shares * length, 1e-300), leaves)
        return shares, logs + (self.hazard(w, age) + log_width)

    def _log_chance(self, w: Working, age: Array, leaves: Array) -> Num:
        """Return the log density where a unit `leaves`, and else the log survival."""
        return self.log_rate(w, age) * leaves - self.hazard(w, age)


class NoExit(Exit):
    """Units that run on for ever."""

    def add(
        self, total: Total, units: Units, family: LogFamily, w: Working, sample: Sample
    ) -> None:
        units.add(total, family, w, sample)  # which may be quicker than a sum by unit

    def hazard(self, w: Working, age: Num) -> Num:
        return 0.0 * age

    def draw(self, w: Working, age: Num, rng: np.random.Generator, count: int) -> Num:
        return np.inf


NO_EXIT: Exit = NoExit()
