"""A whole new process, as the manual's page on the architecture describes one."""

from gpmodels.likelihood._model import ProcessModel
from gpmodels.parts._baselines import BASELINES
from gpmodels.parts._parameter import SCALE, Parameter
from gpmodels.parts._terms import term
from gpmodels.processes._family import Family, State

WEIBULL = BASELINES["weibull"]


class EchoFamily(Family):
    """A Weibull gap, whose scale echoes how far the last gap lay from `scale`."""

    parameters = (Parameter("echo", -1, 1, null=0.0), *WEIBULL.shapes, SCALE)

    def first_state(self):
        return State(1.0, 0.0, (0.0,))

    def advance(self, w, state, y):
        return State(state.k + 1, state.depth + 1, (y - w["scale"],))

    def log_scale(self, w, state):
        return w["scale"] + self.by_name["echo"].natural(w["echo"]) * state.held[0]

    def log_density(self, w, state, y):
        return [term(WEIBULL.log_density, y - self.log_scale(w, state), w["shape"])]

    def logit(self, w, state, y):
        return WEIBULL.logit(y - self.log_scale(w, state), w["shape"])

    def quantile(self, w, state, logit):
        return self.log_scale(w, state) + WEIBULL.quantile(logit, w["shape"])


class EchoProcess(ProcessModel):
    """The process of `EchoFamily`.

    Parameters
    ----------
    {data}
    {zeros}
    {units}
    """

    _title = "Echo process"

    @classmethod
    def _family_of(cls, options):
        return EchoFamily()
