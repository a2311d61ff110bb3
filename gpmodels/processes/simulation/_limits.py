"""How much may be simulated in one request."""

import numpy as np

from gpmodels.processes.laws._log_family import LogFamily

# Gaps in one request; and steps, for a family that must draw them one by one.
MOST_GAPS = 200_000_000
MOST_STEPS = 100_000
# Paths times the changes of the calendar that each of them meets.
_MOST_STOPS = 2_000_000_000
# A past of more numbers than this, as under a power kernel, makes a gap ten times as dear.
_LONG_PAST = 50


def require_within_limits(
    family: LogFamily, paths: float, steps: float, most: int, remedy: str
) -> None:
    """Refuse a simulation that would take too long or fill the memory."""
    if len(family.first_state().held) > _LONG_PAST:
        most //= 10
    if steps == np.inf:
        raise ValueError(f"this would simulate far more than {most:,} gaps; {remedy}.")
    if paths * steps > most:
        raise ValueError(
            f"this would simulate about {paths * steps:,.0f} gaps, past the limit of "
            f"{most:,}; {remedy}."
        )
    if steps > MOST_STEPS and family.order:
        raise ValueError(
            f"this would simulate about {steps:,.0f} dependent gaps in a row, past the "
            f"limit of {MOST_STEPS:,}; {remedy}."
        )


def require_few_changes(paths: float, changes: int, remedy: str) -> None:
    """Refuse a simulation whose paths would stop at too many changes of the calendar."""
    if changes > MOST_STEPS or paths * changes > _MOST_STOPS:
        raise ValueError(
            f"this would take {paths:,.0f} paths through {changes:,} changes of the calendar, "
            f"past the limits of {MOST_STEPS:,} changes and {_MOST_STOPS:,} in all; "
            f"{remedy}, or use a coarser calendar."
        )
