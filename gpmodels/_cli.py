"""The command line. It imports the rest only once there is work to do."""

import argparse
import contextlib
import math
import os
import re
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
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
_COLUMNS = {
    "unit": (
        "COLUMN",
        "each row's machine; repeat it for two columns; 'none' for one series",
    ),
    "status": ("COLUMN", "event or censored; 'none' if every row is an event"),
    "start": (
        "WHEN",
        "when observation, or each gap, began: a column, a value or 'first'",
    ),
    "end": ("WHEN", "when observation ended: a column or a value"),
    "time_unit": ("UNIT", "of the gaps between dates: seconds to years; days by default"),
}
_FORM = {
    "sheet": ("NAME", "the sheet of a workbook; repeat it for several, or give 'all'"),
    "sep": ("MARK", "what separates the cells: one character, 'tab' or 'space'"),
    "decimal": ("MARK", "the decimal mark, '.' or ','"),
    "encoding": ("NAME", "such as cp1250"),
    "date_format": ("FORMAT", "such as %%y-%%m-%%d"),
    "errors": ("WAY", "'skip' leaves out the rows that cannot be read, and lists them"),
}
_LOG = {
    "merge": ("TIME", "an event within this time of the unit's last joins it"),
    "restored": ("COLUMN", "when the unit ran again; gaps are then running time"),
    "downtime": ("COLUMN", "or how long it stood"),
    "installed": ("WHEN", "when each unit was new: a column or a value"),
    "age": ("COLUMN", "or its age at a row's start; 'none' if new at its first start"),
    "count": ("COLUMN", "the counts, if each row is a period; 'none' if none is"),
}
_CHOICES = {
    "where": "keep only these rows; may be repeated",
    "events": "these rows, or 'all', are events; others only show that the unit was there",
    "planned": "these rows, or a column's true ones, are services",
}
_READING = ("gap", "time", "dayfirst", "in_service", *_COLUMNS, *_FORM, *_LOG, *_CHOICES)
_REPEATED = ("unit", "time", "sheet")
_MODELLING = ("zeros", "service", "resolution", "rounding")
_DECIDING = ("horizon", "service_level", "by")
_COSTS = {
    "repair_cost": "of each repair",
    "replacement_cost": "of a new unit",
    "service_cost": "of each planned service",
    "downtime_cost": "of standing still, for each unit of time of the gaps",
}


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


def _cost(text: str) -> float:
    wanted = "a plain number of 0 or more, such as 9000"
    return _number(text, wanted, lambda x: 0 <= x < math.inf)


def _level(text: str) -> float:
    wanted = "a share between 0 and 1, such as 0.95 or 95%"
    share = f"{text[:-1]}e-2" if re.fullmatch(r"\d\d?(\.\d+)?%", text) else text
    return _number(share, wanted, lambda x: 0 < x < 1)


def _add_decision(analyze: argparse.ArgumentParser) -> None:
    group = analyze.add_argument_group("the decision")
    group.add_argument(
        "--horizon",
        type=_horizon,
        metavar="TIME",
        help="how far ahead to count, in the unit of the gaps; days between dates",
    )
    group.add_argument(
        "--service-level",
        type=_level,
        metavar="SHARE",
        help="how sure the spares are to last; 0.95 by default",
    )
    group.add_argument(
        "--by", metavar="COLUMN", help="failure modes or sites, each analysed by itself"
    )
    for name, text in _COSTS.items():
        group.add_argument(flag_of(name), type=_cost, metavar="COST", help=text)


