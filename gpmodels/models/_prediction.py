"""The law of each observed gap, and predictions for new rows."""

from typing import Any

import numpy as np
import pandas as pd

from gpmodels._checks import one_of
from gpmodels._typing import Data, Num, Working
from gpmodels._warnings import quiet
from gpmodels.models._new_rows import event_numbers
from gpmodels.processes._family import Family
from gpmodels.processes._law import GapLaw, checked_event_numbers, marginal_law
from gpmodels.processes._sample import Sample


def shift_of(w: Working, origin: dict[str, float], exog: Any) -> Num:
    """Return what the covariates, given by name, add to y."""
    return sum(
        (w[name] * (np.asarray(exog[name]) - x) for name, x in origin.items()), 0.0
    )


@quiet
def row_laws(
    family: Family, w: Working, origin: dict[str, float], sample: Sample
) -> GapLaw:
    """Return the law of each row's gap, given the rows before it."""
    shift = shift_of(w, origin, sample.exog)
    y = sample.y - shift if origin else sample.y
    return GapLaw(family, w, family.states(w, sample, y, resumable=False), shift)


def new_rows(
    model: Any, exog: Data, k: Data, transform: bool
) -> tuple[pd.DataFrame, Num]:
    """Return the covariates of the rows to predict, and their event numbers."""
    if exog is None and model._names:
        raise ValueError(
            f"the model has the covariates {list(model._names)}; give their values in exog."
        )
    frame = (
        pd.DataFrame(index=[0])
        if exog is None
        else model._new_covariates(exog, transform)
    )
    if k is None:
        known = (model.endog_names, model._layout, model._kept)
        numbers = event_numbers(exog, len(frame), *known)
    else:
        numbers = np.ravel(checked_event_numbers(k))
        if len(frame) != 1 and len(numbers) not in (1, len(frame)):
            raise ValueError(
                f"k has {len(numbers)} values but exog has {len(frame)} rows."
            )
    if len(frame) == 1 and (exog is None or len(numbers) != 1):
        index = pd.Index(numbers.astype(int), name="k")
        frame = frame.iloc[np.zeros(len(numbers), dtype=int)].set_axis(index)
    return frame, np.broadcast_to(numbers, len(frame))


@quiet
def predict(
    model: Any,
    w: Working,
    origin: dict[str, float],
    exog: Data = None,
    transform: bool = True,
    *,
    k: Data = None,
    which: str = "mean",
) -> "pd.Series[float]":
    """Do the work of `ProcessResults.predict`."""
    family = model._family
    one_of("which", which, ("mean", "median", "var"))
    if exog is None and k is None:
        law = row_laws(family, w, origin, model._sample)
        values = law._mean_if_it_ends() if which == "mean" else getattr(law, which)()
        values = np.broadcast_to(values, len(model._history))
        return model._history.series(values)
    frame, numbers = new_rows(model, exog, k, transform)
    distinct, back = np.unique(numbers, return_inverse=True)
    values = getattr(marginal_law(family, w, distinct), which)()
    values = np.broadcast_to(values, len(distinct))[back]
    shift = shift_of(w, origin, frame)
    if family.additive:
        return pd.Series(values + (0 if which == "var" else shift), frame.index)
    return pd.Series(values * np.exp(shift * (2 if which == "var" else 1)), frame.index)
