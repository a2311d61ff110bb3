"""A sample's rows as their records take them, with what moved while each gap ran."""

from collections.abc import Iterator

import numpy as np

from gpmodels._typing import Num, Working
from gpmodels.parts._jet import take
from gpmodels.processes.episodes._multiplied import as_given
from gpmodels.processes.laws._log_family import LogFamily
from gpmodels.processes.laws._pace import effect
from gpmodels.processes.laws._row_group import RowGroup
from gpmodels.processes.laws._sample import Sample
from gpmodels.processes.laws._state import FRAILTY, State

Arguments = tuple[LogFamily, Working, State, Num]


def by_record(
    family: LogFamily, w: Working, sample: Sample
) -> Iterator[tuple[RowGroup, Arguments]]:
    """Yield the rows of each kind, with the arguments that their record takes.

    A gap enters at its length on its own clock, and with its last multiplier. If covariates
    moved within gaps, further groups follow and add what that leaves out.
    """
    y, frailty, w = sample.net(w), w.get(FRAILTY), sample.moved(w)
    state, given = family.states(w, sample, y, resumable=False), as_given(family, w)
    for group in sample.groups:
        if (rows := group.rows) is None:
            yield group, (given, w, state, y)
        else:
            yield group, (given, *state.rows(w, y, rows))
    if sample.path:
        yield from _within_gaps(sample, (family, w, state, y), frailty)


def _within_gaps(
    sample: Sample, arguments: Arguments, frailty: Num
) -> Iterator[tuple[RowGroup, Arguments]]:
    family, w, state, y = arguments
    lag, weight = sample.lag(w), sample.weight
    if sample.stretches and (ended := RowGroup.of("last pace", False, sample.event)):
        yield ended._replace(detail=-take(lag, ended.places)), arguments
    at_last_pace = y - lag
    for pace in sample.paces():
        if not (pace.multiplying and len(pace.changes)):
            continue
        cells, rows = pace.owner, pace.row[pace.changes]
        log_factors = effect(w, pace.multiplying)
        if frailty is not None:
            log_factors = log_factors + take(frailty, cells)
        weights = None if weight is None else weight[..., cells]
        detail = (pace.net_of_changes, log_factors)
        own = {name: take(x, rows) for name, x in w.items() if name != FRAILTY}
        reached = take(at_last_pace, rows) + take(pace.log_clock(w), pace.changes)
        group = RowGroup("changes", False, cells, np.ones(len(cells)), weights, detail)
        yield group, (family, own, state.take(rows), reached)
