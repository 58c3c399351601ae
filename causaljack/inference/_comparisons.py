"""Differences and ratios between the components of a stored record."""

import math
from dataclasses import replace
from itertools import combinations, compress
from typing import Any

import numpy as np
import pandas as pd

from ..columns import Codes, Floats, Mask, listed, warn
from ..display import REFERENCE
from ._critical import pointwise_value
from ._derived import TIMES, Rows, derive, keep_groups, level_name, positions, short, span
from ._description import Component, Description, joined_flags
from ._protocol import Replicates
from ._record import Record

KINDS = ["difference", "ratio"]
_RATIO = Component("log", 0, math.inf, null=1)
_MOST_PAIRS = 25_000
_DOUBTS = {
    "ratios subtracted": "this is one ratio minus another. kind='ratio' divides them, as is usual",
    "zero in a fold": "a value reaches 0 without one fold, so the ratio's limits rest on its tangent",
    "may be 0": "the interval of a value in the ratio holds 0, so the ratio's limits are not to be trusted",
}


def contrasted(record: Record, a: Any, b: Any, kind: str) -> Record:
    old, ratio = record.description, kind == "ratio"
    first, second = positions(old.index, a, 0), positions(old.index, b, 0)
    if np.array_equal(first, second):
        raise ValueError(f"A contrast needs two different labels; got {a!r} twice.")
    name = "" if old.index.names[0] is None else f"{old.index.names[0]} "
    title = f"ratio of {name}{a} to {b}" if ratio else f"{name}{a} minus {b}"
    words = f"{name}{a} {'to' if ratio else 'minus'} {name}{b}"
    new = replace(old, title=f"{old.title}; {title}")
    if old.index.nlevels == 1:
        new = replace(new, index=pd.Index([f"{a} {'/' if ratio else '-'} {b}"]), shape="points")
        return _compared(record, new, first, second, 0, ratio, words)
    index, other = _within(old.index)[first], _within(old.index)[second]
    partners = other.get_indexer(index)
    if (partners < 0).all():
        raise ValueError(f"{a!r} and {b!r} have no label in common, so they cannot be contrasted.")
    if set(index) != set(other):
        unmatched = listed(index.symmetric_difference(other, sort=False))
        warn(f"Only one of {a!r} and {b!r} has {unmatched}, which the contrast leaves out.")
    shared = partners >= 0
    new = keep_groups(replace(new, index=index[shared]), [a, b])
    return _compared(record, new, first[shared], second[partners[shared]], 0, ratio, words)


def relative(record: Record, reference: Any, kind: str) -> Record:
    old, ratio = record.description, kind == "ratio"
    bases = positions(old.index, reference, -1)
    partners = np.repeat(bases[0], len(old.index))
    if isinstance(old.index, pd.MultiIndex):
        groups = old.index.droplevel(-1)
        found = groups[bases].get_indexer(groups)
        if (found < 0).any():
            raise ValueError(f"{listed(groups[found < 0].unique())} has no value at {reference!r}.")
        partners = bases[found]
    base = f"{level_name(old.index, -1)} {reference}"
    new = replace(old, title=f"{old.title}; {'as a ratio' if ratio else 'relative'} to {base}")
    words = f"each value {'to' if ratio else 'minus'} that at {base}"
    return _compared(record, new, np.arange(len(old.index)), partners, -1, ratio, words)


