"""The arguments that models share, declared and documented once."""

import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypedDict

from gpmodels._typing import Data

_FIRST = ("self", "gaps", "exog", "groups", "status", "zeros", "missing")
# The columns that every model takes, of gaps or of counts. They end each signature.
ROW_ARGUMENTS = ("offset", "freq_weights")
EPISODE_ARGUMENTS = ("entry", "hazard", "calendar", "conditions", "time_unit")
EXIT_COLUMNS = ("exit", "exit_formula")
# What came in a later release follows even those, in this order.
_LATER = (*EPISODE_ARGUMENTS, "df", *EXIT_COLUMNS, "dropout", "lags", "link")


class DataArguments(TypedDict, total=False):
    """The keywords of every model of gaps, as editors show them."""

    groups: Data
    status: Data
    zeros: float | str
    missing: str
    offset: Data
    freq_weights: Data


class LikelihoodArguments(DataArguments, total=False):
    """The keywords of every likelihood model."""

    frailty: str | None
    random: str | Sequence[str] | None
    ancillary: Mapping[str, Data] | None
    age: Data
    partial: Data
    planned: Data
    service: str | None
    resolution: float | None
    rounding: str | None
    entry: Data
    hazard: Data
    calendar: Data
    conditions: Data
    time_unit: str | None
    exit: Data
    exit_formula: Data
    dropout: str | None


class DependenceArguments(LikelihoodArguments, total=False):
    """The keywords of every model that takes a copula."""

    degree: int | None
    theta_trend: bool
    df: int | None


class ScaleArguments(DependenceArguments, total=False):
    """Those, and the keywords of an exponent."""

    h: str | Callable[[Any, Any], Any] | None
    time_scale: float | str


_STEPS = ("{records}", "{units}")
_DIST = """dist : str or scipy.stats family
    The baseline F: "weibull", "exponential", "gamma", "lognormal",
    "loglogistic", "burr", "gengamma", or any scipy.stats family on (0, inf).
    "burr" is scipy's ``burr12(c=shape, d=shape_2)``, and "gengamma" is its
    ``gengamma(a=shape_2, c=shape)``."""
_TEXTS = {
    "{data}": """{columns}
offset : array_like, optional
    Added to the log of each gap's scale, as a covariate whose coefficient is held
    at 1. An arithmetic model adds it to the gap itself.
{weights}""",
    "{columns}": """gaps : array_like
    Times between events, in order within each unit.
exog : array_like, optional
    Covariates, one row for each gap and no constant column.
groups : array_like, optional
    The unit of each row. Units may be interleaved.
status : array_like, optional
    1 for an event and 0 for a censored gap, which must be its unit's last.
missing : {"raise", "drop"}
    With "drop", a row with a missing value is left out, and later gaps keep
    their event numbers.""",
    "{weights}": """freq_weights : array_like, optional
    How many units each unit stands for: above 0, and the same in all its rows.""",
    "{zeros}": """zeros : float or {"auto", "raise"}
    What stands in for gaps of length 0: "auto" is half the recording step.""",
    "{fixed_dist}": _DIST,
    "{dist}": _DIST
    + """ Or "spline", for
    Royston and Parmar's (2002, Statistics in Medicine 21): log(-log(1 - F(x))) is a
    natural cubic spline in log x, with knots at quantiles of the events' gaps.
df : int, optional
    The spline's degrees of freedom, from 1 to 12; by default 3. With 1 it is the Weibull.
    Otherwise its parameters are ``shape_1`` to ``shape_df``, the local Weibull shapes.""",
    "{copula}": """copula : str or None
    Makes successive gaps dependent: "gaussian", "clayton", "gumbel", "frank",
    "joe", "survival-clayton" or "survival-gumbel", whose parameter is ``theta``; or
    "bernstein", which assumes no shape.
degree : int, optional
    Of the Bernstein copula, from 2 to 8. It has (degree - 1)^2 parameters,
    ``theta_i_j``. By default AIC chooses it, when the model is made.
theta_trend : bool
    Lets theta, on its working scale, move by ``theta_slope`` with each event.
order : int
    With the Gaussian copula, on how many earlier gaps a gap depends. Past 1,
    ``theta_j`` is the partial autocorrelation of the normal scores at lag j.""",
    "{units}": """frailty : {"gamma"}, optional
    Multiplies each unit's hazard by a gamma variable of mean 1, whose variance is
    ``frailty_var``. It keeps units that differ from passing for a trend.
random : str or list of str, optional
    One or two parameters, such as "scale" and "a", that have a normal effect for each
    unit on their working scale. Their standard deviations are ``sd_scale`` and so on.
ancillary : dict, optional
    Covariates that move other parameters on their working scale, as in
    ``{"a": "site"}``: columns, or in `from_formula` the right sides of formulas.""",
    "{records}": """age : array_like, optional
    The unit's age at the start of each row, by which a Poisson model allows for late
    entry and for holes between rows.
partial : array_like, optional
    True where a row did not begin at an event or at birth, but at a random moment.
planned : array_like, optional
    True where a row of status 0 ended in a planned service, and the unit ran on.
service : {"estimate", "renew", "none"}, optional
    What a service does: something to be estimated, as ``a_planned`` or ``q_planned``;
    make the unit as good as new; or nothing, which is a Poisson model's default.
resolution : float, optional
    The step to which times were recorded. Zeros then need no stand-in.
rounding : {"nearest", "dates", "up"}, optional
    Whether each gap was rounded, as by default; both its ends were cut to the step; or it
    was rounded up, as a count of days begun is.""",
    "{episodes}": """entry : array_like, optional
    For start-stop rows: the unit's age at the start of each, while `gaps` is its age at the
    end. A row of status 0 runs on into the next, so covariates may move within a gap. A first
    entry above 0 is left truncation.
hazard : str or array_like, optional
    Covariates w that multiply the hazard by exp(w'c): columns, or in `from_formula` the
    right side of a formula. Their coefficients are named ``hazard:w``.
calendar : array_like, optional
    The date at which each row starts. Formulas may then use ``year``, ``month``, ``weekday``
    and ``hour``, which move within a row.
conditions : DataFrame, optional
    Series that all units share, by the date from which each value holds, for formulas to use.
time_unit : str, optional
    The unit of the gaps beside `calendar`, such as "hours"; by default days.""",
    "{exits}": """exit : array_like, optional
    True on the last row of a unit that then left for good. The exit has a Weibull hazard in
    the unit's age. A frailty multiplies that too, raised to ``exit_power``.
exit_formula : str or array_like, optional
    Covariates v that multiply the exit's hazard by exp(v'c), given as `hazard` is.
dropout : {"exponential", "pareto"}, optional
    Units leave unseen, at an age that is exponential with the mean ``dropout_scale``, or whose
    rate differs between units with the variance ``dropout_var``.""",
    "{h}": """h : {"log-power", "geometric", "power", "log-linear"}
    h(k) is (1 + log10 k)^b, b^(k-1), b^log10(k) or 1 + b log10 k.""",
    "{exponent}": """h : str or function, optional
    Raises gap k to a power h(k), as in `DoublyGeometricProcess`.
time_scale : float or "estimate"
    The length of gap that this power leaves as it is.""",
}


