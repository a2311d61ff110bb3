"""How each unit differs from the others, by its own record."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import interpolate, special

from gpmodels._checks import one_of
from gpmodels._typing import Array, Data
from gpmodels._warnings import quiet
from gpmodels.events._history import OFFSET, History
from gpmodels.formulas._offset import given_offset, offset_values
from gpmodels.graphics._units import ranking
from gpmodels.inference._fit import GapFit
from gpmodels.inference._uncertain_effects import DRAWS, effect_limits
from gpmodels.parts._baselines import BASELINES
from gpmodels.parts._parameter import Parameter
from gpmodels.parts._roots import solve_increasing
from gpmodels.processes.fitted._fitted import FittedLaw
from gpmodels.processes.known._process import Process
from gpmodels.processes.laws._mixed_law import by_node
from gpmodels.processes.laws._sample import Sample
from gpmodels.processes.laws._state import FRAILTY, SPREAD
from gpmodels.processes.units._frailty import VARIANCE
from gpmodels.processes.units._posterior import GridPosterior
from gpmodels.processes.units._random_effects import Integrated, NormalEffect


def effect_name(spread: Parameter) -> str:
    """Return what users call the effect whose spread this is: "frailty", "scale", "a"..."""
    return spread.name.removeprefix("sd_").removesuffix("_var")


@quiet
def unit_effects(fit: GapFit, effect: str | None, alpha: float) -> pd.DataFrame:
    """Do the work of `ProcessResults.get_unit_effects`."""
    law, history = fit.law, fit.data.history
    if not (names := [effect_name(p) for p in law.units.parameters]):
        raise ValueError(
            "the model takes all units to be alike; fit it with frailty='gamma', or with "
            "random='scale'."
        )
    effect = names[0] if effect is None else one_of("effect", effect, names)
    sample = Sample.of(history, law.family.axis)
    describe = (
        _frailties if effect == "frailty" and effect not in _numerical(law) else _normals
    )
    if law.exit.tells_of_frailty:
        describe = _joint_frailties

    def table(law: FittedLaw, tails: Array) -> Array:
        return np.hstack([describe(law, x, effect, tails) for x in law.blocks(sample)])

    def quantiles(held: GapFit, tails: Array, rng: np.random.Generator) -> list[Array]:
        return [table(each, tails)[1:] for each in _drawn_laws(held, rng)]

    spread = law.units.parameters[names.index(effect)]
    limits = effect_limits(fit, spread, quantiles, alpha)
    mean = table(law, np.array([0.5]))[0]
    frame = effect_frame(history, mean, _shown(law, effect)(limits))
    frame.attrs["effect"] = effect
    return frame


def effect_frame(history: History, mean: Array, limits: Array) -> pd.DataFrame:
    """Label the mean and the two limits of each unit."""
    index = pd.Index(history.unit_labels[history.unit[history.last_rows]], name="unit")
    return pd.DataFrame(np.vstack([mean, limits]).T, index, ["mean", "lower", "upper"])


def _drawn_laws(fit: GapFit, rng: np.random.Generator) -> list[FittedLaw]:
    """Return laws at draws of the parameters; those that are not identified are held."""
    try:
        estimates = fit.estimates
        for name, x in zip(estimates.names, estimates.working, strict=True):
            if fit.estimates.excuses.get(name) == "not identified":
                fit = fit.holding(name, x)
        draws = fit.draw(2 * DRAWS, rng, DRAWS)
    except ValueError:  # there are no errors to be had, and the fit has warned of that
        return [fit.law]
    return [
        replace(fit.law, w={name: x[j, 0] for name, x in draws.items()})
        for j in range(DRAWS)
    ]


def _shown(law: FittedLaw, name: str) -> Callable[[Array], Array]:
    """Return what makes a multiplier of an effect, or leaves an addend as it is."""
    effect = _numerical(law).get(name)
    target = law.family.by_name.get(effect.targets[0]) if effect else None
    return np.exp if target is None or target.lower == 0 else np.asarray


def _numerical(law: FittedLaw) -> dict[str, NormalEffect]:
    if isinstance(law.units, Integrated):
        return {e.name: e for e in law.units.effects}
    return {}


def _frailties(law: FittedLaw, sample: Sample, _: str, tails: Array) -> Array:
    """Return each frailty's mean and the quantiles of its log, from a mixture of gammas."""
    posterior = law.after(sample)
    if not isinstance(posterior, GridPosterior):
        posterior = GridPosterior(posterior.map(by_node).changes, np.zeros(1), [])
    weight, log_mean = np.exp(posterior.log_weight), posterior.changes[FRAILTY]
    log_size = -np.maximum(posterior.changes[SPREAD], -25)
    size, gamma = np.exp(log_size), BASELINES["gamma"]
    tails = tails[:, None]
    each = gamma.quantile(by_node(special.logit(tails)), log_size) + log_mean - log_size
    limits = (each * weight).sum(axis=-1)

    def miss(at: Array) -> tuple[Array, Array]:
        r = by_node(at) - log_mean + log_size
        below = (weight * special.gammainc(size, np.exp(r))).sum(axis=-1)
        return below - tails, (weight * np.exp(gamma.log_density(r, log_size))).sum(
            axis=-1
        )

    limits = solve_increasing(miss, limits, 1e-10) if weight.shape[-1] > 1 else limits
    limits = limits * (law.w[VARIANCE.name] > 0)
    return np.vstack([(weight * np.exp(log_mean)).sum(axis=-1), limits])


