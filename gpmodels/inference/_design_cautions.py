"""Doubts that come from how the data were observed or coded, whatever is fitted."""

import numpy as np

from gpmodels._warnings import InferenceWarning
from gpmodels.events._history import History
from gpmodels.inference._fit import Caution

_FEW_COEFFICIENTS = 5
# A unit is taken to have settled after so many mean gaps; a share may be younger.
_SETTLED, _FEW_YOUNG = 2, 0.2


def incidental_cautions(history: History) -> list[Caution]:
    """Warn of so many coefficients for whole units that they bias the rest.

    Each is learnt from one unit's few gaps, and leaves a bias that more units do not remove.
    Over its standard error, it is about their number over the root of the events.
    """
    if len(history.names) < _FEW_COEFFICIENTS or len(history.sizes) < _FEW_COEFFICIENTS:
        return []
    moves = np.diff(history.exog, axis=0)[np.diff(history.unit) == 0].any(axis=0)
    count, events = np.count_nonzero(~moves), history.total(history.event)
    if count < max(_FEW_COEFFICIENTS, len(history.sizes) / 4) or count**2 < events:
        return []
    message = (
        f"{count} coefficients are constant within the {len(history.sizes)} units, which have "
        f"only {events:g} events. That makes a trend where there is none, and biases the "
        "shape; let the units differ by frailty='gamma' in their place."
    )
    return [(InferenceWarning, message)]


def young_entry_cautions(history: History) -> list[Caution]:
    """Warn of units that are taken to be long in service, though their ages say otherwise."""
    if history.age is None or history.partial is None:
        return []
    ages = history.age[history.partial & (history.number == 1)]
    young = np.count_nonzero(ages * history.event.sum() < _SETTLED * history.gaps.sum())
    if young <= _FEW_YOUNG * len(history.sizes):
        return []
    message = (
        f"This model does not use age=. It takes a partial row to begin at a random moment of "
        f"a long run of gaps, but {young:,} units were first seen at less than {_SETTLED} "
        "mean gaps of age, so the estimates may be far off. A PowerLawProcess uses the ages, "
        "and for first lives it is the Weibull law with late entry."
    )
    return [(InferenceWarning, message)]
