"""Fixed rules for integrals over a probability."""

import numpy as np

from gpmodels._typing import Array
from gpmodels.parts._special import softplus


def probability_rule(step: float, reach: float) -> tuple[Array, Array]:
    """Return nodes, as logits, and log weights for an integral over (0, 1).

    This is the tanh-sinh rule, which allows singularities at both ends. Its
    nodes go out to logits of plus and minus `reach`.

    With the logit of p at 2 sinh t, the integrand in t dies out doubly exponentially, and
    for such a function the trapezoid rule's error falls almost exponentially with the
    number of nodes. The weights are the step times dp/dt.
    """
    count = int(np.arcsinh(reach / 2) / step)
    t = step * np.arange(-count, count + 1)
    logit = 2 * np.sinh(t)
    return logit, np.log(2 * step * np.cosh(t)) - softplus(logit) - softplus(-logit)
