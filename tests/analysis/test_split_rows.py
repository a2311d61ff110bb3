"""An analysis joins the rows of each gap, and refuses a covariate that changes within one."""

import pytest

import gpmodels as gpm
from gpmodels._cli import main
from tests.io.test_split_rows import split_cgd


def test_split_rows_give_the_result_of_whole_gaps(monkeypatch):
    monkeypatch.setattr("gpmodels.analysis._workflow._LARGE", 0)
    raw = split_cgd()
    whole = gpm.analyze(gpm.datasets.load("cgd"), "gap ~ treat")
    for data in raw, gpm.read_events(raw):
        found = gpm.analyze(data, "gap ~ treat")
        assert found.trend == whole.trend
        assert dict(found.counts) == pytest.approx(dict(whole.counts))


def test_a_covariate_that_changes_is_refused_with_the_call(tmp_path, capsys):
    raw = split_cgd().rename(columns={"late": "Late"})
    for data in raw, gpm.read_events(raw):
        with pytest.raises(ValueError, match="'stop ~ Late'.*entry='start'"):
            gpm.analyze(data, "treat + C(late)")
    raw.to_csv(path := tmp_path / "split.csv", index=False)
    assert main(["analyze", str(path), "--formula", "gap ~ Late"])
    assert "entry='start'" in capsys.readouterr().err
