"""The command line. It imports the rest only once there is work to do."""

import argparse
import contextlib
import gc
import importlib
import math
import os
import re
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

from gpmodels._files import refuse_to_overwrite, write_whole
from gpmodels._flags import as_flags, choice_from, flag_of
from gpmodels._progress import Watcher, begin, on_stderr, watched
from gpmodels._version import __version__
from gpmodels.analysis import _stages

_EXAMPLES = """examples:
  gpmodels analyze musa_135
  gpmodels analyze failures.csv --report failures.html
  gpmodels analyze log.xlsx --sheet Pumps --time Date --unit Pump --end 2025-12-31
  gpmodels analyze 2024.xlsx 2025.xlsx --sheet all --time Date --time Clock --errors skip
  gpmodels analyze orders.csv --time Reported --restored Completed --merge 0 \\
      --events "Work type=Corrective,Breakdown" --start 2022-01-01 --in-service
  gpmodels analyze valve_seats --horizon 365 --repair-cost 800 \\
      --replacement-cost 9000 --report plan.xlsx
  gpmodels analyze cgd --formula "gap ~ treat + age" --json
  echo 12 30 7 19 4 9 11 2 | gpmodels analyze -
"""
# The flags that take a value, step by step: what stands for the value, and the help.
_FORM = {
    "sheet": ("NAME", "the sheet of a workbook; repeat it for several, or give 'all'"),
    "sep": ("MARK", "what separates the cells: one character, 'tab' or 'space'"),
    "decimal": ("MARK", "the decimal mark, '.' or ','"),
    "encoding": ("NAME", "such as cp1250"),
    "date_format": ("FORMAT", "such as %%y-%%m-%%d"),
}
_MEASURES = {
    "gap": ("COLUMN", "times between events"),
    "time": (
        "COLUMN",
        "times or dates of events, or stops; repeat it for a date in several columns",
    ),
}
_COLUMNS = {
    "unit": (
        "COLUMN",
        "each row's machine; repeat it for two columns; 'none' for one series",
    ),
    "status": ("COLUMN", "event or censored; 'none' if every row is an event"),
    "count": ("COLUMN", "the counts, if each row is a period; 'none' if none is"),
    "cost": ("COLUMN", "what each event cost"),
    "time_unit": ("UNIT", "of the gaps between dates: seconds to years; days by default"),
}
_CHOICE = "COLUMN=VALUES"
_ROWS = {
    "where": (_CHOICE, "keep only these rows; may be repeated"),
    "events": (
        _CHOICE,
        "these rows, or 'all', are events; others only show that the unit was there",
    ),
    "planned": (_CHOICE, "these rows, or a column's true ones, are services"),
    "split": (
        "COLUMN",
        "a covariate whose changes split a gap's rows, or 'none'; may be repeated",
    ),
    "errors": ("WAY", "'skip' leaves out the rows that cannot be read, and lists them"),
}
_JOBS = {
    "merge": ("TIME", "an event within this time of the unit's last joins it"),
    "restored": ("COLUMN", "when the unit ran again; gaps are then running time"),
    "downtime": ("COLUMN", "or how long it stood"),
}
_WATCH = {
    "register": (
        "FILE",
        "a table with one row for each unit, whose columns the other flags may name",
    ),
    "start": (
        "WHEN",
        "when observation, or each gap, began: a column, a value or 'first'",
    ),
    "end": ("WHEN", "when observation ended: a column or a value"),
    "retired": (
        "COLUMN",
        "when a unit left for good, or true on the row at which it did",
    ),
    "installed": ("WHEN", "when each unit was new: a column or a value"),
    "age": ("COLUMN", "or its age at a row's start; 'none' if new at its first start"),
}
_MODEL = {
    "formula": ("FORMULA", 'covariates, as in "gap ~ treat + age"'),
    "zeros": ("GAP", "what stands in for gaps of length 0"),
    "service": ("EFFECT", "of a service: estimate, renew or none"),
    "resolution": ("STEP", "to which times were recorded; 'none' to take them as exact"),
    "rounding": ("WAY", "nearest or up for gaps, or dates"),
}
_FORECAST = {
    "horizon": (
        "TIME",
        "how far ahead to count, in the unit of the gaps; days between dates",
    ),
    "service_level": ("SHARE", "how sure the spares are to last; 0.95 by default"),
    "by": ("COLUMN", "failure modes or sites, each analysed by itself"),
    "size": (
        "COLUMN",
        "each unit's size or price, to rank by events for each unit of it",
    ),
    "budget": ("AMOUNT", "list the units that fit: so much of --size, or so many units"),
}
_COSTS = {
    "repair_cost": ("COST", "of each repair"),
    "replacement_cost": ("COST", "of a new unit"),
    "service_cost": ("COST", "of each planned service"),
    "downtime_cost": ("COST", "of standing still, for each unit of time of the gaps"),
}
_READING = (
    *_FORM,
    "dayfirst",
    *_MEASURES,
    *_COLUMNS,
    *_ROWS,
    *_JOBS,
    *_WATCH,
    "in_service",
)
_FOLDED = "\n\nAdd --details to see how the data were read, and the models and tests."
_CHOICES, _REPEATED = ("where", "events", "planned"), ("unit", "time", "sheet", "split")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}; see {self.prog} --help.")


