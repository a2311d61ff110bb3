"""The plan on which the data were observed, so that they can be drawn again."""

import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from gpmodels._typing import Array, Num, Working
from gpmodels.events._history import History, sort_by_unit
from gpmodels.parts._jet import take_each
from gpmodels.processes.fitted._fitted import FittedLaw
from gpmodels.processes.fitted._padding import slots
from gpmodels.processes.known._known import Known
from gpmodels.processes.known._simulate import histories
from gpmodels.processes.laws._sample import Sample, changed
from gpmodels.processes.laws._state import State
from gpmodels.processes.records._present import Present
from gpmodels.processes.simulation._additive import walk_of
from gpmodels.processes.simulation._course import ByGap
from gpmodels.processes.simulation._walk import Walk

_LONG_RUN = 300


def event_cap(known: Known, history: History) -> float:
    """Return the count at which a drawn unit is stopped, in case it explodes.

    A rule on the count leaves the likelihood as it is.
    """
    longest = float(history.number.max())
    return 2 * longest if known.explodes else 10 * longest + 100


def drawn_in_steps(law: FittedLaw, history: History) -> bool:
    """Whether a replicate takes a long run of steps, each of which waits for the last."""
    return (
        bool(law.family.order or not history.is_plain)
        and history.number.max() > _LONG_RUN
    )


class Design:
    """Each unit's covariates and its way of ending.

    A unit that ended in an event is drawn to as many events again. One that was
    censored is drawn up to the same time, unless one of its gaps is missing and
    that time unknown. Covariates go by event number, and the last ones hold on.
    """

    def __init__(self, law: FittedLaw, history: History) -> None:
        self.law, self.family, self.history = law, law.given, history
        self._known = law.known()
        present = Present(law.family, history)
        self.units = present.units
        end = present.last_event_time + present.survived
        timed = present.running & np.isfinite(end)
        self.until = np.where(timed, end, np.inf)
        self.exog = {n: x - law.origin[n] for n, x in history.covariates.items()}
        self.cap = event_cap(self._known, history)
        self.most = np.where(timed, self.cap, history.sizes[self.units])

    def observed_until(self, time: float) -> "Design":
        """Return the plan on which every unit is observed up to one time."""
        plan = copy.copy(self)
        plan.until, plan.most = (np.full(len(self.units), x) for x in (time, self.cap))
        return plan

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
        law, units = self.law, len(self.units)

        def covariates(w: Working, paths: Array, steps: Array) -> tuple[Working, Num]:
            if not self.exog:
                return w, 0.0
            rows = self.row_of(paths[:, None] % units, steps + 1)[0]
            return law.at({n: x[rows] for n, x in self.history.covariates.items()}, w)

        w = changed(law.w, law.units.draw(law.w, (count * units, 1), rng))
        start = (w, self.family.first_state(), ByGap(covariates), count * units, rng)
        walk, most = walk_of(self.family, *start, positive=positive), self.most
        if not positive:  # nothing else ends an arithmetic process with its mean at 0
            most = np.minimum(most, max(self._known.central.last_k, self.history.k.max()))
        most, until = (np.tile(x, count)[:, None] for x in (most, self.until))
        return walk, histories(walk.run(most, until), most, until)

    def samples(self, count: int, rng: np.random.Generator) -> Sample:
        """Return a batch of `count` data sets, as the likelihood takes them.

        The covariates are centred. Units that are drawn to a time may change places.
        """
        family, history, units = self.family, self.history, len(self.units)
        observed = Sample.of(history, family.axis)
        if not family.order and history.event.all():  # one array operation will do
            law, level = self.law, np.log(rng.standard_exponential((count, len(history))))
            effects = take_each(
                law.units.draw(law.w, (count, len(history.sizes)), rng), history.unit
            )
            w, shift = law.at(history.covariates, changed(law.w, effects))
            y = family.quantile_of_cloglog(w, State(history.k, history.depth), level)
            return replace(observed, y=y + shift if self.exog else y, exog=self.exog)
        path, step, gaps, event, _ = self.draw(count, rng, positive=False)[1]
        replicate, unit = np.divmod(path, units)
        lengths = np.bincount(path, minlength=count * units).reshape(count, units)
        places = slots(lengths, np.isfinite(self.until))
        place, longest = places[replicate, unit], np.ones(units, dtype=int)
        np.maximum.at(longest, place, step + 1)
        owner = np.repeat(np.arange(units), longest)
        _, k, _ = sort_by_unit(owner)
        row, own = self.row_of(owner, k)
        at = replicate, (np.cumsum(longest) - longest)[place] + step
        # A unit that is drawn to a count keeps its holes, and the cut of its last gap.
        counted = np.isinf(self.until)[owner]
        cut = np.where(counted & own & ~history.event[row], history.gaps[row], np.inf)
        gaps, event = np.minimum(gaps, cut[at[1]]), event & (gaps <= cut[at[1]])
        y = np.tile(observed.y[row], (count, 1))
        events, censored = np.zeros((2, *y.shape))
        empty = ~event & (gaps <= 0)
        y[at] = np.where(empty, y[at], family.axis.to_y(gaps))
        events[at], censored[at] = event, ~event & ~empty
        depth = np.where(counted, history.depth[row], k - 1)
        if self.exog and (places != np.arange(units)).any():
            row = self.row_of(np.argsort(places, axis=1)[:, owner], k)[0]
        exog = {name: x[row] for name, x in self.exog.items()}
        sample = Sample(y, k, depth, events, censored, exog, owner, history.targets)
        return sample.rows(np.flatnonzero(own | ~counted)) if history.dropped else sample
