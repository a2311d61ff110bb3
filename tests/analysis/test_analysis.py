"""The whole analysis, its report and the command line."""

import html.parser
import io
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import gpmodels as gpm
from gpmodels._cli import main
from tests.support import data


def cli(capsys, *arguments):
    status = main([str(argument) for argument in arguments])
    return status, *capsys.readouterr()


def test_the_readmes_command_gives_the_papers_figures(capsys):
    status, out, err = cli(capsys, "analyze", "musa_135", "--details")
    assert (status, err) == (0, "")
    for text in (
        "1925.023",
        "1923.039",
        "1938.861",
        "1939.969",
        "CPU seconds",
        "cannot be told",
    ):
        assert text in " ".join(out.split())


@pytest.mark.parametrize(
    ("name", "trend"),
    [
        ("coal_mining", "longer"),
        ("us_expansions", "longer"),
        ("valve_seats", "none"),
        ("grampus", "none"),
        ("halfbeak", "shorter"),
        ("lhd_hydraulic", "shorter"),
        ("proschan_aircon", "none"),
    ],
)
def test_verdicts_on_real_data(name, trend, monkeypatch):
    # No verdict rests on the bootstrap's intervals, so the fewest replicates will do.
    monkeypatch.setattr("gpmodels.analysis._diagnostics._FOR_INTERVALS", 199)
    found = gpm.analyze(data(name))
    assert found.trend == trend
    assert ("no evidence of a trend" in found.verdict[0]) == (trend == "none")
    assert found.best.aicc == found.ranking["aicc"].min()
    assert json.loads(found.to_json(), parse_constant=pytest.fail)["data"]["events"] > 30


def test_the_verdict_does_not_depend_on_the_unit_of_time():
    gaps = data("us_expansions")["gap"][:20]
    months, seconds = gpm.analyze(gaps), gpm.analyze(list(gaps * 2.6e6))
    assert months.ranking["delta"].to_dict() == pytest.approx(
        seconds.ranking["delta"].to_dict(), abs=1e-6
    )
    assert months.to_dict()["best"]["bootstrap"] is not None


@pytest.mark.parametrize(
    "gaps", [[5, 9, 2], [4, 0, 7, 0, 9, 15], [1, 2, 4, 8, 16, 32, 64, 128, 256]]
)
def test_tiny_series_get_only_the_models_that_they_allow(gaps):
    found = gpm.analyze(gaps)
    assert found.ranking["parameters"].max() <= len(gaps) / 3
    assert "nan" not in found.as_text().lower().split()
    assert f"only {len(gaps)} events" in found.verdict[-1]


@pytest.mark.parametrize(
    ("gaps", "message"),
    [([6], "at least 3"), ([9] * 5, "no scatter"), ([2, -1, 3], "negative")],
)
def test_data_that_allow_no_analysis(gaps, message):
    with pytest.raises(ValueError, match=message):
        gpm.analyze(gaps)


def test_the_verdict_names_what_could_mislead():
    rng = np.random.default_rng(0)
    uncensored = pd.DataFrame({"unit": np.arange(12) % 3, "gap": rng.poisson(1, 12)})
    words = " ".join(gpm.analyze(uncensored).verdict)
    assert "give end=" in words


def test_a_formula_may_use_the_files_own_names():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"TBF": rng.weibull(2, 11), "Load": rng.uniform(1, 2, 11)})
    for formula in ("TBF ~ np.log(load)", "np.log(load)"):
        assert gpm.analyze(frame, formula).best.params.index[0] == "np.log(load)"
    with pytest.raises(ValueError, match="left side"):
        gpm.analyze(frame, "Load ~ 1")


class Page(html.parser.HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.text += text


def test_the_report_stands_alone_and_users_text_stays_text(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    trap = "open('evaluated', 'w')"
    frame = pd.DataFrame(
        {"unit": ["<script>x</script>", "$\\bad{$"] * 4, trap: [9, 4, 7, 12, 2, 5, 3, 8]}
    )
    frame.assign(**{"<b>a_b & c": 1}).to_csv(log := tmp_path / "<i>.csv", index=False)
    status, out, _ = cli(
        capsys, "analyze", log, "--gap", trap, "--json", "--report", "out.html"
    )
    assert status == 0
    assert json.loads(out)["data"]["columns"]["gap"] == trap
    page = Page((tmp_path / "out.html").read_text("utf-8"))
    assert not {tag for tag, _ in page.tags} & {"script", "b", "i", "link", "a"}
    assert "<script>x</script>" in page.text
    sources = [attributes["src"] for _, attributes in page.tags if "src" in attributes]
    assert len(sources) == 9
    assert all(source.startswith("data:image/png") for source in sources)
    assert {path.name for path in tmp_path.iterdir()} == {"<i>.csv", "out.html"}


def test_a_report_never_replaces_the_input_or_half_a_file(tmp_path, capsys, monkeypatch):
    (log := tmp_path / "log.csv").write_text("gap\n5\n9\n2\n")
    (link := tmp_path / "link.html").symlink_to(log)
    assert "is the input" in cli(capsys, "analyze", log, "--report", link)[2]
    found = gpm.analyze(log)
    with pytest.raises(ValueError, match="is the input"):
        found.save_report(log)
    (old := tmp_path / "old.html").write_text("old")

    def full(path, content):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(type(old), "write_bytes", full)
    with pytest.raises(OSError, match="old.html"):
        found.save_report(old)
    assert (old.read_text(), log.read_text(), len(list(tmp_path.iterdir()))) == (
        "old",
        "gap\n5\n9\n2\n",
        3,
    )
    assert "<img" in found._repr_html_()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "required"),
        (["analyze", "nothing.csv"], "no file or bundled data set"),
        (["analyze", "."], "directory"),
        (["analyze", "cgd", "--gap", "a", "--time", "b"], "not allowed"),
        (["analyze", "cgd", "--unit", "ward"], "--unit 'ward' is not a column"),
        (["analyze", "cgd", "--formula", "gap ~ ("], "cannot be evaluated"),
        (["analyze", "cgd", "--report", "no/such/folder.html"], "folder that exists"),
        (["analyze", "warranty_claims"], "counts"),
        (["analyze", "-"], "--dayfirst or --monthfirst"),
        (["datasets", "iris"], "'cgd'"),
    ],
)
def test_errors_are_one_line(arguments, message, capsys, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.StringIO("01/02/2024\n01/03/2024"))
    status, out, err = cli(capsys, *arguments)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_datasets_and_standard_input(capsys, monkeypatch):
    assert "Jarrett (1979)" in cli(capsys, "datasets")[1]
    monkeypatch.setattr(sys, "stdin", io.StringIO("12 30 7 19 4"))
    assert json.loads(cli(capsys, "analyze", "-", "--json")[1])["data"]["exposure"] == 72


@pytest.mark.parametrize(
    ("flag", "text"), [("--help", "examples:"), ("--version", gpm.__version__)]
)
def test_help_and_version_import_nothing_heavy(flag, text):
    command = [sys.executable, "-X", "importtime", "-m", "gpmodels", flag]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert text in done.stdout
    assert "statsmodels" not in done.stderr
    assert "numpy" not in done.stderr
