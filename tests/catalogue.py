"""The models that the conformance suite runs over. A new one joins by a line."""

import gpmodels as gpm

MODELS = {
    "renewal": (gpm.RenewalProcess, {}),
    "poisson": (gpm.RenewalProcess, {"dist": "exponential"}),
    "geometric": (gpm.GeometricProcess, {}),
    "geometric-spline": (gpm.GeometricProcess, {"dist": "spline"}),
    "geometric-gamma": (gpm.GeometricProcess, {"dist": "gamma"}),
    "geometric-lognormal": (gpm.GeometricProcess, {"dist": "lognormal"}),
    "geometric-burr": (gpm.GeometricProcess, {"dist": "burr"}),
    "geometric-gengamma": (gpm.GeometricProcess, {"dist": "gengamma"}),
    "geometric-loglogistic": (gpm.GeometricProcess, {"dist": "loglogistic"}),
    "semi-gaussian": (gpm.SemiGeometricProcess, {}),
    "semi-clayton": (gpm.SemiGeometricProcess, {"copula": "clayton", "dist": "gamma"}),
    "semi-gumbel": (gpm.SemiGeometricProcess, {"copula": "gumbel"}),
    "semi-frank": (gpm.SemiGeometricProcess, {"copula": "frank", "dist": "lognormal"}),
    "semi-drifting": (gpm.SemiGeometricProcess, {"theta_trend": True}),
    "semi-joe": (gpm.SemiGeometricProcess, {"copula": "joe"}),
    "semi-survival-clayton": (gpm.SemiGeometricProcess, {"copula": "survival-clayton"}),
    "semi-survival-gumbel": (gpm.SemiGeometricProcess, {"copula": "survival-gumbel"}),
    "doubly": (gpm.DoublyGeometricProcess, {}),
    "doubly-geometric": (
        gpm.DoublyGeometricProcess,
        {"h": "geometric", "time_scale": 20},
    ),
    "doubly-power": (gpm.DoublyGeometricProcess, {"h": "power", "copula": "frank"}),
    "doubly-log-linear": (gpm.DoublyGeometricProcess, {"h": "log-linear"}),
    "doubly-unit-free": (gpm.DoublyGeometricProcess, {"time_scale": "estimate"}),
    "power-law": (gpm.PowerLawProcess, {}),
    "kijima-1": (gpm.GeneralizedRenewalProcess, {}),
    "kijima-2": (gpm.GeneralizedRenewalProcess, {"kijima": 2}),
    "kijima-gamma": (gpm.GeneralizedRenewalProcess, {"dist": "gamma"}),
    "semi-order-3": (gpm.SemiGeometricProcess, {"order": 3}),
    "doubly-order-2": (gpm.DoublyGeometricProcess, {"copula": "gaussian", "order": 2}),
    "alpha-series-h": (gpm.AlphaSeriesProcess, {"h": "power"}),
    "alpha-series": (gpm.AlphaSeriesProcess, {}),
    "extended-poisson": (gpm.ExtendedPoissonProcess, {"dist": "lognormal"}),
    "threshold": (gpm.ThresholdGeometricProcess, {"thresholds": [4]}),
    "free-scale": (gpm.FreeScaleProcess, {"max_k": 5, "copula": "gumbel"}),
    "log-linear": (gpm.LogLinearProcess, {}),
    "memory-3": (gpm.GeneralizedRenewalProcess, {"memory": 3}),
    "arithmetic": (gpm.ArithmeticProcess, {}),
    "duration": (gpm.ConditionalDurationProcess, {"psi_1": 30}),
    "duration-log": (gpm.ConditionalDurationProcess, {"psi_1": 30, "link": "log"}),
    "duration-log-2-1": (
        gpm.ConditionalDurationProcess,
        {"psi_1": 30, "link": "log", "lags": (2, 1)},
    ),
    "duration-1-0": (gpm.ConditionalDurationProcess, {"psi_1": 30, "lags": (1, 0)}),
    "hawkes-power": (gpm.HawkesProcess, {"kernel": "power"}),
    "hawkes": (gpm.HawkesProcess, {}),
    "trend-renewal": (gpm.TrendRenewalProcess, {}),
    "reduction-2": (gpm.IntensityReductionProcess, {"memory": 2}),
    "musa-okumoto": (gpm.GrowthProcess, {"curve": "musa-okumoto"}),
}


def processes():
    """Return one known process of each kind."""
    weibull = {"shape": 2, "scale": 100}
    return {
        "geometric": gpm.GeometricProcess.from_params(a=1.05, **weibull),
        "alpha-series": gpm.AlphaSeriesProcess.from_params(
            alpha=0.5, shape=3, scale=40, dist="gamma"
        ),
        "doubly": gpm.DoublyGeometricProcess.from_params(a=1.02, b=0.1, **weibull),
        "clayton": gpm.SemiGeometricProcess.from_params(
            a=1.04, theta=1.125, copula="clayton", **weibull
        ),
        "order-2": gpm.SemiGeometricProcess.from_params(
            a=1.03, theta_1=0.4, theta_2=-0.2, **weibull
        ),
        "power-law": gpm.PowerLawProcess.from_params(**weibull),
        "log-linear": gpm.LogLinearProcess.from_params(rate=0.01, growth=0.003),
        "kijima-1": gpm.GeneralizedRenewalProcess.from_params(q=0.5, shape=3, scale=100),
        "memory-2": gpm.GeneralizedRenewalProcess.from_params(
            q=0.7, memory=2, shape=3, scale=100
        ),
        "arithmetic": gpm.ArithmeticProcess.from_params(d=5, mean=100, sigma=1),
    }
