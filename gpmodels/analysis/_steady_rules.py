"""Advice on units that do not wear: to replace a bad one, or to service between failures."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import integrate

from gpmodels._typing import Array, Working
from gpmodels.analysis._advice_words import chance, named
from gpmodels.analysis._rule import RENEWS, SURE, SURE_OF_A_UNIT, Rule
from gpmodels.analysis._savings import Finding, Savings, best_range, lowest_at, unit_frame
from gpmodels.analysis._situation import Situation
from gpmodels.parts._terms import values

_LONG_RUN = "Failures are counted at each unit's rate in the long run."


def _stretch(at: Situation) -> Array:
    """Return the factor on each unit's gaps, from its covariates and its services so far."""
    w, state, _ = at.standing
    if "a_planned" not in w:
        return at.stretch
    return at.stretch * np.exp(-w["a_planned"] * state.held[0])


def steady_cost(at: Situation) -> Array:
    """Return each unit's cost of repairs for each unit of time, by draw."""
    return at.prices.repair * at.rates(at.standing[0]) / _stretch(at)


class BadUnits(Rule):
    """Replace a unit that fails so much more often than a new one that this pays in time."""

    name, counted = "bad units", _LONG_RUN

    def costs(self) -> tuple[Array, Array]:
        """Return the cost of repairs in a unit of time: each unit's, and a new one's."""
        at, own = self.at, steady_cost(self.at)
        new = at.rates(at.new_units)[1:].mean(axis=1, keepdims=True)
        return own, at.prices.repair * new / at.stretch

    def find(self) -> Finding:
        at, words = self.at, self.words
        own, new = self.costs()
        running_on = float(own.mean(axis=0).sum() * at.horizon)
        if not self.differ:
            text = (
                "Keep repairing: the log shows no clear wear with age, so a new unit is "
                "expected to fail just as often."
            )
            return Finding("keep", "run on", (text,), running_on=running_on)
        gain = own - new
        price, mean = at.prices.replacement, gain.mean(axis=0)
        savings = Savings.of((gain * at.horizon - price)[None])
        each, labels = savings.each, at.fleet.labels
        chosen = (each.saving > 0) & (each.probability >= SURE_OF_A_UNIT)
        payback = np.where(mean > 0, price / mean, np.nan)
        action, due = np.where(chosen, "replace", "keep"), np.where(chosen, 0.0, np.nan)
        break_even = np.maximum(mean, 0) * at.horizon
        units = unit_frame(
            labels, action, each, due=due, payback=payback, break_even=break_even
        )
        assumptions: tuple[str, ...] = (
            "A unit that fails often is at fault itself. If the cause is its site or its "
            "duty, a new one will fail as often, and nothing is saved.",
            "A new unit is like one drawn at random from this fleet.",
            self.counted,
            "A replacement must pay for itself within the horizon, with a chance of at "
            f"least {SURE_OF_A_UNIT:.0%}.",
        )
        assumptions += self.covariate_notes()
        found = Finding(
            "keep", self.name, (), assumptions, running_on=running_on, units=units
        )
        if not chosen.any():
            return replace(found, sentences=self._none_pays(units.iloc[mean.argmax()]))
        now = labels[chosen][np.argsort(-mean[chosen], kind="stable")].tolist()
        total, one = savings.total(chosen), len(now) == 1
        sentences = (
            f"Replace {named(now)} now for failing so often, if the fault is "
            f"{'its' if one else 'their'} own and not the site's; no unit needs replacing "
            "for its age.",
            words.saving(total),
            f"The price is won back in about "
            f"{words.time(price / mean[chosen].mean(), 2)}.",
        )
        return replace(
            found, action="replace", sentences=sentences, total=total, replace_now=(*now,)
        )

    def _none_pays(self, unit: "pd.Series[Any]") -> tuple[str, ...]:
        words = self.words
        first = (
            "Keep repairing: the log shows no clear wear with age, and no unit is "
            f"plainly bad enough for a replacement to pay within {words.ahead}."
        )
        if not unit["payback"] < 100 * words.horizon:
            return (first,)
        return first, (
            f"Replacing the worst, {named([unit.name])}, would take about "
            f"{words.time(unit['payback'], 2)} to pay back, if the fault is its own and not "
            f"its site's; the chance that it pays within {words.length} is "
            f"{chance(unit['probability'])}."
        )


