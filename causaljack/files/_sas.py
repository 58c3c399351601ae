"""Read SAS files: with pyreadstat if it is there, and otherwise with pandas where that can be trusted.

Either library may lose or invent rows in silence, so the number of rows is first read from the file.
"""

import io
import re
from collections.abc import Callable, Sequence
from itertools import product
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from ._request import Request
from ._sheet import Sheet, cut_short, installed, locate, opening, require, typed_sheet
from ._typed import Calendars, readstat, with_dates

_DATES: Calendars = {
    r"DATETIME|DATEAMPM|MDYAMPM|[BE]8601D[NTXZ]|IS8601DT|DT[A-Z]": ("s", "1960-01-01"),
    r"DATE|DDMMYY|MMDDYY|YYMM|MMYY|MONYY|YYMON|YYQ|WEEKDAT|WORDDAT|JULIAN|[BE]8601DA|IS8601DA": (
        "D",
        "1960-01-01",
    ),
}
_CARD = 80  # a transport file is made of records of this many bytes
_XPORT_ZERO = 16.0**-65  # what pandas makes of a transport file's 0

Contents = tuple[pd.DataFrame, dict[Any, str]]  # the data, and each column's display format
Reader = Callable[[str | None], Contents]  # given an encoding


def read_sas7bdat(path: Path, request: Request) -> Sheet:
    with opening(request, "a SAS"):
        size, rows, deleted = _counts(path)
    if path.stat().st_size < size:
        raise cut_short(request)
    if deleted:
        needs = (
            f"{request.path} holds {deleted} deleted row{'s' * (deleted > 1)}. Leaving such rows out needs"
        )
        require("sas", "pyreadstat", needs=needs)

    def by_pandas(encoding: str | None) -> Contents:
        return pd.read_sas(path, format="sas7bdat", encoding=encoding or "infer"), {}

    def by_readstat(encoding: str | None) -> Contents:
        frame, about = readstat("sas7bdat", path, encoding=encoding)
        return frame, about.original_variable_types

    # pandas knows some rare character sets that pyreadstat does not. Some files declare none.
    readers = [by_readstat] * installed("pyreadstat") + [by_pandas] * (not deleted)
    return _first_sound(readers, [None, "iso-8859-1"], rows - deleted, request)


def _counts(path: Path) -> tuple[int, int, int]:
    """Return the size, the rows and the deleted rows among them that a .sas7bdat file declares."""
    with path.open("rb") as file:
        header = file.read(288)
        order: Literal["little", "big"] = "little" if header[37] == 1 else "big"
        word, shift = 8 if header[32] == 0x33 else 4, 4 * (header[35] == 0x33)

        def number(at: int, size: int = word) -> int:
            file.seek(at)
            return int.from_bytes(file.read(size), order)

        if header[12:16] != b"\xc2\xea\x81\x60":
            raise ValueError("it does not start as one")
        first_page, page_size, pages = number(196 + shift, 4), number(200 + shift, 4), number(204 + shift)
        for pointer in range(first_page + 4 * word + 8, first_page + page_size, 3 * word):
            counts = first_page + number(pointer)
            if b"\xf7" * 4 in number(counts).to_bytes(word):
                return first_page + pages * page_size, number(counts + 6 * word), number(counts + 7 * word)
    raise ValueError("it does not say how many rows it has")


def read_transport(path: Path, request: Request) -> Sheet:
    content = path.read_bytes()
    members = [m for m in re.finditer(rb"HEADER RECORD\*{7}MEMB", content) if m.start() % _CARD == 0]
    if len(members) > 1:
        raise ValueError(f"{request.path} holds {len(members)} data sets. Export the one you need by itself.")
    with opening(request, "a SAS transport"):
        fields, start = _fields(content)
        width = sum(int.from_bytes(field[4:6]) for field in fields)
        # Blanks fill the last card, and may be as long as a row.
        least = max(len(content.rstrip(b" ")), len(content) - _CARD + 1, start) - start
        rows = -(-least // width)
    end = start + rows * width
    if end > len(content) or len(content) % _CARD:
        raise cut_short(request)
    if content[20:25] == b"LIBV8":
        require("sas", "pyreadstat", needs="A transport file of version 8 needs")

    def by_pandas(encoding: str | None) -> Contents:
        # pandas takes blank text at the end for filling, and so is given further rows, of zeros.
        padded = content[:end] + bytes(_CARD + -end % _CARD)
        frame = pd.read_sas(io.BytesIO(padded), format="xport", encoding=encoding).head(rows)
        displays = (field[56:64].decode("latin-1") for field in fields)
        return frame.mask(frame == _XPORT_ZERO, 0.0), dict(zip(frame, displays, strict=True))

    def by_readstat(encoding: str | None) -> Contents:
        frame, about = readstat("xport", path, encoding=encoding)
        return frame, about.original_variable_types

    readers = [by_readstat] * installed("pyreadstat") + [by_pandas]
    return _first_sound(readers, ["utf-8", "iso-8859-1"], rows, request)


def _fields(content: bytes) -> tuple[list[bytes], int]:
    """Return a transport file's description of each column, and where its rows start."""
    size, count = int(content[3 * _CARD + 74 : 3 * _CARD + 78]), int(content[7 * _CARD + 53 : 7 * _CARD + 58])
    fields = [content[at : at + size] for at in range(8 * _CARD, 8 * _CARD + count * size, size)]
    return fields, content.index(b"HEADER RECORD*******OBS") + _CARD


def _first_sound(
    readers: Sequence[Reader], encodings: list[str | None], rows: int, request: Request
) -> Sheet:
    """Return the first reading that has the declared number of rows. If none has, report the first fault."""
    faults = []
    for encoding, read in product([request.encoding] if request.encoding else encodings, readers):
        try:
            with opening(request, "a SAS"):
                frame, displays = read(encoding)
                if len(frame) != rows:
                    raise ValueError(f"{len(frame)} of its {rows} rows were found")
        except ValueError as fault:
            faults.append(fault)
        else:
            sheet = typed_sheet(frame, locate(list(frame.columns), request.wanted))
            return with_dates(sheet, request, displays, _DATES)
    require("sas", "pyreadstat", needs=f"{faults[0]} It may only need")
    raise faults[0]
