"""Goodness of fit, with p-values from the parametric bootstrap."""

from dataclasses import replace

import numpy as np

from gpmodels._checks import one_of
from gpmodels._typing import Seed
from gpmodels._warnings import quiet
from gpmodels.estimation._parallel import pieces, run
from gpmodels.events._round_off import with_exact_ties
from gpmodels.inference._bootstrap import report_failures
from gpmodels.inference._replicates import Replicates
from gpmodels.likelihood._fit import LikelihoodFit
from gpmodels.processes.fitted._design import drawn_in_steps
from gpmodels.processes.laws._axes import LOG
from gpmodels.processes.laws._traits import traits
from gpmodels.stats import _uniformity
from gpmodels.stats._normality import NULL
from gpmodels.stats._result import HypothesisTest

_TESTS = {
    "cramer-von-mises": ("Cramér-von Mises", _uniformity.cramer_von_mises),
    "anderson-darling": ("Anderson-Darling", _uniformity.anderson_darling),
    "kolmogorov-smirnov": ("Kolmogorov-Smirnov", _uniformity.kolmogorov_smirnov),
}
_TESTS |= dict(zip(("cvm", "ad", "ks"), _TESTS.values(), strict=True))


@quiet
def goodness_of_fit(
    fit: LikelihoodFit, method: str, nrep: int, rng: Seed, n_jobs: int | None
) -> HypothesisTest:
    """Do the work of `ProcessResults.test_goodness_of_fit`."""
    name, statistic = _TESTS[one_of("method", method, _TESTS)]
    history, sample = fit.data.history, fit.estimator.sample
    logits = fit.law.logits(sample)
    observed = float(statistic(logits, sample.event, sample.censored))
    generator, in_steps = np.random.default_rng(rng), drawn_in_steps(fit.law, history)
    tasks = [(statistic, *p) for p in pieces(nrep, len(history), generator, in_steps)]
    work = fit.refit("parametric").statistics
    replicates = Replicates.joined(run(work, tasks, n_jobs, name))
    notes = report_failures(replicates)
    complete = history.gaps[history.event]
    if (
        not fit.data.layout.recorded
        and len(np.unique(with_exact_ties(complete))) < len(complete) / 2
    ):
        notes.append(
            "Most gaps are tied. The model is continuous, so coarse rounding alone can "
            "make this test reject."
        )
    if fit.estimator.searched:
        notes.append("The thresholds are held, so the p-value is somewhat too large.")
    as_large = np.count_nonzero(replicates.values >= observed)
    return HypothesisTest(
        name,
        "the fitted model",
        observed,
        (1 + as_large) / (1 + len(replicates.values)),
        "the gaps do not follow its law; see plot_diagnostics()",
        {"replicates": len(replicates.values), "failed": replicates.failures.total()},
        tuple(notes),
    )


def normality(
    fit: LikelihoodFit, nrep: int, rng: Seed, n_jobs: int | None
) -> HypothesisTest:
    """Do the work of `ProcessResults.test_normality`."""
    family = fit.law.family
    if not traits(family).is_normal or family.order or fit.model._options["frailty"]:
        raise ValueError(
            "this fit assumes no normal errors: only an arithmetic process does, or "
            "independent gaps with dist='lognormal' and no frailty. To test the law that "
            "it does assume, use test_goodness_of_fit."
        )
    test = goodness_of_fit(fit, "anderson-darling", nrep, rng, n_jobs)
    note = f"The errors are those of the {'log ' * (family.axis is LOG)}gaps."
    finding = "the residuals follow another law; see plot_diagnostics()"
    return replace(test, null=NULL, finding=finding, notes=(note, *test.notes))
