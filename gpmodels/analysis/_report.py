"""An analysis as one page of HTML that needs no other file."""

import base64
import html
import io
from collections.abc import Callable, Iterator
from functools import partial
from importlib import resources
from typing import Any

from gpmodels._progress import counted
from gpmodels._summary import Summary
from gpmodels._warnings import libraries_silenced, withheld
from gpmodels._work import TooCostlyError
from gpmodels.analysis._budget import PICTURE, TOO_COSTLY, granted
from gpmodels.analysis._contents import Contents, Lead, draw
from gpmodels.graphics._data import event_chart
from gpmodels.graphics._fonts import MissingFont
from gpmodels.inference._fit import fit_of

Drawing = Callable[[Any], Any]
_RESIDUALS = "the residuals"


def _image(
    title: str, drawing: Drawing, panels: int = 1, height: float = 3.7
) -> Iterator[str]:
    """Yield the pictures of one drawing, each panel as an image of its own."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figures = [Figure(figsize=(5.4, height), dpi=120) for _ in range(panels)]
    axes = [figure.subplots() for figure in figures]
    try:
        drawing(axes if panels > 1 else axes[0])
    except (ValueError, TooCostlyError) as error:
        why = html.escape(str(error) or TOO_COSTLY)
        yield f"<p>No picture of {html.escape(title)}: {why}</p>"
        return
    for figure, ax in zip(figures, axes, strict=True):
        # With a layout engine, savefig would lay each picture out and draw it twice.
        content, canvas = io.BytesIO(), FigureCanvasAgg(figure)
        figure.tight_layout(pad=0.4)
        canvas.print_png(content, metadata={"Software": None})  # type: ignore[no-untyped-call]
        encoded = base64.b64encode(content.getvalue()).decode()
        yield f'<img alt="{html.escape(ax.get_title())}" src="data:image/png;base64,{encoded}">'


def pictures(fit: Any, has_forecast: bool) -> str:
    """Return the pictures of the data and of the chosen fit."""
    history = fit_of(fit).data.history
    drawings: dict[str, Drawing] = {
        "the events": lambda ax: event_chart(history, ax),
        "the trend": fit.plot_trend,
        "the counts": fit.plot_mcf,
        "dependence": fit.plot_dependence,
    }
    if history.counts is not None:
        del drawings["the trend"]
    if has_forecast and len(history.sizes) == 1:
        forecast = partial(fit.get_forecast, 5, uncertainty=True)
        drawings["the forecast"] = lambda ax: forecast().plot(ax=ax)
    drawings[_RESIDUALS], images = fit.plot_diagnostics, list[str]()
    with withheld() as said, libraries_silenced():
        for title, drawing in counted(drawings.items(), len(drawings)):
            with granted(PICTURE, history):
                images += _image(title, drawing, 4 if title == _RESIDUALS else 1)
    fonts = _items([str(note) for note in said if isinstance(note, MissingFont)][:1])
    return f'<h3>Pictures</h3>{fonts}\n<div class="pictures">\n{"".join(images)}\n</div>'


def _items(texts: list[str], kind: str = "notes") -> str:
    items = "".join(f"<li>{html.escape(text)}</li>" for text in texts)
    return f'<ul class="{kind}">{items}</ul>' if texts else ""


def _section(section: Summary, tag: str) -> str:
    tables = "".join(f'<div class="wide">{x.html()}</div>' for x in section._tables)
    heading = f"<{tag}>{html.escape(section.title)}</{tag}>"
    return f"<section>{heading}\n{tables}{_items(section.notes)}</section>"


def _lead(lead: Lead) -> str:
    title, scope, verdict, course = lead
    with libraries_silenced():
        picture = "".join(_image("the count", partial(draw, course), height=4.2))
    return (
        f'<h1>{html.escape(title)}</h1>\n<p class="scope">{html.escape(scope)}</p>\n'
        f'<div class="lead">{_items(verdict, "verdict")}\n{picture}</div>'
    )


def _styled(blocks: list[str]) -> str:
    style = (resources.files("gpmodels.analysis") / "report.css").read_text("utf-8")
    opening = f'<style>{style}</style>\n<div class="gpmodels">'
    return "\n".join([opening, *blocks, "</div>"])


def fragment(contents: Contents, images: str) -> str:
    """Return the report, as a notebook shows it."""
    return _styled([
        _lead(contents.lead),
        '<div class="planning">',
        *(_section(section, "h2") for section in contents.planning),
        '</div>\n<details class="evidence"><summary><h2>Evidence</h2> '
        "<span>the models, tests and plots behind this report</span></summary>",
        _items(contents.evidence, "reasons"),
        *(_section(section, "h3") for section in contents.details),
        images,
        "</details>",
    ])  # fmt: skip


class Digest(Summary):
    """A summary that leads with its notes, which are the verdict, and with the picture."""

    def __init__(self, lead: Lead, ranking: Summary) -> None:
        super().__init__(lead.title, ranking._tables, lead.verdict)
        self._scope, self._course = lead.scope, lead.course
        self._ranking = Summary(ranking.title, ranking._tables, [])

    def as_text(self) -> str:
        lead = Lead(self.title, self._scope, self.notes, self._course).as_text()
        return f"{lead}\n\n{self._ranking.as_text()}"

    def as_html(self) -> str:
        lead = _lead(Lead(self.title, self._scope, self.notes, self._course))
        return _styled([lead, _section(self._ranking, "h2")])

    def as_latex(self) -> str:
        lead = Summary(self.title, [], self.notes)
        return f"{lead.as_latex()}\n\n{self._ranking.as_latex()}"


def page(title: str, content: str) -> str:
    """Return the report as a whole document."""
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{html.escape(title)}</title>\n</head>\n<body>\n{content}\n</body>\n</html>\n"
    )
