"""New rows for the gaps of a unit that stays, which need no covariates of its exit."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gpmodels._typing import Data
from gpmodels.events._frames import is_table
from gpmodels.events._history import EXIT
from gpmodels.formulas._dataset import Dataset


def for_gaps(data: Dataset, exog: Data) -> Dataset:
    """Return the data as they are to read `exog`, where only the gaps are asked for.

    An array goes by position, so it lacks the exit's columns only if its width says so.
    """
    if EXIT not in data.targets.values():
        return data
    names = tuple(name for name in data.names if data.targets.get(name) != EXIT)
    is_row = isinstance(exog, pd.Series) and (
        data.formula is not None or (names and {*names} <= {*exog.index})
    )
    is_named = exog is None or is_table(exog) or is_row
    if not is_named and (np.shape(exog) or (1,))[-1] != len(names):
        return data
    return replace(
        data,
        names=names,
        targets={name: x for name, x in data.targets.items() if x != EXIT},
        ancillary={name: x for name, x in data.ancillary.items() if name != EXIT},
    )