def _zeros(text: str) -> float | str:
    return text if text in ("auto", "raise") else float(text)


def _resolution(text: str) -> float:
    return False if text == "none" else float(text)


def _number(text: str, wanted: str, is_valid: Callable[[float], bool]) -> float:
    with contextlib.suppress(ValueError):
        if is_valid(value := float(text)):
            return value
    raise argparse.ArgumentTypeError(f"give {wanted}, not {text!r}")


def _horizon(text: str) -> float:
    wanted = "a number above 0, in the unit of the gaps"
    return _number(text, wanted, lambda x: 0 < x < math.inf)


def _budget(text: str) -> float:
    return _number(
        text, "a plain number above 0, such as 5000", lambda x: 0 < x < math.inf
    )


def _cost(text: str) -> float:
    wanted = "a plain number of 0 or more, such as 9000"
    return _number(text, wanted, lambda x: 0 <= x < math.inf)


def _level(text: str) -> float:
    wanted = "a share between 0 and 1, such as 0.95 or 95%"
    share = f"{text[:-1]}e-2" if re.fullmatch(r"\d\d?(\.\d+)?%", text) else text
    return _number(share, wanted, lambda x: 0 < x < 1)


_TYPES: dict[str, Callable[[str], Any]] = dict.fromkeys(_COSTS, _cost)
_TYPES["budget"] = _budget
_TYPES.update(
    zeros=_zeros, resolution=_resolution, horizon=_horizon, service_level=_level
)


def _with_flags(group: Any, flags: dict[str, tuple[str, str]]) -> Any:
    for name, (metavar, text) in flags.items():
        action = "append" if name in _REPEATED + _CHOICES else "store"
        group.add_argument(
            flag_of(name),
            action=action,
            type=_TYPES.get(name),
            metavar=metavar,
            help=text,
        )
    return group


def _add_steps(analyze: argparse.ArgumentParser) -> None:
    """Add a group of flags for each step, from the file to the output."""
    step = analyze.add_argument_group
    form = _with_flags(step("the form of the file, if its content does not tell"), _FORM)
    order = form.add_mutually_exclusive_group().add_argument
    day = partial(order, action="store_const", dest="dayfirst")
    day("--dayfirst", const=True, help="01/02/2024 is in February")
    day("--monthfirst", const=False, help="it is in January")
    columns = step("columns, if their names do not tell")
    _with_flags(columns.add_mutually_exclusive_group(), _MEASURES)
    _with_flags(columns, _COLUMNS)
    _with_flags(step("which rows count, and as what"), _ROWS)
    _with_flags(step("work orders and their downtime"), _JOBS)
    watch = _with_flags(
        step("when the units were watched, and how old they were"), _WATCH
    )
    running = "whether units were already running when observation began"
    watch.add_argument(
        "--in-service", action=argparse.BooleanOptionalAction, help=running
    )
    _with_flags(step("the model"), _MODEL)
    _with_flags(step("the forecast"), _FORECAST)
    _with_flags(step("costs, for advice on replacement and service"), _COSTS)
    output = step("output").add_argument
    report = "also write a page with plots, or a workbook if OUT ends in .xlsx"
    output("--json", action="store_true", help="print JSON in place of text")
    output("--report", metavar="OUT", help=report)
    output("--verbose", action="store_true", help="write a line for each stage to stderr")
    output("--details", action="store_true", help="print the statistical evidence too")


