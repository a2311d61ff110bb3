"""The doubly geometric process."""

from collections.abc import Callable, Mapping
from typing import Any

from gpmodels._typing import Data, Unpack
from gpmodels.base._arguments import DependenceArguments, passed_on
from gpmodels.likelihood.models._scale_model import ScaleModel
from gpmodels.parts._own_exponent import find_exponent
from gpmodels.parts._trends import Geometric
from gpmodels.processes.families._assembly import scale_family
from gpmodels.processes.laws._log_family import LogFamily


class DoublyGeometricProcess(ScaleModel):
    """Wu's doubly geometric process: the shape of the gaps changes, and the trend can turn.

    Parameters
    ----------
    {data}
    {zeros}
    {fixed_dist}
    df : None
        The spline baseline is refused here, and so are its degrees of freedom.
    {h}
        It may also be your own function of k and b, which is 1 at k = 1.
    time_scale : float or "estimate"
        The length of gap that the power h(k) leaves as it is. With a number, the
        fit depends on the unit of time. "estimate" removes that dependence, but
        is not identified where h(k) = 1.
    {copula}
    {units}
    {records}

    Notes
    -----
    The gaps are independent, and with the baseline cdf F, gap k has the cdf::

        F_k(x) = F(a^(k-1) (x / time_scale)^h(k))

    Here h(1) = 1, and by default h(k) = (1 + log10 k)^b. Wu's own form has
    time_scale = 1. Where h(k) = 1 throughout, it is the geometric process.

    References
    ----------
    - Wu, S. (2018). Doubly geometric processes and applications. *Journal of the
      Operational Research Society* 69, 66-77.

    Examples
    --------
    >>> gaps = gpm.datasets.load("musa_135")["gap"]
    >>> res = gpm.DoublyGeometricProcess(gaps, zeros=0.5).fit()
    >>> res.params[["a", "b"]].round(3).to_dict()
    {'a': 0.987, 'b': -0.259}
    """

    _title = "Doubly geometric process"

    def __init__(
        self,
        gaps: Data,
        exog: Data = None,
        *,
        dist: Any = "weibull",
        h: str | Callable[[Any, Any], Any] = "log-power",
        time_scale: float | str = 1,
        copula: str | None = None,
        order: int = 1,
        **shared: Unpack[DependenceArguments],
    ) -> None:
        super().__init__(gaps, exog, **passed_on(locals()))

    @classmethod
    def _family_of(cls, options: Mapping[str, Any]) -> LogFamily:
        find_exponent(options["h"])  # None would make it a geometric process
        return scale_family(Geometric(), options)
