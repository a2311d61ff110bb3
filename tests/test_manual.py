"""Every example of the README and of the manual gives what it shows."""

import doctest
import re
import runpy

import pytest

from tests.support import ROOT, unwarned

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return "\n".join(re.findall(r"```pycon\n(.*?)```", page.read_text("utf-8"), re.S))


@pytest.mark.parametrize(
    "page", list(filter(examples, PAGES)), ids=lambda page: page.name
)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(
        examples(page), {}, page.name, str(page), 0
    )
    runner = doctest.DocTestRunner(
        optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS
    )
    with unwarned():
        assert runner.run(test).failed == 0


def test_every_picture_has_its_script(tmp_path):
    with unwarned():
        runpy.run_path(ROOT / "docs/pictures.py")["main"](tmp_path)
    shown = {
        name
        for page in PAGES
        for name in re.findall(r"pictures/(\w+.png)", page.read_text("utf-8"))
    }
    assert {path.name for path in tmp_path.iterdir()} == shown
