"""Find the header in rows of cells, and take the wanted columns from the rows below it."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any

import pandas as pd

from ..columns import listed, nearest

HEADER_SEARCH = 100  # rows
MOST_COLUMNS = 50_000
_FOOTER = 10  # rows
_SUMMARY = re.compile(
    r"((grand |sub)?totals?|sum|summe|gesamt|mean|average|median)\b\W*(\(.*\))?", re.IGNORECASE
)
# Not NFKC, which would also turn 10² into 102.
_PLAIN = {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)} | dict.fromkeys(
    [0x1A, 0xFEFF, *range(0x200B, 0x2010)]
)

Row = tuple[int, Sequence[Any]]  # its number in the file, and its cells


@dataclass(frozen=True)
class Sheet:
    """The wanted columns as the file has them, under the names by which they were asked for."""

    columns: dict[str, "pd.Series[Any]"]
    numbers: Sequence[int]  # each row's number in the file
    unit: str = "row"
    separator: str | None = None
    samples: list[str] = field(default_factory=list)  # cells of any column, as evidence of the decimal mark
    labels: dict[str, dict[Any, str]] = field(default_factory=dict)  # Stata's value labels

    def place(self, position: int) -> str:
        return f"{self.unit} {self.numbers[position]}"


def clean(text: str) -> str:
    """Drop invisible characters and stray spaces, and narrow full-width letters and digits."""
    return " ".join(unicodedata.normalize("NFC", text.translate(_PLAIN)).split())


def key(label: Any) -> str:
    """What two spellings of one name or label have in common."""
    return clean(f"{label:.15g}" if isinstance(label, float) else str(label)).casefold()


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip(" \t\r\n\xa0\x1a\ufeff"))


def header_fit(cells: Sequence[Any], wanted: Sequence[str]) -> tuple[int, int]:
    """Rank a row as the header: by the wanted names in it, then by its cells that could be names."""
    keys = {key(cell) for cell in cells[: MOST_COLUMNS + 1] if not is_blank(cell)}
    found = sum(key(name) in keys for name in wanted)
    return found, len(keys) if found == len(wanted) else sum(k[:1].isalpha() for k in keys)


def locate(header: Sequence[Any], wanted: Sequence[str]) -> dict[str, int]:
    """Return the position of each wanted column. An exact spelling beats one in another letter case."""
    if len(header) > MOST_COLUMNS:
        raise ValueError(
            f"The file has {len(header):,} columns; the limit is {MOST_COLUMNS:,}. Save only those used."
        )
    keys = [key(cell) for cell in header]
    positions: dict[str, int] = {}
    for name in wanted:
        similar = [position for position, found in enumerate(keys) if found == key(name)]
        matches = [position for position in similar if clean(str(header[position])) == clean(name)] or similar
        if not matches:
            names = [clean(str(cell))[:40] for cell in header if not is_blank(cell)]
            raise ValueError(f"Column {name!r} is not in the file. {nearest(name, names, 'columns')}")
        if len(matches) > 1:
            raise ValueError(f"The file has {len(matches)} columns named {name!r}. Rename all but one.")
        if twins := [other for other, position in positions.items() if position == matches[0]]:
            raise ValueError(f"{listed([*twins, name])} name the same column. Use it once.")
        positions[name] = matches[0]
    return positions


def take_columns(rows: Iterable[Row], wanted: Sequence[str], separator: str | None = None) -> Sheet:
    """Skip titles and empty rows. A text file has a `separator`, and its rows must fit the header."""
    filled: Iterator[Row] = (row for row in rows if not all(map(is_blank, row[1])))
    top = list(islice(filled, HEADER_SEARCH))
    if not top:
        raise ValueError("The file is empty.")
    fits = [header_fit(cells, wanted) for _, cells in top]
    complete = [at for at, (found, _) in enumerate(fits) if found == len(wanted)]
    at = complete[0] if complete else fits.index(max(fits))
    header, unit = top[at][1], "row" if separator is None else "line"
    positions = locate(header, wanted)
    width = max(position for position, cell in enumerate(header) if not is_blank(cell)) + 1

    for number, cells in top[:at]:
        if sum(any(map(str.isdigit, str(cell))) for cell in cells) >= max(3, width / 2):
            raise ValueError(
                f"The header is in {unit} {top[at][0]}, but {unit} {number} above it looks like data. "
                "Keep one table in the file."
            )

    numbers: list[int] = []
    columns: list[tuple[int, list[Any]]] = [(position, []) for position in positions.values()]
    firsts = []
    for number, cells in chain(top[at + 1 :], filled):
        if len(cells) != width and separator is not None:
            _check_width(number, cells, width)
        numbers.append(number)
        firsts.append(cells[0])
        for position, values in columns:
            values.append(cells[position])
    if not numbers:
        raise ValueError("The file has a header but no rows of data.")
    for number, first in zip(numbers[-_FOOTER:], firsts[-_FOOTER:], strict=True):
        if _SUMMARY.fullmatch(key(first)) and firsts.count(first) == 1:
            raise ValueError(f"{unit.title()} {number} is a summary, {first!r}, and not data. Delete it.")
    series = {
        name: pd.Series(values, dtype=object) for name, (_, values) in zip(positions, columns, strict=True)
    }
    samples = [cell for _, cells in top[at + 1 :] for cell in cells[:200] if isinstance(cell, str)]
    return Sheet(series, numbers, unit, separator, samples)


def _check_width(number: int, cells: Sequence[Any], width: int) -> None:
    """A row that is too long or short has probably shifted its values into other columns."""
    if len(cells) < width:
        remedy = "Complete it, or delete it if it is a note."
    elif not all(map(is_blank, cells[width:])):
        remedy = "Name every column, and put quotes around values that contain the separator."
    else:
        return
    raise ValueError(
        f"Line {number} has {len(cells)} field{'s' * (len(cells) > 1)}, but the header has {width}. "
        f"It starts with {str(cells[0])[:40]!r}. {remedy}"
    )
