"""The process whose repairs reduce its intensity."""

from collections.abc import Mapping
from typing import Any

from gpmodels._summary import number
from gpmodels._typing import Data, Unpack
from gpmodels.base._arguments import LikelihoodArguments, passed_on
from gpmodels.inference._sentences import evidence
from gpmodels.likelihood._fit import LikelihoodFit
from gpmodels.likelihood._model import ProcessModel
from gpmodels.parts._ages import checked_memory
from gpmodels.processes.families._intensity_reduction import ReductionFamily
from gpmodels.processes.laws._log_family import LogFamily


class IntensityReductionProcess(ProcessModel):
    """Doyen and Gaudoin's ARI: a repair takes away a share of the intensity.

    Parameters
    ----------
    {data}
    {zeros}
    memory : int or math.inf
        How many events are remembered; at most 100 unless all are.
    {units}
    {records}

    Notes
    -----
    Let r(t) be the derivative of (t / scale)^shape. After events at T_1, ..., T_N, the
    intensity is::

        r(t) - rho sum_j (1 - rho)^j r(T_(N-j)),    0 <= j < min(memory, N)

    With rho = 0 a repair is minimal, and below 0 it does harm. Parameters that make the
    intensity negative in the data have no likelihood.

    References
    ----------
    - Doyen, L. and Gaudoin, O. (2004). Classes of imperfect repair models based on
      reduction of failure intensity or virtual age. *Reliability Engineering & System
      Safety* 84, 45-56.

    Examples
    --------
    >>> known = gpm.IntensityReductionProcess.from_params(rho=0.6, shape=3, scale=10)
    >>> d = known.simulate(10, n_units=200, rng=0)
    >>> res = gpm.IntensityReductionProcess(d["gap"], groups=d["unit"]).fit()
    >>> res.params.round(1).to_dict()
    {'rho': 0.6, 'shape': 3.0, 'scale': 10.4}
    """

    _title = "Intensity reduction process"

    def __init__(
        self,
        gaps: Data,
        exog: Data = None,
        *,
        memory: float = 1,
        **shared: Unpack[LikelihoodArguments],
    ) -> None:
        super().__init__(gaps, exog, **passed_on(locals()))

    @classmethod
    def _family_of(cls, options: Mapping[str, Any]) -> LogFamily:
        return ReductionFamily(checked_memory(options["memory"]))

    def _findings(self, fit: LikelihoodFit) -> list[str]:
        rho, shape = (fit.estimates.params[n] for n in ("rho", "shape"))
        if self._options["memory"] == 1:
            gained = "that has built up since the last"
        else:
            gained = "of the moment"
        doubt = evidence(fit, "rho", "minimal repair")
        lines = [
            f"A repair {'takes away' if rho >= 0 else 'adds'} about "
            f"{number(100 * abs(rho), 3)}% of the intensity {gained}{doubt}."
        ]
        if rho > 0 and shape < 1:
            lines.append(
                "The intensity falls to 0 in time, so the next event may never come. "
                "Fitted values are the means of gaps that end."
            )
        return lines
