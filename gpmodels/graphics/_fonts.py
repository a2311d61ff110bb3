"""Fonts for users' names, whose letters the default font may lack."""

import functools
from typing import Any

from gpmodels._warnings import DataWarning, warn


class MissingFont(str):
    """The message that some letters cannot be drawn."""


def with_fonts(figure: Any) -> Any:
    """Let each text fall back on an installed font that has its letters; or say so."""
    from matplotlib import font_manager, text

    lacking: dict[str, None] = {}
    for item in figure.findobj(text.Text) if _has_odd_text(figure) else ():
        own = font_manager.findfont(item.get_fontproperties())
        letters = [x for x in item.get_text() if x.isalnum() and not _has(own, x)]
        families = {x: _family_with(x) for x in letters}
        lacking |= {x: None for x, family in families.items() if family is None}
        if more := list(dict.fromkeys(filter(None, families.values()))):
            item.set_fontfamily([*item.get_fontfamily(), *more])
    if lacking:
        warn(
            MissingFont(
                f"No font that Matplotlib knows has {''.join(lacking)[:8]!r}, so these are "
                "drawn as boxes. Install one, such as Noto Sans CJK, and delete "
                "Matplotlib's font cache."
            ),
            DataWarning,
        )
    return figure


def _has_odd_text(figure: Any) -> bool:
    """Whether any of a user's text goes past ASCII; to list every text would be slow."""
    texts = []
    for ax in figure.axes:
        texts += [ax.get_title(), ax.get_xlabel(), ax.get_ylabel()]
        texts += [x.get_text() for x in (*ax.texts, *ax.get_yticklabels())]
        texts += ax.get_legend_handles_labels()[1]
    return any(x.isalpha() and not x.isascii() for x in "".join(texts))


def _has(path: str, letter: str) -> bool:
    from matplotlib import font_manager

    try:
        return bool(font_manager.get_font(path).get_char_index(ord(letter)))
    except (OSError, RuntimeError):  # a font that is gone, or damaged
        return False


@functools.cache
def _family_with(letter: str) -> str | None:
    from matplotlib import font_manager

    # The last resort has a box for every letter.
    fonts = [x for x in font_manager.fontManager.ttflist if "Last Resort" not in x.name]
    fonts.sort(key=lambda x: ("Sans" not in x.name, "CJK" not in x.name, x.name))
    return next((font.name for font in fonts if _has(font.fname, letter)), None)
