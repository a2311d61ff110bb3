"""The arithmetic process with normal gaps."""

from collections.abc import Mapping
from typing import Any

from gpmodels.inference._sentences import difference_finding
from gpmodels.likelihood._fit import LikelihoodFit
from gpmodels.likelihood._model import ProcessModel
from gpmodels.processes._arithmetic import ArithmeticFamily
from gpmodels.processes._family import Family


class ArithmeticProcess(ProcessModel):
    """Leung's arithmetic process with normal gaps: gap k has mean `mean` - (k - 1) d.

    A covariate adds its coefficient to a gap.

    Parameters
    ----------
    {data}
    {zeros}
    {units}

    Examples
    --------
    >>> gaps = gpm.datasets.load("us_expansions")["gap"]
    >>> gpm.ArithmeticProcess(gaps).fit().params.round(2).to_dict()
    {'d': -1.54, 'mean': 14.02, 'sigma': 22.37}
    """

    _title = "Arithmetic process"

    @classmethod
    def _family_of(cls, options: Mapping[str, Any]) -> Family:
        return ArithmeticFamily()

    def _findings(self, fit: LikelihoodFit) -> list[str]:
        lines = [difference_finding(fit)]
        if min(fit.first_and_last_median()) < 1.645 * fit.estimates.params["sigma"]:
            lines.append(
                "The fitted normal law makes some gaps negative with a probability "
                "above 5%, so it describes these data poorly."
            )
        return lines
