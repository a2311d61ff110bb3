"""All the covariates of a model in one matrix: those of the gap, then those of parameters."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from gpmodels._typing import Array, Data
from gpmodels.events._columns import Rows, covariates, require_room
from gpmodels.events._history import EXIT, HAZARD
from gpmodels.events._intercept import intercept_columns


class Block(NamedTuple):
    """Columns with their names; the other fields are those of a `History`.

    Attributes
    ----------
    given
        Each of the caller's columns, by what an error calls it.
    """

    matrix: Array
    names: tuple[str, ...]
    given: dict[str, Array | None]
    notes: list[str]
    intercepts: tuple[int, ...]
    targets: dict[str, str]


def checked_ancillary(ancillary: Any) -> Mapping[str, Data]:
    """Return a caller's `ancillary` as a mapping, which may be empty."""
    if ancillary is not None and not isinstance(ancillary, Mapping):
        raise TypeError(
            "ancillary must map names of parameters to their covariates, as in "
            "ancillary={'a': 'site'}."
        )
    return ancillary or {}


def with_multipliers(ancillary: Any, hazard: Data, exit: Data) -> Mapping[str, Data]:
    """Return `ancillary` after the covariates of the two hazards, which are targets too."""
    first = {name: x for name, x in ((HAZARD, hazard), (EXIT, exit)) if x is not None}
    return first | dict(checked_ancillary(ancillary))


def argument_of(target: str) -> str:
    """Name the argument that has the covariates of a target."""
    return {HAZARD: "hazard", EXIT: "exit_formula"}.get(target, f"ancillary[{target!r}]")


def build_design(exog: Data, ancillary: Mapping[str, Data] | None, rows: Rows) -> Block:
    """Validate a caller's covariates, and leave out what only stands for an intercept."""
    found = _block(exog, rows, "exog")
    for parameter, columns in checked_ancillary(ancillary).items():
        if isinstance(columns, str):
            raise ValueError(
                f"{argument_of(parameter)} has the formula {columns!r}, which needs a frame "
                "to be read in; use from_formula, or give the columns themselves."
            )
        more = _block(columns, rows, argument_of(parameter))
        names = tuple(f"{parameter}:{name}" for name in more.names)
        found = found._replace(
            matrix=np.asfortranarray(np.vstack([found.matrix.T, more.matrix.T]).T),
            names=found.names + names,
            given=found.given | more.given,
            notes=found.notes + more.notes,
            targets=found.targets | dict.fromkeys(names, parameter),
        )
    return found


def _block(exog: Data, rows: Rows, argument: str) -> Block:
    if exog is None:
        return Block(np.empty((rows.count, 0)), (), {}, [], (), {})
    matrix, names = covariates(exog, rows, argument)
    require_room(len(names), rows.count, f"{argument} has")
    given: dict[str, Array | None] = {
        f"{argument} column {n!r}": x for n, x in zip(names, matrix.T, strict=True)
    }
    if intercepts := intercept_columns(matrix, names) if names else {}:
        kept = [j for j in range(len(names)) if j not in intercepts]
        matrix, names = matrix[:, kept], tuple(names[j] for j in kept)
    return Block(matrix, names, given, list(intercepts.values()), tuple(intercepts), {})
