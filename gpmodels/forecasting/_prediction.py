"""Predictions of single gaps, and simulated copies of the fitted units."""

import numpy as np
import pandas as pd

from gpmodels._checks import one_of
from gpmodels._typing import Data, Seed
from gpmodels._warnings import ProcessWarning, quiet, warn
from gpmodels.events._history import History
from gpmodels.formulas._dataset import Dataset
from gpmodels.processes._design import Design
from gpmodels.processes._fitted import FittedLaw
from gpmodels.processes._sample import Sample
from gpmodels.processes._simulate import frame_of


@quiet
def predict(
    law: FittedLaw,
    data: Dataset,
    exog: Data = None,
    transform: bool = True,
    *,
    k: Data = None,
    which: str = "mean",
) -> "pd.Series[float]":
    """Do the work of `ProcessResults.predict`."""
    one_of("which", which, ("mean", "median", "var"))
    if exog is None and k is None:
        rows = law.rows(Sample.of(data.history, law.family.axis))
        values = rows.fitted_mean() if which == "mean" else getattr(rows, which)()
        return data.history.series(np.broadcast_to(values, len(data.history)))
    frame, numbers = data.new_rows(exog, k, transform)
    distinct, back = np.unique(numbers, return_inverse=True)
    values = getattr(law.known().gap(distinct), which)()
    values = np.broadcast_to(values, len(distinct))[back]
    moved = law.family.axis.shifted(values, law.shift(frame), 1 + (which == "var"))
    return pd.Series(moved, frame.index)


@quiet
def simulate_again(law: FittedLaw, history: History, rng: Seed) -> pd.DataFrame:
    """Draw each fitted unit with its own covariates, to its own count or censoring time."""
    design = Design(law, history)
    walk, rows = design.draw(1, np.random.default_rng(rng), positive=True)
    labels = history.unit_labels[design.units]
    frame = frame_of(walk, rows, labels, design.until[:, None], design.most[:, None])
    if capped := np.count_nonzero(rows[3] & (rows[1] + 1 == design.cap)):
        warn(
            f"{capped} units were stopped at {design.cap:g} events, before their "
            "censoring time: the fitted process explodes, or nearly so.",
            ProcessWarning,
        )
    covariates = history.exog[design.row_of(rows[0], rows[1] + 1)[0]]
    names = [f"{n}_" if n in frame.columns else n for n in history.names]
    return frame.join(pd.DataFrame(covariates, columns=names))
