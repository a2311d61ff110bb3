"""Where the search for a conditional duration starts."""

from collections.abc import Iterable
from itertools import product
from typing import Any

import numpy as np

from gpmodels._typing import Array, Num, Working
from gpmodels.parts._terms import values
from gpmodels.processes.families._duration_links import largest_root
from gpmodels.processes.laws._sample import Sample
from gpmodels.processes.laws._search import Search, Starts, search_for
from gpmodels.processes.laws._starts import as_grid, log_excess

# With so many rows the peaks are sharp enough to be told apart on a grid.
_MANY_ROWS = 3000
# With more lags, a climb from every start would take minutes.
_FEW_LAGS, _MOST_CLIMBS = 3, 6
_MEMORIES = np.array([0.02, 0.4, 0.7, 0.85, 0.93, 0.975, 0.993, 0.999])
# Alpha, as a share of what the memory leaves to it and to omega.
_SHARES = np.array([0.04, 0.2, 0.45, 0.7, 0.9])
_ANGLES = np.pi * np.arange(1, 8) / 8


class DurationSearch(Search):
    """The search for `DurationFamily`, whose likelihood may peak at several memories."""

    family: Any  # its module imports this one

    def centres_covariates(self, known: Working) -> bool:
        return "omega" not in known

    @property
    def least_k(self) -> int:
        return self.family.reach + 1 + bool(self.family.betas)

    def steps(self, sample: Sample) -> dict[str, float]:
        return dict.fromkeys(self.family.alphas + self.family.betas, 0.3)

    def is_proper(self, w: Working) -> Num:
        # Where the recursion magnifies its start, the likelihood is a field of spikes.
        return np.abs(largest_root(self.family.feedback(w))) <= 1 + 1e-9

    def second_scans(self, sample: Sample, known: Working) -> dict[str, Array]:
        # A held shape may put most gaps far below their mean, which needs a large alpha.
        shapes, alpha = (
            {p.name for p in self.family.baseline.shapes},
            self.family.alphas[0],
        )
        is_open = alpha not in known and not shapes.isdisjoint(known)
        own = {alpha: np.geomspace(0.3, 30, 5)} if is_open else {}
        return super().second_scans(sample, known) | own

    def starts(self, sample: Sample, known: Working) -> Starts:
        family, plain = self.family, self._plain(sample, known)
        recursion = {"omega", *family.alphas, *family.betas}
        if known.keys() >= recursion:
            return Starts({**plain, **known})
        is_long = np.count_nonzero(sample.depth) >= _MANY_ROWS
        is_sharp = is_long and known.keys().isdisjoint(recursion)
        if family.betas and not sample.batch and (is_sharp or family.reach > _FEW_LAGS):
            return self._screened(sample, plain, known)
        return self._listed(sample, plain, known)

    def _plain(self, sample: Sample, known: Working) -> dict[str, Num]:
        """Return the start of a renewal process, with shapes at which the mean exists."""
        inner, baseline = self.family.inner, self.family.baseline
        w = dict(search_for(inner).starts(sample, known).values)
        free = [p.name for p in baseline.shapes if p.name not in known]
        w |= {name: np.maximum(w[name], baseline.least_shape) for name in free}
        for _ in range(12):
            lacks = ~np.isfinite(baseline.log_mean(*(x - 0.1 for x in inner.shapes(w))))
            if not lacks.any():
                break
            w |= {name: w[name] + 0.3 * lacks for name in free}
        return w

    def _completed(
        self, sample: Sample, plain: Working, weights: Array
    ) -> dict[str, Num]:
        """Return a start for each row of alphas and betas, at the level of the data."""
        family, y = self.family, sample.net(plain)
        columns = (as_grid(x, sample.batch) for x in weights.T)
        w = {**plain, **dict(zip(family.alphas + family.betas, columns, strict=True))}
        level, seen = log_excess(sample, y), 1.0 * sample.event + sample.censored
        mean_log = (y * seen).sum(-1, keepdims=True) / seen.sum(-1, keepdims=True)
        alpha, beta = map(sum, family.weights(w))
        return w | {"omega": family.link.omega_at(level, alpha, beta, mean_log - level)}

    def _placed(self, pairs: Iterable[tuple[float, float]]) -> Array:
        """Return rows of alphas and betas, for each choice of their lags and each pair.

        A pair is a memory, which is an earlier mean's weight in the recursion, and an alpha.
        """
        link, p, q = self.family.link, len(self.family.alphas), len(self.family.betas)
        memory, alpha = np.array(list(pairs)).T[:, :, None]
        beta = memory - link.feedback(alpha, 0.0)
        lags = {*product([0], range(q)), *product([0, p - 1], [0, max(q - 1, 0)])}
        return np.array([
            np.c_[alpha * (np.arange(p) == i), beta * (np.arange(q) == j)]
            for i, j in sorted(lags)
        ])  # fmt: skip

    def _cycles(self) -> Array:
        """Return rows of weights at which the mean swings in waves, if the link allows any."""
        p, q = len(self.family.alphas), len(self.family.betas)
        if q < 2 or self.family.link.beta.lower >= 0:
            return np.empty((0, p + q))
        rows = np.zeros((len(_ANGLES), p + q))
        rows[:, 0], rows[:, p], rows[:, p + 1] = 0.01, 1.86 * np.cos(_ANGLES), -(0.93**2)
        return rows

    def _listed(self, sample: Sample, plain: Working, known: Working) -> Starts:
        """Return a few starts, of which all are to be climbed."""
        # Memories that are short, middling, long, and nearly as long as the series.
        slow = 1 / max(sample.last_k, 100)
        pairs = [(0.05, 0.3), (0.6, 0.15), (0.92, 0.05), (1 - 3 * slow, 2.9 * slow)]
        placed = self._placed([*pairs, *self.family.link.signed_starts])
        rows = np.concatenate([*placed, self._cycles()])
        is_free = [name not in known for name in self.family.alphas + self.family.betas]
        rows = rows[np.sort(np.unique(rows * is_free, axis=0, return_index=True)[1])]
        w = self._completed(sample, plain, rows) | dict(known)
        return Starts(w, np.zeros((len(rows), *sample.batch)), sure=len(rows) - 1, most=1)

    def _screened(self, sample: Sample, plain: Working, known: Working) -> Starts:
        """Return the best of a few alphas at each memory, with its likelihood.

        A value costs a small part of a Newton step, and only the peaks are then climbed.
        """
        family, y = self.family, sample.net(plain)
        sizes = [*zip(_MEMORIES, 1 - _MEMORIES, strict=True), *family.link.signed_starts]
        placed = self._placed((m, size * share) for m, size in sizes for share in _SHARES)
        w = self._completed(sample, plain, np.concatenate(placed)) | dict(known)
        scores = []
        for point in zip(*np.broadcast_arrays(*map(np.ravel, w.values())), strict=True):
            at = dict(zip(w, point, strict=True))
            state = family.states(at, sample, y, resumable=False)
            score = values(family.log_density(at, state, y)) * sample.event
            if sample.censored.any():
                score += values(family.log_sf(at, state, y)) * sample.censored
            scores.append(score.sum())
        table = np.where(np.isnan(scores), -np.inf, scores).reshape(-1, len(_SHARES))
        best = placed.reshape(*table.shape, -1)[
            np.arange(len(table)), table.argmax(axis=1)
        ]
        w = self._completed(sample, plain, best) | dict(known)
        return Starts(w, table.max(axis=1), most=min(2 + len(placed), _MOST_CLIMBS))
