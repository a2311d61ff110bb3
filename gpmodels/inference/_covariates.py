"""Which of a model's columns stand for the same thing in the data."""

import numpy as np

from gpmodels.events._history import EXIT
from gpmodels.formulas._dataset import Dataset
from gpmodels.formulas._factors import variables


def bare_name(data: Dataset, name: str) -> str:
    """Return a column's name without that of any parameter that it moves."""
    return name.removeprefix(f"{data.targets[name]}:") if name in data.targets else name


def twins(data: Dataset, name: str) -> list[str]:
    """Return the columns that are this one again, for other parameters; itself too."""
    if data.kept is None:
        return [n for n in data.names if bare_name(data, n) == bare_name(data, name)]
    columns = data.kept.covariates
    return [n for n in data.names if np.array_equal(columns[n], columns[name])]


def relatives(data: Dataset, name: str) -> list[str]:
    """Return the columns for other parameters that are made from the same variable."""
    inputs = {
        prefix + column: {v for code in codes for v in variables(code)} - {*formula.names}
        for prefix, formula in data.formulas.items()
        for codes, _ in formula.terms
        for column in formula.term_columns.get(":".join(codes), ())
    }
    own, same = inputs.get(name, set()), twins(data, name)
    return [
        other
        for other in data.names
        if data.targets.get(other) != data.targets.get(name)
        and EXIT
        not in (data.targets.get(other), data.targets.get(name))  # no part of a gap's law
        and (other in same or own.intersection(inputs.get(other, ())))
    ]
