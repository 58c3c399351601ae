"""Make a new record from a stored one, without refitting: a function of it, or a part of it."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd

from ..columns import Codes, Floats, listed, nearest, warn
from ._description import Component, Description, Scale, joined_flags
from ._functions import aligned, as_numbers, plain_description
from ._probe import Probe
from ._protocol import Replicates
from ._record import Record

_RANGES = {"identity": (-math.inf, math.inf), "log": (0.0, math.inf), "logit": (0.0, 1.0)}
_TURNS = "not monotone"
TIMES = ("time", "period")


class Rows:
    """Count the rows behind several components: groups add up, and within one, no part exceeds its effect."""

    def __init__(self, description: Description) -> None:
        index, points = description.index, description.shape == "points"
        grouped = index.nlevels > 1 or (points and index.name not in (None, *TIMES))
        self._groups = index.get_level_values(0).factorize()[0] if grouped else np.zeros(len(index), np.intp)
        self._sizes = np.array([component.size for component in description.components])
        self._most = np.zeros(self._groups.max() + 1, np.intp)
        np.maximum.at(self._most, self._groups, self._sizes)
        self.sets: Codes = np.arange(len(index)) if points else self._groups  # each may have rows of its own

    def behind(self, chosen: Codes) -> int:
        totals = np.bincount(self._groups[chosen], self._sizes[chosen], len(self._most))
        return int(np.minimum(totals, self._most).sum()) if self._sizes[chosen].all() else 0


def derive(
    record: Record, new: Description, fits: list[Replicates], crude: Callable[[Floats], Floats], sentence: str
) -> Record:
    """`crude` makes the same values of the crude estimate, and `sentence` says how, for the methods."""
    if "crude" in new.tables:
        with np.errstate(all="ignore"):
            values = crude(new.tables["crude"]["crude"].to_numpy())
        columns = {"crude": np.where(np.isfinite(values), values, np.nan), "adjusted": fits[0].estimate}
        new = replace(new, tables=new.tables | {"crude": pd.DataFrame(columns, new.index)})
    new = replace(new, account=new.account._replace(details=(*new.account.details, sentence)))
    return replace(record, description=new, fits=fits, analytic_se=None)


def mapped(
    record: Record,
    function: Callable[["pd.Series[float]"], Any],
    scale: Scale,
    null: float | None,
    interval: pd.DataFrame,
) -> Record:
    old, fit, (lowest, highest) = record.description, record.fits[0], _RANGES[scale]
    if null is not None and not (lowest < null < highest or math.isnan(null)):
        raise ValueError(
            f"On the {scale} scale, null must lie between {lowest:g} and {highest:g}; got {null}."
        )

    def call(values: Floats) -> Any:
        return function(pd.Series(values, index=old.index, copy=True))

    index = as_numbers(call(fit.estimate)).index
    new = plain_description(index, f"A function of: {old.title}")
    axis = index.get_level_values(-1)
    kinds = ["bars", "dots"]
    if old.shape != "points" and axis.name == old.index.names[-1] and axis.dtype.kind in "iuf":
        new, kinds = replace(new, shape=old.shape, axis_label=old.axis_label), [*kinds, "source"]
    transform = partial(np.apply_along_axis, lambda v: aligned(call(v), index), -1)
    fits = [own.transformed(transform) for own in record.fits]

    probe = Probe(call, old.components, fit, index, fits[0])
    nulls = probe.nulls(ratios=scale == "log") if null is None else np.full(len(index), null)
    nulls = np.where((nulls > lowest) & (nulls < highest), nulls, np.nan)
    turns = probe.turns(record.spread(["identity"] * len(old.index)), interval)
    flags = [joined_flags([f, _TURNS]) if turn else f for f, turn in zip(probe.flags(), turns, strict=True)]
    notes = list(old.notes)
    if turns.any():
        notes.append(
            f"The function has a pole or turns back within the estimate's 95% interval, so the limits of "
            f"{listed(index[turns], 3)} are not to be trusted (flag '{_TURNS}'). For 1 over a difference of "
            "risks, see the number_needed_to_treat diagnostic."
        )
        warn(notes[-1])
    sizes = [0] * len(index)
    if any(component.size for component in old.components):
        rows = Rows(old)
        sizes = [rows.behind(np.flatnonzero(own)) for own in probe.sources(rows.sets)]
    components = [
        Component(scale, lowest, highest, float(n), flag, size)
        for n, flag, size in zip(nulls, flags, sizes, strict=True)
    ]
    new = replace(
        new,
        components=components,
        bias_corrected=old.bias_corrected,
        construction=old.construction,
        notes=notes,
        # Tables of the old estimates would pass for those of the new, whose labels may be the same.
        tables={n: t for n, t in old.tables.items() if not _holds_estimates(t)},
        charts={name: c for name, c in old.charts_without_outline().items() if c.kind in kinds},
        account=old.account,
    )
    limits = f", with limits found on the {scale} scale" * (scale != "identity")
    sentence = f"We report a function of these estimates{limits}."
    return derive(record, new, fits, probe.at, sentence)


def _holds_estimates(table: pd.DataFrame) -> bool:
    """Columns with a name are the user's groups, one of which may well be called "lower"."""
    return table.columns.name is None and not {"estimate", "lower"}.isdisjoint(table.columns)


