"""From a finished draft to the call that makes its model."""

from functools import partial

import numpy as np

# The columns that are covariates, by the argument that takes them.
COVARIATES = {"exog": "xz", "hazard": "w", "exit_formula": "v"}


def in_its_time_unit(d):
    """Give the rows their ages, where some time went unseen, and their unit of time."""
    rows = d.rows
    if "unseen" in rows:
        before = d.within_units(rows["gaps"] + rows.pop("unseen")).cumsum()
        rows["age"] = (before - rows["gaps"]).clip(lower=0) * d.time_unit
    rows["gaps"] *= d.time_unit


def _covariates(d):
    return {key: [n for n in names if n in d.rows] for key, names in COVARIATES.items()}


def _by_arrays(d):
    rows = d.rows
    if "counts" in rows:
        rows["ends"] = d.times
        del rows["gaps"]
    if "site" in rows:
        d.options["ancillary"] = {d.more["moved"]: rows.pop("site").to_numpy()}
    for key, names in _covariates(d).items():
        if names:
            d.options[key] = np.column_stack([rows.pop(name) for name in names])
    arguments = {name: column.to_numpy() for name, column in rows.items()} | d.options
    return partial(d.model.from_counts if "counts" in rows else d.model, **arguments)


def _by_formula(d):
    terms = _covariates(d)
    main = [*terms.pop("exog"), *d.more.get("main", [])]
    terms["hazard"] += d.more.get("hazard", [])
    options = {key: " + ".join(names) for key, names in terms.items() if names}
    if "site" in d.rows:
        options["ancillary"] = {d.more["moved"]: "site"}
    options |= {n: n for n in d.rows if n not in ("gaps", "site", *"xzwv")}
    formula = f"gaps ~ {' + '.join(main) or 1}"
    return partial(
        d.model.from_formula, formula=formula, data=d.rows, **options | d.options
    )


def constructor(d):
    """Return the model's constructor, with its arguments bound to it."""
    return (_by_formula if "calendar" in d.rows else _by_arrays)(d)
