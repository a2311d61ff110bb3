"""What an analysis shows, in the order of reading, and how that looks as text."""

import textwrap
from typing import Any, NamedTuple

import pandas as pd

from gpmodels._summary import WIDTH, Summary, paragraphs, printable
from gpmodels.analysis._advice_words import rounded
from gpmodels.analysis._course import Trajectory
from gpmodels.analysis._schedule import Schedule
from gpmodels.graphics._course import count_chart, text_chart
from gpmodels.graphics._periods import period_chart, period_text

# The most periods in a picture, its usual past ones, and the most to come in text.
_MOST_DRAWN, _MOST_PAST, _MOST_TYPED = 400, 120, 40


def pictured(schedule: Schedule) -> tuple[str, pd.DataFrame, pd.DataFrame]:
    """Return the period that suits a picture, with its past and its forecast."""
    now = schedule.edges[0]
    step = schedule.step_for(
        _MOST_DRAWN, max(schedule.start, 2 * now - schedule.edges[-1])
    )
    if step == "month" and len(schedule.times) < len(schedule.past(step)) > _MOST_DRAWN:
        step = "year"  # since most of its many months are empty
    past, ahead = schedule.pictured(step)
    # A long record would squeeze the forecast, but no change may be cut off.
    since_change = int((past["stop"] > schedule.changes["date"].min()).sum())
    return step, past.tail(max(_MOST_PAST, len(ahead), since_change + 12)), ahead


def draw(course: Trajectory, ax: Any) -> Any:
    """Draw the count of each period, or else the count so far; and its forecast."""
    if schedule := course.schedule:
        step, past, ahead = pictured(schedule)
        labels = (course.title_by(step), "", course.noun)
        return period_chart(past, ahead, schedule.changes, labels, ax)
    labels = (course.title, "" if course.is_dated else course.axis, course.noun)
    return count_chart(course.past, course.continued, labels, ax)


def _typed(course: Trajectory) -> str:
    """Return the same picture in characters."""
    if schedule := course.schedule:
        step = schedule.step_for(_MOST_TYPED, schedule.edges[0])
        dates = {"week": "%Y-%m-%d", "year": "%Y"}.get(step, "%b %Y")
        title = course.title_by(step)
        chart = period_text(*schedule.pictured(step), schedule.changes, dates)
    else:
        written = course.date if course.is_dated else _time
        title, axis = course.title, "" if course.is_dated else course.axis
        chart = text_chart(course.past, course.continued, axis, written)
    return "\n".join([title.center(WIDTH).rstrip(), *filter(None, chart)])


def _sentences(title: str, sentences: list[str]) -> str:
    return "\n".join([title.center(WIDTH).rstrip(), "=" * WIDTH, *paragraphs(sentences)])


class Lead(NamedTuple):
    """What comes first: the `scope` of the data, and the `verdict` with its picture."""

    title: str
    scope: str
    verdict: list[str]
    course: Trajectory

    def as_text(self) -> str:
        """Lay it out for a terminal."""
        title, scope, verdict, course = self
        heading = "\n".join([printable(title), *textwrap.wrap(printable(scope), WIDTH)])
        return "\n\n".join([heading, _sentences("Verdict", verdict), _typed(course)])


def _time(at: float) -> str:
    return rounded(at, 4) if at == 0 or 1e-4 <= at < 1e12 else f"{at:.3g}"


class Contents(NamedTuple):
    """The `lead`, the tables for `planning`, and then the reasons."""

    lead: Lead
    planning: list[Summary]
    evidence: list[str]
    details: list[Summary]

    def as_text(self, details: bool) -> str:
        """Lay it out for a terminal, with the reasons or without them."""
        blocks = [self.lead.as_text(), *(x.as_text() for x in self.planning)]
        if details:
            blocks.append(_sentences("Evidence", self.evidence))
            blocks += [section.as_text() for section in self.details]
        return "\n\n".join(blocks)
