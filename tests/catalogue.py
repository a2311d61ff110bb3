"""The models that the conformance suite runs over. A new one joins by a line."""

import gpmodels as gpm

MODELS = {
    "renewal": (gpm.RenewalProcess, {}),
    "poisson": (gpm.RenewalProcess, {"dist": "exponential"}),
    "geometric": (gpm.GeometricProcess, {}),
    "geometric-gamma": (gpm.GeometricProcess, {"dist": "gamma"}),
    "geometric-lognormal": (gpm.GeometricProcess, {"dist": "lognormal"}),
    "geometric-loglogistic": (gpm.GeometricProcess, {"dist": "loglogistic"}),
    "semi-gaussian": (gpm.SemiGeometricProcess, {}),
    "semi-clayton": (gpm.SemiGeometricProcess, {"copula": "clayton", "dist": "gamma"}),
    "semi-gumbel": (gpm.SemiGeometricProcess, {"copula": "gumbel"}),
    "semi-frank": (gpm.SemiGeometricProcess, {"copula": "frank", "dist": "lognormal"}),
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
    "arithmetic": (gpm.ArithmeticProcess, {}),
}