class ServiceSinceRepair(Rule):
    """Service a unit once it has run for a time since its last repair or service.

    Both renew it, so this is age replacement at the price of a service.
    """

    name, action = "service after running", "service"
    noun, assumed = "service", RENEWS
    never = (
        "Do not service to prevent failures: their risk does not rise enough with the time "
        "since a repair for that to pay."
    )

    @property
    def price(self) -> float:
        """What it costs to act."""
        return self.at.prices.service

    def _cost_rates(self, w: Working, times: Array) -> Array:
        """Return the cost rate at each of the rising times, along a last axis."""
        family, repair = self.at.fit.law.given, self.at.prices.repair
        w = {name: np.asarray(x)[..., None] for name, x in w.items()}
        lasts = np.exp(values(family.log_sf(w, family.first_state(), np.log(times))))
        runs = integrate.cumulative_trapezoid(lasts, times, initial=0) + times[..., :1]
        return (repair + (self.price - repair) * lasts) / runs

    def _rate_at(self, w: Working, interval: Array) -> Array:
        times = interval[..., None] * np.linspace(1e-3, 1, 40) ** 2
        return self._cost_rates(w, times)[..., -1]

    def find(self) -> Finding:
        at, words = self.at, self.words
        own = steady_cost(at)
        running_on = float(own.mean(axis=0).sum() * at.horizon)
        typical = float(at.fit.law.known().central.first_gap.median())
        grid = typical * np.geomspace(1e-3, 8, 140)
        some = {
            name: np.asarray(x)[:, 4::8] if np.shape(x)[1] > 1 else x
            for name, x in at.new_units.items()
        }
        curves = self._cost_rates(some, grid).mean(axis=1)
        never = at.prices.repair * at.rates(some).mean(axis=1)
        pays = curves.min(axis=1) < 0.995 * never
        best = np.where(pays, np.maximum(lowest_at(grid, curves), grid[0]), np.inf)
        if (interval := float(best[0])) == np.inf:
            return Finding("keep", "run on", (self.never,), running_on=running_on)
        # A unit's interval grows with its gaps, as far as the covariates are known.
        scale = (at.fitted_stretch / at.stretch).mean(axis=1, keepdims=True) * interval
        logs = at.by_effect(lambda w: np.log(self._rate_at(w, scale)), at.standing[0])
        serviced = np.exp(logs) / at.stretch
        savings = Savings.of(((own - serviced) * at.horizon)[None])
        chosen = savings.each.saving > 0
        total = savings.total(chosen if chosen.any() else ~chosen)
        advised = bool(total.saving > 0 and total.probability >= SURE)
        due = np.maximum(interval * at.fitted_stretch - at.fleet.present.survived, 0)
        action = np.where(chosen & advised, self.action, "keep")
        limits = best_range(best[1:])
        order = (
            f"{self.action} a unit once it has run for {words.time(interval)} since its "
            f"last repair or {self.noun}"
        )
        return Finding(
            self.action if advised else "keep",
            self.name,
            self.said(advised, order + self.within(limits), total),
            (self.assumed, _LONG_RUN, *self.covariate_notes()),
            interval,
            limits,
            float(self._rate_at(at.new_units, np.array(interval))[0].mean()),
            running_on,
            total,
            unit_frame(at.fleet.labels, action, savings.each, due=due),
            tuple(at.fleet.labels[(action == "replace") & (due == 0)].tolist()),
        )


class ReplaceSinceRepair(ServiceSinceRepair):
    """The same rule, for a replacement that costs less than a failure."""

    name, action, noun = "replace after running", "replace", "replacement"
    assumed = "A new unit is like the one that it replaces, just after a repair."
    never = (
        "Replace no unit before it fails: the risk does not rise enough with the time since "
        "a repair for that to pay."
    )

    @property
    def price(self) -> float:
        return self.at.prices.replacement
