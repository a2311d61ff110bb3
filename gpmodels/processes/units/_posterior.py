"""What is known of the effects by which a unit differs from others."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpmodels._typing import Array, Num, Working
from gpmodels.processes.laws._law import Law
from gpmodels.processes.laws._log_family import LogFamily
from gpmodels.processes.laws._mixed_law import MixedLaw, by_node
from gpmodels.processes.laws._sample import changed
from gpmodels.processes.laws._state import FRAILTY, SPREAD, State
from gpmodels.processes.laws._traits import law_of

# Gives the state of each gap, from what the effects add to the parameters.
StateOf = Callable[[Working], State]


@dataclass(frozen=True, eq=False)
class Posterior:
    """What the effects add to the working parameters, in closed form."""

    changes: Working

    def map(self, function: Callable[[Array], Array]) -> "Posterior":
        """Select or reshape along the leading axes, which hold units or rows."""
        return Posterior({name: function(x) for name, x in self.changes.items()})

    @property
    def likeliest(self) -> Working:
        """The changes at the mode."""
        return self.changes

    def law(
        self,
        family: LogFamily,
        w: Working,
        state_of: StateOf,
        shift: Num = 0.0,
        survived: Num = 0.0,
    ) -> Law:
        """Return the law of a gap, over all that the effects may be."""
        return law_of(
            family, changed(w, self.changes), state_of(self.changes), shift, survived
        )

    def picked(self, shape: tuple[int, ...], rng: np.random.Generator) -> dict[str, Num]:
        """Return changes in which all but the frailty is drawn."""
        return dict(self.changes)

    def draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Working:
        """Return changes that are drawn, and so known."""
        changes = self.picked(shape, rng)
        if SPREAD in changes:
            size = np.exp(-np.maximum(changes.pop(SPREAD), -60))
            # A gamma variable of a small shape underflows, but its log does not.
            log = np.log(rng.gamma(size + 1, 1 / size, shape)) - rng.exponential(
                1 / size, shape
            )
            changes[FRAILTY] = changes[FRAILTY] + log
        return changes

    def stored(self) -> dict[str, Any]:
        """Return the values that are saved."""
        return vars(self)

    @staticmethod
    def restored(values: dict[str, Any]) -> "Posterior":
        """Invert `stored`."""
        return (GridPosterior if "log_weight" in values else Posterior)(**values)


@dataclass(frozen=True, eq=False)
class GridPosterior(Posterior):
    """Changes at each node of a grid, which lies along the last axis.

    Attributes
    ----------
    cells
        For each axis of the grid, how much the changes move across a node's cell.
    """

    log_weight: Array
    cells: Sequence[Working]

    def map(self, function: Callable[[Array], Array]) -> "GridPosterior":
        changes, *cells = (
            Posterior(x).map(function).changes for x in (self.changes, *self.cells)
        )
        return GridPosterior(changes, function(self.log_weight), cells)

    @property
    def likeliest(self) -> Working:
        best = self.log_weight.argmax(axis=-1)[..., None]
        return {
            n: np.take_along_axis(x, best, -1)[..., 0] for n, x in self.changes.items()
        }

    def law(
        self,
        family: LogFamily,
        w: Working,
        state_of: StateOf,
        shift: Num = 0.0,
        survived: Num = 0.0,
    ) -> Law:
        # States are found with the rows last, so there the nodes come first.
        k, depth, held = state_of(
            {n: np.moveaxis(x, -1, 0) for n, x in self.changes.items()}
        )
        rank = self.log_weight.ndim
        held = tuple(
            np.moveaxis(x, 0, -1) if np.ndim(x) == rank else by_node(x) for x in held
        )
        w = changed({name: by_node(x) for name, x in w.items()}, self.changes)
        state = State(by_node(k), by_node(depth), held)
        return MixedLaw(
            law_of(family, w, state, by_node(shift), by_node(survived)), self.log_weight
        )

    def picked(self, shape: tuple[int, ...], rng: np.random.Generator) -> dict[str, Num]:
        *lead, nodes = self.log_weight.shape
        grids = np.arange(math.prod(lead)).reshape(lead)
        rising = np.minimum(np.exp(self.log_weight).cumsum(axis=-1), 1) + grids[..., None]
        at = np.searchsorted(rising.ravel(), grids + rng.random(shape), side="right")
        at = np.minimum(at, (grids + 1) * nodes - 1)
        changes = {name: x.ravel()[at] for name, x in self.changes.items()}
        for cell in self.cells:
            across = rng.random(shape) - 0.5
            changes |= {
                name: changes[name] + across * x.ravel()[at] for name, x in cell.items()
            }
        return changes
