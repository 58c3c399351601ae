"""Read delimited text: find its encoding and separator, and split it into rows."""

import codecs
import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice

from ..columns import warn
from ._sheet import HEADER_SEARCH, Row, Sheet, header_fit, take_columns

_SEPARATORS = [",", ";", "\t", "|"]
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = [
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1255",
    "cp1256",
    "cp1257",
    "cp932",
    "gbk",
    "cp949",
    "cp950",
    "mac_roman",
    "cp850",
]
_SAMPLE = 1_000_000  # bytes


def read_text(content: bytes, wanted: Sequence[str], separator: str | None, encoding: str | None) -> Sheet:
    separator = {"tab": "\t", "\\t": "\t"}.get(separator or "", separator)
    if separator is not None and len(separator) != 1:
        raise ValueError(f"--sep takes one character, or 'tab'; got {separator!r}.")
    encodings, certain = ([_checked(content, encoding)], True) if encoding else _possible_encodings(content)

    def fit(choice: tuple[str, str]) -> tuple[int, bool, int]:
        best = (0, 0)
        with suppress(ValueError):  # a wrong separator can make the quotes look broken
            for _, cells in islice(_rows(content[:_SAMPLE], *choice), 2 * HEADER_SEARCH):
                best = max(best, header_fit(cells, wanted))
        return best[0], choice[0] == encodings[0], best[1]

    # The right encoding and separator are those under which the wanted names appear.
    choices = [(e, s) for e in encodings for s in ([separator] if separator else _SEPARATORS)]
    encoding, separator = max(choices, key=fit)
    sheet = take_columns(_rows(content, encoding, separator), wanted, separator)
    if not certain and not all(
        text.isascii() for column in sheet.columns.values() for text in column.unique()
    ):
        warn(f"The file is not UTF-8, and was read as {encoding}. If labels look wrong, give --encoding.")
    return sheet


def _rows(content: bytes, encoding: str, separator: str) -> Iterator[Row]:
    # The encoding has been checked; only a sample that ends inside a character needs the replacement.
    lines = io.TextIOWrapper(io.BytesIO(content), encoding, errors="replace", newline="")
    reader, number = csv.reader(lines, delimiter=separator, skipinitialspace=True), 1
    try:
        for cells in reader:
            if reader.line_num > number and (swallowed := _swallowed_rows(cells, separator)):
                raise csv.Error(f"a quoted value runs on over {swallowed} more rows")
            yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"Line {number} cannot be read: {error}. Is a closing quote missing?") from error


def _swallowed_rows(cells: list[str], separator: str) -> int:
    """Count the lines inside quotes that are as wide as a whole row: a stray quote would hide them."""
    inner = [line for cell in cells for line in cell.splitlines()[1:]]
    return sum(line.count(separator) >= max(len(cells) - 1, 2) for line in inner)


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeError:
        return False
    return True


def _checked(content: bytes, encoding: str) -> str:
    try:
        if not _decodes(content, encoding):
            raise ValueError(f"The file is not valid {encoding}. Save it again, or give another --encoding.")
    except LookupError as error:
        raise ValueError(f"--encoding {encoding} is unknown. Try utf-8, utf-16 or cp1252.") from error
    return encoding


def _possible_encodings(content: bytes) -> tuple[list[str], bool]:
    """Return encodings from the likeliest, and whether the first is beyond doubt."""
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return [_checked(content, encoding)], True
    head = content[:4000]
    if b"\0" in head:
        even, odd = head[::2].count(0), head[1::2].count(0)
        if max(even, odd) < len(head) / 5 or min(even, odd) > len(head) / 20:
            raise ValueError(
                "The file is not text, nor a format that can be read. Unpack it, or save it as CSV."
            )
        return [_checked(content, "utf-16-le" if odd > even else "utf-16-be")], True
    if _decodes(content, "utf-8"):
        return ["utf-8"], True
    if re.search(rb"\xc3[\xa0-\xbf][a-z]", content[:_SAMPLE]):
        raise ValueError(
            "The file mixes UTF-8 with another encoding. Save it again as UTF-8, or give --encoding."
        )
    guesses = []
    # Detection is shaky on a few accented letters, but sound on whole words in another script.
    if re.search(rb"[\x80-\xff]{4}", content[:_SAMPLE]):
        from charset_normalizer import from_bytes

        words = b" ".join(re.findall(rb"[^\r\n,;\t]*[\x80-\xff][^\r\n,;\t]*", content[:_SAMPLE])[:2000])
        guesses = [match.encoding for match in from_bytes(words, cp_isolation=_CODE_PAGES)][:1]
    return [encoding for encoding in guesses + _CODE_PAGES if _decodes(content, encoding)], False
