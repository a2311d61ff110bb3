"""Many fits at once: a catalogue of models on one data set, or one model on each unit."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import patsy

from gpmodels._checks import one_of
from gpmodels._summary import Summary, Table
from gpmodels._typing import Data
from gpmodels._warnings import withheld
from gpmodels.estimation._parallel import run
from gpmodels.events._history import History, build_history
from gpmodels.models._comparison import CRITERIA, compare
from gpmodels.models._data_model import DataModel
from gpmodels.models._formula import Formula, evaluate, warn_of_unused_columns
from gpmodels.models._likelihood_model import ProcessModel
from gpmodels.models._other_models import (
    GeneralizedRenewalProcess,
    LogLinearProcess,
    PowerLawProcess,
)
from gpmodels.models._scale_models import (
    AlphaSeriesProcess,
    DoublyGeometricProcess,
    GeometricProcess,
    RenewalProcess,
    SemiGeometricProcess,
)
from gpmodels.parts._baselines import BASELINES
from gpmodels.parts._copulas import COPULAS
from gpmodels.parts._exponents import EXPONENTS
from gpmodels.parts._scipy_baseline import find_baseline

Candidate = tuple[type[ProcessModel], dict[str, Any]]

_PROCESSES = (
    RenewalProcess,
    GeometricProcess,
    SemiGeometricProcess,
    DoublyGeometricProcess,
    AlphaSeriesProcess,
    PowerLawProcess,
    LogLinearProcess,
    GeneralizedRenewalProcess,
    (GeneralizedRenewalProcess, {"kijima": 2}),
)
# Fits whose criteria differ by less than this cannot be told apart.
CLOSE = 2.0


@dataclass(frozen=True, eq=False, repr=False)
class Selection:
    """A ranked catalogue of fits, as `select` returns it.

    Attributes
    ----------
    table : DataFrame
        The ranking, as from `compare`, with each fit's warnings as its ``note``.
    results : dict
        The fits by name, best first.
    failed : dict
        For each candidate that could not be fitted, the reason.
    criterion : str

    Examples
    --------
    >>> gaps = gpm.datasets.load("us_expansions")["gap"]
    >>> gpm.select(gaps, processes=[gpm.GeometricProcess]).table.shape
    (5, 9)
    """

    table: pd.DataFrame
    results: dict[str, Any]
    failed: dict[str, str]
    criterion: str

    @property
    def best(self) -> Any:
        """The fit at the top of the ranking."""
        return self.results[self.table.index[0]]

    def _table(self, top: int) -> Table:
        rows = [
            [name, str(row.parameters), f"{row.llf:.2f}"]
            + [f"{x:.3f}" for x in (row.aic, row[self.criterion], row.weight)]
            for name, row in self.table.head(top).iterrows()
        ]
        header = [
            "",
            "p",
            "llf",
            "AIC",
            {"aicc": "AICc"}.get(self.criterion, self.criterion.upper()),
        ]
        return Table(rows, [*header, "weight"])

    def summary(self, top: int = 15) -> Summary:
        """Return the `top` of the ranking, with its warnings and every failure."""
        table = self.table
        close = int((table["delta"] < CLOSE).sum())
        notes = [f"The first {close} cannot be told apart."] if close > 1 else []
        notes += [
            f"{name}: {note}" for name, note in table["note"].head(top).items() if note
        ]
        notes += [f"{name} failed: {reason}" for name, reason in self.failed.items()]
        title = f"The best {min(top, len(table))} of {len(table)} fits"
        return Summary(title, [self._table(top)], notes)

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def __repr__(self) -> str:
        return self.summary().as_text()


def _attempt(
    model: type[DataModel],
    options: dict[str, Any],
    history: History,
    formula: Formula | None,
    fixed: Mapping[str, float] | None = None,
) -> tuple[Any, str]:
    """Return a fit and its warnings, or None and the reason why there is none."""
    with withheld():
        try:
            built: Any = model(history, **options)  # type: ignore[call-arg]
            built._formula = formula
            fit = built.fit(**({"fixed": fixed} if fixed else {}))
        except ValueError as error:
            return None, str(error)
    return fit, " ".join(message for _, message in fit._cautions())


def attempts(
    candidates: Sequence[Candidate],
    history: History,
    formula: Formula | None,
    n_jobs: int | None,
) -> dict[str, tuple[Any, str]]:
    """Fit the candidates to one history; return what `_attempt` does, by name."""
    named = {model._label_for(options): (model, options) for model, options in candidates}
    tasks = [(*candidate, history, formula) for candidate in named.values()]
    return dict(zip(named, run(_attempt, tasks, n_jobs, "models"), strict=True))


def ranked(outcomes: Mapping[str, tuple[Any, str]], criterion: str) -> Selection:
    """Rank the fits that converged."""
    fits = {
        n: fit for n, (fit, _) in outcomes.items() if fit is not None and fit.converged
    }
    failed = {name: note for name, (_, note) in outcomes.items() if name not in fits}
    if not fits:
        raise ValueError(f"no candidate could be fitted: {next(iter(failed.values()))}")
    table = compare(fits, criterion)
    table["note"] = [outcomes[name][1] for name in table.index]
    return Selection(table, {name: fits[name] for name in table.index}, failed, criterion)


def history_of(
    gaps: Data, exog: Data, env: Any, zeros: Any, missing: str, **columns: Data
) -> tuple[History, Formula | None]:
    """Validate columns, or a formula in `gaps` with its frame in `exog`."""
    formula = None
    if isinstance(gaps, str) and exog is not None:
        gaps, exog, columns, formula, rows = evaluate(gaps, exog, None, env, columns)
        warn_of_unused_columns(rows, **columns)
    return build_history(gaps, exog, zeros=zeros, missing=missing, **columns), formula


def _listed(name: str, given: Any, default: Iterable[Any]) -> list[Any]:
    if given is None:
        return list(default)
    values = (
        list(given)
        if isinstance(given, Iterable) and not isinstance(given, str)
        else [given]
    )
    if not values:
        raise ValueError(f"{name} is empty; name at least one, or leave it out.")
    return values


def _require_model(model: Any, options: Mapping[str, Any], base: type[DataModel]) -> None:
    if not (isinstance(model, type) and issubclass(model, base)):
        raise TypeError(
            f"{model!r} is no model here; give a class, as gpm.GeometricProcess."
        )
    for name in options:
        one_of(f"an option of {model.__name__}", name, model._default_options())


def _catalogue(processes: list[Any], choices: dict[str, list[Any]]) -> list[Candidate]:
    candidates = []
    for entry in processes:
        model, given = entry if isinstance(entry, tuple) else (entry, {})
        _require_model(model, given, ProcessModel)
        # A copula is varied only in a model that has one by default.
        open_options = [
            n for n, x in model._default_options().items() if x and n not in given
        ]
        varied = {
            name: values for name, values in choices.items() if name in open_options
        }
        for values in itertools.product(*varied.values()):
            options = dict(zip(varied, values, strict=True)) | given
            # An exponential life does not age, so repairs make no difference to it.
            if (
                model is not GeneralizedRenewalProcess
                or options["dist"] != "exponential"
                or len(choices["dist"]) == 1
            ):
                candidates.append((model, options))
    return candidates


def select(
    gaps: Data,
    exog: Data = None,
    *,
    groups: Data = None,
    status: Data = None,
    zeros: float | str = "auto",
    missing: str = "raise",
    processes: Any = None,
    dists: Any = None,
    copulas: Any = None,
    h: Any = None,
    criterion: str = "aicc",
    n_jobs: int | None = None,
) -> Selection:
    """Fit a catalogue of models by maximum likelihood, and rank it.

    The best of many fits looks better than it is: its errors and p-values do not
    allow for the choice. The doubly geometric fits depend on the unit of time,
    unless `processes` gives that model ``{"time_scale": "estimate"}``.

    Parameters
    ----------
    gaps, exog, groups, status, zeros, missing
        As in the models. Or a formula and its frame, with `groups` and `status`
        as in `from_formula`.
    processes : list, optional
        Model classes, or pairs of a class and options that it keeps. By default
        the renewal, geometric, semi-geometric, doubly geometric, alpha-series,
        power-law, log-linear and both Kijima processes.
    dists, copulas, h : list, optional
        The baselines, the semi-geometric process's copulas, and the doubly
        geometric one's forms of h(k). By default all.
    criterion : {"aicc", "aic", "bic"}
    n_jobs : int, optional
        Workers, as in joblib.

    Returns
    -------
    Selection

    Examples
    --------
    >>> found = gpm.select(
    ...     "gap ~ treat", gpm.datasets.load("cgd"), groups="unit", status="event",
    ...     processes=[gpm.RenewalProcess, gpm.GeometricProcess], dists=["weibull"],
    ... )
    >>> found.table.index.tolist()
    ['GeometricProcess', 'RenewalProcess']
    """
    one_of("criterion", criterion, CRITERIA)
    choices = {
        "dist": [d for d in _listed("dists", dists, BASELINES) if find_baseline(d)],
        "copula": [
            one_of("copulas", c, COPULAS) for c in _listed("copulas", copulas, COPULAS)
        ],
        "h": [one_of("h", form, EXPONENTS) for form in _listed("h", h, EXPONENTS)],
    }
    candidates = _catalogue(_listed("processes", processes, _PROCESSES), choices)
    env = patsy.EvalEnvironment.capture(0, reference=1)
    data = history_of(gaps, exog, env, zeros, missing, groups=groups, status=status)
    return ranked(attempts(candidates, *data, n_jobs), criterion)


def _rows_of_units(
    model: type[DataModel], options: dict[str, Any], fixed: Any, units: list[History]
) -> list[dict[str, Any]]:
    rows = []
    for history in units:
        fit, note = _attempt(model, options, history, None, fixed)
        row: dict[Any, Any] = {}
        if fit is not None:
            row = {
                **fit.params,
                **fit.bse.add_suffix("_se"),
                "llf": fit.llf,
                "aicc": fit.aicc,
            }
        converged = fit is not None and fit.converged
        rows.append(
            row | {"events": history.event.sum(), "converged": converged, "note": note}
        )
    return rows


def fit_by_group(
    model: Any,
    gaps: Data,
    exog: Data = None,
    *,
    groups: Data,
    status: Data = None,
    zeros: float | str = "auto",
    missing: str = "raise",
    fixed: Mapping[str, float] | None = None,
    n_jobs: int | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Fit one model to each unit by itself.

    Parameters
    ----------
    model : class
        Such as `GeometricProcess` or `GeometricLS`.
    gaps, exog, groups, status, zeros, missing
        As in `select`. Zeros are replaced alike in all units.
    fixed : dict, optional
        Parameters to hold in every fit.
    n_jobs : int, optional
        Workers, as in joblib.
    **options
        The model's own, such as `dist`.

    Returns
    -------
    DataFrame
        A row for each unit: each parameter, its error as ``<name>_se``, ``llf``,
        ``aicc``, ``events``, ``converged``, and a ``note`` with any warning, or
        with the reason why the unit has no fit.

    Examples
    --------
    >>> process = gpm.GeometricProcess.from_params(a=1.1, shape=3, scale=100)
    >>> d = process.simulate(n_events=40, n_units=3, rng=0)
    >>> gpm.fit_by_group(gpm.GeometricProcess, d.gap, groups=d.unit)["a"].round(1).tolist()
    [1.1, 1.1, 1.1]
    """
    _require_model(model, options, DataModel)
    zeros_rule = model._rule_for(zeros)
    env = patsy.EvalEnvironment.capture(0, reference=1)
    history, _ = history_of(
        gaps, exog, env, zeros_rule, missing, groups=groups, status=status
    )
    units = history.by_unit()
    tasks = [(model, options, fixed, units[i : i + 25]) for i in range(0, len(units), 25)]
    rows = list(itertools.chain(*run(_rows_of_units, tasks, n_jobs, "units")))
    columns = list(
        dict.fromkeys(name for row in sorted(rows, key=len)[::-1] for name in row)
    )
    if "llf" not in columns:
        raise ValueError(
            f"no unit could be fitted: {rows[np.argmax(history.sizes)]['note']}"
        )
    return pd.DataFrame(rows, pd.Index(history.unit_labels, name="unit"), columns)
