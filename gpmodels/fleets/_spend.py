"""What the events to come will cost, where a few events cost most."""

import numpy as np

from gpmodels._typing import Array

# The latest costs that are used: so many, or those of three horizons.
_RECENT = 500
# No single cost is taken to pass the greatest on record by more than this factor.
_UNSEEN = 10.0
_PATHS = 4000


def spend_of(costs: Array, counts: Array, rng: np.random.Generator) -> dict[str, float]:
    """Return the mean and the 95% limits of the cost of these drawn counts.

    The known `costs` are in the order of their dates. The dearest follow a Pareto law, whose
    index has its posterior (Hill, 1975). The sum of the others has their mean and variance,
    with the error of that mean.
    """
    costs = np.sort(costs[-int(max(_RECENT, 3 * counts.mean())) :])
    counts, top = (
        np.resize(counts, _PATHS).astype(np.int64),
        int(min(2 * np.sqrt(len(costs)), len(costs) / 5)),
    )
    if top < 3 or not 0 < costs[-top - 1] < costs[-1]:
        top = 0
    rest, dear = costs[: len(costs) - top], np.zeros(_PATHS, dtype=int)
    total = np.zeros(_PATHS)
    if top:
        dear = rng.binomial(counts, rng.beta(top, len(rest), _PATHS))
        index = rng.gamma(top, 1 / np.log(costs[-top:] / rest[-1]).sum(), _PATHS)
        most = _UNSEEN * costs[-1] / rest[-1]
        for path, (count, power) in enumerate(zip(dear, index, strict=True)):
            cut = 1 - rng.random(count) * (1 - most**-power)
            total[path] = rest[-1] * np.sum(cut ** (-1 / power))
    # Credits make some costs negative, so the gamma law is that of the excess over the least.
    usual, excess = counts - dear, rest.mean() - min(rest[0], 0)
    spread = max(rest.var() / max(excess, 1e-300) ** 2, 1e-12) * (1 + usual / len(rest))
    total += usual * min(rest[0], 0) + rng.gamma(usual / spread, excess * spread)
    lower, median, upper = np.quantile(total, [0.025, 0.5, 0.975]).tolist()
    return {"mean": float(total.mean()), "median": median, "lower": lower, "upper": upper}
