"""Hand a regular text file to pandas' parser, which is many times faster than going row by row.

pandas forgives what we refuse, such as a short row. So this gives up at the least doubt, and leaves every
message to the slow way.
"""

import io
import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ._numbers import EXACT, plain_numbers
from ._request import Request
from ._rows import Layout
from ._sheet import HEAD, Sheet
from ._words import is_blank

_USUAL_MISSING = {"", "NA", "N/A", "#N/A", ".", "NaN", "nan", "NULL", "null"}
_TINY = 1e-3  # pandas keeps 17 digits of a number, and counts leading zeros among them
_LINE = re.compile(rb"[^\r\n]*(?:\r\n?|\n)")


def read_at_once(content: bytes, encoding: str, layout: Layout, request: Request) -> Sheet | None:
    separator = str(layout.separator)
    if len(layout.head) <= HEAD or separator == " " or not separator.isascii():
        return None
    if encoding != "utf-8":
        content = content.decode(encoding).encode()
    (line, cells), start = layout.head[0], 0
    for _, skipped in zip(range(line - 1), _LINE.finditer(content), strict=False):
        start = skipped.end()
    rows, sure = _count_rows(content, start, separator.encode(), len(cells))
    if not rows or len(cells) != layout.width:
        return None

    top = layout.sheet(whole=False)
    # Between commas, 1.234 has only one usual reading. Elsewhere, with no mark known, only whole numbers do.
    mark = top.usual_mark(request) or ("." if separator == "," else None)
    absent = request.absent
    spellings = {cell for head in top.heads.values() for cell in set(head) if cell.casefold() in absent}
    gaps = sorted(spellings | _USUAL_MISSING)
    types = {layout.first: _type(top.firsts, gaps, mark)}
    for name, at in layout.positions.items():
        types[at] = _type(top.columns[name], gaps, mark, request.kind(name) in ("name", "category", "date"))

    def parse(types: dict[int, Any]) -> pd.DataFrame | None:
        body = io.BytesIO(content)
        body.seek(start)
        missing: Any = {at: gaps for at in types if types[at] is float}
        with suppress(ValueError):
            frame: pd.DataFrame = pd.read_csv(
                body,
                sep=separator,
                header=None,
                usecols=list(types)
                if sure
                else None,  # pandas minds a long row only if it reads every column
                dtype=dict.fromkeys(range(len(cells)), object) | types,
                decimal=mark or "\x01",
                keep_default_na=False,
                na_values=missing,
                skipinitialspace=True,
            )
            if len(frame) == rows and all(_is_faithful(frame[at], content, mark) for at in missing):
                return frame
        return None

    frame = parse(types)
    if frame is None:  # something further down is no plain number
        frame = parse(dict.fromkeys(types, object))
    if frame is None or _may_have_empty_rows([frame[at] for at in types]):
        return None
    columns = {name: frame[at] for name, at in layout.positions.items()}
    return replace(top, columns=columns, numbers=range(line, line + rows), firsts=frame[layout.first])


def _count_rows(content: bytes, start: int, separator: bytes, width: int) -> tuple[int, bool]:
    """Return the number of lines if each is a row of `width` fields, or else 0; and whether that is sure."""
    others = bytes(set(range(256)) - set(separator + b'"\r\n\0'))
    shape = content.translate(None, others)[len(content[:start].translate(None, others)) :]
    shape = shape.rstrip(b"\r\n")
    end = b"\r\n" if b"\r" in shape else b"\n"
    shape, first = shape + end, shape.partition(end)[0] + end
    repeats = len(shape) // len(first)
    shape, repeats = (first, repeats) if shape == first * repeats else (shape, 1)  # the usual case
    shape = shape.replace(b'""', b"")
    sure = b'"' not in shape
    if not sure:  # a separator between quotes, unless they are marks of inches
        shape = re.sub(rb'"[^"\r\n]*"', b"", shape)
    row = separator * (width - 1) + end
    rows = len(shape) // len(row)
    return repeats * rows * (width > 1 and shape == row * rows), sure


def _type(head: "pd.Series[Any]", gaps: list[str], mark: str | None, as_text: bool = False) -> Any:
    numbers = None if as_text else plain_numbers(head.mask(head.isin(gaps), ""), mark)
    if numbers is not None and not (np.abs(numbers) >= EXACT).any():
        return float
    return "category" if head.nunique() < len(head) / 2 else object


def _is_faithful(numbers: "pd.Series[Any]", content: bytes, mark: str | None) -> bool:
    """Whether floats hold all that the text said. It may have said 'inf', a long id, or many zeros."""
    size = max(np.fmax.reduce(numbers.to_numpy()), -np.fmin.reduce(numbers.to_numpy()))
    return not (size >= EXACT or (size < _TINY and f"{mark}00000".encode() in content))


def _may_have_empty_rows(columns: list["pd.Series[Any]"]) -> bool:
    rows = columns[0].index
    for column in sorted(columns, key=lambda column: column.dtype != float):  # the quick ones first
        cells = column if len(rows) == len(column) else column[rows]
        rows = rows[
            cells.isna() if cells.dtype == float else cells.isin(list(filter(is_blank, cells.unique())))
        ]
    return len(rows) > 0
