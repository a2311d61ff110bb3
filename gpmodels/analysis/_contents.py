"""What an analysis shows, in the order of reading, and how that looks as text."""

import textwrap
from typing import Any, NamedTuple

from gpmodels._summary import WIDTH, Summary, paragraphs, printable
from gpmodels.analysis._advice_words import rounded
from gpmodels.analysis._course import Trajectory
from gpmodels.graphics._course import count_chart, text_chart


def draw(course: Trajectory, ax: Any) -> Any:
    """Draw the count so far and its forecast."""
    labels = (course.title, "" if course.is_dated else course.axis, course.noun)
    return count_chart(course.past, course.continued, labels, ax)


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
        written = course.date if course.is_dated else _time
        axis = "" if course.is_dated else course.axis
        chart = text_chart(course.past, course.continued, axis, written)
        picture = "\n".join([course.title.center(WIDTH).rstrip(), *filter(None, chart)])
        heading = "\n".join([printable(title), *textwrap.wrap(printable(scope), WIDTH)])
        return "\n\n".join([heading, _sentences("Verdict", verdict), picture])


def _time(at: float) -> str:
    return rounded(at, 4) if at == 0 or 1e-4 <= at < 1e12 else f"{at:.3g}"


class Contents(NamedTuple):
    """The `lead`, the tables for `planning`, and then the reasons."""

    lead: Lead
    planning: list[Summary]
    evidence: list[str]
    details: list[Summary]

    def as_text(self) -> str:
        """Lay it all out for a terminal."""
        planning = [self.lead.as_text(), *(x.as_text() for x in self.planning)]
        details = [section.as_text() for section in self.details]
        return "\n\n".join([*planning, _sentences("Evidence", self.evidence), *details])
