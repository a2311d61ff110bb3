"""How each unit differs from the others, by its own record."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import interpolate, special

from gpmodels._checks import fraction, one_of
from gpmodels._typing import Array, Data
from gpmodels._warnings import quiet
from gpmodels.events._history import OFFSET
from gpmodels.formulas._offset import given_offset, offset_values
from gpmodels.graphics._units import ranking
from gpmodels.inference._fit import GapFit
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
    tail = fraction("alpha", alpha) / 2
    sample = Sample.of(history, law.family.axis)
    describe = (
        _frailties if effect == "frailty" and effect not in _numerical(law) else _normals
    )
    if law.exit.tells_of_frailty:
        describe = _joint_frailties
    table = np.hstack(
        [describe(law, block, effect, tail) for block in law.blocks(sample)]
    )
    index = pd.Index(history.unit_labels[history.unit[history.last_rows]], name="unit")
    frame = pd.DataFrame(table.T, index, ["mean", "lower", "upper"])
    frame.attrs["effect"] = effect
    return frame


def _numerical(law: FittedLaw) -> dict[str, NormalEffect]:
    if isinstance(law.units, Integrated):
        return {e.name: e for e in law.units.effects}
    return {}


def _frailties(law: FittedLaw, sample: Sample, _: str, tail: float) -> Array:
    """Return the mean and limits of each frailty, whose law is a mixture of gamma laws."""
    posterior = law.after(sample)
    if not isinstance(posterior, GridPosterior):
        posterior = GridPosterior(posterior.map(by_node).changes, np.zeros(1), [])
    weight, log_mean = np.exp(posterior.log_weight), posterior.changes[FRAILTY]
    log_size = -np.maximum(posterior.changes[SPREAD], -25)
    size, gamma = np.exp(log_size), BASELINES["gamma"]
    tails = np.array([tail, 1 - tail])[:, None]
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
    return np.vstack([(weight * np.exp(log_mean)).sum(axis=-1), np.exp(limits)])


def _normals(law: FittedLaw, sample: Sample, name: str, tail: float) -> Array:
    """Return those of an effect on a grid: a multiplier, or an addend where it is no log."""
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
    limits = _limits_on_grid(mass, values, tail)
    target = law.family.by_name.get(effect.targets[0])
    shown = np.exp if target is None or target.lower == 0 else np.asarray
    return np.vstack([(mass * shown(values)).sum(axis=1), shown(limits)])


def _joint_frailties(law: FittedLaw, sample: Sample, _: str, tail: float) -> Array:
    posterior = law.after(sample)
    assert isinstance(posterior, GridPosterior)
    mass, logs = np.exp(posterior.log_weight), posterior.changes[FRAILTY]
    return np.vstack(
        [(mass * np.exp(logs)).sum(axis=1), np.exp(_limits_on_grid(mass, logs, tail))]
    )


def _limits_on_grid(mass: Array, values: Array, tail: float) -> Array:
    """Return the two limits of each row's law, from a spline through its masses."""
    places, fine = np.arange(mass.shape[1]), np.arange(0, mass.shape[1] - 1, 0.05)
    below = interpolate.CubicSpline(places, mass, axis=1).antiderivative()(fine)
    between = interpolate.CubicSpline(places, values, axis=1)(fine)
    pairs = zip(np.maximum.accumulate(below, axis=1), between, strict=True)
    return np.transpose([np.interp([tail, 1 - tail], *pair) for pair in pairs])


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