def selected(record: Record, labels: list[Any], level: Any) -> Record:
    old = record.description
    chosen = np.concatenate([positions(old.index, label, level) for label in labels])
    index, name = old.index[chosen], level_name(old.index, level)
    if index.has_duplicates:
        raise ValueError(f"A label is selected twice in {listed(labels)}.")
    new = replace(old, index=index, components=[old.components[position] for position in chosen])
    on_axis = old.index.get_level_values(level).equals(old.index.get_level_values(-1))
    if index.nlevels > 1 and len(labels) == 1:
        own = index.get_level_values(level)
        new = replace(new, index=index.droplevel(level), title=f"{old.title}; {place(own, 0)}")
        if on_axis:
            new = replace(new, shape="points", trend=0, measure=str(own[0]) * (own.name is None))
    if not on_axis:
        new = keep_groups(new, labels)
    which = listed(labels) if name == "label" else f"{name} {listed(labels)}"
    pick = itemgetter((..., chosen))
    fits = [fit.transformed(pick) for fit in record.fits]
    kept = derive(record, new, fits, pick, f"We keep only the values for {which}.")
    return kept if record.analytic_se is None else replace(kept, analytic_se=record.analytic_se[chosen])


def keep_groups(description: Description, groups: list[Any]) -> Description:
    """Narrow the tables that are drawn with a curve, one column a group, to these groups."""
    tables = dict(description.tables)
    for name, chart in description.charts.items():
        if chart.kind in ("counts", "outline", "marks"):
            tables[name] = tables[name].loc[:, [column in groups for column in tables[name].columns]]
    return replace(description, tables=tables)


def level_name(index: "pd.Index", level: Any) -> str:
    name = index.get_level_values(level if index.nlevels > 1 else 0).name
    return "label" if name is None else str(name)


def short(label: Any) -> str:
    return f"{label:.6g}" if isinstance(label, float) else str(label)


def span(axis: "pd.Index") -> str:
    """Word the stretch of a curve, as "from time = 12 to 36"."""
    return f"from {place(axis, int(axis.argmin()))} to {short(axis[int(axis.argmax())])}"


def place(index: "pd.Index", position: int) -> str:
    """Word a component's label, as "sex = 1, time = 97"."""
    levels = map(index.get_level_values, range(index.nlevels))
    return ", ".join(f"{own.name} = " * (own.name is not None) + short(own[position]) for own in levels)


def positions(index: "pd.Index", label: Any, level: Any) -> Codes:
    values = index.get_level_values(level if index.nlevels > 1 else 0)
    if values.dtype.kind == "f" and isinstance(label, int | float | np.number):
        distance = np.abs(values.to_numpy() - label)
        found = (distance == distance.min()) & (distance <= 1e-9 * np.abs(values).max())
        hint = f"The nearest is {float(values[distance.argmin()])!r}; set the grid to get other values."
    else:
        found = np.array([value == label for value in values])
        hint = nearest(label, values.unique(), "labels")
    if not found.any():
        for other in range(index.nlevels):
            if label in list(index.unique(other)):
                hint += f" It is a label of level {other}, " + (
                    "which contrast compares." if level == -1 else f"so first use select with level={other}."
                )
        raise ValueError(f"The result has no {level_name(index, level)} {label!r}. {hint}")
    return np.flatnonzero(found)
