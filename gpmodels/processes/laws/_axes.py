"""The axis on which a family states its law, and on which covariates add."""

import numpy as np

from gpmodels._typing import Array, Num


class LogAxis:
    """y is the log of the gap, so covariates multiply it."""

    lowest = 0.0
    # What the effect of covariates is called, where no parameter can take it up.
    effect = "multiplier"

    def __reduce__(self) -> str:
        """Stay the one axis of its kind on a worker too, since axes are told apart by `is`."""
        return "LOG" if self is LOG else "LINEAR"

    def to_y(self, gap: Num) -> Num:
        """Return y for a gap without covariates."""
        return np.log(gap)

    def to_gap(self, y: Num) -> Num:
        """Invert `to_y`."""
        return np.exp(y)

    def log_slope(self, y: Array) -> Array:
        """Return what turns the log density of y into that of the gap."""
        return -y

    def step(self, y: Array) -> float:
        """Return a sizeable change of y."""
        return 1.0

    def shifted(self, values: Num, shift: Num, power: int) -> Num:
        """Move a mean or a quantile (power 1), or a variance (2), by adding to y."""
        return values * np.exp(shift * power)

    def reading(self, effects: dict[str, float]) -> str:
        """Say what the coefficients of covariates mean."""
        return (
            "One unit more of a covariate multiplies a gap by exp(coefficient): "
            f"{as_factors(effects)}."
        )


def as_factors(effects: dict[str, float], prefix: str = "") -> str:
    """List the first few coefficients, each as its exponential after its name."""
    factors = [
        f"{n.removeprefix(prefix)} {np.exp(min(x, 700)):.4g}" for n, x in effects.items()
    ]
    return ", ".join(factors[:8] + ["..."] * (len(factors) > 8))


class LinearAxis(LogAxis):
    """y is the gap itself, so covariates add to it."""

    lowest = -np.inf
    effect = "addend"

    def to_y(self, gap: Num) -> Num:
        return gap

    def to_gap(self, y: Num) -> Num:
        return y

    def log_slope(self, y: Array) -> Array:
        return np.zeros(y.shape)

    def step(self, y: Array) -> float:
        return float(np.std(y)) or 1.0

    def shifted(self, values: Num, shift: Num, power: int) -> Num:
        return values + shift * (power == 1)

    def reading(self, effects: dict[str, float]) -> str:
        return "One unit more of a covariate adds its coefficient to a gap."


LOG, LINEAR = LogAxis(), LinearAxis()
