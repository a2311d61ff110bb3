"""The covariates and the stratum that a new unit would have in each of its gaps."""

import numpy as np
import pandas as pd

from gpmodels._typing import Array, Data
from gpmodels.cox._fit import CoxFit
from gpmodels.cox._strata import EVENT, stratum_name
from gpmodels.events._columns import column
from gpmodels.events._frames import is_table, one_row_or_more

_MOST_GAPS = 1000


def course_of(fit: CoxFit, exog: Data, offset: Data) -> tuple[Array, Array]:
    """Return both for each gap, up to the one from which they stay the same."""
    data, labels = fit.data, fit.model._strata_labels
    frame = (
        one_row_or_more(exog) if is_table(exog) or isinstance(exog, pd.Series) else None
    )
    if frame is not None and len(frame) != 1:
        raise ValueError(f"exog has {len(frame)} rows; give the covariates of one unit.")
    k = np.arange(1, min(fit.facts.last_k, _MOST_GAPS) + 1)
    if fit.model._numbers_gaps:
        x = data.new_columns(_numbered(exog, frame, k), offset).to_numpy()
    else:
        x = np.tile(data.one_unit(exog, offset).to_numpy(), (len(k), 1))
    strata = _strata_of(
        labels, frame, np.minimum(k, fit.model._options["max_k"] or np.inf)
    )
    changes = np.flatnonzero(np.diff(strata) | np.diff(x, axis=0).any(axis=1))
    gaps = changes[-1] + 2 if len(changes) else 1
    return x[:gaps], strata[:gaps]


def _numbered(exog: Data, frame: pd.DataFrame | None, k: Array) -> pd.DataFrame:
    """Return the unit's covariates once for each gap, with its number."""
    if frame is None and exog is not None:
        raise ValueError(
            "exog must name the formula's columns; give a dict, or a frame of one row."
        )
    frame = pd.DataFrame(index=[0]) if frame is None else frame
    if "k" in frame and not frame["k"].eq(1).all():
        raise ValueError(
            "the mean count is of a new unit, whose k starts at 1 and rises with its events; "
            "leave k out of exog, or use get_baseline for the hazard of one gap."
        )
    return frame.iloc[0 * k].assign(k=k).reset_index(drop=True)


def _strata_of(labels: pd.DataFrame, frame: pd.DataFrame | None, k: Array) -> Array:
    """Return the stratum of each gap; past the last that was fitted, that one."""
    own = labels
    for name in labels.columns.drop(EVENT, errors="ignore"):
        if frame is None or name not in frame:
            raise ValueError(
                f"exog lacks the stratum {name!r}; give it beside the covariates."
            )
        # Read as the fitted column was, which takes dates out of their time zone.
        own = own[own[name] == pd.Series(column("exog", frame[name])).iloc[0]]
    numbers = own[EVENT].to_numpy() if EVENT in own else np.ones(len(own))
    if not len(own) or numbers[0] > 1:
        raise ValueError(
            f"exog is in no stratum that was fitted; one of those is {stratum_name(labels, 0)}."
        )
    return own.index.to_numpy()[np.searchsorted(numbers, k, "right") - 1]
