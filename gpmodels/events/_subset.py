"""The rows that a caller's `subset` chooses."""

from typing import Any

import numpy as np
import pandas as pd

from gpmodels._typing import Data
from gpmodels.events._frames import as_pandas, is_foreign, plain_series


def chosen_rows(frame: pd.DataFrame, subset: Data) -> Any:
    """Return the positions of the rows that a mask marks, or that labels name."""
    if subset is None:
        return slice(None)
    places = pd.Series(np.arange(len(frame)), frame.index)
    if is_foreign(subset):
        subset = as_pandas(subset).array
    if np.ndim(subset) == 1 and not isinstance(subset, tuple):
        subset = _as_mask(subset, frame)
    try:
        return np.atleast_1d(places.loc[subset])
    except (KeyError, IndexError, TypeError, pd.errors.IndexingError) as error:
        raise _UnknownRowsError(
            "subset must be true or false for each row of data, or hold labels of its "
            f"index ({error!s:.80}); for a condition, write it as data['load'] > 0."
        ) from error


class _UnknownRowsError(ValueError, KeyError):
    """Labels that are not there; pandas' own error for them is a KeyError."""

    __str__ = ValueError.__str__


def _as_mask(subset: Data, frame: pd.DataFrame) -> Data:
    """Return a mask for one in any form, and for labels that several rows share."""
    values = plain_series(pd.Series(subset))
    present = values.dropna()
    could_be_labels = values.dtype.kind in "iu" and present.is_unique and len(values) < 3
    if len(values) == len(frame) and present.isin([0, 1]).all() and not could_be_labels:
        if values.hasnans:
            raise ValueError(
                f"subset is missing at row {values.isna().argmax()}, so it is unknown "
                "whether that row belongs; say so with subset.fillna(False) or fillna(True)."
            )
        mask = values.astype(bool)
        return mask if isinstance(subset, pd.Series) else mask.to_numpy()
    if frame.index.is_unique or values.is_unique or values.dtype.kind == "b":
        return subset
    mask = frame.index.isin(subset)
    if mask.sum() != len(values):
        raise ValueError(
            "subset holds labels that several rows of data share, so it is unknown which "
            "are meant; give true or false for each row."
        )
    return mask
