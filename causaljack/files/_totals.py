"""Refuse rows that sum up the others, wherever they stand and whether or not they say so."""

import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from ..columns import Floats, listed
from ._sheet import Sheet
from ._words import is_blank, key

_EDGE = 10  # rows at the top and at the bottom
_WORDS = r"(?:(?:grand |sub-?)?totals?|sum|summe|gesamt|mean|average|median)\b[^\w\n]*(?:\(.*\))?"
_SUMMARY = re.compile(rf"\n[^\w\n]*({_WORDS})(?=\n)", re.IGNORECASE)
# A sum could be chance if it has few terms: one column needs many, and each of two columns a few.
_MANY, _FEW = 20, 4


def refuse_named_totals(sheet: Sheet) -> None:
    """Look in the first column, and in the used ones where that is empty."""
    firsts = sheet.firsts
    for column in [firsts, *sheet.columns.values()]:
        if column.dtype.kind != "O":
            continue
        cells: Any = column
        if column is not firsts:
            edges = np.unique(np.r_[: min(_EDGE, len(column)), max(len(column) - _EDGE, 0) : len(column)])
            cells = column.iloc[[at for at in edges if is_blank(firsts.iloc[at]) or pd.isna(firsts.iloc[at])]]
        elif isinstance(column.dtype, pd.CategoricalDtype):
            cells = column.cat.categories
        text = "\n".join([cell for cell in cells.tolist() if isinstance(cell, str)])
        for word in dict.fromkeys(_SUMMARY.findall(f"\n{text}\n")):
            rows = np.flatnonzero(column.astype(str).str.contains(word, regex=False, na=False))
            rows = rows[[key(cell).strip("*-=_ ") == key(word).strip("*-=_ ") for cell in column.iloc[rows]]]
            # A word that recurs is a label, as in total and partial resection.
            if len(rows) == 1 or (len(rows) and key(word).startswith("sub") and _among_numbers(column)):
                place = sheet.place(rows[0]).capitalize()
                raise ValueError(f"{place} is a summary, {word.strip()!r}, and not data. Delete it.")


def _among_numbers(column: "pd.Series[Any]") -> bool:
    return bool(pd.to_numeric(column.astype(object), errors="coerce").notna().mean() > 0.5)


def refuse_sums(frame: pd.DataFrame, sheet: Sheet) -> None:
    """Find a row that holds the sums of those above it or of all others, or their means."""
    columns = {name: column.to_numpy() for name, column in frame.items() if column.dtype == float}
    sums = {name: _sums(values) for name, values in columns.items()}
    counts = Counter(row for found in sums.values() for row in found)
    for row, count in sorted(counts.items()):
        if max(found.get(row, 0) for found in sums.values()) >= (_MANY if count == 1 else _FEW):
            _refuse(sheet, row, "total", [name for name, found in sums.items() if row in found])
    for row in {0, len(frame) - 1} if len(frame) > _MANY else []:
        filled = {name: values for name, values in columns.items() if np.isfinite(values[row])}
        # A fraction among whole numbers is no observation, so the match is not a symmetric design's.
        if (
            len(filled) > 1
            and any(values[row] % 1 and not (values[1:_MANY] % 1 > 0).any() for values in filled.values())
            and all(abs(values[row] - np.nanmean(values)) <= 0.005 for values in filled.values())
        ):
            _refuse(sheet, row, "mean", list(filled))


def _sums(values: Floats) -> dict[int, int]:
    """Return the rows that are sums, with the number of terms. Terms of both signs are weak, and count 0."""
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
    terms = {row: np.count_nonzero(values[:row]) for row in above[-_MANY:].tolist()}
    if 0 < abs(running[-1]) <= reach:
        for row in np.flatnonzero(np.isclose(2 * values, running[-1], rtol=1e-7, atol=0))[:_MANY].tolist():
            terms[row] = np.count_nonzero(values) - 1
    return {row: int(count * (lowest >= 0)) for row, count in terms.items() if count >= _FEW}


def _refuse(sheet: Sheet, row: int, what: str, names: list[Any]) -> None:
    raise ValueError(
        f"{sheet.place(row).capitalize()} is a summary, and not data: it has the {what} of other rows in "
        f"{listed(names)}. Delete it."
    )
