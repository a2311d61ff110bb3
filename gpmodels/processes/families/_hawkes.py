"""Hawkes's self-exciting process."""

from collections.abc import Collection

import numpy as np

from gpmodels._typing import Array, Num, Working
from gpmodels.parts._jet import along_last
from gpmodels.parts._kernels import DECAY, Kernel
from gpmodels.parts._parameter import SCALE, Parameter
from gpmodels.parts._quadrature import probability_rule
from gpmodels.parts._special import LOG_ZERO, exp, log, log_sum
from gpmodels.parts._terms import Term, term
from gpmodels.processes.laws._by_hazard import HazardFamily
from gpmodels.processes.laws._sample import Sample, changed
from gpmodels.processes.laws._search import Search, Starts, search_for
from gpmodels.processes.laws._starts import as_grid
from gpmodels.processes.laws._state import FRAILTY, MARK, State
from gpmodels.processes.laws._traits import NotProportionalError, Traits, traits

# At 0 the kernel has no meaning, so no Wald test holds there, and there is no null.
_BRANCHING = Parameter("branching", 0, closed=True, limits=(0, 1e100))
# A gain in log-likelihood that chance does not give.
_CLEAR = 25.0
# Twice as fine as usual, and shorter, since the tail is exponential.
_NODES = [(t, w) for t, w in zip(*probability_rule(1 / 16, 60), strict=True) if t > -25]


class HawkesFamily(HazardFamily):
    """A constant intensity, plus a `kernel` for each past event.

    If events have marks, new ones are drawn from the `marks` that are given.
    """

    def __init__(self, kernel: Kernel, marks: Array | None = None) -> None:
        self.kernel, self.marks = kernel, marks
        marked = () if marks is None else (Parameter("productivity", null=0.0),)
        self.parameters = (_BRANCHING, DECAY, SCALE, *kernel.parameters[1:], *marked)

    def _parts(self, w: Working, state: State, y: Num) -> tuple[Num, ...]:
        return y, w["scale"], w["branching"], *self.kernel.offspring(w, state.held, y)

    def log_hazard_and_sf(
        self, w: Working, state: State, y: Num
    ) -> tuple[list[Term], list[Term]]:
        parts = self._parts(w, state, y)
        return [term(_log_hazard, *parts)], [term(_log_sf, *parts)]

    def log_sf(self, w: Working, state: State, y: Num) -> list[Term]:
        return [term(_log_sf, *self._parts(w, state, y))]

    def log_count(self, w: Working, state: State, y: Num) -> Num:
        return log(-_log_sf(*self._parts(w, state, y)))

    def quantile_of_cloglog(self, w: Working, state: State, level: Num) -> Num:
        return self.kernel.log_gap(
            w, state.held, w["branching"] + w["scale"], level + w["scale"]
        )

    def log_moment(self, w: Working, state: State, power: float) -> Num | None:
        # The survival is smooth in y, whereas the quantile has a knee where a burst ends.
        if power < 1:
            return None
        w = {name: along_last(x) for name, x in w.items()}
        y = w["scale"] + np.arange(-28, 4, 0.4)
        terms = _log_sf(*self._parts(w, state.map(along_last), y)) + power * y
        return log_sum(terms) + np.log(0.4 * power)

    @property
    def nodes(self) -> list[tuple[float, float]]:
        return _NODES

    def triggered(self, w: Working, state: State, y: Num) -> Num:
        """Return the share of the intensity at y that earlier events have caused."""
        _, scale, branching, rate, _ = self._parts(w, state, y)
        return 1 / (1 + np.exp(-scale - branching) / rate)

    def log_offspring(self, w: Working) -> Num:
        """Return the log of the branching ratio: the mean offspring of an event."""
        if self.marks is None:
            return w["branching"]
        logs = along_last(w["productivity"]) * self.marks
        return w["branching"] + log_sum(logs) - np.log(len(self.marks))

    def _added(self, w: Working, marks: Num) -> Num:
        if self.marks is None:
            return 1.0
        if marks is None:
            raise ValueError(
                "this process needs the mark of each past event; give the history as a frame "
                "with the columns gap and mark, or use the fit's own forecasts."
            )
        return exp(w["productivity"] * marks)

    def first_state(self) -> State:
        return State(1.0, 0.0, (0.0,) * self.kernel.size)

    def advance(self, w: Working, state: State, y: Num) -> State:
        held = self.kernel.after(w, state.held, y, self._added(w, w.get(MARK)))
        return State(state.k + 1, state.depth + 1, held)

    def states(self, w: Working, sample: Sample, y: Num, resumable: bool) -> State:
        added = self._added(w, sample.marks.get(MARK))
        return State(
            sample.k, sample.depth, self.kernel.before_rows(w, y, added, sample.depth)
        )


def _log_hazard(y: Num, scale: Num, branching: Num, rate: Num, count: Num) -> Num:
    return log(exp(branching) * rate + exp(-scale)) + y


