import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpmodels as gpm
from gpmodels._warnings import quiet, withheld
from gpmodels.likelihood._replicate_search import FullSearch, ScoutedSearch


@pytest.mark.parametrize(("kijima", "dist"), [(1, "lognormal"), (2, "loglogistic")])
def test_replicates_near_a_renewal_process_reach_the_peaks_of_the_whole_grid(
    kijima, dist
):
    gaps = np.random.default_rng(kijima).lognormal(size=1000)
    with withheld():
        res = gpm.GeneralizedRenewalProcess(gaps, kijima=kijima, dist=dist).fit()
    refit = res._fit.refit("parametric")
    (sample,) = quiet(refit._samples)(5, 0)
    scouted, full = (
        quiet(refit._solved)(sample, how(refit.estimate))[1].value
        for how in (ScoutedSearch, FullSearch)
    )
    assert_allclose(scouted, full, rtol=0, atol=1e-4)
