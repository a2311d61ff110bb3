"""The process of a model class at known parameters: a caller's, or stored ones."""

from typing import Any

import numpy as np
from scipy import stats

from gpmodels._saved import public_name
from gpmodels.likelihood._combinations import serviced
from gpmodels.likelihood._exits import exit_of
from gpmodels.likelihood._unequal import random_names, units_of
from gpmodels.processes.known._population import Pooled, known_process
from gpmodels.processes.known._process import Process
from gpmodels.processes.laws._traits import traits
from gpmodels.processes.units._posterior import Posterior


def process_from_params(model: Any, values: dict[str, Any]) -> Process:
    """Do the work of `ProcessModel.from_params`."""
    options = dict(model._defaults)
    options |= {name: values.pop(name) for name in list(values) if name in options}
    options = storable(model._options_for(options, values))
    if "shape_c" in values and options.get("dist") in ("burr", "gengamma"):
        # Only SciPy's families of these names have such a parameter.
        options["dist"] = f"scipy.stats.{options['dist']}"
    family = serviced(model._family_of(options), options, model.__name__)
    wanted = Pooled(family, units_of(family, options), exit_of(options)).by_name
    if values.keys() != wanted.keys():
        raise ValueError(
            f"{model.__name__}.from_params needs {', '.join(wanted)} with these "
            f"options, but was given {', '.join(values) or 'none'}."
        )
    w = {name: p.checked(values[name], "from_params") for name, p in wanted.items()}
    steps = np.diff([0.0, *(w[name] for name in traits(family).ordered)])
    with np.errstate(all="ignore"):
        median = family.quantile(w, family.first_state(), 0.0)
    if median == -np.inf:  # a law without a mean was scaled to have a given one
        raise ValueError(
            f"this baseline has no finite mean, which {model.__name__} needs; choose a "
            "shape or a dist with a lighter tail."
        )
    if np.isnan(median) or (steps < 0).any():
        raise ValueError(
            f"these parameters are out of order; see help({model.__name__})."
        )
    return model._restore_process({"options": options, "w": w, "shift": 0.0})


def restored_process(model: Any, values: dict[str, Any]) -> Process:
    """Return the process from its options, working parameters, shift and any record."""
    options = model._defaults | values["options"]
    family = model._family_of(options)
    more = {n: values[n] for n in values.keys() & {"record"}}
    record = Posterior.restored(more["record"]) if more else None
    known = known_process(
        family,
        values["w"],
        values["shift"],
        units_of(family, options),
        record,
        exit_of(options),
    )
    return Process(
        known,
        public_name(model),
        options,
        serviced(family, options, model.__name__),
        **more,
    )


def storable(options: dict[str, Any]) -> dict[str, Any]:
    """Replace a family of SciPy's own by its name, and list the random parameters."""
    options = options | {"random": random_names(options["random"])}
    name = getattr(options.get("dist"), "name", None)
    if isinstance(name, str) and options["dist"] is getattr(stats, name, None):
        return options | {"dist": f"scipy.stats.{name}"}
    return options
