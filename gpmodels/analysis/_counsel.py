"""The advice of an analysis, which follows its verdict and its forecast."""

import numpy as np

from gpmodels.analysis._advice import Advice, advise
from gpmodels.analysis._situation import Expected
from gpmodels.analysis._terms import Terms
from gpmodels.analysis._workflow import Findings
from gpmodels.policies._costs import Costs


def _expected(found: Findings) -> Expected | None:
    """Return the calendar's forecast, if there is one, of the units that are probably there."""
    dated, choice = found.dated, found.choice
    if not (found.is_on_calendar and found.outlook and dated and dated.results):
        return None
    means, there = found.outlook.units["mean"], found.probably_there
    if len(means) > 1:
        means = means.loc[found.recorded.unit_labels]
    spreads = dated.results._fit.spreads(found.horizon * dated.day)
    born = dated.log.starts if dated.born is None else dated.born
    # A step bends the wear of every model of gaps, and so may whatever overruled them.
    is_bent = choice.ruling or (dated.shows("changes") and not choice.may_be_calendar)
    return Expected(
        float(means.sum()),
        means.to_numpy()[there],
        spreads[there],
        (dated.log.end - born[there]) / dated.day,
        dated.day,
        choice.wear if is_bent and choice.wear and choice.wear.slope > 0 else None,
    )


def counsel(
    found: Findings,
    costs: Costs,
    downtime: float | None,
    terms: Terms,
    rng: np.random.Generator,
) -> Advice:
    """Weigh the costs for the units that are probably still there."""
    if not found.probably_there.any():
        raise ValueError("every unit has probably left.")
    return advise(
        found.chosen,
        costs,
        horizon=found.horizon,
        downtime=downtime,
        time_unit=terms.time_unit,
        span=terms.in_months(found.horizon),
        rng=rng,
        alive=found.probably_there,
        trend=found.choice.trend if found.dated else None,
        may_be_calendar=found.choice.may_be_calendar,
        expected=_expected(found),
    )
