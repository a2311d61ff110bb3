"""A whole new process, written against public names alone."""

import numpy as np

import gpmodels as gpm


class Echo(gpm.Family):
    """A Weibull gap, whose scale echoes how far the last gap lay from `scale`."""

    parameters = {"echo": (-1, 1), "shape": (0, np.inf), "scale": (0, np.inf)}
    nulls = {"echo": 0, "shape": 1}
    new_memory = (1.0,)

    def cumulative_hazard(self, gap, k, memory, p):
        return (gap / (p["scale"] * memory[0] ** p["echo"])) ** p["shape"]

    def remember(self, gap, k, memory, p):
        return (gap / p["scale"],)


class EchoProcess(gpm.ProcessModel):
    family = Echo()
