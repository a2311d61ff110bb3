"""A model's data, and how rows that it has not seen are understood."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gpmodels._typing import Array, Data, Num
from gpmodels._warnings import DataWarning, warn
from gpmodels.events._build import build_history
from gpmodels.events._calendar import refuse_unread
from gpmodels.events._columns import Rows, checked_event_numbers, column, covariates
from gpmodels.events._frames import (
    as_pandas,
    is_table,
    named_column,
    one_row_or_more,
    required_column,
)
from gpmodels.events._history import OFFSET, History
from gpmodels.events._start_stop import in_gaps
from gpmodels.events._weights import repeated
from gpmodels.events._zeros import zeros_from_notes
from gpmodels.formulas._formula import (
    Formula,
    by_prefix,
)
from gpmodels.formulas._from_frame import from_frame
from gpmodels.formulas._learning import looks_ahead, may_learn
from gpmodels.formulas._offset import with_offset

_NOT_GAPS = (
    "exog holds covariates, never gaps. For gap k of a new unit give k=, for the next "
    "gaps of the fitted units use forecast(), and for the gap after other gaps use "
    "process.next_gap(gaps)."
)


class Layout(NamedTuple):
    """How the fitted data were laid out, by which new rows are understood."""

    has_units: bool = False
    unit_name: Any = None
    intercepts: tuple[int, ...] = ()
    # What was recorded, where that is not the exact length of each gap.
    recorded: str = ""
    # Whether some rows do not end in an event although their unit goes on.
    interrupted: bool = False
    has_offset: bool = False
    # Once the data are removed, the covariates that moved within gaps.
    moving: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Dataset:
    """A validated history, with all that is still known of it once it is removed."""

    kept: History | None = None
    names: tuple[str, ...] = ()
    gap_name: str = "gap"
    layout: Layout = field(default_factory=Layout)
    formula: Formula | None = None
    # For each covariate that moves a parameter, that parameter; and those parameters' formulas.
    targets: Mapping[str, str] = field(default_factory=dict)
    ancillary: Mapping[str, Formula] = field(default_factory=dict)
    # The columns from which formulas may have learnt something. They are never saved.
    source: pd.DataFrame | None = None
    # Nor are all the columns of their rows, which later arguments may name.
    frame: pd.DataFrame | None = None

    @classmethod
    def of(cls, history: History) -> "Dataset":
        """Describe a history, with one row for each gap."""
        history = in_gaps(history)
        layout = Layout(history.labels is not None, history.unit_name, history.intercepts)
        layout = layout._replace(has_offset=history.offset is not None)
        if not history.is_plain:
            recorded = "counts" if history.counts is not None else ""
            if history.resolution:
                kind = "dates" if history.rounding == "dates" else "gaps"
                way = " up" * (history.rounding == "up")
                recorded = f"{kind} rounded{way} to {history.resolution:g}"
            interrupted = bool((history.k != history.number).any())
            layout = layout._replace(recorded=recorded, interrupted=interrupted)
        return cls(
            history, history.names, history.gap_name, layout, targets=history.targets
        )

    @classmethod
    def read(
        cls, gaps: Data, exog: Data, env: Any, zeros: Any, missing: str, **columns: Data
    ) -> "Dataset":
        """Validate columns, or a formula in `gaps` with its frame in `exog`."""
        build = partial(build_history, zeros=zeros, missing=missing)
        if not isinstance(gaps, str) or exog is None:
            refuse_unread(columns)
            return cls.of(build(gaps, exog, **columns))
        history, formulas = from_frame(build, gaps, exog, None, env, columns)
        return replace(cls.of(history), **formulas)

    def with_named_groups(self, cov_kwds: Any) -> Any:
        """Return a caller's keywords, with columns in place of any names of clusters."""
        groups = cov_kwds.get("groups") if isinstance(cov_kwds, Mapping) else None
        if isinstance(groups, list | tuple) and len(groups) <= 2:
            ways = groups
        else:
            ways = [groups]
        if not any(isinstance(way, str) for way in ways):
            return cov_kwds
        if self.frame is None:
            raise ValueError(
                f"cov_kwds['groups']={groups!r} names a column, which a model knows only from "
                "from_formula, and until it is saved; give the column itself."
            )
        columns = [
            required_column(self.frame, "cov_kwds['groups']", x)
            if isinstance(x, str)
            else x
            for x in ways
        ]
        return {**cov_kwds, "groups": columns}

    @property
    def formulas(self) -> dict[str, Formula]:
        """Every formula, by what the names of its columns begin with."""
        return by_prefix(self.formula, self.ancillary)

    @property
    def has_plain_ancillary(self) -> bool:
        """Whether some covariates of a parameter were given as columns, and by no formula."""
        return any(
            n.startswith(f"{x}:") and x not in self.ancillary
            for n, x in self.targets.items()
        )

    @property
    def history(self) -> History:
        """The history, which must still be there."""
        if self.kept is None:
            raise ValueError(
                "this needs the data, which remove_data() has taken out of the fit; "
                "fit the model again, or save the fit without remove_data."
            )
        return self.kept

    @property
    def zero_origin(self) -> dict[str, float]:
        """The origin of covariates, and of any offset, that are taken as they were given."""
        return dict.fromkeys([*self.names, *[OFFSET] * self.layout.has_offset], 0.0)

    def repeated(self) -> "Dataset":
        """Return the data with each unit written out as often as its weight."""
        layout = self.layout._replace(has_units=True)
        return replace(self, kept=repeated(self.history), layout=layout, source=None)

    @property
    def terms(self) -> dict[str, list[str]]:
        """The covariates of each term of a formula; without one, each by itself."""
        term_of = {
            prefix + name: prefix + term
            for prefix, formula in self.formulas.items()
            for term, columns in formula.term_columns.items()
            for name in columns
        }
        terms: dict[str, list[str]] = {}
        for name in self.names:
            terms.setdefault(term_of.get(name, name), []).append(name)
        return terms

    @property
    def lone_names(self) -> list[str]:
        """The covariates that can rise by 1 while all others of their formula stay."""
        joint = {
            p + n
            for p, f in self.formulas.items()
            for n in {*f.columns} - {*f.lone_columns}
        }
        return [name for name in self.names if name not in joint]

    def _looks_ahead(self, new: pd.DataFrame) -> bool:
        """Whether a formula gives a row other values once later rows are there."""
        if self.source is None:
            return any(looks_ahead(f, new, None) for f in self.formulas.values())
        return self._source_looks_ahead and len(new) != len(self.source)

    @cached_property
    def _source_looks_ahead(self) -> bool:
        assert self.source is not None
        return any(
            looks_ahead(f, self.source, self.source) for f in self.formulas.values()
        )

    def _coded(self, frame: pd.DataFrame, transform: bool) -> pd.DataFrame:
        """Return a frame with the model's covariates among its columns, as far as it can."""
        formulas, plain = self.formulas if transform else {}, frame.rename(columns=str)
        if formulas and self.kept is not None and (calendar := self.kept.calendar):
            for name in (n for n in calendar.names if n not in plain):
                raise ValueError(
                    f"exog lacks {name!r}; give the value at which to hold it. In a likelihood "
                    "model, survival_curve and simulate let it move with calendar=."
                )
        coded = {
            p + n: x.array
            for p, f in formulas.items()
            for n, x in f.covariates(frame, self.source).items()
        }
        if may_learn(formulas.values()) and self._looks_ahead(frame):
            warn(
                "Under this formula a row's values depend on the rows beside it, and are now "
                "learnt from the new rows. Write center(x), or make it a column.",
                DataWarning,
            )
        for name in set(self.names) - coded.keys():
            if name in self.targets:
                bare = name.removeprefix(f"{self.targets[name]}:")
            else:
                bare = name
            if found := [n for n in (name, bare) if n in plain.columns]:
                coded[name] = column("exog", plain[found[0]])
        return pd.DataFrame(coded, frame.index)

    def new_covariates(self, exog: Data, transform: bool = True) -> pd.DataFrame:
        """Return the model's own columns of covariates, for the rows of `exog`."""
        names = self.names
        layout = self.layout
        formula = self.formula if transform else None
        exog = exog if is_table(exog) else as_pandas(exog)
        is_column = isinstance(exog, pd.Series) and not set(names) <= set(exog.index)
        exog = exog if is_column and formula is None else one_row_or_more(exog)
        if isinstance(exog, pd.DataFrame):
            exog = self._coded(exog, transform)
            if absent := [name for name in names if name not in exog.columns]:
                raise ValueError(
                    f"exog lacks the column {absent[0]!r}; give all of {list(names)}, or an "
                    "array with the columns in that order."
                )
            exog = exog[list(names)]
        elif formula is not None or not names:
            if names or np.size(exog):
                if names:
                    wanted = "a frame with the formula's columns"
                else:
                    wanted = "no covariates"
                raise ValueError(f"this model takes {wanted}: {_NOT_GAPS}")
        elif np.ndim(exog) < 2 and not (isinstance(exog, pd.Series) and len(names) == 1):
            exog = np.reshape(np.asarray(exog), (-1, 1) if len(names) == 1 else (1, -1))
        matrix, _ = covariates(exog)
        if layout.intercepts and matrix.shape[1] == len(names) + len(layout.intercepts):
            matrix = np.delete(matrix, layout.intercepts, axis=1)
        if matrix.shape[1] != len(names):
            raise ValueError(
                f"exog has {matrix.shape[1]} columns, but the model's covariates are "
                f"{list(names)}; give one column for each. {_NOT_GAPS}"
            )
        rows = Rows.of("exog", exog, len(matrix))
        for name, values in zip(names, matrix.T, strict=True):
            rows.refuse(f"exog column {name!r}", np.isnan(values), values, "fill it in")
        return pd.DataFrame(matrix, rows.index, list(names))

    def new_columns(
        self, exog: Data, offset: Data, transform: bool = True
    ) -> pd.DataFrame:
        """Return `new_covariates`, and the offset of those rows if the model has one."""
        if exog is None and self.names:
            raise ValueError(
                f"the model has the covariates {list(self.names)}; give their values in exog."
            )
        if exog is None:
            frame = pd.DataFrame(index=[0])
        else:
            frame = self.new_covariates(exog, transform)
        return with_offset(self, frame, exog, offset)

    def one_unit(self, exog: Data, offset: Data = None) -> "pd.Series[float]":
        """Return the covariates of one unit, and any offset."""
        if len(frame := self.new_columns(exog, offset)) != 1:
            raise ValueError(
                f"exog has {len(frame)} rows; give the covariates of one unit."
            )
        return frame.iloc[0]

    def new_units(self, exog: Data) -> Array | None:
        """Return the unit of each row of `exog`, if it says.

        That is in the column or index that has the name of the fitted units. Where these
        had none, it is in whichever holds just their labels.
        """
        layout, history = self.layout, self.kept
        exog = exog.to_frame() if isinstance(exog, pd.Series) else one_row_or_more(exog)
        if not layout.has_units or not isinstance(exog, pd.DataFrame):
            return None
        if (found := named_column(exog, layout.unit_name)) is not None:
            return column("exog", found)
        if history is None or len(history.sizes) < 2:
            return None
        candidates = [] if exog.index.dtype.kind in "iu" else [exog.index.to_flat_index()]
        if layout.unit_name is None:
            others = [
                n for n in exog.columns.unique() if n not in (*history.names, "event")
            ]
            candidates += [named_column(exog, n) for n in (*others, *exog.index.names)]
        labels = set(history.unit_labels.tolist())
        for found in candidates:
            if (
                np.ndim(found) == 1
                and found.nunique() == len(labels)
                and set(found) == labels
            ):
                return column("exog", found)
        return None

    def _event_numbers(self, exog: Data, rows: int) -> Array:
        """Return k for new rows: as in the fit if they are a history, and else 1."""
        gap_name, layout, history = self.gap_name, self.layout, self.kept
        frame = one_row_or_more(exog) if is_table(exog) else None
        if frame is None:
            return np.ones(rows)
        units = self.new_units(frame)
        if layout.interrupted and rows > 1 and (units is not None or gap_name in frame):
            raise ValueError(
                "not every fitted row was a gap of its own, so the event numbers of new rows "
                "are unknown; give k=."
            )
        if units is not None:
            codes = Rows("exog", rows, None).units(units)[0]
            return pd.Series(codes).groupby(codes).cumcount().to_numpy() + 1.0
        if gap_name not in frame.columns:
            return np.ones(rows)
        if not layout.has_units or (history is not None and len(history.sizes) == 1):
            return np.arange(1.0, rows + 1)
        if history is not None and frame.index.equals(history.caller_index):
            gaps = np.asarray(frame[gap_name])
            if np.all((gaps == history.gaps[history.caller_order]) | (gaps == 0)):
                return history.k[history.caller_order]
        if layout.unit_name is not None or rows == 1:
            return np.ones(rows)
        raise ValueError(
            "exog holds gaps but does not show their units, so their event numbers are "
            "unknown; give k=, or fit with groups= as the name of a column of the data."
        )

    def new_rows(
        self, exog: Data, k: Data, transform: bool, offset: Data = None
    ) -> tuple[pd.DataFrame, Num]:
        """Return the covariates and offset of the rows to predict, and their event numbers."""
        frame = self.new_columns(exog, offset, transform)
        if k is None:
            numbers = self._event_numbers(exog, len(frame))
        else:
            numbers = np.ravel(checked_event_numbers(k))
            if len(frame) != 1 and len(numbers) not in (1, len(frame)):
                raise ValueError(
                    f"k has {len(numbers)} values but exog has {len(frame)} rows."
                )
        if len(frame) == 1 and (exog is None or len(numbers) != 1):
            index = pd.Index(numbers.astype(int), name="k")
            frame = frame.iloc[np.zeros(len(numbers), dtype=int)].set_axis(index)
        return frame, np.broadcast_to(numbers, len(frame))

    @property
    def moving(self) -> tuple[str, ...]:
        """The covariates that move within gaps."""
        path = self.kept and self.kept.path
        return tuple(path.names) if path else self.layout.moving

    def without_rows(self) -> "Dataset":
        """Return what is still known once the data are removed."""
        layout = self.layout._replace(moving=self.moving)
        return replace(self, kept=None, source=None, frame=None, layout=layout)

    def stored(self) -> dict[str, Any]:
        """Return the values that are saved."""
        return {
            "names": self.names,
            "gap_name": self.gap_name,
            "layout": self.layout._asdict(),
            "history": self.kept and self.kept.stored(),
            "formula": self.formula and self.formula.stored(),
            "targets": self.targets,
            "ancillary": {
                name: formula.stored() for name, formula in self.ancillary.items()
            },
        }

    @classmethod
    def restored(cls, values: dict[str, Any]) -> "Dataset":
        """Invert `stored`."""
        history = values["history"] and History.restored(values["history"])
        if history and "zeros" not in values["history"]:
            history = zeros_from_notes(history)
        formula = values["formula"] and Formula(**values["formula"])
        name = formula and formula.keys.get(
            "groups"
        )  # all that format 1 knew of the layout
        has_units = name is not None or bool(history and history.labels is not None)
        layout = Layout(
            **values.get("layout", {"has_units": has_units, "unit_name": name})
        )
        ancillary = {
            name: Formula(**x) for name, x in values.get("ancillary", {}).items()
        }
        names, targets = (values["names"], values["gap_name"]), values.get("targets", {})
        return cls(history, *names, layout, formula, targets, ancillary)
