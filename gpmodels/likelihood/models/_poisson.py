"""The Poisson processes: power-law and log-linear."""

from collections.abc import Iterator, Mapping
from typing import Any

from gpmodels.inference._sentences import evidence
from gpmodels.likelihood._fit import LikelihoodFit
from gpmodels.likelihood._model import ProcessModel
from gpmodels.processes.families._poisson import LogLinearFamily, PowerLawFamily
from gpmodels.processes.laws._log_family import LogFamily


def rate_finding(fit: LikelihoodFit, name: str, steady: float) -> str:
    """Say which way the rate goes, by a parameter that is `steady` if it is constant."""
    excess = fit.estimates.params[name] - steady
    if excess == 0:
        return "Events come at a constant rate."
    doubt = evidence(fit, name, "a constant rate")
    return f"Events come {'more' if excess > 0 else 'less'} often as time goes on{doubt}."


class PowerLawProcess(ProcessModel):
    """The Poisson process whose mean count is a power of time: minimal repair.

    It is also known as the Crow-AMSAA or Duane model.

    Parameters
    ----------
    {data}
    {zeros}
    {units}
    {records}

    Notes
    -----
    The mean count by the age t, and the intensity then, are::

        M(t) = (t / scale)^shape
        M'(t) = shape / scale (t / scale)^(shape - 1)

    Events grow more frequent if shape > 1. A unit with events at t_i that is watched
    until T has the log-likelihood sum_i ln M'(t_i) - M(T).

    References
    ----------
    - Crow, L. H. (1975). *Reliability Analysis for Complex, Repairable Systems*.
      Technical Report 138, US Army Materiel Systems Analysis Activity.
    - Duane, J. T. (1964). Learning curve approach to reliability monitoring. *IEEE
      Transactions on Aerospace* 2, 563-566.

    Examples
    --------
    >>> gaps = gpm.datasets.load("musa_135")["gap"]
    >>> gpm.PowerLawProcess(gaps, zeros=0.5).fit().params.round(3).to_dict()
    {'shape': 0.495, 'scale': 4.396}
    """

    _title = "Power-law process"
    _is_poisson = True

    @classmethod
    def _family_of(cls, options: Mapping[str, Any]) -> LogFamily:
        return PowerLawFamily()

    def _findings(self, fit: LikelihoodFit) -> list[str]:
        return [rate_finding(fit, "shape", 1)]


class LogLinearProcess(ProcessModel):
    """Cox and Lewis's Poisson process, whose intensity is exponential in time.

    Parameters
    ----------
    {data}
    {zeros}
    {units}
    {records}

    Notes
    -----
    The intensity at the age t, and the mean count by then, are::

        M'(t) = rate exp(growth t)
        M(t) = rate (exp(growth t) - 1) / growth

    If growth is negative the events stop at some point, so the mean of a future gap is
    infinite. The fitted values are then the means of gaps that do end.

    References
    ----------
    - Cox, D. R. and Lewis, P. A. W. (1966). *The Statistical Analysis of Series of
      Events*. London: Chapman and Hall.

    Examples
    --------
    >>> gaps = gpm.datasets.load("coal_mining")["gap"]
    >>> res = gpm.LogLinearProcess(gaps, zeros=0.5).fit()
    >>> print(f"{res.params['growth']:.2e}")
    -4.96e-05
    """

    _title = "Log-linear Poisson process"
    _is_poisson = True

    @classmethod
    def _family_of(cls, options: Mapping[str, Any]) -> LogFamily:
        return LogLinearFamily()

    def _findings(self, fit: LikelihoodFit) -> list[str]:
        lines = [rate_finding(fit, "growth", 0)]
        if fit.w["growth"] < 0:
            lines.append(
                "With a falling rate the next event may never come, so a future gap "
                "has no finite mean. Fitted values are the means of gaps that end."
            )
        return lines

    def _embeddings(self, given: dict[str, float]) -> Iterator[dict[str, float]]:
        rates = {
            "rate" if n == "scale" else n: -x if n == "scale" else x
            for n, x in given.items()
        }
        return super()._embeddings(rates)
