"""Unpack a file, recognise its format, and pass it to that format's reader."""

import bz2
import gzip
import lzma
import re
import zipfile
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ..columns import listed
from ._excel import read_excel
from ._request import Request
from ._sas import read_sas7bdat, read_transport
from ._sheet import MOST_BYTES, Sheet, check_size, opening
from ._text import read_text
from ._typed import read_parquet, read_spss, read_stata

# A format's name, first bytes, endings and reader.
_FORMATS: list[tuple[str, bytes, str, Callable[[Path, Request], Sheet]]] = [
    ("Excel", rb"PK\x03\x04|\xd0\xcf\x11\xe0", ".xlsx .xlsm .xlsb .ods", read_excel),
    ("Parquet", rb"PAR1", ".parquet .pq", read_parquet),
    ("Stata", rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01", ".dta", read_stata),
    ("SAS", rb"\0{12}\xc2\xea\x81\x60", ".sas7bdat", read_sas7bdat),
    ("SAS", rb"HEADER RECORD\*{7}LIB", ".xpt .xport", read_transport),
    ("SPSS", rb"\$FL[23]", ".sav .zsav .por", read_spss),
]
_OPTIONS = {"sep": ["text"], "encoding": ["text", "SAS", "SPSS"], "sheet": ["Excel"]}
_COMPRESSIONS: dict[bytes, Callable[[Path], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_BOM = rb"(\xef\xbb\xbf)?\s*"
_FOREIGN = {
    rb"X\n\0\0\0|RD[ABX][23]\n|A\n[23]\n\d{6}\n": "R data. Save it from R with write.csv()",
    _BOM + rb'(\[\s*)?\{\s*"|\[\s*\[': "JSON. Save the table as CSV",
    _BOM + rb"(?i:<(!doctype|html|table|meta|head|body|style|div|\?xml)\b|MIME-Version:)": (
        "HTML or XML, whatever its name says. Open it in a spreadsheet, and save it as CSV or .xlsx"
    ),
    rb"ARROW1|FEA1": "a Feather file. Save it as Parquet",
    rb"SQLite format": "an SQLite database. Save the table as CSV",
    rb"\x89HDF|MATLAB \d\.\d MAT": "an HDF5 or MATLAB file. Save the table as CSV",
    rb"\x80[\x02-\x05][\x95c]": "a Python pickle. Save the table as CSV or Parquet",
    rb"%PDF-": "a PDF. Save the table as CSV",
    rb"\*\*COMPRESSED\*\*": "a SAS CPORT file. Save it from SAS with the XPORT engine",
    rb"(?s:.{8})ENCRYPTEDSAV": "protected by a password. Save a copy without one",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard. Unpack it first",
    rb"7z\xbc\xaf|Rar!\x1a|(?s:.{257})ustar[ \0]": "a 7z, RAR or tar archive. Unpack it first",
}
_MOST_LAYERS = 3  # such as a pipe of a zip of a gzip


def read_sheet(request: Request) -> Sheet:
    path = request.path
    if not path.exists() or path.is_dir():
        raise ValueError(f"{path} {'is a folder, not a file' if path.exists() else 'does not exist'}.")
    check_size(path.stat().st_size, "The file")
    with ExitStack() as stack:
        for _ in range(_MOST_LAYERS):
            if (packed := _packed(path, request, stack)) is None:
                break
            stream, name = packed
            path = Path(stack.enter_context(TemporaryDirectory()), "data").with_suffix(Path(name).suffix)
            _copy(stream, path, request)
        name, reader = _recognise(path, request)
        for option, formats in _OPTIONS.items():
            if getattr(request, option) is not None and name not in formats:
                raise ValueError(f"{option}= does not apply to {name} files.")
        return reader(path, request)


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(512)


def _packed(path: Path, request: Request, stack: ExitStack) -> tuple[Any, str] | None:
    """Return the stream and the name of what a pipe or a compressed file holds."""
    if not path.is_file():
        return stack.enter_context(path.open("rb")), path.name
    start = _start(path)
    for signature, unpack in _COMPRESSIONS.items():
        if re.match(signature, start):
            return stack.enter_context(unpack(path)), path.stem
    if not start.startswith(b"PK\x03\x04"):
        return None
    with opening(request, "a zip or Excel"):
        archive = stack.enter_context(zipfile.ZipFile(path))
    if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
        check_size(sum(member.file_size for member in archive.infolist()), "Unpacked, the workbook")
        return None
    names = [name for name in archive.namelist() if not re.search(r"/$|(^|/)(\.|__MACOSX)", name)]
    if len(names) != 1:
        raise ValueError(
            f"{request.path} is a zip archive of {len(names)} files: {listed(names)}. Unpack it first."
        )
    with opening(request, "a zip"):
        return stack.enter_context(archive.open(names[0])), names[0]


def _copy(stream: Any, target: Path, request: Request) -> None:
    with target.open("wb") as file:
        while file.tell() <= MOST_BYTES:
            with opening(request, "a compressed"):
                block = stream.read(2**24)
            if not file.write(block):
                break
        check_size(file.tell(), "Unpacked, the file")


def _recognise(path: Path, request: Request) -> tuple[str, Callable[[Path, Request], Sheet]]:
    """Go by the first bytes where they tell, since a file named .xls is often text."""
    start = _start(path)
    if not start:
        raise ValueError(f"{request.path} is empty.")
    for signature, description in _FOREIGN.items():
        if re.match(signature, start):
            raise ValueError(f"{request.path} is {description}.")
    known = [(name, reader) for name, signature, _, reader in _FORMATS if re.match(signature, start)]
    known += [
        (name, reader) for name, _, endings, reader in _FORMATS if path.suffix.lower() in endings.split()
    ]
    return known[0] if known else ("text", read_text)
