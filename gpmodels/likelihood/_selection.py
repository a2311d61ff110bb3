"""A catalogue of models, fitted to one data set and ranked."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
import patsy

from gpmodels._checks import one_of
from gpmodels._summary import Summary, Table
from gpmodels._typing import Data
from gpmodels.base._candidate import Candidate
from gpmodels.estimation._parallel import run
from gpmodels.formulas._dataset import Dataset
from gpmodels.inference._comparison import CRITERIA, compare
from gpmodels.likelihood._model import ProcessModel
from gpmodels.likelihood._unequal import random_names
from gpmodels.likelihood.models._alpha_series import AlphaSeriesProcess
from gpmodels.likelihood.models._doubly_geometric import DoublyGeometricProcess
from gpmodels.likelihood.models._geometric import GeometricProcess, SemiGeometricProcess
from gpmodels.likelihood.models._poisson import LogLinearProcess, PowerLawProcess
from gpmodels.likelihood.models._renewal import RenewalProcess
from gpmodels.likelihood.models._virtual_age import GeneralizedRenewalProcess
from gpmodels.parts._baselines import PLAIN_BASELINES
from gpmodels.parts._bernstein import ALL_COPULAS
from gpmodels.parts._copulas import COPULAS
from gpmodels.parts._exponents import EXPONENTS
from gpmodels.parts._scipy_baseline import find_baseline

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
        criterion = {"aicc": "AICc"}.get(self.criterion, self.criterion.upper())
        return Table(rows, ["", "p", "llf", "AIC", criterion, "weight"])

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


def attempts(
    candidates: Sequence[Candidate], data: Dataset, n_jobs: int | None
) -> dict[str, tuple[Any, str]]:
    """Fit the candidates; return the outcome of each attempt, by name."""
    tasks = {candidate.label: (candidate, data) for candidate in candidates}
    outcomes = run(Candidate.attempt, list(tasks.values()), n_jobs, "models")
    return dict(zip(tasks, outcomes, strict=True))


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


def _listed(name: str, given: Any, default: Iterable[Any]) -> list[Any]:
    if given is None:
        return list(default)
    if isinstance(given, Iterable) and not isinstance(given, str):
        values = list(given)
    else:
        values = [given]
    if not values:
        raise ValueError(f"{name} is empty; name at least one, or leave it out.")
    return values


def _catalogue(
    processes: list[Any], choices: dict[str, list[Any]], shared: dict[str, Any]
) -> list[Candidate]:
    candidates = []
    for entry in processes:
        model, given = entry if isinstance(entry, tuple) else (entry, {})
        options = Candidate(model, given).checked(ProcessModel).all_options
        # A copula is varied only in a model that has one by default.
        varied = {n: x for n, x in choices.items() if options.get(n) and n not in given}
        for values in itertools.product(*varied.values()):
            options = dict(zip(varied, values, strict=True)) | shared | given
            # An exponential life does not age, so repairs make no difference to it.
            if (
                model is not GeneralizedRenewalProcess
                or options["dist"] != "exponential"
                or len(choices["dist"]) == 1
            ):
                candidates.append(Candidate(model, options))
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
    frailty: str | None = None,
    random: str | Sequence[str] | None = None,
    ancillary: Mapping[str, Data] | None = None,
    service: str | None = None,
    **records: Any,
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
        power-law, log-linear and both Kijima processes. For bursts, add `HawkesProcess`
        and `ConditionalDurationProcess`.
    dists, copulas, h : list, optional
        The baselines, the semi-geometric process's copulas, and the doubly
        geometric one's forms of h(k). By default all, except the baselines "burr",
        "gengamma" and "spline".
    criterion : {"aicc", "aic", "bic"}
    n_jobs : int, optional
        Workers, as in joblib.
    frailty, random, ancillary, service : optional
        As in the models, for every candidate that does not have its own in `processes`.
    **records
        `offset`, `freq_weights`, `age`, `partial`, `planned`, `resolution`, `marks` and the
        like, as in the models.
        Each candidate that cannot take them is listed with the reason.

    Returns
    -------
    Selection

    Notes
    -----
    The ranking is that of `compare`, by default by -2 llf + 2p n / (n - p - 1) for p
    parameters and n rows. Only fits that converged take part.

    References
    ----------
    - Akaike, H. (1974). A new look at the statistical model identification. *IEEE
      Transactions on Automatic Control* 19, 716-723.
    - Hurvich, C. M. and Tsai, C.-L. (1989). Regression and time series model selection in
      small samples. *Biometrika* 76, 297-307.
    - Schwarz, G. (1978). Estimating the dimension of a model. *Annals of Statistics* 6,
      461-464.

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
        "dist": [
            d
            for d in _listed("dists", dists, PLAIN_BASELINES)
            if d == "spline" or find_baseline(d)
        ],
        "copula": [
            one_of("copulas", c, ALL_COPULAS)
            for c in _listed("copulas", copulas, COPULAS)
        ],
        "h": [one_of("h", form, EXPONENTS) for form in _listed("h", h, EXPONENTS)],
    }
    shared = {"frailty": frailty, "random": random_names(random), "service": service}
    candidates = _catalogue(_listed("processes", processes, _PROCESSES), choices, shared)
    env = patsy.EvalEnvironment.capture(0, reference=1)
    columns = {"groups": groups, "status": status, "ancillary": ancillary}
    for name in records.keys() - {*ProcessModel._data_arguments, "marks"}:
        raise TypeError(f"select() got an unexpected keyword argument {name!r}.")
    data = Dataset.read(gaps, exog, env, zeros, missing, **columns, **records)
    return ranked(attempts(candidates, data, n_jobs), criterion)
