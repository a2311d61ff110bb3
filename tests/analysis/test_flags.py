"""The flags for logs, and advice that can be pasted into a shell."""

import re
import shlex

import pytest

import gpmodels as gpm
from gpmodels._cli import _READING, _as_flags, _parser, _reading, main
from tests.support import unwarned


def options_of(flags):
    given = _reading(_parser().parse_args(["analyze", "log.csv", *shlex.split(flags)]))
    return {name: value for name, value in given.items() if value is not None}


def test_every_option_is_a_flag():
    code = gpm.read_events.__code__
    assert set(_READING) == set(code.co_varnames[1 : 5 + code.co_kwonlyargcount])


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--events 'Work type=A, B'", {"events": {"Work type": ["A", "B"]}}),
        ("--where a=1 --where b= --where a=2", {"where": {"a": ["1", "2"], "b": [""]}}),
        ("--events all --planned PM", {"events": True, "planned": "PM"}),
        ("--unit a --unit b --in-service", {"unit": ["a", "b"], "in_service": True}),
        (
            "--unit none --age none --merge 2h",
            {"unit": False, "age": False, "merge": "2h"},
        ),
    ],
)
def test_flags(flags, options):
    assert options_of(flags) == options


@pytest.mark.parametrize(
    "options",
    [
        {"events": {"Kind (a=b)": ["Repair, major", '5" pipe', "time=1"]}},
        {"where": {"Owner's $HOME": ["`x`", "a\\b", "{y}"], "Site": ["-1"]}},
        {"time": "It's  due", "restored": "-End", "count": False, "in_service": False},
        {"unit": ["Line", "Pump"], "events": True},
    ],
)
def test_options_come_back_from_advice(options):
    advice = ", ".join(f"{name}={value!r}" for name, value in options.items())
    assert options_of(_as_flags(advice)) == options


def test_pasting_the_advice_reads_the_log(tmp_path, capsys):
    (log := tmp_path / "orders.csv").write_text(
        "Pump;Crew's work type;Reported;Completed\n"
        "A;Repair, urgent;2023-05-01;2023-05-02\n"
        "A;Inspection;2023-05-04;2023-05-04\n"
        "A;Breakdown;2023-05-09;2023-05-11\n"
        "A;Breakdown;2023-05-14;2023-05-14\n"
    )
    assert main(["analyze", str(log)]) == 2
    advice = re.findall(r"give (--.*?')\.(?: |$)", capsys.readouterr().err)
    with unwarned():
        frame = gpm.read_events(log, **options_of(" ".join(advice)))
    assert frame["gap"].tolist() == [7, 3]


def test_a_choice_needs_its_column(capsys):
    assert main(["analyze", "cgd", "--where", "female"]) == 2
    assert "COLUMN=VALUE" in capsys.readouterr().err
