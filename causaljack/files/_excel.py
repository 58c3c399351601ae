"""Read a workbook: choose its sheet, and give merged cells their value."""

from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from ._request import Request
from ._rows import HEADER_SEARCH, Layout, filled, find_header
from ._sheet import FEW_LEVELS, Sheet, opening, require
from ._words import key


def read_excel(path: Path, request: Request) -> Sheet:
    if "EncryptedPackage".encode("utf-16-le") in path.read_bytes():
        raise ValueError(f"{request.path} is protected by a password. Save a copy without one.")
    engine: Any = require("excel", "python_calamine", "openpyxl").removeprefix("python_")
    with opening(request, "an Excel"), path.open("rb") as file:
        frames = pd.read_excel(file, None, header=None, dtype=object, na_filter=False, engine=engine)
    name = _choose({name: frame.to_numpy() for name, frame in frames.items()}, request)
    cells = frames[name].to_numpy(copy=True)
    merged = set()
    with opening(request, "an Excel"):
        # Only an empty cell can be part of another.
        for top, bottom, column in _merged(path, name, engine) if (cells == "").any() else []:
            if top < min(bottom, len(cells)) and column < cells.shape[1]:
                cells[top : bottom + 1, column] = cells[top, column]
                merged.add(column)
    layout = Layout(enumerate(cells.tolist(), start=1), request)
    notes = [
        f"In column {name!r}, a merged cell's value counts for each of its rows."
        for name, position in layout.positions.items()
        if position in merged
    ]
    # Numbers often end up as text by accident, and in some exports all of them do.
    typed = any(isinstance(cell, int | float) for _, row in layout.head for cell in row)
    return replace(layout.sheet(), most_codes=FEW_LEVELS * typed, notes=notes)


def _choose(sheets: dict[str, Any], request: Request) -> str:
    if request.sheet is not None:
        for name in sheets:
            if key(name) == key(request.sheet):
                return name
        raise ValueError(f"The workbook has no sheet {request.sheet!r}. Its sheets are {list(sheets)}.")
    merits = {
        name: find_header(list(islice(filled(enumerate(rows)), HEADER_SEARCH)), request.wanted)[1]
        for name, rows in sheets.items()
    }
    chosen = [
        name for name, (found, names) in merits.items() if found == len(request.wanted or []) and names > 1
    ]
    if len(chosen) > 1:
        content = "these columns" if request.wanted else "a table"
        raise ValueError(f"The sheets {chosen} all have {content}. Choose one with sheet=.")
    return chosen[0] if chosen else max(merits, key=merits.__getitem__)


def _merged(path: Path, name: str, engine: str) -> list[tuple[int, int, int]]:
    """Return the first row, last row and first column of each merged cell, counted from 0."""
    with path.open("rb") as file:
        if engine == "calamine":
            from python_calamine import load_workbook

            ranges = load_workbook(file).get_sheet_by_name(name).merged_cell_ranges or []
            return [(top, bottom, column) for (top, column), (bottom, _) in ranges]
        import openpyxl

        areas = openpyxl.load_workbook(file)[name].merged_cells.ranges
        return [(area.min_row - 1, area.max_row - 1, area.min_col - 1) for area in areas]
