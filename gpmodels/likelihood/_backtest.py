"""Models, judged by their forecasts of gaps that they have not seen."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gpmodels._checks import fraction
from gpmodels._typing import Array, Seed
from gpmodels._warnings import ConvergenceWarning, ProcessWarning, warn
from gpmodels.estimation._parallel import run
from gpmodels.events._history import History
from gpmodels.events._windows import Clock, FleetClock, clock_for
from gpmodels.forecasting._backtest import Backtest
from gpmodels.forecasting._scores import COUNT_COLUMNS, GAP_COLUMNS
from gpmodels.formulas._recoding import require_source, require_unmoved
from gpmodels.likelihood._model import ProcessModel
from gpmodels.likelihood._rolling import Rolling, Schedule, rolling

# Refits times rows.
_MOST_CELLS = 200_000_000


def backtest(
    models: ProcessModel | Sequence[ProcessModel] | Mapping[str, ProcessModel],
    start: Any,
    *,
    step: Any = None,
    alpha: float = 0.05,
    rng: Seed = 0,
    n_jobs: int | None = None,
) -> Backtest:
    """Refit models on all that came before each later gap, and score their forecasts of it.

    Nothing later reaches a fit. Its stand-in for zeros, its thresholds and what its
    formula learns all come from the earlier rows alone.

    Parameters
    ----------
    models : list or dict of ProcessModel
        Models of the same data, not yet fitted. The keys of a dict name them.
    start : int, float or date
        The number of gaps in the first fit. In a fleet it is an age, and the counts after
        it are scored too. With ``calendar=``, give a date: cutting by age would let one
        unit's future inform another's past.
    step : int, float or timedelta, optional
        Refit only after so many more gaps, or in a fleet so much more time. Each forecast
        still knows all earlier gaps of its own unit, and the true `conditions`.
    alpha : float
        One less the coverage of the prediction intervals.
    rng : int or Generator
        For the counts, which are simulated.
    n_jobs : int, optional
        Workers, as in joblib. The numbers do not depend on it.

    Returns
    -------
    Backtest

    Examples
    --------
    >>> gaps = gpm.datasets.load("musa_135")["gap"]
    >>> models = [m(gaps, zeros=0.5) for m in (gpm.RenewalProcess, gpm.GeometricProcess)]
    >>> gpm.backtest(models, start=70).table["log_score"].round(2).to_dict()
    {'GeometricProcess': -7.97, 'RenewalProcess': -8.36}
    """
    named, alpha = _named(models), fraction("alpha", alpha)
    history = _shared_history(named, start)
    clock = clock_for(history, start)(history)
    start = clock.moment(start)
    schedule = clock.schedule(
        start, None if step is None else clock.checked("step", step)
    )
    _check_schedule(clock, schedule, start)
    works = [rolling(name, model, alpha, type(clock)) for name, model in named.items()]
    for work in works:
        _check_formula(work)
    tasks: list[tuple[Any, ...]] = [
        (work.scores, schedule[i : i + work.stride])
        for work in works
        for i in range(0, len(schedule), work.stride)
    ]
    counted = _observed_counts(clock, start)
    seed = int(np.random.default_rng(rng).integers(2**63))
    more = [(work.counts, start, seed) for work in works] if len(counted) else []
    done = run(_call, [*tasks, *more], n_jobs, "backtest")
    rows = np.concatenate([rows for _, rows in schedule])
    observed, order = _observed_gaps(history, np.sort(rows)), np.argsort(rows)
    gaps = {}
    for work in works:
        own = [x for task, x in zip(tasks, done) if task[0].__self__ is work]  # noqa: B905
        table = np.concatenate([x.table for x in own])[order]
        gaps[work.name] = _beside(observed, table, GAP_COLUMNS)
        _warn_of(work.name, gaps[work.name], sum(x.stalled for x in own), len(schedule))
    counts = {
        name: _beside(counted, table, COUNT_COLUMNS)
        for name, table in zip(named, done[len(tasks) :], strict=False)
    }
    return Backtest(gaps, counts, alpha)


def _call(function: Callable[..., Any], *arguments: Any) -> Any:
    return function(*arguments)


def _named(models: Any) -> dict[str, ProcessModel]:
    if isinstance(models, Mapping):
        names, models = list(models), list(models.values())
    else:
        names, models = [], list(models) if isinstance(models, list | tuple) else [models]
    if not models:
        raise ValueError("models is empty; give at least one.")
    for model in models:
        if not isinstance(model, ProcessModel):
            raise TypeError(
                f"models holds {model!r:.60}; give likelihood models with their data and not "
                "yet fitted, such as gpm.GeometricProcess(gaps), or res.model. A Cox model "
                "has no law of the gaps to forecast from."
            )
    names = names or [
        model._of(model._data, model._chosen)._label({}) for model in models
    ]
    if len(set(names)) < len(names):
        raise ValueError(
            "two models have the same name; give them as a dict, with names."
        )
    for model in models:
        if model._options["dropout"]:
            raise ValueError(
                "a backtest scores gaps, and under dropout= a gap may never end; fit the "
                "earlier rows, and judge them by forecast_counts or by the llf after "
                "append."
            )
        if model._history.weights is not None and model._data.source is not None:
            raise ValueError(
                "a backtest writes out each unit as often as its weight, which may change "
                "what a formula makes of other rows; make its transforms columns of the data."
            )
    return {name: m._repeated() for name, m in zip(names, models, strict=True)}


def _shared_history(models: dict[str, ProcessModel], start: Any) -> History:
    """Return the history of the first model, if the scores of all can be compared."""
    histories = {name: model._history for name, model in models.items()}
    (leader, first), *_ = histories.items()
    for name, history in histories.items():
        if history.counts is not None:
            raise ValueError(
                f"a backtest scores gaps, and the data of {name} are counts; fit the first "
                "periods, and see the llf after append."
            )
        if not all(
            map(np.array_equal, _identity(first, start), _identity(history, start))
        ):
            raise ValueError(
                f"{name} and {leader} do not have the same rows, so their scores cannot be "
                "compared; give both the same gaps, units, weights, records and service=."
            )
    if len({h.zeros for h in histories.values() if h.zeroed is not None}) > 1:
        raise ValueError(
            "the models replace gaps of 0 differently; give all the same zeros=."
        )
    return first


def _identity(history: History, start: Any) -> list[Any]:
    rounding = f"{history.resolution} {history.rounding}"
    # Poisson models alone count a gap from its entry, which may round differently.
    begins = clock_for(history, start)(history).begins.astype(np.float32)
    return [
        history.recorded - history.lasted,
        history.event,
        history.unit,
        rounding,
        begins,
    ]


def _check_schedule(clock: Clock, schedule: Schedule, start: float) -> None:
    if not schedule:
        raise ValueError(
            f"start={clock.said(start)} leaves nothing to forecast; lower it. It is "
            f"{clock.counted} {clock.said(clock.ends.max())}."
        )
    if not clock.before(start).any():
        raise ValueError(
            f"no unit was watched before start={clock.said(start)}; raise it."
        )
    if len(schedule) * len(clock.history) > _MOST_CELLS:
        raise ValueError(
            f"this would take {len(schedule):,} fits of up to {len(clock.history):,} rows; "
            "give step= to refit less often, or raise start."
        )


def _check_formula(work: Rolling) -> None:
    """Refuse a formula whose gaps are themselves made from later ones."""
    require_source(data := work.data)
    if data.source is not None and data.formula is not None:
        half = len(data.source) // 2
        early, whole = (
            data.formula.gaps(frame).to_numpy()
            for frame in (data.source.iloc[:half], data.source)
        )
        if whole.dtype.kind == "f":
            require_unmoved(early, whole[:half])


def _observed_gaps(history: History, rows: Array) -> pd.DataFrame:
    columns = {
        "unit": history.unit_labels[history.unit[rows]],
        "k": history.k[rows].astype(int),
        "gap": history.recorded[rows],
        "event": history.event[rows],
    }
    return pd.DataFrame(columns)


def _observed_counts(clock: Clock, start: float) -> pd.DataFrame:
    if not isinstance(clock, FleetClock):
        return pd.DataFrame()
    units, horizon, counts = clock.counts_after(start)
    labels = clock.history.unit_labels[units]
    return pd.DataFrame({"unit": labels, "horizon": horizon, "count": counts})


def _beside(observed: pd.DataFrame, table: Array, names: Sequence[str]) -> pd.DataFrame:
    return observed.join(pd.DataFrame(table, columns=names))


def _warn_of(name: str, scores: pd.DataFrame, stalled: int, fits: int) -> None:
    if stalled:
        warn(
            f"{stalled} of the {fits} fits of {name} did not converge, and forecast from where "
            "they stopped; raise start, or choose a simpler model.",
            ConvergenceWarning,
        )
    if count := int((~np.isfinite(scores[["log_score", "crps"]])).any(axis=1).sum()):
        warn(
            f"{count} forecasts of {name} have no finite score: they ruled out the gap that "
            "came, or allowed that it might never end. They count against its means.",
            ProcessWarning,
        )
