"""An analysis as one page of HTML that needs no other file."""

import base64
import html
import io
from collections.abc import Callable, Iterator
from importlib import resources
from typing import Any

from gpmodels._summary import Summary
from gpmodels._warnings import libraries_silenced, withheld
from gpmodels.graphics._data import event_chart
from gpmodels.inference._fit import fit_of

Drawing = Callable[[Any], Any]


def _image(title: str, drawing: Drawing, panels: int = 1) -> Iterator[str]:
    """Yield the pictures of one drawing, each panel as an image of its own."""
    from matplotlib.figure import Figure

    figures = [Figure(figsize=(5.4, 3.7), layout="constrained") for _ in range(panels)]
    axes = [figure.subplots() for figure in figures]
    try:
        drawing(axes if panels > 1 else axes[0])
    except ValueError as error:
        yield f"<p>No picture of {html.escape(title)}: {html.escape(str(error))}</p>"
        return
    for figure, ax in zip(figures, axes, strict=True):
        figure.savefig(
            content := io.BytesIO(), format="png", dpi=120, metadata={"Software": None}
        )
        encoded = base64.b64encode(content.getvalue()).decode()
        yield f'<img alt="{html.escape(ax.get_title())}" src="data:image/png;base64,{encoded}">'


def pictures(fit: Any, has_forecast: bool) -> str:
    """Return the pictures of the data and of the best fit."""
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
        drawings["the forecast"] = lambda ax: fit.get_forecast(5, uncertainty=True).plot(
            ax=ax
        )
    with withheld(), libraries_silenced():  # such as a letter that the font lacks
        images = [image for item in drawings.items() for image in _image(*item)]
        images += _image("the residuals", fit.plot_diagnostics, panels=4)
    return f'<h2>Pictures</h2>\n<div class="pictures">\n{"".join(images)}\n</div>'


def _items(texts: list[str], kind: str = "notes") -> str:
    items = "".join(f"<li>{html.escape(text)}</li>" for text in texts)
    return f'<ul class="{kind}">{items}</ul>' if texts else ""


def fragment(title: str, verdict: list[str], sections: list[Summary], images: str) -> str:
    """Return the report, as a notebook shows it."""
    parts = [
        f"<h2>{html.escape(section.title)}</h2>\n"
        + "".join(f'<div class="wide">{table.html()}</div>' for table in section._tables)
        + _items(section.notes)
        for section in sections
    ]
    head = f"<h1>{html.escape(title)}</h1>\n{_items(verdict, 'verdict')}"
    body = "\n".join([head, parts[0], images, *parts[1:]])
    style = (resources.files("gpmodels.analysis") / "report.css").read_text("utf-8")
    return f'<style>{style}</style>\n<div class="gpmodels">\n{body}\n</div>'


def page(title: str, content: str) -> str:
    """Return the report as a whole document."""
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{html.escape(title)}</title>\n</head>\n<body>\n{content}\n</body>\n</html>\n"
    )
