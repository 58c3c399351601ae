"""Refuse rows that sum up the others, wherever they stand and whether or not they say so."""

import re
from typing import Any

import numpy as np
import pandas as pd

from ..columns import Floats, listed
from ._sheet import Sheet
from ._words import is_blank, is_number, key

_EDGE = 10  # rows at the top and at the bottom
_SUMMARY = re.compile(r"\W*((grand |sub-?)?totals?|sum|summe|gesamt|mean|average|median)\b\W*(\(.*\))?")
_STATISTIC = re.compile(r"\W*(all|overall|avg|min(imum)?|max(imum)?|count|sd|st(d|\.? ?dev))\W*")  # or names
_MANY, _FEW = 20, 4  # terms of a sum; with few, a match may be chance


def _edges(rows: int) -> list[int]:
    return sorted({*range(rows)[:_EDGE], *range(rows)[-_EDGE:]})


def refuse_named_totals(sheet: Sheet) -> None:
    """Look in the first column, and in the used ones where that is empty."""
    firsts, edges = sheet.firsts, _edges(len(sheet.firsts))
    unnamed = [at for at in edges if _is_unnamed(sheet, at)]
    # A word that recurs is a label, as in total and partial resection.
    for column, rows in [(firsts, edges), *((column, unnamed) for column in sheet.columns.values())]:
        for row in rows:
            cell = column.iloc[row]
            if _is_summary(cell) and (column == cell).sum() == 1:
                _refuse_named(sheet, row, cell)
    # Among numbers it is none, wherever it stands.
    if firsts.dtype.kind == "O" and sum(map(is_number, firsts.iloc[edges])) > len(edges) / 2:
        for cell in filter(_is_summary, firsts.unique()):
            _refuse_named(sheet, int((firsts == cell).argmax()), cell)
        for row in edges:
            if _STATISTIC.fullmatch(key(cell := firsts.iloc[row])) and (firsts == cell).sum() == 1:
                _refuse_named(sheet, row, cell)


def _is_unnamed(sheet: Sheet, row: int) -> bool:
    return is_blank(sheet.firsts.iloc[row]) or bool(sheet.firsts.iloc[[row]].isna().all())


def _is_summary(cell: Any) -> bool:
    return isinstance(cell, str) and not cell.isdigit() and _SUMMARY.fullmatch(key(cell)) is not None


def _refuse_named(sheet: Sheet, row: int, word: str) -> None:
    raise ValueError(f"{sheet.place(row).capitalize()} is a summary, {word!r}, and not data. Delete it.")


def refuse_sums(frame: pd.DataFrame, sheet: Sheet) -> None:
    """Find a row that holds the sums of those above it or of all others, or their means."""
    columns = {name: column.to_numpy() for name, column in frame.items() if column.dtype == float}
    sums = {name: _sums(values) for name, values in columns.items()}
    for row in sorted({row for found in sums.values() for row in found}):
        terms = {name: found[row] for name, found in sums.items() if row in found}
        share = len(terms) / sum(np.isfinite(values[row]) for values in columns.values())
        # Among many columns, one or two match by chance. So the signs must agree.
        signs = [max(terms.values()) >= _MANY, share == 1, len(terms) > 1 and share >= 0.5]
        if sum(signs) > 1 or (signs[0] and row in _edges(len(frame))):
            _refuse(sheet, row, "total", list(terms))
    for row in {0, len(frame) - 1} if len(frame) > _MANY else []:
        filled = {name: values for name, values in columns.items() if np.isfinite(values[row])}
        # A symmetric design may have a row of means too. But that has a name, and no fraction among integers.
        unnamed = _is_unnamed(sheet, row) and not any(_is_unnamed(sheet, at) for at in range(1, _MANY))
        odd = any(v[row] % 1 and (unnamed or not (v[1:_MANY] % 1 > 0).any()) for v in filled.values())
        if odd and len(filled) > 1 and all(_is_mean(values[row], values) for values in filled.values()):
            _refuse(sheet, row, "mean", list(filled))


def _is_mean(value: float, values: Floats) -> bool:
    rounding = 0.05 if value % 1 and value == round(value, 1) else 0.005
    return bool(abs(value - np.nanmean(values)) <= rounding)


def _sums(values: Floats) -> dict[int, int]:
    """Return the rows that are sums, with the number of terms. Terms that mostly cancel count as none."""
    lowest, highest = np.fmin.reduce(values), np.fmax.reduce(values)
    if not np.isfinite(highest - lowest):
        return {}
    if np.isnan(values.sum()):
        values = np.where(np.isnan(values), 0, values)
    running = np.cumsum(values)
    # Only a running sum within reach of the largest value can be matched: in most columns, the first few.
    reach = 2.001 * max(highest, -lowest)
    near = np.flatnonzero((running <= reach) & (running >= -reach))
    above = near[np.isclose(2 * values[near], running[near], rtol=1e-7, atol=0) & (values[near] != 0)]
    spans = {row: values[: row + 1] for row in above[-_MANY:].tolist()}  # each with its sum
    if 0 < abs(running[-1]) <= reach:
        of_all = np.flatnonzero(np.isclose(2 * values, running[-1], rtol=1e-7, atol=0))
        spans |= dict.fromkeys(of_all[:_MANY].tolist(), values)
    return {
        row: int(np.count_nonzero(span) - 1) * bool(np.abs(span).sum() < 3 * abs(values[row]))
        for row, span in spans.items()
        if np.count_nonzero(span) > _FEW
    }


def _refuse(sheet: Sheet, row: int, what: str, names: list[Any]) -> None:
    raise ValueError(
        f"{sheet.place(row).capitalize()} is a summary, and not data: it has the {what} of other rows in "
        f"{listed(names)}. Delete it."
    )