def pairwise(record: Record) -> tuple[Record, str]:
    """Compare every two labels of the first level, each value on its own scale, and say what is equal."""
    old, index = record.description, record.description.index
    labels, name = index.get_level_values(0), level_name(index, 0)
    # Groups are compared in their effects and not their arms' means, but arms in their means.
    chosen = np.array(
        [c.flag == REFERENCE or math.isnan(c.null) == (index.nlevels == 1) for c in old.components]
    )
    if all(c.flag == REFERENCE for c in compress(old.components, chosen)):
        chosen[:] = True
    if name in TIMES or labels[chosen].nunique() < 2:
        raise ValueError(
            "test(equal=True) compares two or more groups, arms or doses, and this result has none to "
            "compare. For a difference or a ratio, use test()."
        )
    within = _within(index)
    codes = within.factorize()[0]
    sets = [np.flatnonzero(chosen & (codes == code)) for code in np.unique(codes[chosen])]
    if (count := sum(math.comb(len(own), 2) for own in sets)) > _MOST_PAIRS:
        raise ValueError(
            f"test(equal=True) would compare {count:,} pairs. Use select to choose fewer values."
        )
    if not count:
        raise ValueError(f"The values of {name} have no label in common, so they cannot be compared.")
    first, second = np.array([pair for own in sets for pair in combinations(own, 2)]).T
    logs = np.array([c.scale == "log" for c in old.components])
    if (logs[first] != logs[second]).any():
        raise ValueError(
            f"{listed(labels[chosen])} are on different scales. Use select to choose like values."
        )
    logs &= np.array([_clear_of_zero(old, fit)[0] for fit in record.fits]).all(axis=0)
    divided = logs[first] & logs[second]
    pairs = [f"{short(labels[i])} against {short(labels[j])}" for i, j in zip(first, second, strict=True)]
    found = pd.Index(pairs, name=index.names[0])
    names = [short(label) for label in labels[chosen].unique()]
    claim = ", ".join(names if len(names) < 7 else [*names[:2], "…", names[-1]])
    claim = (claim if index.names[0] is None else f"the results for {name} ({claim})") + " do not differ"
    if index.nlevels > 1:
        found = pd.MultiIndex.from_arrays(
            [found, *map(within[first].get_level_values, range(within.nlevels))]
        )
        measures = ", ".join(map(str, within[chosen].unique()))
        claim += (
            f" in {measures}"
            if old.shape == "points"
            else f" at any point {span(index.get_level_values(-1))}"
        )
    flags = [joined_flags(old.components[k].flag for k in pair) for pair in zip(first, second, strict=True)]
    kinds = [replace(_RATIO if d else Component(), flag=f) for d, f in zip(divided, flags, strict=True)]
    new = replace(old, index=found, components=kinds, trend=0)
    fits = [_combined(old, fit, first, second, divided) for fit in record.fits]
    return replace(record, description=new, fits=fits), claim


def _within(index: "pd.Index") -> "pd.Index":
    """Return each component's label within its group."""
    return index.droplevel(0) if isinstance(index, pd.MultiIndex) else pd.Index([""] * len(index))


def _compared(
    record: Record, new: Description, first: Codes, second: Codes, level: int, ratio: bool, words: str
) -> Record:
    """Subtract or divide components that differ in their label on `level`."""
    old, parts = record.description, record.description.components
    if ratio:
        new, first, second = _where_defined(record, new, first, second)
        doubts = _ratio_doubts(record)
    else:
        doubts = {"ratios subtracted": np.array([c.scale == "log" and c.null == 1 for c in parts])}
    name = old.index.names[level]
    across_groups = level == 0 and old.index.nlevels > 1
    has_effects = across_groups and not all(math.isnan(c.null) for c in parts)
    components, rows = [], Rows(old)
    for i, j in zip(first, second, strict=True):
        a, b = parts[i], parts[j]
        size = min(rows.behind(np.union1d(i, j)), record.rows)
        flag = joined_flags([a.flag, b.flag, *(doubt for doubt, on in doubts.items() if on[i] or on[j])])
        arm = has_effects and math.isnan(a.null)  # groups that differ in an arm's mean show no effect by it
        risks = a.is_risk and b.is_risk and not arm and name not in TIMES
        made = _RATIO if ratio else Component("identity", a.lowest - b.highest, a.highest - b.lowest)
        if i == j or a.flag == b.flag == REFERENCE:
            made, flag = Component(made.scale), REFERENCE
        null = math.nan if arm or flag == REFERENCE else made.null
        components.append(replace(made, null=null, flag=flag, size=size, risk_like=risks))

    notes, flags = list(new.notes), [c.flag for c in components if c.flag != REFERENCE]
    for doubt in doubts:
        if any(marked := [doubt in flag for flag in flags]):
            notes.append(f"{doubt}: {_DOUBTS[doubt]}.")
            if all(marked):  # otherwise the caller may well be after the other values
                warn(f"{_DOUBTS[doubt][0].upper()}{_DOUBTS[doubt][1:]}.")
    label = new.value_label
    label = label[:1].lower() + label[1:] if label[1:2].islower() else label
    label = label and f"{'Ratio of' if ratio else 'Difference in'} {label}"
    charts, notes = new.charts_without_outline(), list(dict.fromkeys(notes))
    new = replace(new, components=components, value_label=label, charts=charts, trend=0, notes=notes)
    fits = [_combined(old, fit, first, second, np.full(len(first), ratio)) for fit in record.fits]
    limits = ", with limits found on the log scale" * ratio
    sentence = f"We report the {'ratio of' if ratio else 'difference,'} {words}{limits}."
    combine = np.divide if ratio else np.subtract
    return derive(record, new, fits, lambda values: combine(values[first], values[second]), sentence)


