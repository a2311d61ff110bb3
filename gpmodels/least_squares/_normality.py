"""The test that the errors of a least-squares fit are normal."""

import numpy as np

from gpmodels._warnings import InferenceWarning, warn
from gpmodels.events._round_off import with_exact_ties
from gpmodels.least_squares._fit import RegressionFit
from gpmodels.stats._normality import normality
from gpmodels.stats._result import HypothesisTest
from gpmodels.stats._serial import is_censored_fleet

_FEWEST_DF = 3


def residual_normality(fit: RegressionFit, method: str | None) -> HypothesisTest:
    """Do the work of `LeastSquaresResults.test_normality`."""
    history, (values, used) = fit.data.history, fit.normal_residuals()
    if (df := int(used.sum()) - fit.size) < _FEWEST_DF:
        raise ValueError(
            f"the residuals have too few degrees of freedom to show a shape ({df}, and "
            f"the test needs {_FEWEST_DF}); give more gaps, or fit fewer parameters."
        )
    notes = [f"The errors are those of the {fit.prefix}gaps."]
    if censored := np.count_nonzero(history.informative & ~history.event):
        notes.append(f"Censored gaps left out: {censored}.")
    if is_censored_fleet(history, history.informative):
        notes.append(
            "Least squares leaves out censored gaps, and in a fleet the rest can look "
            "skewed for that alone; test the fit of an ArithmeticProcess, or of a process "
            "with dist='lognormal', instead."
        )
        warn(notes[-1], InferenceWarning)
    if len(np.unique(with_exact_ties(history.gaps[used]))) < used.sum() / 2:
        notes.append("Most gaps are tied, which alone can make this test reject.")
    return normality(values[used], method, notes)
