"""The fits of several kinds of event, side by side."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from gpmodels import _saved
from gpmodels._summary import Summary, Table, listed, number, p_value
from gpmodels.base._kind_rows import as_text


class KindResults(_saved.Saveable, Mapping[str, Any]):
    """What `fit_by_kind` returns: a mapping from each kind, as text, to its results.

    Examples
    --------
    >>> d = {"gap": [4, 2, 7, 1, 5, 3], "cause": ["seal", "motor"] * 3}
    >>> fits = gpm.fit_by_kind(gpm.RenewalProcess, "gap ~ 1", d, dist="exponential")
    >>> list(fits), round(float(fits["seal"].params["scale"]), 2)
    (['motor', 'seal'], 7.33)
    """

    def __init__(
        self, fits: dict[str, Any], events: dict[str, int], notes: dict[str, list[str]]
    ) -> None:
        self._fits, self._events, self._notes = fits, events, notes

    def __getitem__(self, kind: object) -> Any:
        if (name := as_text(kind)) not in self._fits:
            raise KeyError(f"no event is of the kind {name!r}; choose from {list(self)}.")
        return self._fits[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the estimates of all the fits, by kind and parameter."""
        frames = {kind: res.summary_frame(alpha) for kind, res in self.items()}
        return pd.concat(frames, names=["kind", "parameter"])

    def summary(self, *, alpha: float = 0.05) -> Summary:
        """Return the events and estimates of each kind, and what its own summary notes."""
        sizes = [
            [kind, str(self._events[kind]), f"{res.llf:.2f}", f"{res.aic:.2f}"]
            for kind, res in self.items()
        ]
        shown = ["estimate", "se", "lower", "upper", "null"]
        estimates = [
            [f"{kind}: {name}", *map(number, row[shown]), p_value(row["pvalue"])]
            for kind, res in self.items()
            for name, row in res.summary_frame(alpha).iterrows()
        ]
        tables = [
            Table(sizes, ["kind", "events", "log-likelihood", "AIC"]),
            Table(estimates, ["", *shown, "p"]),
        ]
        kinds_of: dict[str, list[str]] = {}
        for kind, res in self.items():
            for note in (*res.summary(alpha=alpha).notes, *self._notes[kind]):
                kinds_of.setdefault(note, []).append(kind)
        notes = [
            "Each kind runs on its own clock, which the other kinds do not reset. The fits "
            f"are separate, and their intervals are at {100 * (1 - alpha):g}%.",
            *(f"{listed(kinds)}: {note}" for note, kinds in kinds_of.items()),
        ]
        model = type(next(iter(self.values())).model).__name__
        return Summary(f"{model} by kind of event", tables, notes)

    def save(self, fname: Any) -> None:
        """Store the fits, so that `gpm.load` opens them in this and every later release."""
        for res in self.values():
            res._warn_of_losses()
        _saved.save(self, fname)

    def _state(self) -> tuple[str, str, dict[str, Any]]:
        values = {"fits": self._fits, "events": self._events, "notes": self._notes}
        return "KindResults", "fits", values

    @classmethod
    def _restore_fits(cls, values: dict[str, Any]) -> "KindResults":
        return cls(**values)

    def __repr__(self) -> str:
        return f"<Fits by kind: {listed(map(repr, self))}; see .summary()>"
