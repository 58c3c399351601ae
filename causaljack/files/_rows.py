"""Find the header in rows of cells, and take the wanted columns from the rows below it."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from statistics import median_high
from typing import Any

import pandas as pd

from ..columns import warn
from ._request import Request
from ._sheet import HEAD, MOST_COLUMNS, Sheet, locate
from ._words import is_blank, is_number, key

HEADER_SEARCH = 100  # rows
_MOST_LABEL_ROWS = 3
_LOOKED_AT = 200  # columns, in judging what a row is

Row = tuple[int, Sequence[Any]]  # its number in the file, and its cells


def filled(rows: Iterable[Row]) -> Iterator[Row]:
    return (row for row in rows if not all(map(is_blank, row[1])))


def find_header(top: Sequence[Row], wanted: Sequence[str] | None) -> tuple[int, tuple[int, int]]:
    """Return which row is the header, and its merit: the wanted names in it, then its possible names."""
    rows = [[cell for cell in cells[: MOST_COLUMNS + 1] if not is_blank(cell)] for _, cells in top]
    if not rows:
        return 0, (0, 0)
    if wanted is None:
        # The wordiest row, down to the first that is as full as most and has a number.
        usual, words = median_high(map(len, rows)), []
        for cells in rows:
            numbers = sum(map(is_number, cells[:_LOOKED_AT]))
            words.append(len(cells) - numbers)
            if numbers and len(cells) >= usual:
                break
        else:  # among words alone, a header that leaves the row names unnamed would lose to the data
            words[0] += len(rows[0]) > 1 and is_blank(top[0][1][0])
        at = words.index(max(words))
        return at, (0, min(len(rows[at]), usual))
    fits = []
    for at, cells in enumerate(rows):
        keys = set(map(key, cells))
        found = sum(key(name) in keys for name in wanted)
        if found == len(wanted):
            return at, (found, len(keys))
        fits.append((found, sum(k[:1].isalpha() for k in keys)))
    return fits.index(max(fits)), max(fits)


class Layout:
    """Where a table's columns and data are. A text file has a `separator`, and its rows must fit the header.

    `quoted` says that the rows of data start with a quote.
    """

    def __init__(
        self, rows: Iterable[Row], request: Request, separator: str | None = None, quoted: bool = False
    ) -> None:
        self.separator, self.unit = separator, "row" if separator is None else "line"
        self._rest = filled(rows)
        top = list(islice(self._rest, HEADER_SEARCH))
        if not top:
            raise ValueError("The file is empty.")
        at = find_header(top, request.wanted)[0]
        (number, header), below = top[at], [*top[at + 1 :], *islice(self._rest, HEAD + _MOST_LABEL_ROWS)]
        if request.wanted is None and all(is_blank(cell) or is_number(cell) for cell in header):
            raise ValueError(f"The file has no header: {self.unit} {number} holds numbers. Name the columns.")
        header = [""] * self._has_row_names(header, below, quoted) + list(header)
        self.positions = locate(header, request.wanted)
        named = [position for position, cell in enumerate(header) if not is_blank(cell)]
        self.first, self.width = named[0], named[-1] + 1
        for above, cells in top[:at]:
            if sum(any(map(str.isdigit, str(cell))) for cell in cells) >= max(3, self.width / 2):
                raise ValueError(
                    f"The header is in {self.unit} {number}, but {self.unit} {above} above it looks like "
                    "data. Keep one table in the file."
                )
        self.head = self._without_labels(below, request.absent)
        if not self.head:
            raise ValueError("The file has a header but no rows of data.")

    def _has_row_names(self, header: Sequence[Any], below: list[Row], quoted: bool) -> bool:
        """R's write.table starts each row with a name, and gives that column no place in the header."""
        # Between commas, a further field in every row may as well come from a decimal comma.
        if self.separator is None or (self.separator == "," and not quoted) or is_blank(header[-1]):
            return False
        names = {cells[0] for _, cells in below if len(cells) == len(header) + 1}
        if len(names) < len(below) or all(is_blank(cells[-1]) for _, cells in below):
            return False
        if not quoted:
            warn(
                "Every row has one field more than the header. The first is taken for a row name, as R "
                "writes them. If another column lacks its name, add it."
            )
        return True

    def _without_labels(self, rows: list[Row], absent: set[str]) -> list[Row]:
        """Skip questions, descriptions or units under the header: words that do not fit their columns."""
        data = [cells[:_LOOKED_AT] for _, cells in rows[_MOST_LABEL_ROWS:HEADER_SEARCH]]
        for _ in range(_MOST_LABEL_ROWS * (len(data) > 1)):
            number, cells = rows[0]
            words = {at: cell for at, cell in enumerate(cells[:_LOOKED_AT]) if key(cell) not in absent}
            if any(is_number(word) or not isinstance(word, str) for word in words.values()):
                break
            among_numbers = among_levels = repeated = 0
            for at, word in words.items():
                column = [row[at] for row in data if at < len(row) and key(row[at]) not in absent]
                keys = set(map(key, column))
                repeated += key(word) in keys
                among_numbers += bool(column) and all(map(is_number, column))
                among_levels += len(keys) < len(column) / 5 and not all(map(is_number, column))
            if repeated or not among_numbers or among_numbers + among_levels < 2:
                break
            example = next(iter(words.values()))[:40]
            warn(f"{self.unit.title()} {number} holds labels such as {example!r}, not data, and is skipped.")
            rows = rows[1:]
        return rows

    def sheet(self, *, whole: bool = True) -> Sheet:
        """Take the columns from every row, or only from the first."""
        numbers: list[int] = []
        taken: dict[int, list[Any]] = {position: [] for position in [self.first, *self.positions.values()]}
        for number, cells in chain(self.head, self._rest if whole else []):
            if len(cells) != self.width and self.separator is not None:
                _check_width(number, cells, self.width)
            numbers.append(number)
            for position, values in taken.items():
                values.append(cells[position])
        top = [cell for _, cells in self.head[:HEADER_SEARCH] for cell in cells[:_LOOKED_AT]]
        return Sheet(
            {name: pd.Series(taken[at], dtype=object) for name, at in self.positions.items()},
            numbers,
            pd.Series(taken[self.first], dtype=object),
            self.unit,
            self.separator,
            heads={name: taken[at][:HEAD] for name, at in self.positions.items()},
            samples=[cell for cell in top if isinstance(cell, str)],
        )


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
