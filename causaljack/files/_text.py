"""Read delimited text: find its separator, and split it into rows."""

import csv
import io
from collections.abc import Iterator
from contextlib import suppress
from itertools import groupby, islice
from pathlib import Path
from statistics import median_high

from ..columns import warn
from ._bulk import read_at_once
from ._encodings import SAMPLE, checked, possible_encodings
from ._request import Request
from ._rows import HEADER_SEARCH, Layout, Row, filled, find_header
from ._sheet import Sheet
from ._words import MISSING, is_number, key

_SEPARATORS = [",", ";", "\t", "|"]


def read_text(path: Path, request: Request) -> Sheet:
    content = path.read_bytes()
    encodings, certain = (
        ([checked(content, request.encoding)], True) if request.encoding else possible_encodings(content)
    )
    encoding, separator = _dialect(content[:SAMPLE], encodings, request)
    lines = content[:SAMPLE].decode(encoding, "replace").splitlines()[:HEADER_SEARCH]
    quoted = sum(line.startswith('"') for line in lines) > len(lines) / 2
    layout = Layout(_rows(content, encoding, separator), request, separator, quoted)
    sheet = read_at_once(content, encoding, layout, request) or layout.sheet()
    if not certain and not all(
        str(text).isascii()
        for name, column in sheet.columns.items()
        for text in [name * (request.wanted is None), *([] if column.dtype == float else column.unique())]
    ):
        warn(f"The file is not UTF-8, and was read as {encoding}. If labels look wrong, give encoding=.")
    return sheet


def _dialect(sample: bytes, encodings: list[str], request: Request) -> tuple[str, str]:
    """The right encoding and separator are those under which the wanted names, or the most, appear."""
    given = {"tab": "\t", "\\t": "\t"}.get(request.sep or "", request.sep)
    if given is not None and (len(given) != 1 or given in '"\r\n'):
        raise ValueError(f"sep= takes one character, or 'tab'; got {given!r}.")

    def merit(choice: tuple[str, str]) -> tuple[int, bool, bool, int, int]:
        top: list[Row] = []
        with suppress(ValueError):  # a wrong separator can make the quotes look broken
            top.extend(islice(filled(_rows(sample, *choice)), HEADER_SEARCH))
        found, names = find_header(top, request.wanted)[1]
        # Commas in a column of remarks may part every row, but not the header too.
        parted = _longest_table([len(cells) for _, cells in top]) if names > 2 else 0
        # Spaces also part words, so they come last.
        return found, choice[0] == encodings[0], names > 1 and choice[1] != " ", parted, names

    usual = max(((e, s) for e in encodings for s in ([given] if given else _SEPARATORS)), key=merit)
    spaced = (usual[0], given or " ")
    own, other = merit(spaced), merit(usual)
    if other[2]:  # only spaces that make a longer and wider table, as beside decimal commas
        return spaced if own[0] >= other[0] and own[3] > other[3] and own[4] > other[4] else usual
    return spaced if own > other else usual  # the one column of a file may have spaces in its name


def _longest_table(widths: list[int]) -> int:
    """Count the most lines in a row that are about as wide as usual. R's header is one short."""
    least = median_high(widths) - 1
    return max(len(list(lines)) for fits, lines in groupby(width >= least for width in widths) if fits)


def _rows(content: bytes, encoding: str, separator: str) -> Iterator[Row]:
    ended = False

    def lines() -> Iterator[str]:
        nonlocal ended
        # The encoding has been checked; only a sample that ends inside a character needs the replacement.
        yield from io.TextIOWrapper(io.BytesIO(content), encoding, errors="replace", newline="")
        ended = True

    reader, number = csv.reader(lines(), delimiter=separator, skipinitialspace=True), 1
    try:
        for cells in reader:
            if ended:
                raise csv.Error("a quoted value runs on to the end of the file")
            if reader.line_num > number and (swallowed := _swallowed_rows(cells, separator)):
                raise csv.Error(f"a quoted value runs on over {swallowed} more rows")
            yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"Line {number} cannot be read: {error}. Is a closing quote missing?") from error


def _swallowed_rows(cells: list[str], separator: str) -> int:
    """Count the lines inside quotes that are shaped like a row: two stray quotes would hide them."""
    first, *inner = (line.split(separator) for line in separator.join(cells).splitlines())

    def differences(line: list[str]) -> int:
        pairs = zip(first, line, strict=False)
        return sum(is_number(a) != is_number(b) for a, b in pairs if not {key(a), key(b)} & MISSING)

    return sum(len(line) >= max(len(cells), 3) and differences(line) <= len(cells) / 4 for line in inner)
