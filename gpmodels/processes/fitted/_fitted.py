"""A law beside the data that it was fitted to: all that forecasts and simulations need."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from gpmodels._typing import Array, Num, Working
from gpmodels._warnings import quiet
from gpmodels.events._history import EXIT, HAZARD
from gpmodels.events._path import ENTRY, Path, Pieces
from gpmodels.processes.episodes._piecewise import Effects, far_end, piecewise_law
from gpmodels.processes.exits._exit import NO_EXIT, Exit
from gpmodels.processes.fitted._residuals import residual_logits, shares
from gpmodels.processes.known._known import Known
from gpmodels.processes.known._population import known_process
from gpmodels.processes.laws._law import Law
from gpmodels.processes.laws._log_family import LogFamily
from gpmodels.processes.laws._pace import coefficient
from gpmodels.processes.laws._sample import Sample, changed, with_covariates
from gpmodels.processes.laws._state import State
from gpmodels.processes.records._delayed import Delayed
from gpmodels.processes.units._posterior import Posterior
from gpmodels.processes.units._units import PRODUCT, Units

# Rows, times samples, times nodes of a posterior, whose laws are held at once.
_CELLS_AT_ONCE = 1_000_000


@dataclass(frozen=True, eq=False)
class FittedLaw:
    """A family at working parameters, for covariates that are measured from `origin`.

    Attributes
    ----------
    targets
        For each covariate that moves a parameter in place of y, that parameter.
    """

    family: LogFamily
    w: Working
    origin: dict[str, float]
    units: Units = PRODUCT
    targets: Mapping[str, str] = field(default_factory=dict)
    exit: Exit = NO_EXIT

    @cached_property
    def given(self) -> LogFamily:
        """The family that takes a unit's effects among its parameters."""
        units = self.units.multiplied if HAZARD in self.targets.values() else self.units
        return units.given(self.family)

    @property
    def of_gaps(self) -> "FittedLaw":
        """The law without the exit's covariates, which no gap of a new unit depends on."""
        if EXIT not in self.targets.values():
            return self
        return replace(
            self,
            origin={n: x for n, x in self.origin.items() if self.targets.get(n) != EXIT},
            targets={n: x for n, x in self.targets.items() if x != EXIT},
        )

    def at(self, exog: Any, w: Working | None = None) -> tuple[Working, Num]:
        """Return these or other parameters as covariates move them, and what they add to y."""
        w = self.w if w is None else w
        centred = {name: np.asarray(exog[name]) - x for name, x in self.origin.items()}
        shift = sum(
            (coefficient(w, n) * x for n, x in centred.items() if n not in self.targets),
            0.0,
        )
        return with_covariates(w, centred, self.targets), shift

    def known(self, exog: Any = None, exit: Exit = NO_EXIT) -> Known:
        """Return the process of a new unit with these covariates; by default central ones."""
        w, shift = self.at(self.origin if exog is None else exog)
        return known_process(
            self.family.core, w, float(shift), self.units.for_new_units, exit=exit
        )

    def after(self, sample: Sample, w: Working | None = None) -> Posterior:
        """Return what each unit's rows tell of its effects, if it has not left unseen."""
        w = self.w if w is None else w
        return self.exit.after(self.units, self.family, w, sample.centred(self.origin))

    @quiet
    def alive(self, sample: Sample) -> Array:
        """Return each unit's probability of being there at the end of its record."""
        blocks = sample.centred(self.origin).blocks(_CELLS_AT_ONCE // 100, True)
        return np.concatenate(
            [self.exit.alive(self.units, self.family, self.w, x) for x in blocks]
        )

    def path_ahead(self, path: Path) -> Path:
        """Return a path whose calendar goes on, beyond what is known, at its mean rate."""
        if path.timetable is None:
            return path
        signs = {
            n: 1 if n in self.targets else -1
            for n in path.timetable.values
            if n in self.w
        }
        effects = {n: sign * float(np.mean(self.w[n])) for n, sign in signs.items()}
        return replace(path, timetable=path.timetable.averaged(effects))

    def effects(self, pieces: Pieces, exog: Mapping[str, Array]) -> Effects:
        """Return what the covariates of each piece add to those of its row, in `exog`."""
        owner = pieces.owner
        shift, log_factor = np.zeros((2, len(owner)))
        for name in filter(self.origin.__contains__, pieces.values):
            change = pieces.values[name] - np.ravel(exog[name])[owner]
            total = log_factor if name in self.targets else shift
            total += np.ravel(coefficient(self.w, name)) * change
        return Effects(
            pieces.row, pieces.end, shift[pieces.cell], log_factor[pieces.cell]
        )

    @quiet
    def rows(self, sample: Sample, ahead: bool = True) -> Law:
        """Return the law of each row's gap, given the rows before it and any late entry.

        Only if the law is wanted `ahead` of a gap's end does the calendar run on from there.
        """
        w, shift = self.at(sample.exog)
        y = sample.y - shift + sample.lag(w) if self.origin else sample.y
        posterior = self.exit.before_rows(
            self.units, self.family, self.w, sample.centred(self.origin)
        )
        partial = sample.marks.get("partial")

        def state_of(changes: Working) -> State:
            state = self.family.states(changed(w, changes), sample, y, resumable=False)
            return state if partial is None else Delayed.marking(state, partial)

        family = self.given if partial is None else Delayed(self.given)
        law = posterior.law(family, w, state_of, shift, sample.marks.get(ENTRY, 0.0))
        if not sample.path:
            return law
        path = self.path_ahead(sample.path) if ahead else sample.path
        reach = far_end(law, len(sample)) if ahead and path.timetable else 0.0
        pieces = path.pieces(sample.marks, sample.marks["length"], reach)
        ends = sample.path.at(sample.marks, sample.marks["length"], -1)
        return piecewise_law(
            self.family, law, np.arange(len(sample)), self.effects(pieces, ends)
        )

    def blocks(self, sample: Sample, ahead: bool = True) -> Iterator[Sample]:
        """Cut a sample into pieces whose `rows` fit in memory."""
        size = max(1, _CELLS_AT_ONCE // (self.units.nodes * math.prod(sample.batch)))
        if sample.path:  # a law holds all its pieces at once
            size = size // 64 + 1
        if self.exit.joins_rows:
            size = size // 100 + 1
        whole_units = self.units.needs_whole_units(self.family)
        return sample.blocks(size, whole_units, np.inf if ahead else 0.0)

    @quiet
    def each_row(
        self, sample: Sample, value: Callable[[Law, Sample], Num], ahead: bool = True
    ) -> Array:
        """Return a value of each row's law."""
        found = [
            value(self.rows(block, ahead), block) * np.ones(len(block))
            for block in self.blocks(sample, ahead)
        ]
        return np.concatenate(found, axis=-1)

    def logits(self, sample: Sample) -> Array:
        """Return the logit of each row's cdf, given the rows before it."""
        if sample.rounding or "counts" in sample.marks:  # however the rows are then cut
            sample = replace(sample, marks={"share": shares(len(sample)), **sample.marks})

        def of_rows(law: Law, rows: Sample) -> Array:
            return self.exit.residuals(law, self.w, rows, residual_logits(law, rows))

        return self.each_row(sample, of_rows, ahead=False)
