"""What words stand for: one spelling for many, missing, yes and no, and the values typed in flags."""

import re
import string
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any

from ._numbers import read_number

MISSING = {
    *["", ".", "na", "n/a", "n.a.", "#n/a", "#na", "#nv", "<na>", "nan", "null", "\\n"],
    *["#null!", "#div/0!", "#value!", "#num!", "#ref!", "#name?"],  # a spreadsheet's error cells
    *[f".{letter}" for letter in string.ascii_lowercase + "_"],  # Stata's and SAS's kinds of missing
}
_YES, _NO = ["true", "yes", "wahr", "vrai", "verdadero"], ["false", "no", "falsch", "faux", "falso"]
TRUTH = dict.fromkeys([*_YES, "y", "t"], 1) | dict.fromkeys([*_NO, "n", "f"], 0)
# A letter counts only beside its own kind: N, F and Y may be never, former and yes.
_FAMILIES = [{*_YES, *_NO}, {"yes", "no", "y", "n"}, {"true", "false", "t", "f"}]
# Not NFKC, which would also turn 10² into 102.
_PLAIN = {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)} | dict.fromkeys(
    [0x1A, 0xFEFF, *range(0x200B, 0x2010)]
)
_PADDED = re.compile(r"0\d+([.,]\d+)?")


def clean(text: str) -> str:
    """Drop invisible characters and stray spaces, and narrow full-width letters and digits."""
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", text.rstrip("\0").translate(_PLAIN))
    return " ".join(text.split())


def key(label: Any) -> str:
    """What two spellings of one name or label have in common."""
    return clean(f"{label:.15g}" if isinstance(label, float) else str(label)).casefold()


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip(" \0\t\r\n\xa0\x1a\ufeff"))


def is_number(cell: Any) -> bool:
    """Whether a cell is a number under either decimal mark."""
    cell = clean(cell) if isinstance(cell, str) else cell
    return read_number(cell, ".") is not None or read_number(cell, ",") is not None


def is_padded(cell: Any) -> bool:
    """Whether a cell is a number with leading zeros, as codes are."""
    return isinstance(cell, str) and _PADDED.fullmatch(cell) is not None


def are_truths(words: Iterable[Any]) -> bool:
    keys = set(map(key, words))
    return any(keys <= family for family in _FAMILIES)


def whole(number: float) -> float:
    return int(number) if float(number).is_integer() else number


def match_value(text: str, values: Iterable[Any], aliases: Mapping[str, Any] | None = None) -> Any:
    """Return the one of `values` that typed text stands for. `aliases` are a labelled column's names."""
    if aliases and key(text) in aliases:
        return aliases[key(text)]
    values = list(values)
    truths = TRUTH if are_truths(values) else {}
    number = TRUTH.get(key(text), read_number(clean(text), "."))
    found = [v for v in values if v == clean(text)] or [v for v in values if key(v) == key(text)]
    alike = [v for v in values if number is not None and truths.get(key(v), read_number(v, ".")) == number]
    if found or len(alike) == 1:
        return (found or alike)[0]
    return text if number is None or alike else whole(number)