def _clear_of_zero(description: Description, fit: Replicates) -> tuple[Mask, Mask]:
    """Mark the components whose estimate is not 0, and those that also keep its sign in every fold."""
    stored = [values for values in (fit.centres, fit.leave_out, fit.linear) if values is not None]
    values = np.concatenate([part.reshape(-1, len(fit.estimate)) for part in stored])
    bounded = [component.highest == 1 for component in description.components]
    rounding = 1e-12 * np.where(bounded, 1, np.abs(values).max(axis=0))
    return np.abs(fit.estimate) > rounding, (values * np.sign(fit.estimate)).min(axis=0) > rounding


def _where_defined(
    record: Record, new: Description, first: Codes, second: Codes
) -> tuple[Description, Codes, Codes]:
    """Keep the ratios that have a logarithm."""
    signs = np.array([np.sign(f.estimate) * _clear_of_zero(record.description, f)[0] for f in record.fits])
    kept = (signs[:, first] * signs[:, second] > 0).all(axis=0)
    if kept.all():
        return new, first, second
    reason = f"{listed(new.index[~kept], 4)}, where a value is 0 or the two differ in sign"
    if not (kept & (first != second)).any():
        raise ValueError(f"There is no ratio for {reason}. Use kind='difference'.")
    note = f"The ratio is left out for {reason}. A difference has these too."
    # That curves of risk have no ratio until both have left 0 is no surprise.
    if new.shape != "steps" or not kept[kept.argmax() :].all():
        warn(note)
    return replace(new, index=new.index[kept], notes=[*new.notes, note]), first[kept], second[kept]


def _ratio_doubts(record: Record) -> dict[str, Mask]:
    description = record.description
    spread = record.spread(["identity"] * len(description.index))
    near = np.abs(record.fits[0].estimate) < pointwise_value(0.95, spread.dof) * spread.se
    near &= np.array([c.lowest < 0 and c.scale == "identity" for c in description.components])
    clear = np.array([_clear_of_zero(description, fit)[1] for fit in record.fits]).all(axis=0)
    return {"may be 0": near, "zero in a fold": ~clear & ~near}


def _combined(old: Description, fit: Replicates, first: Codes, second: Codes, divided: Mask) -> Replicates:
    """Where a fold's value has no logarithm, that component's come from the tangent at its estimate."""
    usable, clear = _clear_of_zero(old, fit)
    estimate = np.where(usable, fit.estimate, 1)

    def combine(values: Floats) -> Floats:
        found = values[..., first] - values[..., second]
        if divided.any():
            safe = np.where(clear, values, estimate * np.exp(np.clip(values / estimate - 1, -100, 100)))
            found[..., divided] = safe[..., first[divided]] / safe[..., second[divided]]
        return found

    return fit.transformed(combine)