def _parser() -> argparse.ArgumentParser:
    style: dict[str, Any] = {"epilog": _EXAMPLES, "allow_abbrev": False}
    style["formatter_class"] = argparse.RawDescriptionHelpFormatter
    parser = _Parser(
        prog="gpmodels", description="Models for series of recurrent events.", **style
    )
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
    analyze.add_argument("--formula", help='covariates, as in "gap ~ treat + age"')
    analyze.add_argument(
        "--json", action="store_true", help="print JSON in place of text"
    )
    analyze.add_argument(
        "--report",
        metavar="OUT",
        help="also write a page with plots, or a workbook if OUT ends in .xlsx",
    )
    analyze.add_argument(
        "--verbose", action="store_true", help="write a line for each stage to stderr"
    )
    analyze.add_argument(
        "--zeros",
        type=_zeros,
        default="auto",
        metavar="GAP",
        help="what stands in for gaps of length 0",
    )
    _add_decision(analyze)
    columns = analyze.add_argument_group("columns, if their names do not tell")
    measure = columns.add_mutually_exclusive_group()
    measure.add_argument("--gap", metavar="COLUMN", help="times between events")
    measure.add_argument(
        "--time",
        action="append",
        metavar="COLUMN",
        help="times or dates of events, or stops; repeat it for a date in several columns",
    )
    form = analyze.add_argument_group(
        "the form of the file, if its content does not tell"
    )
    log = analyze.add_argument_group("logs of work orders, and counts")
    for name, text in _CHOICES.items():
        log.add_argument(
            flag_of(name), action="append", metavar="COLUMN=VALUES", help=text
        )
    for group, options in ((columns, _COLUMNS), (log, _LOG), (form, _FORM)):
        for name, (metavar, text) in options.items():
            action = "append" if name in _REPEATED else "store"
            group.add_argument(flag_of(name), action=action, metavar=metavar, help=text)
    log.add_argument(
        "--in-service",
        action=argparse.BooleanOptionalAction,
        help="whether units were already running when observation began",
    )
    log.add_argument(
        "--service", metavar="EFFECT", help="of a service: estimate, renew or none"
    )
    log.add_argument(
        "--resolution",
        type=_resolution,
        metavar="STEP",
        help="to which times were recorded; 'none' to take them as exact",
    )
    log.add_argument("--rounding", metavar="WAY", help="nearest or up for gaps, or dates")
    order = form.add_mutually_exclusive_group()
    order.add_argument(
        "--dayfirst", action="store_const", const=True, help="01/02/2024 is in February"
    )
    order.add_argument(
        "--monthfirst",
        action="store_const",
        const=False,
        dest="dayfirst",
        help="it is in January",
    )
    listing = commands.add_parser(
        "datasets", help="list the bundled data sets, or print one"
    )
    listing.add_argument("name", nargs="?", help="print this one as CSV")
    return parser


def _as_flags(text: str) -> str:
    return as_flags(text, (*_READING, *_MODELLING, *_DECIDING, "formula"))


def _reading(given: argparse.Namespace) -> dict[str, Any]:
    """Return the options of the reader."""
    options = {name: getattr(given, name) for name in _READING}
    for name in _REPEATED:
        if options[name] is not None and len(options[name]) == 1:
            options[name] = options[name][0]
    for name in _CHOICES:
        options[name] = options[name] and choice_from(name, options[name])
    may_be_off = ("unit", "status", "start", "end", *_LOG)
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


def _analyze(given: argparse.Namespace, is_command: bool) -> str:
    if given.report is not None:
        refuse_to_overwrite(given.report, [0 if x == "-" else x for x in given.source])
        target = os.path.abspath(os.path.expanduser(given.report))
        if not os.path.isdir(os.path.dirname(target)) or os.path.isdir(target):
            raise ValueError(
                f"the report cannot be written to {given.report!r}; name a file in a "
                "folder that exists."
            )
    options = {name: getattr(given, name) for name in (*_MODELLING, *_DECIDING)}
    options = {name: x for name, x in options.items() if x is not None}
    options |= _reading(given) | {"costs": _costs(given)}
    stages = _stages.stages(given.by is not None, options["costs"] is not None)
    watcher = on_stderr(given.verbose)
    with (
        watched(watcher, [_stages.LOADING, *stages, _stages.WRITING]),
        _ended_by_interrupt(watcher) if is_command else contextlib.nullcontext(),
    ):
        begin(_stages.LOADING)
        found = _analysis(given, options)
        begin(_stages.WRITING)
        output = found.to_json() if given.json else found.as_text()
        report = given.report and found._report_for(given.report)
    if given.report is not None:
        write_whole(given.report, report)
    return output


def _analysis(given: argparse.Namespace, options: dict[str, Any]) -> Any:
    from gpmodels.analysis._analysis import analyze

    source = given.source[0] if len(given.source) == 1 else list(map(Path, given.source))
    try:
        found = analyze(source, given.formula, **options)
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
