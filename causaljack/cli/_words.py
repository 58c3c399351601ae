"""What words stand for: yes and no, Stata's value labels, and the values that a user types in flags."""

from collections.abc import Iterable, Mapping
from typing import Any

from ._numbers import read_number
from ._sheet import clean, key

_YES, _NO = ["true", "yes", "wahr", "vrai", "verdadero"], ["false", "no", "falsch", "faux", "falso"]
TRUTH = dict.fromkeys([*_YES, "y", "t"], 1) | dict.fromkeys([*_NO, "n", "f"], 0)
# A letter counts only beside its own kind: N, F and Y may be never, former and yes.
_FAMILIES = [{*_YES, *_NO}, {"yes", "no", "y", "n"}, {"true", "false", "t", "f"}]


def are_truths(words: Iterable[Any]) -> bool:
    keys = set(map(key, words))
    return any(keys <= family for family in _FAMILIES)


def whole(number: float) -> float:
    return int(number) if float(number).is_integer() else number


def numbers_meant(labels: Mapping[Any, str]) -> dict[Any, float] | None:
    """If all value labels are numbers, or yes and no, return those: they say more than their codes."""
    if are_truths(labels.values()):
        return {code: TRUTH[key(label)] for code, label in labels.items()}
    numbers = {code: read_number(clean(label), ".") for code, label in labels.items()}
    found = {code: whole(number) for code, number in numbers.items() if number is not None}
    return found if len(found) == len(labels) else None


def match_value(text: str, values: Iterable[Any], aliases: Mapping[str, Any] | None = None) -> Any:
    """Return the one of `values` that typed text stands for. `aliases` are a labelled column's names."""
    if aliases and key(text) in aliases:
        return aliases[key(text)]
    number, values = TRUTH.get(key(text), read_number(clean(text), ".")), list(values)
    found = [v for v in values if v == clean(text)] or [
        v for v in values if key(v) == key(text) or v == number
    ]
    return found[0] if found else text if number is None else whole(number)
