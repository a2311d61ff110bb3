"""Units that leave: the options that say how, and what cannot go with them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gpmodels._checks import one_of
from gpmodels.events._history import EXIT, History
from gpmodels.inference._sentences import evidence
from gpmodels.likelihood._fit import LikelihoodFit
from gpmodels.processes.exits._dropout import DROPOUTS
from gpmodels.processes.exits._exit import NO_EXIT, Exit
from gpmodels.processes.exits._seen import SEEN, JointExit
from gpmodels.processes.laws._axes import LINEAR
from gpmodels.processes.laws._log_family import LogFamily
from gpmodels.processes.units._frailty import VARIANCE
from gpmodels.processes.units._units import Units


def exit_of(options: Mapping[str, Any]) -> Exit:
    """Return the way of leaving that the options describe."""
    if options.get("dropout") is not None:
        return DROPOUTS[one_of("dropout", options["dropout"], DROPOUTS)]
    if not options.get("exit"):
        return NO_EXIT
    return SEEN if options["frailty"] is None else JointExit()


def with_exit(history: History, options: Mapping[str, Any]) -> History:
    """Return the history with marks of exits if the model has any, and else with none."""
    if options.get("dropout") is not None and history.marked("exit").any():
        raise ValueError(
            "exit= says that the record tells when a unit left, and dropout= that it does not; "
            "give one of them."
        )
    if exit_of(options):
        return replace(history, exit=history.marked("exit"))
    return history if history.exit is None else replace(history, exit=None)


def held_with(exit: Exit, known: Mapping[str, float]) -> dict[str, float]:
    """Return the exit's parameters that have no effect once others are held, at their nulls."""
    is_idle = exit.tells_of_frailty and known.get(VARIANCE.name) == 0
    return {"exit_power": 0.0} if is_idle and "exit_power" not in known else {}


def check_exit(history: History, exit: Exit, family: LogFamily, units: Units) -> None:
    """Refuse rows and options with which a way of leaving has no likelihood here."""
    if EXIT in history.targets.values() and not exit.is_seen:
        raise ValueError("exit_formula= needs exit=, which marks the units that left.")
    if not exit:
        return
    name = "exit=" if exit.is_seen else "dropout="
    obstacles = {
        "gaps that may be below 0 give a unit no age; fit a GeometricProcess": family.axis
        is LINEAR,
        "counts by period do not tell the age of leaving": history.counts is not None,
        "a unit's age is unknown after a partial or a missing row; give age=": history.age
        is None
        and bool(history.dropped or history.begun_unseen.any()),
    }
    if exit.joins_rows:
        name = "exit= beside a frailty" if exit.is_seen else name
        obstacles["it leaves no room for random effects; leave out random="] = bool(
            units.targets
        )
        obstacles[
            "it needs whole, exact gaps; leave out resolution= and partial rows"
        ] = bool(
            (history.resolution and units.parameters) or history.marked("partial").any()
        )
    if not exit.is_seen:
        goes_on = (
            ~history.event[:-1]
            & (np.diff(history.unit) == 0)
            & ~history.marked("planned")[:-1]
        )
        why = "it needs each gap in one row from its start, with steady covariates"
        obstacles[why] = bool(history.path or history.entry is not None or goes_on.any())
    for why, applies in obstacles.items():
        if applies:
            raise ValueError(f"{name} is not possible here, since {why}.")
    if (
        at_once := history.marked("exit") & (history.number == 1) & ~history.informative
    ).any():
        raise ValueError(
            f"exit is true at {history.named(int(at_once.argmax()))}, which was never watched "
            "for any time; leave that unit out."
        )


def exit_findings(fit: LikelihoodFit) -> list[str]:
    """Say how many units have left, and what a joint frailty means."""
    exit, history = fit.law.exit, fit.data.history
    if not exit:
        return []
    alive = fit.law.alive(fit.estimator.sample)
    gone = history.row_weights[history.last_rows] @ (1 - alive)
    if not exit.is_seen:
        return [
            f"About {gone:,.0f} of the {fit.facts.units:,.0f} units have left unseen; see "
            "alive. The other parameters are those of a unit while it stays."
        ]
    lines = [f"Units that left: {gone:,.0f}. Counts to come end at a unit's exit."]
    if exit.tells_of_frailty and fit.fixed.get(VARIANCE.name) == 0:
        lines.append("With frailty_var at 0, exit_power has no effect and is held too.")
    elif exit.tells_of_frailty and "exit_power" not in fit.estimates.excuses:
        sooner = "sooner" if fit.w["exit_power"] > 0 else "later"
        lines.append(
            f"Units with more events leave {sooner}{evidence(fit, 'exit_power', 'no link')}."
        )
    return lines
