"""What each covariate does to the mean gap, row by row."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gpmodels._typing import Array, Data, Num, Working
from gpmodels.events._columns import checked_event_numbers, checked_floats
from gpmodels.events._history import EXIT, HAZARD, OFFSET
from gpmodels.forecasting._prediction import predict
from gpmodels.forecasting._residual_law import ResidualLaw
from gpmodels.formulas._dataset import Dataset
from gpmodels.formulas._offset import given_offset, offset_values
from gpmodels.formulas._staying import for_gaps
from gpmodels.inference._covariates import bare_name, relatives, twins
from gpmodels.inference._fit import GapFit
from gpmodels.processes.fitted._fitted import FittedLaw
from gpmodels.processes.known._known import Known
from gpmodels.processes.known._population import known_process
from gpmodels.processes.laws._pasts import past_gap, stratified_logits
from gpmodels.processes.laws._traits import traits

Columns = dict[str, Array]
CENTRES: dict[str, Callable[[Array], Num]] = {
    "mean": np.mean,
    "median": np.median,
    "zero": lambda _: 0.0,
}
# Sets of parameters for which a law is built anew, for every covariate and parameter.
_MOST_LAWS = 50


class Contrast(NamedTuple):
    """The columns that change from one side to the other, and by how much."""

    low: Columns
    high: Columns
    width: float


@dataclass(frozen=True)
class Covariate:
    """One variable, with its column for each parameter that it moves. It has a slope."""

    label: str
    columns: list[str]
    step: float

    def contrast(self, exog: Columns) -> Contrast:
        """Return the change whose effect is reported."""
        low, high = (
            {n: exog[n] + by for n in self.columns} for by in (-self.step, self.step)
        )
        return Contrast(low, high, 2 * self.step)


@dataclass(frozen=True)
class Dummy(Covariate):
    """A dummy, which is set against the level at which all of its `term` are 0."""

    term: list[str]

    def contrast(self, exog: Columns) -> Contrast:
        zeros = np.zeros(len(exog[self.columns[0]]))
        low = dict.fromkeys((*self.term, *self.columns), zeros)
        return Contrast(low, low | dict.fromkeys(self.columns, zeros + 1), 1.0)


def covariates_of(data: Dataset, dummy: bool, count: bool) -> list[Covariate]:
    """Return the variables behind the model's columns."""
    values, found, lone = data.history.covariates, list[Covariate](), data.lone_names
    for name in data.names:
        if data.targets.get(name) == EXIT or (columns := twins(data, name))[0] != name:
            continue
        x, label = values[name], bare_name(data, name)
        label = name if any(label == other.label for other in found) else label
        if np.isin(x, (0, 1)).all():
            if dummy:
                terms = (t for t in data.terms.values() if {*t} & {*columns} & {*lone})
                term = [twin for t in terms for n in t for twin in twins(data, n)]
                found.append(Dummy(label, columns, 1.0, term))
                continue
        elif count and ((x >= 0) & (x % 1 == 0)).all():
            found.append(Covariate(label, columns, 1.0))
            continue
        # A power of 2 is added without round-off.
        found.append(
            Covariate(label, columns, 2.0 ** round(np.log2(1e-4 * (x.std() or 1))))
        )
    return found


def is_entangled(data: Dataset, covariate: Covariate) -> bool:
    """Whether it cannot change in truth while all other columns stay as they are."""
    moved = {data.targets.get(name) for name in covariate.columns}
    return not {*covariate.columns} <= {*data.lone_names} or any(
        data.targets.get(other) not in moved
        for other in relatives(data, covariate.columns[0])
    )


def points(
    fit: GapFit, at: str, atexog: Data, k: Data, offset: Data
) -> tuple[Columns, Array]:
    """Return the covariates and the event numbers at which the effects are taken."""
    data, history = fit.data, fit.data.history
    is_regression = not traits(fit.law.family).has_density
    rows = np.arange(len(history))[history.caller_order]
    rows = rows[(history.event if is_regression else history.informative)[rows]]
    exog = {name: x[rows] for name, x in history.covariates.items()}
    if k is None and history.counts is not None:
        raise ValueError("the rows are counts, so say which gap is meant, as in k=1.")
    numbers = history.k[rows] if k is None else np.ravel(checked_event_numbers(k))
    held = _held(data, atexog) if isinstance(atexog, Mapping) else {}
    if atexog is not None and not isinstance(atexog, Mapping):
        given = for_gaps(data, atexog).new_columns(
            atexog, offset, isinstance(atexog, pd.DataFrame | pd.Series)
        )
        exog = {name: x.to_numpy() for name, x in given.items()}
    elif given_offset(data, None, offset) is not None:
        held[OFFSET] = offset_values(offset)
    if at in CENTRES:
        exog = {name: np.array([CENTRES[at](x)]) for name, x in exog.items()}
        if at != "zero":
            held = {n: np.ravel(CENTRES[at](x)) for n, x in held.items()}
    try:
        numbers, *columns = np.broadcast_arrays(numbers, *(exog | held).values())
    except ValueError:
        raise ValueError(
            "atexog and k must each have one row, or equally many; by default they are "
            f"those of the {len(rows)} fitted rows."
        ) from None
    return dict(zip(exog, columns, strict=True)), numbers


