"""The verdict and the advice for each failure mode or site."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd

from gpmodels._progress import unwatched
from gpmodels.analysis._budget import ADVICE, granted, scale
from gpmodels.analysis._counsel import counsel
from gpmodels.analysis._input import mean_downtime, still_there
from gpmodels.analysis._terms import Terms
from gpmodels.analysis._verdict import of_part
from gpmodels.analysis._workflow import Findings
from gpmodels.policies._costs import Costs

_TOO_FEW = "The events are too few for a verdict."


def judge_parts(
    found: Findings,
    frames: Mapping[str, pd.DataFrame],
    costs: Costs | None,
    terms: Terms,
    rng: np.random.Generator,
) -> None:
    """Give each part its verdict. All share one allowance for advice, the largest first."""
    left = float(ADVICE)
    for name, part in sorted(found.parts.items(), key=lambda x: -x[1].events):
        if part.choice is None:
            found.parts[name] = part._replace(verdict=[_TOO_FEW])
            continue
        frame, history = frames[name], part.choice.chosen.fit.data.history
        alive = still_there(frame, history.unit_labels)
        own = Findings(
            found.selection, part.choice, history, found.horizon, alive, part.dated
        )
        own.outlook, own.is_on_calendar = part.outlook, found.is_on_calendar
        if costs is not None:
            work = partial(counsel, own, costs, mean_downtime(frame), terms, rng)
            with granted(min(left, ADVICE / 2), history) as allowance, unwatched():
                own.advice = own.tried("advice", work)
            left = max(left - allowance.spent / scale(history), 0)
        found.parts[name] = part._replace(verdict=of_part(own, terms), advice=own.advice)
