"""The flags for the decision."""

import json
import subprocess
import sys

import openpyxl
import pytest

from gpmodels._cli import _as_flags, _costs, _parser, main


def parsed(flags):
    return _parser().parse_args(["analyze", "log.csv", *flags.split()])


def test_the_flags_reach_the_analysis_and_its_workbook(tmp_path, capsys):
    (log := tmp_path / "log.csv").write_text("gap,Part\n5,a\n9,b\n2,a\n7,b\n4,b\n")
    flags = "--horizon 20 --service-level 90% --by Part --json --repair-cost 10"
    flags += " --replacement-cost 70 --downtime-cost 3"
    report = tmp_path / "plan.Xlsx"
    assert main(["analyze", str(log), *flags.split(), "--report", str(report)]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["counts"]["horizon"], found["spares"]["level"]) == (20, 0.9)
    assert {x["part"]: x["events"] for x in found["parts"]} == {"a": 2, "b": 3}
    assert any("give --restored or" in x for x in found["policy"]["assumptions"])
    assert openpyxl.load_workbook(report)["Decision"]["A2"].value == found["verdict"][0]


def test_the_evidence_is_printed_only_on_request(tmp_path, capsys):
    (log := tmp_path / "log.csv").write_text("unit,gap,m\nA,5,2\nA,2,2\nB,9,1\nB,7,1\n")
    command = ["analyze", str(log), "--size", "m", "--budget", "1"]
    assert main(command) == 0
    brief = capsys.readouterr().out
    assert "a total m of 1 has 1 unit" in " ".join(brief.split())
    assert "RenewalProcess" not in brief
    assert "Add --details" in brief
    assert main([*command, "--details"]) == 0
    assert "RenewalProcess" in capsys.readouterr().out


def test_costs_and_levels():
    assert _costs(parsed("")) is None
    assert _costs(parsed("--service-cost 2 --downtime-cost 5 --repair-cost 0")) == {
        "repair_cost": 0,
        "service_cost": 2,
        "repair_cost_rate": 5,
        "replacement_cost_rate": 5,
    }
    assert parsed("--service-level 99.9%").service_level == 0.999


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--horizon 0", "--horizon: give a number above 0"),
        ("--horizon 1y", "in the unit of the gaps, not '1y'"),
        ("--repair-cost nan", "--repair-cost: give a plain number"),
        ("--downtime-cost -1", "--downtime-cost: give a plain number of 0 or more"),
        ("--service-level 95", "such as 0.95 or 95%"),
        ("--service-level 0.9999", "gpmodels: --service-level is 0.9999"),
        ("--repair-cost 8", "give --replacement-cost, --service-cost, or both."),
        ("--service-cost 8", "give --repair-cost."),
        ("--size Part", "--size 'Part' is not a column of numbers"),
        ("--budget 2.5", "unless --size names a column"),
        ("--by Part", "--by 'Part' is not a column"),
    ],
)
def test_errors_name_flags(flags, message, capsys):
    assert main(["analyze", "valve_seats", *flags.split()]) == 2
    error = capsys.readouterr().err
    assert message in error
    assert "_" not in error


@pytest.mark.parametrize(
    ("text", "written"),
    [
        ("give a shorter horizon=.", "give a shorter --horizon."),
        (
            "give restored or downtime (--restored, --downtime).",
            "give --restored or --downtime.",
        ),
        ("the pump (--left) fails", "the pump (--left) fails"),
    ],
)
def test_advice_names_flags(text, written):
    assert _as_flags(text) == written


@pytest.mark.parametrize(
    ("words", "unused"),
    [
        ("--help", "numpy pandas scipy statsmodels"),
        (
            "analyze valve_seats",
            "matplotlib xlsxwriter python_calamine statsmodels.api gpmodels.cox "
            "gpmodels.multivariate gpmodels.least_squares",
        ),
    ],
)
def test_the_command_imports_only_what_it_uses(words, unused):
    command = [sys.executable, "-X", "importtime", "-m", "gpmodels", *words.split()]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.split("|")[-1].strip() for line in lines.splitlines()}
    assert "gpmodels._cli" in imported
    assert imported.isdisjoint(unused.split())