def _parser() -> argparse.ArgumentParser:
    style: dict[str, Any] = {"epilog": _EXAMPLES, "allow_abbrev": False}
    style["formatter_class"] = argparse.RawDescriptionHelpFormatter
    about = "Models for series of recurrent events."
    parser = _Parser(prog="gpmodels", description=about, **style)
    parser.add_argument("--version", action="version", version=f"gpmodels {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    about = "say whether there is a trend, what to expect, and what to do about it"
    analyze = commands.add_parser("analyze", help=about, description=about, **style)
    analyze.add_argument(
        "source",
        metavar="FILE",
        nargs="+",
        help="CSV, text or a workbook, or several as one log; a bundled data set; or - for "
        "standard input",
    )
    _add_steps(analyze)
    about = "list the bundled data sets, or print one"
    listing = commands.add_parser("datasets", help=about)
    listing.add_argument("name", nargs="?", help="print this one as CSV")
    return parser


def _as_flags(text: str) -> str:
    return as_flags(text, (*_READING, *_MODEL, *_FORECAST))


def _reading(given: argparse.Namespace) -> dict[str, Any]:
    """Return the options of the reader."""
    options = {name: getattr(given, name) for name in _READING}
    for name in _REPEATED:
        if options[name] is not None and len(options[name]) == 1:
            options[name] = options[name][0]
    for name in _CHOICES:
        options[name] = options[name] and choice_from(name, options[name])
    may_be_off = ("unit", "status", "count", "split", *_JOBS, *_WATCH)
    return options | {name: False for name in may_be_off if options[name] == "none"}


def _costs(given: argparse.Namespace) -> dict[str, float] | None:
    """Return the fields of `Costs`, if any flag gives one."""
    costs = {name: x for name in _COSTS if (x := getattr(given, name)) is not None}
    if (rate := costs.pop("downtime_cost", None)) is not None:
        costs |= {"repair_cost_rate": rate, "replacement_cost_rate": rate}
    return costs or None


@contextlib.contextmanager
def _ended_by_interrupt(watcher: Watcher) -> Iterator[None]:
    """Let Ctrl-C end the process there and then.

    A library may swallow a KeyboardInterrupt, or turn it into another error as it loads.
    """

    def end(*_: object) -> None:
        watcher.close()
        os.write(2, b"gpmodels: interrupted.\n")
        os._exit(130)

    before = signal.signal(signal.SIGINT, end)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


def _load_libraries() -> None:
    """Import the analysis, without the search for garbage that takes a quarter of the time."""
    gc.disable()
    importlib.import_module("gpmodels.analysis._analyze")
    gc.freeze()
    gc.enable()


def _analyze(given: argparse.Namespace, is_command: bool) -> str:
    if given.report is not None:
        inputs = [*given.source, given.register]
        refuse_to_overwrite(given.report, [0 if x == "-" else x for x in inputs])
        target = os.path.abspath(os.path.expanduser(given.report))
        if not os.path.isdir(os.path.dirname(target)) or os.path.isdir(target):
            raise ValueError(
                f"the report cannot be written to {given.report!r}; name a file in a "
                "folder that exists."
            )
    options = {name: getattr(given, name) for name in (*_MODEL, *_FORECAST)}
    options = {name: x for name, x in options.items() if x is not None}
    options |= _reading(given) | {"costs": _costs(given)}
    stages = _stages.stages(given.by is not None, options["costs"] is not None)
    watcher = on_stderr(given.verbose)
    with (
        watched(watcher, [_stages.LOADING, *stages, _stages.WRITING]),
        _ended_by_interrupt(watcher) if is_command else contextlib.nullcontext(),
    ):
        begin(_stages.LOADING)
        if is_command:
            _load_libraries()
        found = _analysis(given, options)
        begin(_stages.WRITING)
        if given.json:
            output = found.to_json()
        else:
            output = found.as_text(given.details) + _FOLDED * (not given.details)
        report = given.report and found._report_for(given.report)
    if given.report is not None:
        write_whole(given.report, report)
    return output


def _analysis(given: argparse.Namespace, options: dict[str, Any]) -> Any:
    from gpmodels.analysis._analyze import analyze

    source = given.source[0] if len(given.source) == 1 else list(map(Path, given.source))
    try:
        found = analyze(source, **options)
    except FileNotFoundError as error:
        raise ValueError(
            f"there is no file or bundled data set {error.filename!r}; see gpmodels datasets."
        ) from None
    found._reword(_as_flags)
    return found


def _datasets(given: argparse.Namespace) -> str:
    from gpmodels import datasets

    if given.name is not None:
        return datasets.load(given.name).to_csv(index=False, lineterminator="\n").rstrip()
    return "\n".join(
        f"{name:<17}{description}\n{'':<17}in {time_unit}; {credit}"
        for name, description, time_unit, credit in datasets.catalogue().itertuples()
    )


def _complain(message: str, status: int) -> int:
    line = "".join(
        c if c.isprintable() else repr(c)[1:-1]
        for c in _as_flags(re.sub(r"\s*\n\s*", " ", message.strip()))
    )
    print(f"gpmodels: {line}", file=sys.stderr)
    return status


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    try:
        given = _parser().parse_args(arguments)
        if given.command == "analyze":
            output = _analyze(given, is_command=arguments is None)
        else:
            output = _datasets(given)
        encoding = sys.stdout.encoding or "utf-8"
        print(output.encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except ValueError as error:
        return _complain(str(error), 2)
    except OSError as error:
        return _complain(f"{error.filename or 'error'}: {error.strerror or error}.", 2)
    except KeyboardInterrupt:
        return _complain("interrupted.", 130)
    except Exception as error:
        return _complain(f"unexpected {type(error).__name__}: {error}", 1)
    return 0