def _normals(law: FittedLaw, sample: Sample, name: str, tails: Array) -> Array:
    """Return those of an effect on a grid."""
    effect, units = _numerical(law)[name], law.units
    assert isinstance(units, Integrated)
    # The first effect is the same across each row of the grid, so its law is their sums.
    first = Integrated(
        units.inner, [effect, *(e for e in units.effects if e is not effect)]
    )
    posterior = replace(law, units=first).after(sample)
    assert isinstance(posterior, GridPosterior)
    side = round(posterior.log_weight.shape[-1] ** (1 / len(first.effects)))
    mass = (
        np.exp(posterior.log_weight)
        .reshape(len(posterior.log_weight), side, -1)
        .sum(axis=-1)
    )
    values = posterior.changes[effect.targets[0]].reshape(len(mass), side, -1)[..., 0]
    # The masses are a smooth density at even steps, so a spline's integral is the cdf.
    limits = _limits_on_grid(mass, values, tails)
    return np.vstack([(mass * _shown(law, name)(values)).sum(axis=1), limits])


def _joint_frailties(law: FittedLaw, sample: Sample, _: str, tails: Array) -> Array:
    posterior = law.after(sample)
    assert isinstance(posterior, GridPosterior)
    mass, logs = np.exp(posterior.log_weight), posterior.changes[FRAILTY]
    return np.vstack(
        [(mass * np.exp(logs)).sum(axis=1), _limits_on_grid(mass, logs, tails)]
    )


def _limits_on_grid(mass: Array, values: Array, tails: Array) -> Array:
    """Return quantiles of each row's law, from a spline through its masses."""
    places, fine = np.arange(mass.shape[1]), np.arange(0, mass.shape[1] - 1, 0.05)
    below = interpolate.CubicSpline(places, mass, axis=1).antiderivative()(fine)
    between = interpolate.CubicSpline(places, values, axis=1)(fine)
    pairs = zip(np.maximum.accumulate(below, axis=1), between, strict=True)
    return np.transpose([np.interp(tails, *pair) for pair in pairs])


def plot_unit_effects(fit: GapFit, effect: str | None, ax: Any, alpha: float) -> Any:
    """Draw the units in the order of their effects."""
    frame = unit_effects(fit, effect, alpha)
    name = frame.attrs["effect"]
    adds = name in fit.law.family.by_name and fit.law.family.by_name[name].lower < 0
    if name == "frailty":
        label = name
    else:
        label = f"{'addend to' if adds else 'multiplier of'} {name}"
    return ranking(frame, label, 0.0 if adds else 1.0, alpha, ax)


@quiet
def process_of(fit: GapFit, unit: Any, exog: Data, offset: Data = None) -> Process:
    """Do the work of the results' `process_of`."""
    history, law = fit.data.history, fit.law
    labels = history.unit_labels[history.unit[history.last_rows]].tolist()
    if unit not in labels:
        raise ValueError(
            f"unit={unit!r} is not among the fitted units, such as {labels[0]!r}."
        )
    last = history.last_rows[labels.index(unit)]
    own = Sample.of(history, law.family.axis).rows(
        np.flatnonzero(history.unit == history.unit[last])
    )
    record = law.after(own).map(lambda x: x[0]) if law.units.parameters else None
    latest = {name: x[last] for name, x in history.covariates.items()}
    if (offset := given_offset(fit.data, exog, offset)) is None:
        offset = latest.get(OFFSET)
    if exog is not None:
        return fit.process(fit.data.one_unit(exog, offset), record)
    if offset is not None:
        if len(values := offset_values(offset)) != 1:
            raise ValueError(f"offset has {len(values)} values; give that of one unit.")
        latest[OFFSET] = values[0]
    return fit.process(latest, record)
