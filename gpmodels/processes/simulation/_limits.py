"""How much may be simulated in one request."""

import numpy as np

from gpmodels.processes.laws._log_family import LogFamily

# Gaps in one request; and steps, for a family that must draw them one by one.
MOST_GAPS = 200_000_000
MOST_STEPS = 100_000


def require_within_limits(
    family: LogFamily, paths: float, steps: float, most: int, remedy: str
) -> None:
    """Refuse a simulation that would take too long or fill the memory."""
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
