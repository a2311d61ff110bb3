"""What an analysis has found, in words for a planner: no model or test is named."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from scipy import special

from gpmodels._summary import listed, number
from gpmodels.analysis._advice_words import named, rounded
from gpmodels.analysis._causes import by_age, causes, either
from gpmodels.analysis._choice import LEVEL
from gpmodels.analysis._futures import unit_totals
from gpmodels.analysis._input import Loaded, events_in
from gpmodels.analysis._list_tables import extent, forecast_of, why_empty
from gpmodels.analysis._schedule import Schedule, day_name, last_day, period_name
from gpmodels.analysis._shortlist import FEWEST_LISTED
from gpmodels.analysis._terms import Terms
from gpmodels.analysis._workflow import Findings
from gpmodels.events._zeros import recording_step
from gpmodels.fleets._dated_log import as_dates
from gpmodels.io._row_dates import RowDates
from gpmodels.stats._result import HypothesisTest

_NAMED = 3
# The share of the forecast from which the events of new units are worth a word.
_NOTABLE = 0.02
# The p-value below which the units' counts plainly differ.
_PLAINLY = 0.01
# With fewer stretches in the record, or fewer events in one, a new high means little.
_FEWEST_STRETCHES, _FEWEST_EVENTS = 3, 5
# The units of the forecast over those watched at a time, from which that is the cause.
_MORE_UNITS = 1.1


def dissent(found: Findings) -> HypothesisTest | None:
    """Return a test that assumes no model, and finds a trend where the verdict has none."""
    if found.choice.has_trend or found.choice.ruling:
        return None
    tests = (found.tests.get(name) for name in ("lewis_robinson", "mann_kendall"))
    return next((test for test in tests if test and test.pvalue <= LEVEL), None)


def _trend(found: Findings, terms: Terms) -> list[str]:
    """Say whether there is a trend, and what else moves the rate."""
    choice, test, units = found.choice, found.choice.trend_test, len(found.recorded.sizes)
    others = (
        causes(choice, found.dated, terms) if found.dated and found.is_on_calendar else []
    )
    words = choice.chosen.form.words(choice.chosen.fit, terms)
    if choice.chosen.fit.dependence:
        words += " One gap also tells something of the next."
    if test is None:
        return [
            "The data are too few to test for a trend, so the forecast assumes none.",
            *others,
        ]
    if choice.has_trend:
        if choice.may_be_calendar:
            words = f"{words * (not choice.ruling)} {either(choice, units)}".lstrip()
        elif (
            choice.wear
            and choice.wear.trend == choice.trend
            and (others or choice.ruling)
        ):
            words = by_age(choice.wear, terms)
        return [f"There is a trend: {test.finding}. {words}", *others]
    if others or choice.ruling:
        return ["There is no evidence of a trend with age.", *others]
    within = " within units" * (units > 1)
    doubt = ", though that is not clear-cut" * bool(dissent(found) or test.pvalue < 0.1)
    return [f"There is no evidence of a trend{within}{doubt}. {words}"]


def _exits(found: Findings) -> list[str]:
    if not (left := found.left):
        return []
    if left == (units := len(found.staying)):
        who = "The unit has" if units == 1 else f"All {units:,} units have"
        return [f"{who} left, so there is nothing to forecast."]
    rest = "one" if units - left == 1 else f"{units - left:,}"
    return [
        f"Of the {units:,} units, {left:,} {'has' if left == 1 else 'have'} left. The "
        f"forecast is for the other {rest}, and assumes that no more leave."
    ]


def _counts(found: Findings, terms: Terms, schedule: Schedule | None) -> list[str]:
    if found.outlook is None or not found.staying.any():
        return []
    total, units = found.outlook.total, int(found.staying.sum())
    remaining = " remaining" * bool(found.left)
    who = (
        f", if all {units:,}{remaining} units {'run on' if terms.of_machines else 'stay'}"
    )
    if units == 1 or found.is_on_calendar:  # that model lets units leave
        who = ""
    if schedule:
        who = f", to {day_name(last_day(as_dates(schedule.edges[-1])))}{who}"
    line = (
        f"Expect about {terms.counted(found.expected)} in the next "
        f"{terms.span(found.horizon)}{who} (95% interval "
        f"{total['lower']:,.0f} to {total['upper']:,.0f})."
    )
    if terms.of_machines:
        stock = found.outlook.stock(terms.service_level)
        line += f" A stock of {stock:,} spares, one for each failure, is {terms.sure} to last."
    if (more := found.newcomers or 0) >= max(1, _NOTABLE * total["mean"]):
        line += f" Units that have yet to join may add about {rounded(more)} more."
    return [line]


def _peak(found: Findings, terms: Terms, schedule: Schedule | None) -> list[str]:
    if found.seasons is None or schedule is None or (peak := schedule.peak) is None:
        return []
    line = (
        f"The busiest three months, {period_name(peak['start'], peak['stop'])}, should bring "
        f"about {terms.counted(peak['mean'])}"
    )
    if terms.of_machines:
        return [f"{line}; {peak['stock']:,} spares are {terms.sure} to last them."]
    return [f"{line}, and are {terms.sure} not to pass {peak['stock']:,}."]


def _spend(terms: Terms, spend: Mapping[str, float] | None) -> list[str]:
    if spend is None:
        return []
    mean, lower, upper = (
        rounded(spend["mean"], 3),
        *map(rounded, (spend["lower"], spend["upper"])),
    )
    return [
        f"The {terms.noun}s should cost about {mean} in all (95% interval {lower} to {upper})."
    ]


def _next_event(found: Findings, terms: Terms) -> list[str]:
    if found.forecast is None or found.forecast.index.nlevels > 1:
        return []
    row = found.forecast.iloc[0]
    if row["wait_median"] == np.inf:
        return [f"It is likelier than not that no further {terms.noun} comes."]
    upper = number(row["wait_upper"], 3) if row["wait_upper"] < np.inf else "never"
    return [
        f"The next {terms.noun} is due about {number(row['wait_median'], 3)} "
        f"{terms.time_unit} after the end of the data (95% interval "
        f"{number(row['wait_lower'], 3)} to {upper})."
    ]


def _parts(found: Findings, terms: Terms) -> list[str]:
    if not found.parts or not found.staying.any():
        return []
    counts = found.expected_of_parts
    ranked = [(name, found.parts[name]) for name in counts.index]
    first = counts.iloc[: _NAMED + (len(counts) == _NAMED + 1)]
    shown = [f"{count:,} for {name}" for name, count in first.items()]
    if rest := len(counts) - len(first):
        shown.append(f"{counts.sum() - first.sum():,} for the other {rest}")
    line = f"Of those {terms.noun}s, expect about {listed(shown)}."
    for trend in ("shorter", "longer"):
        if names := [name for name, x in ranked if x.trend == trend]:
            line += f" The gaps grow {trend} for {_some(names)}."
    names = [name for name, x in ranked if x.model is None]
    if names and not found.is_on_calendar:
        line += f" The record allows only a constant rate for {_some(names)}."
    if sum(x.events for x in found.parts.values()) > found.recorded.events.sum():
        line += " A job that has several of these counts once for each."
    return [line]


def of_part(found: Findings, terms: Terms) -> list[str]:
    """Return the verdict on a failure mode or a site, with its advice."""
    return [*_trend(found, terms), *_advice(found)]


def _some(names: list[str]) -> str:
    more = len(names) - _NAMED
    return listed(names if more < 2 else [*names[:_NAMED], f"{more:,} more"])


def _advice(found: Findings) -> list[str]:
    if why := found.skipped.get("advice"):
        return [f"The costs could not be weighed: {why}"]
    return list(found.advice.sentences) if found.advice else []


def _alike(found: Findings, terms: Terms) -> str:
    """Say that the model takes the units as alike, though their counts may differ."""
    events, time = unit_totals(found.recorded)
    events, time = events[time > 0], time[time > 0]
    expected = time * events.sum() / time.sum()
    pearson = ((events - expected) ** 2 / expected).sum()
    if special.chdtrc(len(events) - 1, pearson) > _PLAINLY:
        return "The units show no more difference than chance would give."
    return (
        f"The units have had from {events.min():,.0f} to {terms.counted(events.max())} each, "
        "which is more than one common rate would give. The model puts that down to busy "
        "and quiet spells that could befall any unit, so it singles out none."
    )


def _so_many(units: int) -> str:
    return f"{units:,} unit{'s' * (int(units) != 1)}"


def _listed_first(found: Findings, terms: Terms) -> list[str]:
    """Name the head of the list, and say what all of it should bring."""
    if (chosen := found.shortlist) is None or found.units is None:
        return []
    if not (found.is_on_calendar or chosen.purse.is_asked):
        return []
    if chosen.table.empty:
        return [why_empty(chosen)]
    means, size = forecast_of(found)["mean"], chosen.purse.column
    share = means.sum() / max(found.units["mean"].sum(), 1e-300)
    head = f"The most {terms.noun}s{f' for their {size}' * bool(size)} are expected of"
    line = f"{head} {named(list(means.index[:_NAMED]))}."
    units, brings = len(means), f"about {rounded(means.sum())} of them, or {share:.0%}"
    if chosen.purse.budget:
        within = f"for {extent(chosen)} " * bool(size)
        line += f" The list {within}has {_so_many(units)}, which should have {brings}."
    elif units > FEWEST_LISTED:
        line += f" The first {units:,} units on the list should have {brings}."
    if (rows := chosen.caught) is not None:
        ours, plain, came = rows[["caught", "caught_by_record", "observed"]].sum()
        which = "such a list" if chosen.purse.budget else f"a list for {extent(chosen)}"
        if not size:
            which = f"a list of {_so_many(rows['listed'].iloc[-1])}"
        line += (
            f" Tried on this record, {which} caught {ours:,.0f} of {came:,.0f} later "
            f"{terms.noun}s; going by the most so far caught {plain:,.0f}."
        )
    return [line]


def _units(found: Findings, terms: Terms) -> list[str]:
    if found.is_on_calendar:  # its list speaks of them
        return []
    if (test := found.choice.units_test) is None:
        return []
    if not found.choice.chosen.is_unequal:
        return [_alike(found, terms)]
    if not found.staying.any():
        return [f"The units {'may have ' * int(test.pvalue > LEVEL)}differed."]
    if test.pvalue <= LEVEL:
        lead = "The units differ, and the forecast allows for that."
    else:
        lead = (
            "The units may be unequal: the record cannot show that for sure, but the "
            "forecast allows for it."
        )
    if found.risk is None or found.units is None or len(found.risk) < 2:
        return [lead]
    worst = found.of_staying(found.units).nlargest(_NAMED, "risk")
    if chosen := found.shortlist:
        if chosen.purse.is_asked:
            return [lead]
        worst = forecast_of(found).head(_NAMED)
    name, row = worst.index[0], worst.iloc[0]
    top = "The worst" if terms.of_machines else f"The most prone to {terms.noun}s"
    sure = f"{top} are" if row["risk_lower"] > 1 else f"{top} seem to be"
    return [
        f"{lead} {sure} {listed(worst.index)}; for {name} expect about "
        f"{terms.counted(row['median'])} ({row['lower']:,.0f} to {row['upper']:,.0f})."
    ]


def _backtest(found: Findings) -> list[str]:
    if (table := found.backtest) is None:
        return []
    held = int(table["observed"].between(table["lower"], table["upper"]).sum())
    ratio = (table["score"].sum() + 1) / (table["constant_score"].sum() + 1)
    versus = "about as well as"
    if not 0.8 <= ratio <= 1.25:
        versus = "better than" if ratio < 1 else "worse than"
    line = (
        f"Tried on the later part of this record, such a forecast held the true count in "
        f"{held} of {len(table)} trial{'s' * (len(table) > 1)}, and did {versus} a "
        "constant rate."
    )
    if held < len(table):
        line += " So its interval may well be too narrow."
    return [line]


def _caveats(found: Findings, terms: Terms) -> list[str]:
    lines, history = [], found.recorded
    events, is_gaps = int(history.events.sum()), history.counts is None
    lasts = history.event[history.last_rows][found.staying]
    is_cut = len(lasts) > 1 and is_gaps and lasts.all()
    if is_cut and found.is_on_calendar:  # that model watches every unit until then
        lines.append("The log is taken to end at its last event; give end= if it ran on.")
    elif is_cut:
        lines.append(
            f"No {'remaining ' * bool(found.left)}unit ends in a censored gap. "
            "If the units ran on after their last events, "
            "that time is missing, and events seem more frequent than they are and ever more "
            "so; give end=, or add censored rows."
        )
    if found.choice.chosen.is_mid_life:
        lines.append(
            "The first gaps look like those of units that were already running when the "
            "record began, and are taken so; give in_service=False if the units were new."
        )
    zeros = int(np.count_nonzero(history.event & (history.gaps == 0)))
    if zeros > 0.1 * events and not history.resolution:
        step = recording_step(history.gaps[history.gaps > 0])
        lines.append(
            f"{zeros} gaps are 0, so times are recorded too coarsely to be taken as exact, "
            "and ties alone can pass for a pattern. If the rows are repeated, give merge=0; "
            f"if not, give resolution={step:g} and, between dates, rounding='dates'."
        )
    test = None if found.is_on_calendar else found.tests.get("goodness_of_fit")
    if test and test.pvalue <= LEVEL:
        lines.append(
            "The model does not fit the gaps well, so take its numbers as rough."
        )
    lines += [note.replace("exog=", "exog= to chosen.forecast") for note in found.assumed]
    if events < 20:
        lines.append(
            f"With only {terms.counted(events)}, even a strong trend can be missed, and the "
            "choice of model is uncertain."
        )
    return lines


def _busiest(frame: pd.DataFrame, calendar: RowDates, horizon: float) -> int:
    """Return the most events in one of the horizons into which the record can be cut."""
    before = (calendar.ends.max() - calendar.ends) / calendar.step / horizon
    return int(np.bincount(before.to_numpy().astype(int), events_in(frame)).max())


def unprecedented(loaded: Loaded, found: Findings, terms: Terms) -> Iterator[str]:
    """Say where more is expected than ever came, unless a trend alone brings that."""
    if (calendar := loaded.calendar) is None or found.outlook is None:
        return
    if found.is_on_calendar:  # which goes on from the latest level
        return
    span = (calendar.ends.max() - calendar.starts.min()) / calendar.step
    if span < _FEWEST_STRETCHES * found.horizon:
        return
    units, at_once = int(found.staying.sum()), found.recorded.gaps.sum() / span
    has_more_units = units > _MORE_UNITS * at_once
    forecasts = {"in all": (loaded.frame, calendar, found.outlook, found.choice.trend)}
    if parts := loaded.parts:
        for name, x in found.parts.items():
            dates = parts.calendars[name] or calendar
            forecasts[f"for {name}"] = parts.frames[name], dates, x.outlook, x.trend
        # The total counts a job once for each of its modes.
        _, *own = forecasts.values()
        dates = calendar._replace(ends=pd.concat([x[1].ends for x in own]))
        rows = pd.concat([x[0] for x in own])
        rows.attrs = loaded.frame.attrs
        forecasts["in all"] = rows, dates, found.outlook, found.choice.trend
    highs = []
    for name, (frame, dates, ahead, trend) in forecasts.items():
        busiest = _busiest(frame, dates, found.horizon)
        is_high = ahead.total["median"] > max(busiest, _FEWEST_EVENTS)
        if is_high and (has_more_units or trend != "shorter"):
            highs.append(f"{busiest:,} {name}")
    if not highs:
        return
    cause = "Nothing in the record explains that, so doubt it."
    if has_more_units:
        cause = (
            f"It counts on all {units:,} units at once, where the record has "
            f"{at_once:,.{int(at_once < 10)}f} at a time, on average. Leave out any that "
            "have gone."
        )
    yield (
        f"The forecast is above the most that any past {terms.span(found.horizon)} brought "
        f"({listed(highs[:4])}). {cause}"
    )


def verdict(
    found: Findings,
    terms: Terms,
    schedule: Schedule | None = None,
    spend: Mapping[str, float] | None = None,
) -> list[str]:
    """Return the decision as sentences, and then what could make it wrong."""
    # What else moves the rate follows the counts, so that a long list cannot bury them.
    trend, *others = _trend(found, terms)
    lines = [trend, *_exits(found), *_counts(found, terms, schedule)]
    lines += [*_parts(found, terms), *[" ".join(others)] * bool(others)]
    lines += _peak(found, terms, schedule)
    lines += [*_spend(terms, spend), *_advice(found), *_units(found, terms)]
    lines += [*_listed_first(found, terms), *_next_event(found, terms)]
    return [*lines, *_backtest(found), *_caveats(found, terms)]