def _held(data: Dataset, atexog: Mapping[Any, Data]) -> Columns:
    names: dict[Any, str] = {bare_name(data, n): n for n in data.names}
    names |= dict(enumerate(data.names)) | {n: n for n in data.names}
    held: Columns = {}
    for key, given in atexog.items():
        if key not in names:
            raise ValueError(
                f"atexog names {key!r}, which is not among the columns {list(data.names)}; "
                "use those, or give a DataFrame, which goes through the formula."
            )
        if not np.isfinite(x := np.ravel(checked_floats("atexog", given))).all():
            raise ValueError(f"atexog[{key!r}] must be finite, not {given!r:.40}.")
        held |= dict.fromkeys(twins(data, names[key]), x)
    return held


class MeanEffects:
    """The effects at some points, as a function of the parameters."""

    def __init__(
        self,
        fit: GapFit,
        covariates: list[Covariate],
        exog: Columns,
        k: Array,
        method: str,
    ) -> None:
        self._fit, self._covariates, self._exog, self._k = fit, covariates, exog, k
        self._of_log, self._by_log = method.startswith("ey"), method.endswith("ex")
        self._residuals, self._roughly = ResidualLaw.of(fit), False

    def rough(self) -> "MeanEffects":
        """Return a form that is good enough for errors, and quick for a long memory."""
        other = copy.copy(self)
        other._roughly = not traits(self._fit.law.family).is_poisson
        return other

    def __call__(self, w: Working) -> Array:
        """Return a row for each point, and a column for each covariate."""
        law, columns = replace(self._fit.law.of_gaps, w=w), []
        plain = self._unshifted(law, self._exog)
        factor = self._residuals.smearing(w) if self._residuals else 1.0

        def outcome(changes: Columns) -> Num:
            exog, moves = self._exog | changes, changes.keys() & law.targets.keys()
            mean = self._unshifted(law, exog) if moves else plain
            mean = factor * law.family.axis.shifted(mean, law.at(exog)[1], 1)
            return np.log(mean) if self._of_log else mean

        for covariate in self._covariates:
            low, high, width = covariate.contrast(self._exog)
            size = self._exog[covariate.columns[0]] if self._by_log else 1.0
            columns.append((outcome(high) - outcome(low)) / width * size)
        return np.column_stack(columns)

    def _unshifted(self, law: FittedLaw, exog: Columns) -> Array:
        """Return the mean gaps, without the covariates that only shift them."""
        moving = {**law.origin, **{name: exog[name] for name in law.targets}}
        order = law.given.order
        has_effects = law.units.parameters or HAZARD in law.targets.values()
        if law.targets and (not order or (order < np.inf and not has_effects)):
            # Such a law takes a column of parameters as readily as one set.
            w, units = law.at(moving)[0], law.units.for_new_units
            return known_process(law.family.core, w, 0.0, units).gap(self._k).mean()
        frame = pd.DataFrame(moving, range(len(self._k)))
        if law.targets and len(frame.drop_duplicates()) > _MOST_LAWS:
            raise ValueError(
                f"the covariates of hazard= and ancillary= take over {_MOST_LAWS} values, "
                "and in this model each needs an integral over all pasts; use at='mean', "
                "or atexog."
            )
        if not self._roughly or order < np.inf or has_effects:
            offset = law.origin.get(OFFSET)
            return predict(
                law, self._fit.data, frame, False, k=self._k, offset=offset
            ).to_numpy()
        means = np.empty(len(frame))
        for rows in frame.groupby(list(frame)).indices.values():
            means[rows] = _drawn_means(law.known(frame.iloc[rows[0]]), self._k[rows])
        return means


def _drawn_means(known: Known, k: Array) -> Array:
    """Return the means of these gaps over a fixed Latin hypercube of paths."""
    family, w, draws = known.family, known.w, stratified_logits()
    state, means = family.first_state(), []
    for _ in range(int(k.max())):
        y = family.quantile(w, state, next(draws))
        state = past_gap(family, w, state, y)
        means.append(family.axis.to_gap(y).mean())
    return np.array(means)[k.astype(int) - 1]
