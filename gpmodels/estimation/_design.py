"""The plan on which the data were observed, so that they can be drawn again."""

from functools import cached_property

import numpy as np

from gpmodels._typing import Array, Num, Working
from gpmodels.events._history import History
from gpmodels.processes._family import Family
from gpmodels.processes._outlook import Known
from gpmodels.processes._present import Present
from gpmodels.processes._simulate import histories
from gpmodels.processes._walk import Walk


class Design:
    """Each unit's covariates and its way of ending.

    A unit that ended in an event is drawn to as many events again. One that was
    censored is drawn up to the same time, unless one of its gaps is missing and
    that time unknown. Covariates go by event number, and the last ones hold on.
    """

    def __init__(
        self, family: Family, w: Working, origin: dict[str, float], history: History
    ) -> None:
        self.family, self.w, self.history = family, w, history
        present = Present(family, history)
        self.units = present.units
        end = present.last_event_time + present.survived
        timed = present.running & np.isfinite(end)
        self.until = np.where(timed, end, np.inf)
        self.exog = {
            n: history.exog[:, j] - origin[n] for j, n in enumerate(history.names)
        }
        # An exploding unit must be stopped; a rule on its count leaves the likelihood as it is.
        longest = history.k.max()
        self.cap = 2 * longest if Known(family, w).explodes else 10 * longest + 100
        self.most = np.where(timed, self.cap, history.sizes[self.units])

    @cached_property
    def _places(self) -> Array:
        return self.history.unit * (self.history.k.max() + 1) + self.history.k

    def row_of(self, unit: Array, k: Array) -> tuple[Array, Array]:
        """Return the observed row whose covariates gap k takes, and whether it is its own."""
        history, code = self.history, self.units[unit]
        wanted = code * (history.k.max() + 1) + np.minimum(k, history.k.max())
        row = np.minimum(np.searchsorted(self._places, wanted), history.last_rows[unit])
        return row, history.k[row] == k

    def draw(
        self, count: int, rng: np.random.Generator, positive: bool
    ) -> tuple[Walk, tuple[Array, ...]]:
        """Return the walk and its rows, with `count` paths for each unit, in replicates."""
        units = len(self.units)
        effect: Num = sum(self.w[name] * x for name, x in self.exog.items())

        def shift(paths: Array, steps: Array) -> Num:
            return (
                effect[self.row_of(paths[:, None] % units, steps + 1)[0]]
                if self.exog
                else 0.0
            )

        first = self.family.first_state()
        walk = Walk(
            self.family, self.w, first, shift, count * units, rng, positive=positive
        )
        most, until = (np.tile(x, count)[:, None] for x in (self.most, self.until))
        return walk, histories(walk.run(most, until), most, until)