def _log_sf(y: Num, scale: Num, branching: Num, rate: Num, count: Num) -> Num:
    return -exp(branching) * count - exp(-scale) * exp(y)


@search_for.register(HawkesFamily)
class HawkesSearch(Search):
    """The search for `HawkesFamily`, whose likelihood often has several peaks in the decay."""

    family: HawkesFamily

    least_k = 2

    def steps(self, sample: Sample) -> dict[str, float]:
        marks = self.family.marks
        return {} if marks is None else {"productivity": 1 / (float(marks.std()) or 1.0)}

    def _decays(self, sample: Sample) -> Array:
        """Return log decays from that of a unit's whole record to that of its shortest gaps."""
        slowest, fastest = (
            -np.log(np.max(sample.by_unit.sums(np.exp(sample.y)))),
            -sample.y.min(),
        )
        # In long records, one step of the grid is far more than a peak's own width anyway.
        step = 0.6 if len(sample) < 3000 else 1.5
        return np.linspace(
            slowest, fastest + 1, int(min((fastest - slowest) / step, 50)) + 3
        )

    def first_scans(self, sample: Sample, known: Working) -> dict[str, Array]:
        is_idle = "decay" in known or known.get("branching") == LOG_ZERO
        return {} if is_idle else {"decay": self._decays(sample)}

    def starts(self, sample: Sample, known: Working) -> Starts:
        w = {
            **dict.fromkeys(sample.names, 0.0),
            "power": -3.0,
            "productivity": 0.0,
            **known,
        }
        decays = [known["decay"]] if "decay" in known else self._decays(sample)
        if known.get("branching") == LOG_ZERO:
            decays = decays[len(decays) // 2 :][:1]
        y, rows = sample.net(w), 1.0 * sample.event + sample.censored
        events, time = (
            np.sum(x, axis=-1, keepdims=True) for x in (sample.event, rows * np.exp(y))
        )
        own = {**w, "decay": as_grid(np.array(decays), sample.batch)}
        held = self.family.states(own, sample, y, resumable=False).held
        rate, count = self.family.kernel.offspring(own, held, y)
        count = np.sum(count * rows, axis=-1, keepdims=True) + 1e-300
        share, score = _best_share(rate * (time / count) - 1, sample.event)
        # The first start has no excitation, and wins unless another is better.
        share, score, count = (
            np.concatenate([x[:1] * 0 + first, x])
            for x, first in ((share, 0), (score, 0), (count, 1))
        )
        branching = np.maximum(np.log(events * share / count), LOG_ZERO)
        scale = np.log(time / events / (1 - share))
        decay = as_grid(np.r_[np.median(decays), decays], sample.batch)
        values = {**w, "branching": branching, "scale": scale, "decay": decay}
        values = {n: x + 0 * scale for n, x in (values | dict(known)).items()}
        if known.keys() & {"branching", "scale"}:
            return Starts(values, scanned=("decay",))
        best = score.max(axis=0)
        score = np.where(score < best / 2 - _CLEAR, -np.inf, score)
        return Starts(values, score, ("decay",), sure=int(best.min() < _CLEAR))


def _best_share(excess: Array, event: Array) -> tuple[Array, Array]:
    """Return the share s of triggered events that maximises sum log(1 + s excess), and that.

    It is the likelihood's gain at one decay, once as many events are expected as were seen.
    """
    share, root = np.full((*excess.shape[:-1], 1), 0.2), np.sqrt(1.0 * event)
    inverse = 1 / excess
    for _ in range(4):
        slopes = root / (inverse + share)
        first, second = (
            np.einsum("...i,...i->...", slopes, x)[..., None] for x in (root, slopes)
        )
        share = np.clip(share + first / second, share / 5, (1 + share) / 2)
    return share, np.sum(np.log1p(share * excess) * event, axis=-1, keepdims=True)


@traits.register(HawkesFamily)
class HawkesTraits(Traits):
    """The traits of `HawkesFamily`."""

    family: HawkesFamily

    @property
    def choices(self) -> dict[str, str]:
        return {"Kernel": self.family.kernel.name}

    def rescaled(self, w: Working, shift: Num) -> dict[str, Num]:
        return dict(changed(w, {"scale": shift, "decay": -shift}))

    def hazard_powers(self) -> list[str]:
        raise NotProportionalError(
            "covariates act only on the events that none has set off"
        )

    def absorbers(self, varied: Collection[str] = ()) -> tuple[str, ...]:
        return "scale", "branching"

    def absorbed(self, w: Working) -> dict[str, Num]:
        log_factor = (w := dict(w)).pop(FRAILTY)
        return dict(changed(w, {"scale": -log_factor, "branching": log_factor}))

    def may_explode(self, w: Working) -> bool:
        return False

    def far_slope(self, w: Working) -> float:
        return -float(self.family.log_offspring(w) > 0)
