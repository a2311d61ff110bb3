"""How the parameters of a family are searched for, apart from its law."""

import functools
from typing import NamedTuple

import numpy as np

from gpmodels._typing import Array, Num, Working
from gpmodels.processes.laws._log_family import LogFamily
from gpmodels.processes.laws._sample import Sample
from gpmodels.processes.laws._starts import as_grid
from gpmodels.processes.laws._traits import traits

_SCATTERED = 12


class Starts(NamedTuple):
    """A grid of starting points, simplest first.

    Attributes
    ----------
    values
        Working parameters that broadcast to (grid, *batch, 1).
    score
        A rough log-likelihood of each point, which broadcasts likewise.
    scanned
        Without a score: the parameters that the grid scans. The others are
        then fitted to score each point.
    most
        How many peaks of the score to climb.
    sure
        From how many of the first points to climb, whatever their score.
    """

    values: dict[str, Num]
    score: Array | None = None
    scanned: tuple[str, ...] = ()
    most: int = 3
    sure: int = 0


class Search:
    """Where a family's search starts, and how it steps. The defaults suit any family."""

    def __init__(self, family: LogFamily) -> None:
        self.family = family

    @property
    def least_k(self) -> int:
        """The least event number that some unit must reach."""
        return 1

    def starts(self, sample: Sample, known: Working) -> Starts:
        """Return where to search for the parameters that are not `known`.

        By default nothing is known of the likelihood, so a few scattered points are tried,
        each moved to the unit of time of the data.
        """
        parameters = self.family.parameters
        spots = np.random.default_rng(0).normal(size=(len(parameters), _SCATTERED))
        spots[:, 0] = 0
        pairs = zip(parameters, spots, strict=True)
        w = {p.name: p.inside(as_grid(spot, sample.batch)) for p, spot in pairs}
        w = traits(self.family).rescaled(w, np.mean(sample.y, axis=-1, keepdims=True))
        return Starts({**dict.fromkeys(sample.names, 0.0), **w, **known})

    def second_scans(self, sample: Sample, known: Working) -> dict[str, Array]:
        """Return more values to try of each parameter, once a peak has been found."""
        return {}

    def first_scans(self, sample: Sample, known: Working) -> dict[str, Array]:
        """Return the values that the starts try of each parameter."""
        starts = self.starts(sample.still.as_exact.unmoved, known)
        if starts.sure:  # such a grid is a list of shapes, and no line through the peak
            return {}
        return {n: np.unique(starts.values[n]) for n in starts.scanned if n not in known}

    def simpler(self, sample: Sample) -> tuple[LogFamily, list[dict[str, float]]] | None:
        """Return a family whose starts will do, with starts for what this one adds."""
        return None

    def steps(self, sample: Sample) -> dict[str, float]:
        """Return a sizeable step for each working parameter whose step is not 1."""
        return {}

    def trend_columns(self, sample: Sample) -> list[Array]:
        """Return columns whose effect no covariate could be told from."""
        return [np.ones(len(sample))]

    def is_proper(self, w: Working) -> Num:
        """Mark the peaks of a likelihood that are estimates, and not degenerate spikes."""
        return True

    def possible(self, w: dict[str, Num]) -> dict[str, Num]:
        """Return the points of a scan, moved to where any gaps have a likelihood."""
        return w

    def tidy(self, w: dict[str, Num]) -> dict[str, Num]:
        """Return parameters that give a law, and the plainest of those that give one."""
        return w

    def centres_covariates(self, known: Working) -> bool:
        """Whether a new covariate must be centred, since the first gap is tied to its mean."""
        return False


@functools.singledispatch
def search_for(family: LogFamily) -> Search:
    """Return the search that is registered for a family's class, or else the default."""
    return Search(family)
