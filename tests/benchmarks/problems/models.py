"""The models of the study, each with the choices of its options."""

import numpy as np
from scipy import stats

import gpmodels as gpm
from gpmodels.parts._baselines import PLAIN_BASELINES
from gpmodels.parts._copulas import COPULAS
from gpmodels.parts._exponents import EXPONENTS
from gpmodels.processes.families._growth import CURVES

DISTS = [*PLAIN_BASELINES, "weibull", "weibull"]
SHAPED = [dist for dist in DISTS if dist != "exponential"]
SCIPY = [stats.invgauss, stats.lomax, stats.fatiguelife, stats.invweibull, stats.burr12]
STEADY = {gpm.RenewalProcess: {"dist": DISTS}, gpm.GeometricProcess: {"dist": DISTS}}
TRENDS = STEADY | {
    gpm.AlphaSeriesProcess: {"dist": DISTS},
    gpm.ExtendedPoissonProcess: {"dist": DISTS},
    gpm.ThresholdGeometricProcess: {"dist": DISTS, "thresholds": [[4]]},
    gpm.FreeScaleProcess: {"dist": DISTS, "max_k": [3], "monotone": [False, True]},
}
DOUBLY = {gpm.DoublyGeometricProcess: {"dist": DISTS, "h": list(EXPONENTS)}}
SEMI = {gpm.SemiGeometricProcess: {"dist": DISTS, "copula": list(COPULAS)}}
POISSON = {gpm.PowerLawProcess: {}, gpm.LogLinearProcess: {}}
GROWTH = {gpm.GrowthProcess: {"curve": list(CURVES)}}
KIJIMA = {gpm.GeneralizedRenewalProcess: {"dist": SHAPED, "kijima": [1, 2]}}
MEMORY = {gpm.GeneralizedRenewalProcess: {"dist": SHAPED, "memory": [1, 2, 5, np.inf]}}
REDUCTION = {gpm.IntensityReductionProcess: {"memory": [1, 1, 3, np.inf]}}
TREND_RENEWAL = {gpm.TrendRenewalProcess: {"dist": DISTS}}
DURATION = {gpm.ConditionalDurationProcess: {"dist": DISTS}}
HAWKES = {gpm.HawkesProcess: {"kernel": ["exponential", "exponential", "power"]}}
ARITHMETIC = {gpm.ArithmeticProcess: {}}
WITH_BASELINE = TRENDS | DOUBLY | SEMI | KIJIMA | TREND_RENEWAL | DURATION
WITH_HAZARD = WITH_BASELINE | POISSON | GROWTH | REDUCTION | HAWKES
ANY_MODEL = WITH_HAZARD | ARITHMETIC
COX = {gpm.CoxProcess: {"clock": ["age", "gap"], "ties": ["efron", "breslow"]}}
LINEAR_SQUARES = {
    gpm.GeometricLS: {"hold_back": [0, 0, 1]},
    gpm.SemiGeometricLS: {"order": [1, 1, 2]},
    gpm.ArithmeticLS: {},
}
CURVED_SQUARES = {gpm.DoublyGeometricLS: {"h": list(EXPONENTS)}}
