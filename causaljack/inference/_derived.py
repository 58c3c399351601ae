"""Make a new record from a stored one, without refitting."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..columns import Floats, listed, nearest, warn
from ..display import REFERENCE
from ._description import Component, Description, Scale, joined_flags
from ._functions import aligned, as_numbers, plain_description
from ._probe import Probe
from ._record import Record


def _derive(record: Record, description: Description, transform: Callable[[Floats], Floats]) -> Record:
    """Apply `transform`, which acts on the last axis, to every stored value of every fit."""
    fits = [fit.transformed(transform) for fit in record.fits]
    return replace(record, description=description, fits=fits, analytic_se=None)


def mapped(
    record: Record, function: Callable[["pd.Series[float]"], Any], scale: Scale, null: float | None
) -> Record:
    old, fit = record.description, record.fits[0]

    def call(values: Floats) -> Any:
        return function(pd.Series(values, index=old.index, copy=True))

    index = as_numbers(call(fit.estimate)).index
    new = plain_description(index, f"A function of: {old.title}")
    new = replace(new, bias_corrected=old.bias_corrected, construction=old.construction, notes=old.notes)
    axis = index.get_level_values(-1)
    if old.shape != "points" and axis.name == old.index.names[-1] and axis.dtype.kind in "iuf":
        charts = {name: c for name, c in old.charts_without_outline().items() if c.kind == "source"}
        tables = {name: old.tables[name] for name in charts}
        new = replace(new, shape=old.shape, axis_label=old.axis_label, charts=charts, tables=tables)
    found = _derive(record, new, partial(np.apply_along_axis, lambda v: aligned(call(v), index), -1))
    probe = Probe(call, old.components, fit, index, found.fits[0])
    nulls = probe.nulls() if null is None else np.full(len(index), null)
    components = [Component(scale, null=float(n), flag=f) for n, f in zip(nulls, probe.flags(), strict=True)]
    return replace(found, description=replace(new, components=components))


def selected(record: Record, labels: list[Any], level: Any) -> Record:
    old = record.description
    positions = np.concatenate([_positions(old.index, label, level) for label in labels])
    index = old.index[positions]
    if index.has_duplicates:
        raise ValueError(f"A label is selected twice in {listed(labels)}.")
    new = replace(old, index=index, components=[old.components[position] for position in positions])
    on_axis = old.index.get_level_values(level).equals(old.index.get_level_values(-1))
    if index.nlevels > 1 and len(labels) == 1:
        part = f"{old.index.get_level_values(level).name or 'label'} = {labels[0]}"
        new = replace(new, index=index.droplevel(level), title=f"{old.title}; {part}")
        if on_axis:
            new = replace(new, shape="points", trend=0)
    if not on_axis:
        new = _keep_groups(new, labels)
    kept = _derive(record, new, lambda values: values[..., positions])
    return kept if record.analytic_se is None else replace(kept, analytic_se=record.analytic_se[positions])


def contrasted(record: Record, a: Any, b: Any) -> Record:
    old = record.description
    first, second = _positions(old.index, a, 0), _positions(old.index, b, 0)
    if np.array_equal(first, second):
        raise ValueError(f"A contrast needs two different labels; got {a!r} twice.")
    name = "" if old.index.names[0] is None else f"{old.index.names[0]} "
    title = f"{old.title}; {name}{a} minus {b}"
    if old.index.nlevels == 1:
        new = replace(old, index=pd.Index([f"{a} - {b}"]), title=title, shape="points")
        return _difference(record, new, first, second)
    index, other = old.index[first].droplevel(0), old.index[second].droplevel(0)
    partners = other.get_indexer(index)
    if (partners < 0).all():
        raise ValueError(f"{a!r} and {b!r} have no label in common, so they cannot be contrasted.")
    if set(index) != set(other):
        unmatched = listed(index.symmetric_difference(other, sort=False))
        warn(f"Only one of {a!r} and {b!r} has {unmatched}, which the contrast leaves out.")
    shared = partners >= 0
    new = _keep_groups(replace(old, index=index[shared], title=title), [a, b])
    return _difference(record, new, first[shared], second[partners[shared]])


def relative(record: Record, reference: Any) -> Record:
    old = record.description
    bases = _positions(old.index, reference, -1)
    partners = np.repeat(bases[0], len(old.index))
    if isinstance(old.index, pd.MultiIndex):
        groups = old.index.droplevel(-1)
        found = groups[bases].get_indexer(groups)
        if (found < 0).any():
            raise ValueError(f"{listed(groups[found < 0].unique())} has no value at {reference!r}.")
        partners = bases[found]
    new = replace(old, title=f"{old.title}; relative to {old.index.names[-1] or 'label'} {reference}")
    return _difference(record, new, np.arange(len(old.index)), partners)


def _difference(record: Record, new: Description, first: Any, second: Any) -> Record:
    old = record.description.components
    components = [
        Component(null=math.nan, flag=REFERENCE)
        if i == j or old[i].flag == old[j].flag == REFERENCE
        else Component(
            lowest=old[i].lowest - old[j].highest,
            highest=old[i].highest - old[j].lowest,
            flag=joined_flags([old[i].flag, old[j].flag]),
        )
        for i, j in zip(first, second, strict=True)
    ]
    label = f"Difference in {new.value_label[:1].lower()}{new.value_label[1:]}" if new.value_label else ""
    new = replace(new, components=components, value_label=label, charts=new.charts_without_outline(), trend=0)
    if any(old[i].scale == "log" for i in first):
        new = replace(new, notes=[*new.notes, "Ratios are subtracted here. For a ratio of ratios, use map."])
    return _derive(record, new, lambda values: values[..., first] - values[..., second])


def _keep_groups(description: Description, groups: list[Any]) -> Description:
    """Narrow the tables that are drawn with a curve, one column a group, to these groups."""
    tables = dict(description.tables)
    for name, chart in description.charts.items():
        if chart.kind in ("counts", "outline"):
            tables[name] = tables[name].loc[:, [column in groups for column in tables[name].columns]]
    return replace(description, tables=tables)


def _positions(index: "pd.Index", label: Any, level: Any) -> Any:
    values = index.get_level_values(level if index.nlevels > 1 else 0)
    if values.dtype.kind == "f" and isinstance(label, int | float | np.number):
        distance = np.abs(values.to_numpy() - label)
        found = (distance == distance.min()) & (distance <= 1e-9 * np.abs(values).max())
        hint = f"The nearest is {float(values[distance.argmin()])!r}; set the grid to get other values."
    else:
        found = np.array([value == label for value in values])
        hint = nearest(label, values.unique(), "labels")
    if not found.any():
        raise ValueError(f"The result has no {values.name or 'label'} {label!r}. {hint}")
    return np.flatnonzero(found)
