"""What all kinds of advice share, and how a rule is judged on the units' futures."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gpmodels._typing import Array
from gpmodels.analysis._advice_words import Words, named, rounded
from gpmodels.analysis._savings import Finding, Outcome, Savings, Spread, unit_frame
from gpmodels.analysis._situation import Situation
from gpmodels.processes.simulation._periods import run_for

# The least probability of a saving at which a rule is advised.
SURE = 0.8
# Many units are looked at, so to single one out takes more.
SURE_OF_A_UNIT = 0.9

RENEWS = "A service is taken to make a unit as good as new; the log does not show that."
_CAPPED = (
    "Running on means repairs alone, with wear that stops growing some way past what the "
    "log or the rule reaches."
)


@dataclass(frozen=True, eq=False)
class Rule(ABC):
    """One kind of rule."""

    at: Situation
    words: Words
    name: ClassVar[str]
    action: ClassVar[str] = "replace"

    @abstractmethod
    def find(self) -> Finding:
        """Return the best rule of this kind, and what it is worth."""

    @property
    def differ(self) -> bool:
        """Whether it takes the units to have rates of their own."""
        return self.at.differ

    def within(self, limits: tuple[float | None, float | None]) -> str:
        """Say in brackets where the best value may lie."""
        low, high = (x and rounded(x, 3) for x in limits)
        if low and high:
            return f" (the best lies between {low} and {high})" * (low != high)
        if low:
            return f" (the best lies at {low} or anywhere later)"
        return f" (the best lies at {high} or earlier)" if high else " (a rough guide)"

    def said(
        self, advised: bool, order: str, total: Spread, *more: str, lead: str = "That"
    ) -> tuple[str, ...]:
        """Give an order with its saving, or say why it is not given."""
        if advised:
            saving = self.words.saving(total, f"{lead} should")
            return f"{order[0].upper()}{order[1:]}.", *more, saving
        if total.saving <= 0:
            return (
                f"{self.wait}: in the long run it is cheapest to {order}, but that saves "
                f"nothing over {self.words.ahead}.",
            )
        return (
            f"{self.wait}: it may pay to {order}, but the log leaves that in doubt.",
            self.words.saving(total, f"{lead} would"),
        )

    @property
    def wait(self) -> str:
        """The advice not to act yet."""
        if self.action == "service":
            return "Plan no services for now"
        return "Keep repairing for now"

    def covariate_notes(self) -> tuple[str, ...]:
        """Say what is assumed of covariates."""
        note = (
            "Each unit, and any that replaces it, keeps its last covariates. Times in the "
            "rule are for a typical unit, and are longer or shorter with a unit's own gaps."
        )
        return (note,) * bool(self.at.fleet.future)


@dataclass(frozen=True, eq=False)
class Plan:
    """The best rule of a kind, in figures and in words."""

    optimum: float
    limits: tuple[float | None, float | None]
    cost_rate: float
    order: str
    outcomes: list[Outcome]
    past: Array
    notes: tuple[str, ...]


class TimedRule(Rule):
    """A rule that falls due for each unit, and from then on has a cost rate of its own.

    It saves the repairs that running on would need after that, less that rate.
    """

    # What is said if no such rule pays, and of the units that are past it.
    never: ClassVar[str]
    overdue: ClassVar[str] = "due now"
    lead: ClassVar[str] = "That"

    @abstractmethod
    def plan(self) -> Plan | None:
        """Return the best rule, or None if it is best never to act."""

    def find(self) -> Finding:
        at, labels = self.at, self.at.fleet.labels
        if (plan := self.plan()) is None:
            return run_on(at, self.never)
        saving, running_on, due, anew = (
            np.concatenate(parts, axis=1) for parts in zip(*plan.outcomes, strict=True)
        )
        early = np.zeros(len(labels), dtype=bool)
        if self.differ and self.action == "replace":
            # A bad unit may be worth replacing before the rule has come to it.
            gain = running_on - anew - np.maximum(saving.mean(axis=0), 0)
            early = (Savings.of(gain).each.probability >= SURE_OF_A_UNIT) & ~plan.past
            saving = np.where(early, running_on - anew, saving)
            due = np.where(early, 0, due)
        savings, reaches = Savings.of(saving), (due < at.horizon).mean(axis=(0, 1))
        # A unit that has proved sound is spared a rule that would lose money on it.
        chosen = (savings.each.saving >= -2 * savings.error) | (not self.differ)
        total = savings.total(chosen)
        advised = bool(total.saving > 0 and total.probability >= SURE)
        acts = chosen & (reaches >= 0.5) & advised
        when = np.median(due, axis=(0, 1))
        action = np.where(acts, self.action, "keep")
        when = np.where(when < at.horizon, when, np.nan)
        units = unit_frame(
            labels, action, savings.each, due=when, probability_due=reaches
        )
        order = np.argsort(-savings.each.saving, kind="stable")
        first = (plan.past | early) & acts
        now, bad = (labels[order][x[order]].tolist() for x in (first, early & acts))
        overdue = labels[order][(plan.past & acts)[order]].tolist()
        who = self._who(overdue, float(reaches[chosen & ~first].sum()))
        if bad:
            in_any_case = f"replace {named(bad)} now in any case, for failing so often"
            who = f"{who[:-1]}; {in_any_case}."
        advice = plan.order + self.within(plan.limits)
        sentences = self.said(advised, advice, total, who, lead=self.lead)
        if not advised and reaches.sum() < 0.5:
            sentences = (
                f"{self.wait}: nothing is likely to fall due in {self.words.ahead}.",
                f"In the long run it is cheapest to {advice}.",
            )
        notes = [*plan.notes, _CAPPED]
        if advised and not chosen.all():
            spared = named(labels[~chosen].tolist())
            notes.append(f"The rule spares {spared}, on which it would lose money.")
        return Finding(
            self.action if advised else "keep",
            self.name,
            sentences,
            (*notes, *self.covariate_notes()),
            plan.optimum,
            plan.limits,
            plan.cost_rate,
            float(running_on.mean(axis=(0, 1)).sum()),
            total,
            units,
            tuple(now) * (self.action == "replace"),
        )

    def _who(self, now: list[object], later: float) -> str:
        ahead, count = self.words.ahead, round(later)
        if self.at.shape[1] == 1:
            state = self.overdue if now else f"likely to fall due in {ahead}"
            return f"The unit is {'un' * (not now and later < 0.5)}{state}."
        if len(now) == self.at.shape[1]:
            return f"Every unit is {self.overdue}."
        if now:
            first = f"{named(now)} {'is' if len(now) == 1 else 'are'}"
        else:
            first = "no unit is"
        rest = (
            f", and about {rounded(count)} {'more ' * bool(now)}will fall due in {ahead}"
        )
        return f"{first[0].upper()}{first[1:]} {self.overdue}{rest * bool(count)}."


def run_on(at: Situation, text: str) -> Finding:
    """Return the advice to do nothing but repair, with what that costs."""
    failures = sum(
        run_for(f.paths, f.clock(at.horizon)).hazard.sum() / f.shape[0]
        for f in at.futures()
    )
    cost = at.prices.repair * failures / at.shape[0]
    return Finding("keep", "run on", (text,), running_on=float(cost))
