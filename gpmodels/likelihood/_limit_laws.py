"""What to say of a baseline with two shapes that has become a simpler law."""

from gpmodels._summary import listed, number
from gpmodels._warnings import IdentificationWarning
from gpmodels.inference._fit import Caution
from gpmodels.likelihood._fit import LikelihoodFit
from gpmodels.parts._two_shapes import SECOND, TwoShapes
from gpmodels.processes.laws._traits import traits

# From this second shape on, a scale without an error is the doing of the smooth limit.
_LARGE = 10.0


def limit_cautions(fit: LikelihoodFit) -> tuple[list[Caution], list[str]]:
    """Return a caution that names the simpler law, and the parameters that it speaks for."""
    kind, estimate = traits(fit.law.family), fit.estimate
    if not isinstance(law := kind.baseline, TwoShapes) or SECOND not in estimate.free:
        return [], []
    moved = traits(kind.margin).lengthened(estimate.w, 1.0)
    scales = [name for name, x in estimate.w.items() if moved[name] != x]
    second = float(fit.estimates.params[SECOND])
    suspects = [SECOND, *scales] if second > _LARGE else [SECOND]
    is_between = 1 / _LARGE < second <= _LARGE
    if is_between or set(suspects).isdisjoint(estimate.unidentified):
        return [], []
    # The lognormal is reached only if the first shape may fall as the second grows.
    follows = second < 1 or law.smooth_limit == "lognormal"
    if follows and "shape" not in estimate.free:
        return [], []
    names = [*["shape"] * follows, SECOND, *scales * (second > 1)]
    if second < 1:
        limit = law.sharp_limit
        remedy = f"That edge rests on a few gaps; hold {SECOND}, or choose another dist."
    else:
        limit = f"the {law.smooth_limit} law"
        remedy = f"Fit dist={law.smooth_limit!r}, which has one parameter less."
    message = (
        f"At {SECOND} = {number(second)}, dist={law.name!r} can hardly be told from its "
        f"limit, {limit}. Do not interpret {listed(names)}. {remedy}"
    )
    if lost := [name for name in scales if abs(fit.w[name]) > 700]:
        message += f" The estimate of {listed(lost)} is beyond a float."
    return [(IdentificationWarning, message)], names
