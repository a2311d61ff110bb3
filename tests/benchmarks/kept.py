"""The hard problems that the study of random problems has kept for the tests."""

import json

import numpy as np
import pandas as pd

import gpmodels as gpm
from tests.benchmarks.rivals import best_found
from tests.support import ROOT, unwarned

FILE = ROOT / "tests/data/hard-problems.jsonl"


def _plain(x):
    if isinstance(x, pd.DataFrame):
        return x.reset_index(names="row").to_dict("list")
    if isinstance(x, pd.Timestamp):
        return x.isoformat()
    return x.tolist() if isinstance(x, np.ndarray | np.generic) else x.name


def keep(name, make, fixed=None):
    """Store a problem for the tests, with the best log-likelihood that is found."""
    with unwarned():
        res = make().fit(fixed=fixed)
    llf = max(res.llf, *(best_found(res, seed) for seed in range(3)))
    entry = {"name": name, "model": type(res.model).__name__, "llf": llf, **make.keywords}
    entry |= {"fixed": fixed} if fixed else {}
    with open(FILE, "a", encoding="utf-8") as file:
        print(json.dumps(entry, default=_plain, separators=",:"), file=file)


def kept():
    """Return what `keep` has stored, by name."""
    entries = map(json.loads, FILE.read_text("utf-8").splitlines())
    return {entry.pop("name"): entry for entry in entries}


def model_of(entry):
    """Return the model of a stored problem."""
    kind = getattr(gpm, entry["model"])
    arguments = {n: x for n, x in entry.items() if n not in ("model", "llf", "fixed")}
    if "formula" not in arguments:
        return (kind.from_counts if "counts" in arguments else kind)(**arguments)
    for name in arguments.keys() & {"data", "conditions"}:
        arguments[name] = pd.DataFrame(arguments[name]).set_index("row")
    if "conditions" in arguments:
        arguments["conditions"].index = pd.to_datetime(arguments["conditions"].index)
    dates = pd.to_datetime(arguments["data"]["calendar"], format="ISO8601")
    return kind.from_formula(**arguments | {"calendar": dates})
