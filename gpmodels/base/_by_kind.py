"""One model, fitted to each kind of event by itself."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import patsy

from gpmodels._typing import Array, Data
from gpmodels._warnings import DataWarning, warn, withheld
from gpmodels.base._kind_results import KindResults
from gpmodels.base._kind_rows import read_kinds, start_stop_rows
from gpmodels.events._build import build_history
from gpmodels.events._frames import as_frame, one_row_or_more
from gpmodels.events._history import History
from gpmodels.events._subset import chosen_rows
from gpmodels.events._zeros import check_rule
from gpmodels.formulas._formula import evaluate, warn_of_unused_columns

_RECORDS = ("groups", "status", "entry", "age", "partial", "planned", "exit")


def fit_by_kind(
    model: Any,
    formula: str,
    data: Data,
    kind: Data = "cause",
    *,
    subset: Data = None,
    fit_kwargs: Mapping[str, Any] | None = None,
    eval_env: int = 0,
    **options: Any,
) -> KindResults:
    """Fit each kind of event on its own clock, which the other kinds do not reset.

    Parameters
    ----------
    model : class
        One that takes start-stop rows, such as `GeometricProcess`.
    formula, data, subset, eval_env
        As in `from_formula`. A gap is the time since the last event of any kind.
    kind : str or array_like
        The kind of the event that ends each row. That of a censored row is ignored.
    fit_kwargs : dict, optional
        Passed to `fit`, as in ``{"cov_type": "cluster"}``.
    **options
        Those of `from_formula`, such as `groups`, `status`, `entry` and `frailty`.

    Returns
    -------
    KindResults
        A mapping from each kind, as text, to its results.

    Notes
    -----
    With N_c(t) events of the kind c by the age t, the last of them at T_c(t), that kind
    has the intensity::

        lambda_c(t) = h_c(t - T_c(t) | k = N_c(t) + 1, x(t))

    Here h_c is the model's hazard, with parameters of its own. The likelihood is then a
    product over the kinds. In each factor an event of another kind is a start-stop row of
    status 0, so covariates may change there.

    Events of different kinds may be tied, and `zeros` acts only on gaps of 0 within a kind.
    A service acts on every kind. A row that follows unwatched time, by `age`, is `partial`
    for every kind. Each kind has its own frailty.

    References
    ----------
    - Cook, R. J. and Lawless, J. F. (2007). *The Statistical Analysis of Recurrent
      Events*. New York: Springer.

    Examples
    --------
    >>> d = {"gap": [4, 2, 7, 1, 5, 3], "cause": ["seal", "motor", "seal"] * 2}
    >>> fits = gpm.fit_by_kind(gpm.RenewalProcess, "gap ~ 1", d, dist="exponential")
    >>> fits.summary_frame()["estimate"].round(1).to_dict()
    {('motor', 'scale'): 11.0, ('seal', 'scale'): 5.5}
    """
    _check(model, formula, kind)
    env = patsy.EvalEnvironment.capture(eval_env, reference=1)
    left, _, right = formula.partition("~")
    named = {name: options.get(name) for name in _RECORDS} | {"kind": kind}
    gaps, _, columns, _, chosen = evaluate(f"{left}~ 1", data, subset, env, named)
    labels = columns.pop("kind")
    history = _history(model, gaps, columns)
    warn_of_unused_columns(chosen, columns)
    check_rule(zeros := options.get("zeros", "auto"))
    zeros = None if options.get("resolution") else model._rule_for(zeros)

    frame = as_frame(one_row_or_more(data)).copy(deep=False)
    frame.attrs = {name: x for name, x in frame.attrs.items() if name != "records"}
    places = np.arange(len(frame))[chosen_rows(frame, subset)]
    places = places if history.positions is None else places[history.positions]
    texts = [formula, *(x for x in options.values() if isinstance(x, str))]
    if isinstance(ancillary := options.get("ancillary"), Mapping):
        texts += [x for x in ancillary.values() if isinstance(x, str)]

    fits, events, notes = {}, {}, dict[str, list[str]]()
    for name, own in read_kinds(labels, history).items():
        events[name], notes[name] = int(own.sum()), []
        try:
            rows, new = np.arange(len(history)), {"status": own}
            if not history.is_split:
                with withheld() as doubts:
                    rows, new, notes[name] = start_stop_rows(history, own, zeros)
                for doubt in doubts:
                    warn(f"Kind {name!r}: {doubt}", DataWarning)
            table, keys, used = _with_columns(frame, places[rows], new, texts)
            text = f"{keys.pop('stop')} ~{right}" if "stop" in keys else formula
            given = {n: x for n, x in options.items() if n != "age"} | keys
            built = model.from_formula(text, table, used, eval_env=env, **given)
            fits[name] = _fitted(built, events[name], fit_kwargs or {})
        except ValueError as error:
            raise ValueError(f"the kind {name!r} cannot be fitted: {error}") from error
    return KindResults(fits, events, notes)


def _check(model: Any, formula: Any, kind: Any) -> None:
    takes = getattr(model, "_data_arguments", ())
    if not isinstance(model, type) or "entry" not in takes:
        raise TypeError(
            "model must be a class that takes start-stop rows, such as gpm.GeometricProcess, "
            f"and not {getattr(model, '__name__', model)!s:.60}."
        )
    if not isinstance(formula, str):
        raise TypeError(f"formula must be text such as 'gap ~ 1', not {formula!r:.60}.")
    if "~" not in formula:
        raise ValueError(
            f"formula {formula!r} needs the gaps on its left, as in 'gap ~ 1'."
        )
    if kind is None:
        raise TypeError("kind is None; name the column that holds each event's kind.")


def _history(model: Any, gaps: Data, columns: dict[str, Data]) -> History:
    """Validate the rows with all their events, as a model would."""
    history = build_history(gaps, missing="drop", **columns)
    if history.dropped:
        assert history.positions is not None
        at = np.setdiff1d(np.arange(len(gaps)), history.positions)[0]
        raise ValueError(
            f"the gap or status is missing at row {gaps.index.tolist()[at]!r}, so no kind's "
            "clock can run through it; fill it in, or cut its unit short before it."
        )
    needs_ages = getattr(model, "_is_poisson", False) or history.exit is not None
    if needs_ages and history.age is None and history.marked("partial").any():
        raise ValueError(
            "a Poisson model or an exit goes by a unit's age, which a partial row does not "
            "tell; give age=."
        )
    return history


def _with_columns(
    frame: pd.DataFrame, places: Array, columns: dict[str, Array], texts: list[str]
) -> tuple[pd.DataFrame, dict[str, str], Array | None]:
    """Add columns at some places, under names that nothing uses; return these, and a mask."""
    frame, keys = frame.copy(deep=False), {}
    for argument, values in columns.items():
        name = f"kind_{argument}"
        while name in frame.columns or any(name in text for text in texts):
            name += "_"
        column = np.zeros(len(frame), values.dtype)
        column[places] = values
        frame[name], keys[argument] = column, name
    used = np.bincount(places, minlength=len(frame)) > 0
    return frame, keys, None if used.all() else used


def _fitted(model: Any, events: int, fit_kwargs: Mapping[str, Any]) -> Any:
    """Fit a model, unless its events are fewer than the parameters that they must tell."""
    fixed = fit_kwargs.get("fixed")
    held = dict(fixed) if isinstance(fixed, Mapping | pd.Series) else {}
    others = ("exit_", "exit:", "dropout_")
    free = sum(n not in held and not n.startswith(others) for n in model.param_names)
    if events < free:
        raise ValueError(
            f"it has {events} event{'s' * (events != 1)}, too few for {free} parameters; "
            "join it to another kind, or fit a simpler model."
        )
    return model.fit(**fit_kwargs)
