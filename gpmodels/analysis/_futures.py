"""The futures of one model's units, as many as an allowance covers."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from gpmodels._typing import Array, Working
from gpmodels._warnings import quiet
from gpmodels._work import cost_of
from gpmodels.analysis._candidates import Tried
from gpmodels.events._history import History
from gpmodels.forecasting._fleet import Fleet, fleet_of
from gpmodels.forecasting._poisson_counts import is_poisson, mean_counts
from gpmodels.parts._terms import values
from gpmodels.processes.laws._state import FRAILTY, SPREAD
from gpmodels.processes.simulation._limits import MOST_GAPS, MOST_STEPS
from gpmodels.processes.units._posterior import Posterior

# The times within the horizon at which the fleet's count is kept.
STEPS = 24
# A unit's future is ended at so many times the events of the busiest.
_RUNAWAY = 300
_FEWEST_DRAWS = 10
# A trial has so many futures. Gaps that wait for the last are followed only for so many.
_TRIAL_PATHS, _TRIAL_EVENTS = 4, 10


class Drawn(NamedTuple):
    """Each unit's `counts` and `risks`, and the fleet's `growth`; a future is a row."""

    counts: Array
    growth: Array
    risks: Array


def mean_rate(history: History) -> float:
    """Return the events in a unit of watched time."""
    return float(history.events.sum() / history.gaps.sum())


def unit_totals(history: History) -> tuple[Array, Array]:
    """Return each unit's events, and the time for which it was watched."""
    events, time = (np.bincount(history.unit, x) for x in (history.events, history.gaps))
    return events, time


def too_many(events: float) -> ValueError:
    """Return the error for a horizon that is too far."""
    return ValueError(
        f"the horizon holds {events:,.0f} events or more, which are too many to simulate; "
        "give a shorter horizon=."
    )


def spread_evenly(counts: Array, rng: np.random.Generator) -> Array:
    """Return the growth of counts whose events come at a constant rate."""
    steps = rng.multinomial(counts.sum(axis=1), np.full(STEPS, 1 / STEPS))
    return 1.0 * steps.cumsum(axis=1)


@quiet
def cost_of_effects(fleet: Fleet) -> float:
    """Return the work of learning the units' effects, which each draw of parameters needs."""
    if not fleet.law.units.parameters:
        return 0.0
    shape, rng = (1, len(fleet.labels)), np.random.default_rng(0)
    return cost_of(lambda: fleet.posterior.draw(shape, rng))


def with_draws_afforded(fleet: Fleet, each: float, fits: float) -> Fleet:
    """Return the fleet with as many distinct draws, at a cost for `each`, as `fits` covers."""
    if not each:
        return fleet
    afforded = np.clip(fits / each, _FEWEST_DRAWS, fleet.law.units.most_draws)
    return replace(fleet, distinct=int(afforded))


