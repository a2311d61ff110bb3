"""The arguments that models share, declared and documented once."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import TypedDict

from gpmodels._typing import Data


class DataArguments(TypedDict, total=False):
    """The keywords of every model of gaps, as editors show them."""

    groups: Data
    status: Data
    zeros: float | str
    missing: str


class LikelihoodArguments(DataArguments, total=False):
    """The keywords of every likelihood model."""

    frailty: str | None
    random: str | Sequence[str] | None
    ancillary: Mapping[str, Data] | None


_TEXTS = {
    "{data}": """gaps : array_like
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
    "{zeros}": """zeros : float or {"auto", "raise"}
    What stands in for gaps of length 0: "auto" is half the recording step.""",
    "{dist}": """dist : str or scipy.stats family
    The baseline F: "weibull", "exponential", "gamma", "lognormal",
    "loglogistic", or any scipy.stats family on (0, inf).""",
    "{copula}": """copula : str or None
    Makes successive gaps dependent: "gaussian", "clayton", "gumbel", "frank",
    "joe", "survival-clayton" or "survival-gumbel". Its parameter is ``theta``.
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
    "{h}": """h : {"log-power", "geometric", "power", "log-linear"}
    h(k) is (1 + log10 k)^b, b^(k-1), b^log10(k) or 1 + b log10 k.""",
}


def documented(text: str) -> str:
    """Return a docstring with the text of each shared argument in place of its mark."""
    text = inspect.cleandoc(text)
    for mark, entry in _TEXTS.items():
        text = text.replace(mark, entry)
    return text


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
    first = {
        n: theirs[n] for n in ("self", "gaps", "exog", *DataArguments.__annotations__)
    }
    rest = {n: p for n, p in theirs.items() if n not in mine}
    return inspect.Signature(list((first | mine | rest).values()), return_annotation=None)
