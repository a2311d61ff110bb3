"""A model's covariates, coded again from the columns that its formulas have read."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gpmodels._typing import Array
from gpmodels.events._columns import Rows
from gpmodels.events._covariates import build_design
from gpmodels.events._history import History
from gpmodels.formulas._dataset import Dataset
from gpmodels.formulas._dated import met_states, on_calendar, tabulated, with_variables
from gpmodels.formulas._learning import learnt_again, may_learn


def holding(data: Dataset, history: History, source: pd.DataFrame | None) -> Dataset:
    """Return a history with the formulas of `data`."""
    return replace(
        Dataset.of(history), formula=data.formula, ancillary=data.ancillary, source=source
    )


def require_source(data: Dataset) -> None:
    """Refuse to go on with what a formula has learnt, where it must be learnt again."""
    if data.source is None and may_learn(data.formulas.values()):
        raise ValueError(
            "the formula must be evaluated again, and a saved model lacks the columns that "
            "it read; build the model again with from_formula."
        )


def places_in(frame: pd.DataFrame, history: History) -> Array:
    """Return where each row of a history stands in the frame that it was made of."""
    return history.from_caller("data", np.arange(len(frame)))


def relearnt(
    data: Dataset, history: History, frame: pd.DataFrame, places: Array
) -> Dataset:
    """Return a history, which is rows of a frame, under formulas that know only that frame."""
    formulas, blocks = {}, {}
    history = on_calendar(
        history, frame, places, [x.text for x in data.formulas.values()]
    )
    frame, states = with_variables(frame, history, places), met_states(history)
    for prefix, formula in data.formulas.items():
        name = prefix.removesuffix(":")
        formulas[name], exog = learnt_again(formula, frame, states, bool(prefix))
        blocks[name] = exog.iloc[places].reset_index(drop=True)
    for target in dict.fromkeys(history.targets.values()):
        own = {
            name.removeprefix(f"{target}:"): x
            for name, x in history.covariates.items()
            if history.targets.get(name) == target and name.startswith(f"{target}:")
        }
        if own:
            blocks.setdefault(target, pd.DataFrame(own))
    rows = Rows("data", len(history), None)
    design = build_design(blocks.pop(""), blocks, rows)
    for name, values in design.given.items():
        assert values is not None
        rows.refuse(name, np.isnan(values), values, "fill it in")
    history = replace(
        history,
        exog=design.matrix,
        names=design.names,
        targets=design.targets,
        intercepts=design.intercepts,
    )
    data = replace(data, formula=formulas.pop(""), ancillary=formulas)
    return holding(data, tabulated(history, data.formulas), frame)


def coded(data: Dataset, history: History, frame: pd.DataFrame, places: Array) -> History:
    """Return a history, which is rows of a frame, with the covariates that `data` gives."""
    columns = history.covariates
    for prefix, formula in data.formulas.items():
        exog = formula.covariates(frame).iloc[places]
        columns |= {prefix + name: x.to_numpy() for name, x in exog.items()}
    matrix = np.array([columns[name] for name in data.names]).reshape(-1, len(history)).T
    return replace(history, exog=matrix, names=data.names, targets=dict(data.targets))


def of_own_rows(history: History, exog: Array) -> Array:
    """Return the columns of some covariates that are not the calendar's."""
    shared = history.timetable.values if history.timetable else ()
    return exog[:, [name not in shared for name in history.names]]


def require_unmoved(before: Array, after: Array) -> None:
    """Refuse a formula under which further rows have changed the values of earlier ones."""
    if not np.allclose(before, after, 1e-9, 1e-12 * np.abs(before).max(initial=0), True):
        raise ValueError(
            "under this formula a row's values change when later rows are added, as those of "
            "x - x.mean() do; write center(x) or standardize(x), or make it a column."
        )