@dataclass(frozen=True, eq=False)
class Futures:
    """A model's units, each of which is followed for its own horizon, gap by gap."""

    member: Tried
    fleet: Fleet
    horizons: Array
    cost_of_effects: float

    @staticmethod
    def of(member: Tried, horizons: Array, fits: float) -> "Futures":
        """Return the quickest kind for a model; `fits` is for learning the units' effects."""
        fit = member.fit
        each = cost_of_effects(fleet := fleet_of(fit.law, fit.data, None, None))
        fleet = with_draws_afforded(fleet, each, fits)
        is_steady = not (member.has_trend or fit.law.family.first_state().held)
        kind = PoissonFutures if is_steady and is_poisson(fleet) else Futures
        return kind(member, fleet, horizons, each)

    @property
    def _events(self) -> float:
        """The events of a unit that goes on at the mean rate."""
        return mean_rate(self.fleet.history) * float(self.horizons.mean())

    @cached_property
    def cost(self) -> float:
        """The work of one future, by a trial."""
        rng = np.random.default_rng(0)
        is_stepped = self.fleet.law.family.order
        share = min(1.0, _TRIAL_EVENTS / self._events) if is_stepped else 1.0
        drift = np.full(_TRIAL_PATHS, share)
        draws = self.member.fit.draw(_TRIAL_PATHS, rng)
        trial = replace(self, fleet=replace(self.fleet, distinct=1))
        work = cost_of(lambda: trial.drawn(draws, drift, rng))
        return max(work - self.cost_of_effects, 1e-9) / share / _TRIAL_PATHS

    @property
    @quiet
    def unit_shares(self) -> Array | None:
        """Each unit's part of the mean count, if that has a closed form.

        Simulated means would rank equal units, and the more so the more units there are.
        """
        fleet = self.fleet
        if not is_poisson(fleet) or type(fleet.posterior) is not Posterior:
            return None
        means = mean_counts(fleet, fleet.law.w, fleet.posterior.changes, self.horizons)
        return means / means.sum() if 0 < means.sum() < np.inf else None

    @property
    def median_risks(self) -> Array | None:
        """The median of each unit's frailty at the estimates, if that has a closed form."""
        if not self.member.is_unequal or type(self.fleet.posterior) is not Posterior:
            return None
        changes = self.fleet.posterior.changes
        size = np.exp(-np.maximum(changes[SPREAD], -20))
        return np.exp(changes[FRAILTY]) * special.gammaincinv(size, 0.5) / size

    @property
    def _busiest(self) -> float:
        """The most events that a unit would have, going on at its own mean rate."""
        events, time = unit_totals(history := self.fleet.history)
        rates = events / (time + 1 / mean_rate(history))
        return float(rates.max() * self.horizons.max())

    @quiet
    def drawn(self, draws: Working, drift: Array, rng: np.random.Generator) -> Drawn:
        """Return a future for each draw, whose horizons are multiplied by its `drift`."""
        member, fleet, horizons = self.member, self.fleet, self.horizons
        history, count = fleet.history, len(drift)
        limit = MOST_STEPS if member.fit.law.family.order else MOST_GAPS // count
        # Strong dependence can trap a rare future in tiny gaps. It ends far past any interval.
        most = min(limit, int(_RUNAWAY * (1 + self._busiest)))
        seen = max(np.quantile(history.k[history.event], 0.9), 2)
        counts = np.zeros((count, len(horizons)), np.int32)
        risks = np.ones(counts.shape, np.float32)
        growth = np.zeros(count * STEPS)
        spent = 0
        for some, walk in fleet.walks(draws, count, fleet.pieces(8 * count), rng, True):
            until = np.outer(drift, horizons[some]).reshape(-1, 1)
            shape = (count, len(some))
            if FRAILTY in walk.w:
                risks[:, some] = np.exp(walk.w[FRAILTY]).reshape(shape)
            if member.has_trend:
                walk.level_off(member.form.reach(seen, walk.w))
            found = np.zeros(len(until), np.int32)
            for stretch in walk.run(most, until, first=min(int(self._events) + 1, 8)):
                part = stretch.times / until[stretch.paths]
                row, column = np.nonzero(part <= 1)
                found[stretch.paths] += np.bincount(row, minlength=len(part))
                step = np.clip(part[row, column] * STEPS, 0, STEPS - 1).astype(int)
                cell = stretch.paths[row] // len(some) * STEPS + step
                growth += np.bincount(cell, minlength=len(growth))
                if (spent := spent + len(row)) > MOST_GAPS:
                    raise too_many(spent / count)
            counts[:, some] = found.reshape(shape)
        if count > _TRIAL_PATHS and (counts.max(axis=1) >= most).mean() > 0.02:
            raise too_many(most)
        return Drawn(counts, growth.reshape(count, STEPS).cumsum(axis=1), risks)


class PoissonFutures(Futures):
    """Units with a constant rate each, whose counts are Poisson's and need no gaps."""

    @quiet
    def drawn(self, draws: Working, drift: Array, rng: np.random.Generator) -> Drawn:
        law, shape = self.fleet.law, (len(drift), len(self.horizons))
        w = self.fleet.standing(draws, len(drift), rng)[0]
        shift = law.at({n: x[:, 0] for n, x in self.fleet.future.items()}, draws)[1]
        y = np.log(np.outer(drift, self.horizons)) - shift
        means = -values(law.given.log_sf(w, law.given.first_state(), y))
        counts = rng.poisson(np.minimum(means, 1e9)).astype(np.int32)
        risks = np.broadcast_to(np.exp(w.get(FRAILTY, 0.0)), shape).astype(np.float32)
        return Drawn(counts, spread_evenly(counts, rng), risks)
