"""The likelihood-ratio test of two Cox models."""

import numpy as np

from gpmodels._warnings import quiet
from gpmodels.cox._fit import CoxFit
from gpmodels.inference._ratio_tests import (
    LikelihoodRatio,
    not_nested,
    ratio_test,
    require_smaller,
)
from gpmodels.processes.units._frailty import VARIANCE


@quiet
def cox_ratio(full: CoxFit, restricted: CoxFit) -> LikelihoodRatio:
    """Do the work of `CoxResults.compare_lr_test`."""
    require_smaller(full, restricted)
    given = restricted.estimates.params
    point = np.array([given.get(name, 0.0) for name in full.model.param_names])
    is_nested = {*restricted.free} <= {*full.free} and all(
        point[j] == x for j, x in full.held.items()
    )
    if not (
        is_nested
        and abs(full.search.at(point).value - restricted.llf)
        < 1e-6 + 1e-11 * abs(full.llf)
    ):
        raise not_nested(full, restricted)
    adds_frailty = VARIANCE.name in {*full.free} - {*restricted.free} and not point[-1]
    return ratio_test(full, restricted, int(adds_frailty))
