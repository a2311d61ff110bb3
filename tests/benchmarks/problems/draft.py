"""A problem in the making, and the process that draws its gaps."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

import gpmodels as gpm
from tests.benchmarks.problems.models import GROWTH, POISSON


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def source(rng, depth):
    """Return a process whose last gaps are up to e^9 times shorter or longer."""
    rise = rng.normal() * pick(rng, [0.3, 1, 3])
    law = {"shape": np.exp(rng.uniform(-0.7, 1.4)), "scale": 1}
    ratio, dist = np.exp(rise / depth), pick(rng, ["weibull", "gamma", "loglogistic"])
    copula, theta = pick(
        rng, [("gaussian", rng.uniform(-0.8, 0.9)), ("clayton", rng.uniform(0, 5))]
    )
    alpha, beta, _ = rng.dirichlet([1, 3, 1])
    model, values = pick(
        rng,
        [
            (gpm.GeometricProcess, {"a": ratio, "dist": dist}),
            (gpm.SemiGeometricProcess, {"a": ratio, "copula": copula, "theta": theta}),
            (gpm.DoublyGeometricProcess, {"a": ratio, "b": rng.uniform(-1, 1)}),
            (gpm.GeneralizedRenewalProcess, {"q": alpha + beta / 2, "kijima": 1}),
            (gpm.GeneralizedRenewalProcess, {"q": rng.random(), "kijima": 2}),
            (gpm.TrendRenewalProcess, {"power": np.exp(rng.uniform(-1, 1))}),
            (gpm.ConditionalDurationProcess, {"alpha": alpha, "beta": beta, "omega": 1}),
        ],
    )
    if "omega" in values:
        del law["scale"]
    return model.from_params(**values, **law)


def bursts(rng, depth):
    """Return a process whose events set off others, at any distance in time."""
    values = {"branching": rng.uniform(0.1, 0.95), "decay": np.exp(rng.uniform(-2, 6))}
    tail = pick(rng, [{}, {"power": np.exp(rng.uniform(-1, 1))}])
    return gpm.HawkesProcess.from_params(**values, **tail, scale=1)


@dataclass
class Draft:
    """A problem in the making: a row for each gap, and the arguments that are no columns."""

    rng: np.random.Generator
    model: type
    options: dict
    features: list
    rows: pd.DataFrame = None
    time_unit: float = 1.0
    more: dict = field(default_factory=dict)

    def pick(self, *choices):
        return pick(self.rng, choices)

    def has(self, *names):
        """Whether the problem has any of these features."""
        return any(feature.__name__ in names for feature in self.features)

    def of_units(self, values):
        """Return for each row its unit's one of `values(size=...)`."""
        groups = self.rows["groups"].to_numpy()
        return values(size=groups.max() + 1)[groups]

    def covariate(self):
        """Return standard normal values, which a gap keeps through any service."""
        if self.has("services") or self.rng.random() < 0.3 * self.rows["groups"].any():
            return self.of_units(self.rng.normal)
        return self.rng.normal(size=len(self.rows))

    def within_units(self, values):
        return pd.Series(values, self.rows.index).groupby(self.rows["groups"])

    @property
    def times(self):
        return self.within_units(self.rows["gaps"]).cumsum()

    @property
    def is_last(self):
        return ~self.rows["groups"].duplicated(keep="last")

    @property
    def is_poisson(self):
        return self.model in POISSON | GROWTH

    def stretch(self, logs):
        self.rows["gaps"] *= np.exp(logs)