def documented(text: str) -> str:
    """Return a docstring with the text of each shared argument in place of its mark.

    The arguments of the steps that all families share get a section of their own.
    """
    text = inspect.cleandoc(text)
    steps = [mark for mark in _STEPS if mark in text]
    for mark in steps:
        text = text.replace(f"{mark}\n", "")
    if steps:
        section = "\n".join(
            ["Other Parameters", "-" * 16, "{episodes}", steps[0], "{exits}", *steps[1:]]
        )
        text = re.sub(r"(?m)^(?=(Notes|Examples)\n-)", f"{section}\n\n", text, count=1)
    for mark, entry in _TEXTS.items():
        text = text.replace(mark, entry)
    return text


def moved_last(init: Any) -> None:
    """List a constructor's own options last, so that released signatures only grow."""
    parameters = init.__signature__.parameters.values()
    ordered = sorted(
        parameters,
        key=lambda p: (p.name in _LATER, p.name in init.__kwdefaults__),
    )
    init.__signature__ = init.__signature__.replace(parameters=ordered)


def spelled_out(
    own: Callable[..., None], inherited: Callable[..., None]
) -> inspect.Signature:
    """Return a constructor's signature, with what it passes on as ``**shared`` by name."""
    mine, theirs = (
        {
            n: p
            for n, p in inspect.signature(f).parameters.items()
            if p.kind < p.VAR_KEYWORD
        }
        for f in (own, inherited)
    )
    first = {n: theirs[n] for n in _FIRST}
    rest = {n: p for n, p in theirs.items() if n not in mine}
    ordered = sorted(
        (first | mine | rest).values(),
        key=lambda p: (
            2 + _LATER.index(p.name) if p.name in _LATER else p.name in ROW_ARGUMENTS
        ),
    )
    return inspect.Signature(ordered, return_annotation=None)


def passed_on(arguments: dict[str, Any]) -> dict[str, Any]:
    """Return a constructor's own keywords and its ``**shared`` ones, from its locals."""
    hidden = ("self", "gaps", "exog", "shared", "__class__")
    return {n: x for n, x in arguments.items() if n not in hidden} | arguments["shared"]
