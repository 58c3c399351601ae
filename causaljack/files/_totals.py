"""Refuse rows that sum up the others, wherever they stand and whether or not they say so."""

import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from ..columns import Floats, listed
from ._sheet import Sheet
from ._words import is_blank, is_number, key

_EDGE = 10  # rows at the top and at the bottom
_WORDS = ["total", "sum", "gesamt", "mean", "average", "median"]
_SUMMARY = re.compile(rf"\W*(grand |sub-?)?({'|'.join(_WORDS)}|totals|summe)\b\W*(\(.*\))?")
# A sum could be chance if it has few terms: one column needs many, and each of two columns a few.
_MANY, _FEW = 20, 4


def refuse_named_totals(sheet: Sheet) -> None:
    """Look in the first column, and near the top and bottom also in the used ones, where it is empty."""
    firsts = sheet.firsts
    edges = sorted({*range(len(firsts))[:_EDGE], *range(len(firsts))[-_EDGE:]})
    unnamed = [at for at in edges if is_blank(firsts.iloc[at]) or firsts.iloc[[at]].isna().all()]
    for column in sheet.columns.values():
        _refuse_named(column, unnamed, sheet)
    if firsts.dtype.kind == "O":
        # One search of all the text is far quicker than a look at each cell.
        distinct = firsts.cat.categories if isinstance(firsts.dtype, pd.CategoricalDtype) else firsts
        text = " ".join(map(str, distinct.tolist())).lower()
        if any(word in text for word in _WORDS):
            found = [cell for cell in firsts.dropna().unique() if _SUMMARY.fullmatch(key(cell))]
            _refuse_named(firsts, np.flatnonzero(firsts.isin(found)).tolist(), sheet)


def _refuse_named(column: "pd.Series[Any]", rows: list[int], sheet: Sheet) -> None:
    for word, row in dict(zip(map(str, column.iloc[rows]), rows, strict=True)).items():
        # A word that recurs is a label, as in total and partial resection, unless it stands among numbers.
        if _SUMMARY.fullmatch(key(word)):
            others = column[column.astype(str) != word]
            if len(others) == len(column) - 1 or (len(others) and all(map(is_number, others.head(_EDGE)))):
                raise ValueError(
                    f"{sheet.place(row).capitalize()} is a summary, {word!r}, and not data. Delete it."
                )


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
