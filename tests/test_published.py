"""The manual's page of published figures is what its script computes."""

import runpy

from tests.support import ROOT, check_path

SCRIPT = runpy.run_path(ROOT / "docs/published.py")
PAGE = (ROOT / "docs/published.md").read_text(encoding="utf-8").splitlines()


def test_bundled_rows():
    rows = [*SCRIPT["wu_and_wang"](), *SCRIPT["wu_warranty"]()]
    assert len(rows) == 10
    assert set(rows) <= set(PAGE)


def test_rows_on_data_that_is_not_distributed():
    rows = list(SCRIPT["wu_failures"](check_path("lhd_hydraulic").parent))
    assert len(rows) == 7
    assert set(rows) <= set(PAGE)
