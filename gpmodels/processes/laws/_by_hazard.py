"""Families that are stated by their hazard."""

from abc import abstractmethod

from gpmodels._typing import Num, Working
from gpmodels.parts._special import cloglog, exp, logit_from_cloglog
from gpmodels.parts._terms import Term, as_term, merged
from gpmodels.processes.laws._log_family import LogFamily
from gpmodels.processes.laws._state import State


class HazardFamily(LogFamily):
    """A family that gives the log of a gap's cumulative hazard, and that log's inverse."""

    @abstractmethod
    def log_count(self, w: Working, state: State, y: Num) -> Num:
        """Return the log of the hazard that adds up within the gap."""

    def log_density(self, w: Working, state: State, y: Num) -> list[Term]:
        log_hazard, log_sf = self.log_hazard_and_sf(w, state, y)
        return list(merged(log_hazard + log_sf))

    def log_sf(self, w: Working, state: State, y: Num) -> list[Term]:
        return [as_term(-exp(self.log_count(w, state, y)))]

    def logit(self, w: Working, state: State, y: Num) -> Num:
        return logit_from_cloglog(self.log_count(w, state, y))

    def quantile(self, w: Working, state: State, logit: Num) -> Num:
        return self.quantile_of_cloglog(w, state, cloglog(logit))
