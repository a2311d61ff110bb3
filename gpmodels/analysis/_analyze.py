"""The whole analysis, from a frame, a file or a list of gaps."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import patsy

from gpmodels._checks import fraction, positive
from gpmodels._progress import begin, shown
from gpmodels._typing import Data, Seed
from gpmodels._warnings import withheld
from gpmodels.analysis import _input, _stages
from gpmodels.analysis._analysis import Analysis
from gpmodels.analysis._budget import ADVICE, WHOLE, YIELDED, allowed, granted
from gpmodels.analysis._candidates import Candidates
from gpmodels.analysis._counsel import counsel
from gpmodels.analysis._dated import Dated
from gpmodels.analysis._dated_outlook import CalendarOutlook
from gpmodels.analysis._dated_parts import add_up, dated_parts
from gpmodels.analysis._part_verdicts import judge_parts
from gpmodels.analysis._parts import examine_parts
from gpmodels.analysis._prices import checked_costs
from gpmodels.analysis._shortlist import Purse, shortlist
from gpmodels.analysis._terms import terms_of
from gpmodels.analysis._workflow import ALL_LEFT, examine
from gpmodels.estimation._parallel import check_workers
from gpmodels.events._to_gaps import UNSORTED
from gpmodels.formulas._formula import term_variables
from gpmodels.io._read import require_options

_HIGHEST_LEVEL = 0.999


class _Unstated(float):
    """A default, which can be told from the same number when a caller gives it."""


_USUAL_LEVEL = _Unstated(0.95)


def analyze(
    data: Data,
    formula: str | None = None,
    *,
    zeros: float | str = "auto",
    rng: Seed = 0,
    n_jobs: int | None = None,
    service: str | None = None,
    resolution: float | None = None,
    rounding: str | None = None,
    horizon: float | None = None,
    costs: Any = None,
    service_level: float = _USUAL_LEVEL,
    by: str | None = None,
    size: str | None = None,
    budget: float | None = None,
    **options: Any,
) -> Analysis:
    """Say whether there is a trend, how many events to expect, and what to do about them.

    Whatever a warning would say stands in the result's notes instead.

    Parameters
    ----------
    data : DataFrame, array_like, path or name
        A table, a file or a list of them as for `read_events`, the gaps of one series,
        or the name of a bundled data set.
    formula : str, optional
        Such as ``"gap ~ treat + age"``. Without one, no covariate is used. One that
        changes within a gap is refused; the models take it with ``entry=``.
    zeros : float or {"auto", "raise"}
        As in the models.
    rng : int or Generator
    n_jobs : int, optional
        Workers for the parts of `by`, as in joblib.
    service : {"estimate", "renew", "none"}, optional
        What the services of ``planned=`` do, as in the models. By default the renewal
        and geometric processes are tried both with an effect and with none.
    resolution, rounding : optional
        As in the models. Dates without a time of day get theirs by default, if the median
        gap is under ten of their steps. ``resolution=False`` takes them as exact.
    horizon : float, optional
        How far ahead to count events, in the unit of the gaps. By default about a quarter
        of the time for which a unit was watched.
    costs : Costs or dict, optional
        With a cost of repair, and one of replacement or service, the analysis gives advice.
    service_level : float
        How sure the stock of spares is to last the horizon; at most 0.999.
    by : str, optional
        A column of failure modes or of sites. Each value is analysed by itself, and the
        forecasts add up.
    size : str, optional
        A column of each unit's size or price, such as its length. The `shortlist` then
        ranks the units by their expected events for each unit of it.
    budget : float, optional
        How much of `size` the list may hold; without that, how many units.
    **options
        Those of `read_events`, such as ``unit="machine"``. With ``retired=``, a unit that
        has left counts in the fits, but has no forecast, no spares and no advice.

    Returns
    -------
    Analysis

    Examples
    --------
    >>> found = gpm.analyze("valve_seats", horizon=100)
    >>> found.trend, found.counts["median"]
    ('none', 8.0)
    """
    require_options("analyze", options)
    horizon = None if horizon is None else positive("horizon", horizon)
    if (level := fraction("service_level", service_level)) > _HIGHEST_LEVEL:
        raise ValueError(
            f"service_level is {level:g}, but no forecast holds so far into its tail; give "
            f"at most {_HIGHEST_LEVEL}."
        )
    costs = None if costs is None else checked_costs(costs)
    budget = None if budget is None else positive("budget", budget)
    check_workers(n_jobs)
    env = patsy.EvalEnvironment.capture(0, reference=1).with_outer_namespace({"np": np})
    generator = np.random.default_rng(rng)

    def read(frame: pd.DataFrame, whole_rows: int | None = None) -> _input.Input:
        steps = {"resolution": resolution, "rounding": rounding}
        return _input.of_frame(frame, formula, env, zeros, whole_rows, **steps)

    with withheld(), shown(_stages.stages(by is not None, costs is not None)):
        begin(_stages.READING)
        with withheld() as doubts:
            loaded = _input.loaded(data, options, by, formula)
        purse = Purse.of(loaded.frame, size, budget)
        frame, given = loaded.frame, read(loaded.frame)
        may_be_old = _input.may_be_old(loaded, options)
        history, search = given.data.history, Candidates(given.data, service, may_be_old)
        alive = None
        if "exit" in frame.attrs["records"]:
            alive = _input.still_there(frame, history.unit_labels)
        with allowed(WHOLE - YIELDED * ((by is not None) + (costs is not None)), history):
            dated = Dated.of(
                frame,
                loaded.calendar,
                sorted(set[str]().union(*term_variables(formula or "1"))),
            )
            found = examine(
                search, given.recorded, horizon, generator, by is not None, alive, dated
            )
        is_planned = costs is not None or not isinstance(service_level, _Unstated)
        terms = terms_of(loaded, options, is_planned, level)
        if parts := loaded.parts:
            begin(_stages.PARTS)
            found.parts = examine_parts(
                parts.frames,
                dated_parts(dated, parts),
                search,
                partial(read, whole_rows=len(frame)),
                isinstance(found.outlook, CalendarOutlook),
                found.horizon,
                generator,
                n_jobs,
            )
            add_up(found, parts.are_sites, generator)
        is_ranked = (dated or purse.is_asked) and len(purse.sizes) > 1
        if is_ranked and found.outlook and found.staying.any():
            found.shortlist = shortlist(
                found.recorded,
                dated,
                found.outlook,
                found.horizon,
                found.chances_alive,
                purse,
            )
        if costs is not None and not found.staying.any():
            found.skipped["advice"] = ALL_LEFT
        elif costs is not None:
            begin(_stages.ADVICE)
            downtime = _input.mean_downtime(frame)
            work = partial(counsel, found, costs, downtime, terms, generator)
            with granted(ADVICE, history):
                found.advice = found.tried("advice", work)
        if parts:
            judge_parts(found, parts.frames, costs, terms, generator)
        return Analysis(loaded, found, terms, [str(x) for x in doubts if x != UNSORTED])
