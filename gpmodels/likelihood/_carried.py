"""A maximum-likelihood fit, or its model, carried to other data."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from gpmodels._warnings import quiet
from gpmodels.estimation._likelihood import total_log_jacobian
from gpmodels.events._history import History
from gpmodels.formulas._dataset import Dataset
from gpmodels.inference._fit import Facts
from gpmodels.likelihood._combinations import (
    as_read,
    check_counts,
    check_records,
    record_notes,
)
from gpmodels.likelihood._exits import check_exit, with_exit
from gpmodels.likelihood._fit import LikelihoodFit
from gpmodels.likelihood._unequal import check_targets


def model_on(model: Any, data: Dataset) -> Any:
    """Return the model of other data, with every option as its own data settled it."""
    history = _as_read(model, with_exit(data.history, model._options))
    other = model._of(model._as_taken(replace(data, kept=history)), model._options)
    check_records(history, other._family, type(model).__name__)
    check_counts(history, other._units)
    check_exit(history, other._exit, other._family, other._units)
    check_targets(other._family, history)
    return other


def model_anew(model: Any, data: Dataset) -> Any:
    """Return the model of other data, with only the options that its caller chose."""
    service = _service(model, data.history)
    other = model._anew(data, service=None if data.history.planned is None else service)
    if service in ("none", "renew"):  # these hold for services that are yet to come
        other._options["service"] = service
    return other


def _service(model: Any, history: History) -> str | None:
    if (service := model._options["service"]) is None and history.marked("planned").any():
        raise ValueError(
            "these rows have services and the fitted ones had none, so what a service does "
            "is unknown; fit a model to data that hold some."
        )
    return service


def _as_read(model: Any, history: History) -> History:
    service = _service(model, history)
    if service == "estimate":
        history = replace(history, planned=history.marked("planned"))
    if history.is_plain:
        return history
    return as_read(history, service, model._is_poisson, type(model).__name__)


@quiet
def carried(fit: LikelihoodFit, data: Dataset) -> Any:
    """Return results with the estimates of a fit, and the likelihood of other data."""
    model, estimate = model_on(fit.model, data), fit.estimate
    history, estimator = model._history, model._estimator
    if not history.informative.any():
        raise ValueError("every row is censored at 0; give some time that was watched.")
    total = estimator.problem({}, estimate.origin).likelihood.total(estimate.w)
    llf = float(total.value + total_log_jacobian(model._family, estimator.sample))
    values = {
        "estimate": asdict(replace(estimate, llf=-np.inf if np.isnan(llf) else llf)),
        "facts": asdict(Facts.of(history, history.informative)),
        "notes": [*record_notes(history, model._options["service"]), *history.notes],
        "carried": True,
    }
    return model._results_from(fit.stored() | values)
