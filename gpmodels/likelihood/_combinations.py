"""What each kind of record means to each family, and why some combinations have no meaning."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gpmodels._checks import one_of
from gpmodels.events._history import HAZARD, History
from gpmodels.events._services import renewed, run_through
from gpmodels.events._start_stop import DATES_ON_CHANGES, from_entry, share_on_changes
from gpmodels.events._weights import weight_notes
from gpmodels.processes.families._services import (
    under_services,
)
from gpmodels.processes.laws._axes import LINEAR
from gpmodels.processes.laws._log_family import LogFamily
from gpmodels.processes.laws._traits import traits
from gpmodels.processes.units._units import Units

SERVICES = ("estimate", "renew", "none")
_MOST_COUNTED = 5_000_000


def settled_service(
    history: History, service: str | None, is_poisson: bool
) -> str | None:
    """Return what a service is taken to do, or None if the data have none."""
    if service is not None:
        one_of("service", service, SERVICES)
        if history.planned is None:
            raise ValueError(
                "service= says what services do; mark their rows with planned=."
            )
    if not history.marked("planned").any():
        return None
    return service or ("none" if is_poisson else "estimate")


def as_read(
    history: History, service: str | None, is_poisson: bool, name: str
) -> History:
    """Return the history as a model reads it, under its view of services."""
    if service and history.dropped:
        raise ValueError(
            "missing='drop' is not possible with services, since what is known of a unit after "
            "one depends on all its rows; fill in the missing values, or cut those units short."
        )
    if is_poisson:  # whose past tells nothing, so that a late entry is only an age
        history = from_entry(history)
    if service == "renew":
        if is_poisson and history.begun_unseen.any():
            raise ValueError(
                f"under service='renew', {name} needs the time since the last service, which "
                "is unknown where a row began unseen; use service='none'."
            )
        history = renewed(
            replace(history, age=None, unseen=None) if is_poisson else history
        )
    if is_poisson:
        if history.age is None and history.begun_unseen.any():
            raise ValueError(
                f"{name} ties the rate of events to a unit's age, which a partial row does not "
                "tell; give age=, or fit a RenewalProcess or a GeometricProcess."
            )
        return history if history.partial is None else replace(history, partial=None)
    goes_on = (
        ~history.event[:-1] & (np.diff(history.unit) == 0) & ~history.begun_unseen[1:]
    )
    if service == "none" or (not service and goes_on.any()):
        if history.moves[:-1][goes_on].any() or history.dropped:
            raise ValueError(
                f"a gap that runs on through several rows is one row to {name}, but they "
                "differ in a covariate or the offset, or one is missing; give them the same "
                "values, give start-stop rows with entry=, or fit a Poisson model."
            )
        return run_through(history)
    if (goes_on & ~history.marked("planned")[:-1]).any():
        raise ValueError(
            "a row of status 0 is followed by another, though it is no service and the "
            "next is not partial. If one gap was split, give start-stop rows with entry=, "
            "or join its rows; otherwise mark a service with planned=, or a pause in the "
            "watch with partial=."
        )
    return history


def serviced(family: LogFamily, options: Mapping[str, Any], name: str) -> LogFamily:
    """Return the family in which services have a parameter, if the options ask for one."""
    rule = options.get("service_kijima")
    if (
        options["service"] is None
        or one_of("service", options["service"], SERVICES) != "estimate"
    ):
        if rule is not None:
            raise ValueError(
                "service_kijima is the rule of q_planned; give it with planned= and "
                "service='estimate'."
            )
        return family
    if (found := under_services(family, rule)) is not None:
        return found
    raise ValueError(
        f"the effect of a service is not defined for this {name}: only the renewal and "
        "geometric processes without a copula, and Kijima's two, can estimate it. Give "
        "service='renew' or service='none'."
    )


def check_records(history: History, family: LogFamily, name: str) -> None:
    """Refuse records that do not tell a family all that its law needs."""
    core, kind = family.core, traits(family)
    is_poisson = kind.is_poisson
    if history.counts is not None and not (is_poisson or kind.has_constant_rate):
        raise ValueError(
            f"counts do not tell where the events fell, which {name} needs; fit a "
            "PowerLawProcess, a LogLinearProcess, or a RenewalProcess with dist='exponential'."
        )
    if (
        history.dropped
        and core.order == np.inf
        and not (is_poisson and history.age is not None)
    ):
        raise ValueError(
            f"missing='drop' is not possible for {name}, in which a gap depends on the length "
            "of all earlier ones; fill in the missing values, or cut those units "
            "short before them."
        )
    _check_episodes(history, family, name)
    if is_poisson or kind.is_memoryless or not history.begun_unseen.any():
        return
    if history.given is not None and history.partial is None:
        rows = history.given
        at = int(np.argmax(rows.begun_unseen & (rows.number > 1)))
        raise ValueError(
            f"{rows.named(at)} has its entry at {rows.first_ages[at]:g}, after a hole in the "
            f"record, and {name} cannot bridge that, since it goes by the events that may have "
            "come there. Fill in the missing row, cut the unit short before it, mark the row "
            "with partial=, or fit a Poisson model."
        )
    if history.path:
        raise ValueError(
            "a partial row begins at a random moment of a steady run of gaps, which covariates "
            "that move do not allow; leave out those rows, or fit a Poisson model or one with "
            "dist='exponential'."
        )
    if not kind.is_scaled:
        if core.axis is LINEAR:
            why = "allows gaps below 0, so what is left of one has no law"
        else:
            why = "needs the gaps before each one"
        raise ValueError(
            f"some rows began unseen, and this {name} {why}; fit a GeometricProcess without a "
            "copula with partial=, or a PowerLawProcess with age=."
        )
    if history.partial is None:
        raise ValueError(
            f"the ages show rows that began in mid-life, but {name} goes by the time since the "
            "last event; mark with partial= the rows that did not begin at an event."
        )


def _check_episodes(history: History, family: LogFamily, name: str) -> None:
    moving = history.path.names if history.path else []
    stretching = [
        n for n in moving if n in history.covariates and n not in history.targets
    ]
    if family.axis is LINEAR and (stretching or HAZARD in history.targets.values()):
        raise ValueError(
            f"the gaps of {name} may be below 0, so they have no clock for covariates to move "
            "on, and no hazard to multiply; give each gap one value in the formula, or fit a "
            "GeometricProcess."
        )
    if stretching and history.resolution:
        raise ValueError(
            f"{stretching[0]} moves within gaps and sets the pace of their clocks, which a "
            "rounded gap leaves unknown; move it to hazard=, or leave out resolution=."
        )


def check_counts(history: History, units: Units) -> None:
    """Refuse counts whose frailty would need too long a table."""
    if history.counts is None or not units.parameters:
        return
    if (most := np.bincount(history.unit, history.counts).max()) > _MOST_COUNTED:
        raise ValueError(
            f"a unit has {most:,.0f} events, and with a frailty the limit is "
            f"{_MOST_COUNTED:,}; fit without one, with a covariate for each unit."
        )


def record_notes(history: History, service: str | None) -> list[str]:
    """Say how the likelihood has read rows that are not plain gaps."""
    lines = weight_notes(history) + _episode_notes(history)
    if history.counts is not None:
        lines.append(
            "The rows are counts by period, and the likelihood has their factorials."
        )
    elif history.partial is not None and (count := int(history.partial.sum())):
        lines.append(
            f"Rows that began at a random moment of a gap: {count}. k counts only the events "
            "that were seen, so the scale is that at the start of observation."
            + " The ages are not used."
            * (history.age is not None)
        )
    if history.resolution and history.rounding == "dates":
        lines.append(
            f"Both ends of each gap were cut to a step of {history.resolution:g}. Neighbouring "
            "gaps share an end, so this is a composite likelihood, whose errors are "
            "too wide where gaps are shorter than that; bootstrap() gives right ones."
        )
    elif history.resolution and history.rounding == "up":
        lines.append(
            f"Each gap is taken to lie up to {history.resolution:g} below its record."
        )
    elif history.resolution:
        lines.append(
            f"Each gap is taken to lie within {history.resolution / 2:g} of its record."
        )
    views = {
        "renew": "Each service is taken to make its unit as good as new, so k starts again.",
        "none": "Services are taken to change nothing, so each gap runs on through them.",
    }
    if service:
        lines += [views[service]] if service in views else []
        lines.append("Forecasts and the fitted process assume no further service.")
    return lines


def _episode_notes(history: History) -> list[str]:
    lines = []
    if history.given is not None and len(history.given) > len(history):
        lines.append(
            f"The {len(history.given):,} start-stop rows make {len(history):,} gaps. Residuals "
            "and the count of observations are by gap."
        )
    if history.entry is not None:
        lines.append(
            f"Units that entered late: {np.count_nonzero(history.entry):,}. The first gap of "
            "each began at age 0, with no event before its entry, and its first covariates "
            "held until then."
        )
    return lines + [DATES_ON_CHANGES] * (0.01 < share_on_changes(history) <= 0.2)
