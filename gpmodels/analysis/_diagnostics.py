"""The checks of a chosen fit, each as thorough as its allowance covers."""

from contextlib import suppress
from typing import Any

import numpy as np
from scipy import special

from gpmodels._warnings import quiet, withheld
from gpmodels._work import TooCostlyError
from gpmodels.analysis._budget import REFITS, RESIDUALS, allowed, granted, refits_afforded
from gpmodels.analysis._candidates import Candidates, Tried, best_of
from gpmodels.inference._fit import fit_of
from gpmodels.stats._result import HypothesisTest
from gpmodels.stats._uniformity import chi_square

# The fewest replicates that can reject at 5% with some room, and that give a 95% interval.
_FEWEST_TO_TEST, _FEWEST_FOR_INTERVALS, _FOR_INTERVALS = 39, 199, 999


def dependence(search: Candidates, chosen: Tried) -> HypothesisTest:
    """Test the residuals of the chosen model, or of the like one with independent gaps."""
    alike = (x for x in search.tried if x.has_trend == chosen.has_trend)
    if chosen.fit.dependence:
        chosen = best_of(x for x in alike if not x.fit.dependence) or chosen
    history = chosen.fit.data.history
    if np.count_nonzero(history.event & (history.depth > 0)) < 8:
        raise ValueError("the test needs at least 8 pairs of successive complete gaps.")
    with granted(RESIDUALS, history):
        statistic, pvalue = chosen.results.test_serial_correlation(1).iloc[0]
    name, finding = "Residual Ljung-Box", "successive gaps are related"
    return HypothesisTest(name, "independent gaps", statistic, pvalue, finding)


@quiet
def goodness_of_fit(chosen: Tried, nrep: int, rng: np.random.Generator) -> HypothesisTest:
    """Test the fit by up to `nrep` refits; with none, by a law that holds in large samples."""
    history, test = chosen.fit.data.history, chosen.results.test_goodness_of_fit
    if nrep:
        with suppress(TooCostlyError), allowed(REFITS, history):
            nrep = refits_afforded(lambda n: test("ad", n, 0), nrep, _FEWEST_TO_TEST)
            return test("ad", nrep, rng)
    with granted(RESIDUALS, history):
        logits = chosen.fit.logits
        statistic, cells = chi_square(logits, history.event, history.informative)
    return HypothesisTest(
        "Chi-square",
        "the fitted model",
        statistic,
        float(special.chdtrc(cells, statistic)),
        "the gaps do not follow its law; see plot_diagnostics()",
        {"df": cells},
        ("The chi-square test needs no refits, and its p-value is somewhat too large.",),
    )


def bootstrap(results: Any, seed: int) -> Any:
    """Return the bootstrap of a fit."""

    def draw(nrep: int) -> Any:
        return results.bootstrap(nrep=nrep, rng=seed)

    with withheld(), granted(REFITS, fit_of(results).data.history):
        return draw(refits_afforded(draw, _FOR_INTERVALS, _FEWEST_FOR_INTERVALS))
