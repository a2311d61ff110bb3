"""How much work each step of an analysis may do, in the fits of `gpmodels._work`."""

from collections.abc import Callable
from contextlib import AbstractContextManager, suppress

from gpmodels._work import Allowance, TooCostlyError, allowance, cost_of, left
from gpmodels.events._history import History

TOO_COSTLY = "it would take too long on these data."
# The steps that every analysis has share this. Less is left for them by each that is asked for.
WHOLE, YIELDED = 120, 25
SEARCH, SIMPLE_MODEL, RICH_MODEL = 45, 12, 6
COUNTS, NEXT_GAPS, RESIDUALS, REFITS, BACKTEST = 25, 10, 10, 20, 30
PARTS, ADVICE, PICTURE = 60, 90, 6
# Past so many rows, or fewer with covariates, every allowance grows in proportion.
_ROWS = 40_000
_TRIAL_REFITS = 4


def scale(history: History) -> float:
    """Return the factor on every allowance for data of this size."""
    return max(1.0, len(history) * (1 + len(history.names) / 4) / _ROWS)


def allowed(fits: float, history: History) -> AbstractContextManager[Allowance]:
    """Allow a step so much, as far as the analysis has it left."""
    return allowance(fits * scale(history))


def granted(fits: float, history: History) -> AbstractContextManager[Allowance]:
    """Allow a step so much, whatever the analysis has left."""
    return allowance(0, least=fits * scale(history))


def refits_afforded(refit: Callable[[int], object], wanted: int, fewest: int) -> int:
    """Return how many refits the open allowance covers, by the work of a few."""

    def trial() -> None:
        with suppress(ValueError):  # so few may all fail
            refit(_TRIAL_REFITS)

    with allowance(left() / 3):
        each = cost_of(trial) / _TRIAL_REFITS
    # Half is kept in hand, for the rare replicate that is hard to fit.
    if (count := int(min(left() / 2 / each, wanted))) < fewest:
        raise TooCostlyError
    return count if count == wanted else (count + 1) // 20 * 20 - 1
