"""Read numbers as people write them, with either decimal mark and any thousands separator."""

import re
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..columns import Floats, as_written

MARKS = {".": "point", ",": "comma"}
EXACT = 2**53  # floats merge whole numbers beyond this


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    indian = rf"[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"
    grouped = rf"[1-9]\d{{0,2}}([{thousands} '’])\d{{3}}(?:\1\d{{3}})*|{indian}"
    return re.compile(
        rf"[+-]?(?:(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?", re.ASCII
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PLAIN = {
    ".": str.maketrans("", "", ", '’"),
    ",": str.maketrans(",", ".", ". '’"),
}


def plain_numbers(column: "pd.Series[Any]", mark: str | None) -> Floats | None:
    """Read a whole column at once if it is typed, or holds only bare numbers with the file's known mark."""
    if column.dtype.kind in "biuf":
        return as_written(column)
    with suppress(TypeError, ValueError):
        text = "\n".join(column.tolist())
        if re.fullmatch(rf"[0-9eE+\n{mark or ''}-]*", text.replace("NA", "")):
            cells = text.replace(",", ".").split("\n")
            if len(cells) == len(column):
                return np.array([np.nan if cell in ("", "NA") else float(cell) for cell in cells])
    return None


def read_number(cell: object, mark: str) -> float | None:
    """Return the value of a cleaned cell under one decimal mark, or None if it is no number."""
    if not isinstance(cell, str):
        return float(cell) if isinstance(cell, Real | Decimal | np.bool_) else None
    text = cell.replace("−", "-")
    return float(text.translate(_PLAIN[mark])) if _PATTERNS[mark].fullmatch(text) else None


def marks_shown(texts: Iterable[str]) -> dict[str, str]:
    """Return each decimal mark that some text can only be read with, and the first such text."""
    shown: dict[str, str] = {}
    for text in texts:
        for mark, other in (".,", ",."):
            telling = mark not in shown and (mark in text or text.count(other) > 1)
            if telling and read_number(text, mark) is not None and read_number(text, other) is None:
                shown[mark] = text
    return shown


def is_ambiguous(text: str) -> bool:
    """Whether the text, like 1,234, is a different number under each mark."""
    readings = {read_number(text, mark) for mark in MARKS}
    return None not in readings and len(readings) > 1
