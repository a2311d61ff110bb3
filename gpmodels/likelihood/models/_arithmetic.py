"""The arithmetic process with normal gaps."""

from collections.abc import Mapping
from typing import Any, cast

import numpy as np

from gpmodels._warnings import quiet
from gpmodels.inference._sentences import difference_finding
from gpmodels.likelihood._fit import LikelihoodFit
from gpmodels.likelihood._model import ProcessModel
from gpmodels.parts._scipy_baseline import find_baseline
from gpmodels.processes.families._arithmetic import ArithmeticFamily
from gpmodels.processes.families._shifted import ShiftedFamily
from gpmodels.processes.known._process import Process
from gpmodels.processes.laws._log_family import LogFamily


class ArithmeticProcess(ProcessModel):
    """Leung's arithmetic process with normal gaps, whose mean falls by equal steps.

    For gaps that are not normal, fit `ArithmeticLS`, or give `from_params` a `dist`.

    Parameters
    ----------
    {data}
    {zeros}
    {units}
    {records}

    Notes
    -----
    With the covariates z_k and independent standard normal errors e_k, gap k is::

        x_k = mean - (k - 1) d + z_k'beta + sigma e_k

    So gaps shorten if d > 0, and a covariate adds its coefficient to a gap.

    References
    ----------
    - Leung, K. N. F. Statistical inference for an arithmetic process. Department of
      Management Sciences, City University of Hong Kong.

    Examples
    --------
    >>> gaps = gpm.datasets.load("us_expansions")["gap"]
    >>> gpm.ArithmeticProcess(gaps).fit().params.round(2).to_dict()
    {'d': -1.54, 'mean': 14.02, 'sigma': 22.37}
    """

    _title = "Arithmetic process"

    @classmethod
    @quiet
    def from_params(cls, **values: Any) -> Process:
        """Return the process with known parameters.

        Parameters
        ----------
        **values
            `d`, `mean` and `sigma` for normal gaps. Or else `d`, a baseline `dist` as
            `GeometricProcess` takes it, and that law's `shape` and `scale`: gap k is
            then a draw from the baseline, less (k - 1) d.

        Examples
        --------
        >>> process = gpm.ArithmeticProcess.from_params(d=-2, dist="gamma", shape=3, scale=4)
        >>> print(f"{process.gap(5).mean():.1f} {process.gap(5).var():.1f}")
        20.0 48.0
        """
        process = super().from_params(**values)
        family, w = process._known.family, process._known.w
        is_shifted = "dist" in process._options
        if is_shifted and not np.isfinite(
            cast(ShiftedFamily, family).baseline_law(w).var()
        ):
            raise ValueError(
                "this baseline has no finite variance, which the gaps of an arithmetic "
                "process must have; choose a shape or a dist with a lighter tail."
            )
        return process

    @classmethod
    def _options_for(
        cls, options: dict[str, Any], params: dict[str, Any]
    ) -> dict[str, Any]:
        # Only a known process has this option, so it arrives among the parameters.
        dist = params.pop("dist", "normal")
        options = super()._options_for(options, params)
        if dist == "normal":
            return options
        if options["random"]:
            raise ValueError(
                "the units of an arithmetic process can differ only if its gaps are "
                "normal; leave out dist, or the random parameters."
            )
        return options | {"dist": dist}

    @classmethod
    def _family_of(cls, options: Mapping[str, Any]) -> LogFamily:
        if "dist" in options:
            return ShiftedFamily(find_baseline(options["dist"]))
        return ArithmeticFamily()

    def _findings(self, fit: LikelihoodFit) -> list[str]:
        lines = [difference_finding(fit)]
        if min(fit.first_and_last_median()) < 1.645 * fit.estimates.params["sigma"]:
            lines.append(
                "The fitted normal law makes some gaps negative with a probability "
                "above 5%, so it describes these data poorly."
            )
        return lines
