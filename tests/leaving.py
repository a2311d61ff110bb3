"""Fleets whose units leave, drawn straight from the definitions."""

import numpy as np
import pandas as pd

COLUMNS = {"groups": "unit", "status": "event"}
TRUTH = {"load": -0.3, "a": 1.05, "shape": 1.3, "scale": 100}
EXITS = {"exit:load": 0.4, "exit_shape": 1.5, "exit_scale": 450}


def leaving_fleet(units=60, seed=0, variance=0.0, power=0.0, seen=True, exit_shape=1.5):
    """Return a geometric process with `TRUTH`, whose units leave as `EXITS` says.

    A frailty multiplies the hazard of events, and raised to a `power` that of leaving. An
    exit that is not `seen` does not depend on the load, and leaves the record running.
    """
    rng, depth = np.random.default_rng(seed), 150
    frailty = (
        rng.gamma(1 / variance, variance, (units, 1)) if variance else np.ones((units, 1))
    )
    load, window = rng.normal(size=(units, 1)), rng.uniform(200, 500, (units, 1))
    risk = np.exp(0.4 * load * seen) * frailty**power
    exits = 450 * (rng.exponential(size=(units, 1)) / risk) ** (1 / exit_shape)
    scales = 100 * np.exp(-0.3 * load) / 1.05 ** np.minimum(np.arange(depth), 60)
    times = (
        scales * (rng.exponential(size=(units, depth)) / frailty) ** (1 / 1.3)
    ).cumsum(axis=1)
    event = times < np.minimum(exits, window)
    ends = np.where(event, times, np.minimum(exits, window) if seen else window)
    unit, k = np.nonzero(np.c_[np.ones(units, bool), event[:, :-1]])
    begins = np.c_[np.zeros(units), times[:, :-1]][unit, k]
    frame = pd.DataFrame(
        {
            "unit": unit,
            "start": begins,
            "stop": ends[unit, k],
            "event": 1 * event[unit, k],
        }
    )
    gone = (exits < window)[unit, 0]
    return frame.assign(
        gap=frame["stop"] - begins,
        load=load[unit, 0],
        gone=gone,
        frailty=frailty[unit, 0],
        left=gone & ~event[unit, k],
    )
