"""Make categories of words, and of the value labels that Stata and SPSS give to codes."""

import difflib
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..columns import listed, warn
from ._cells import Cells
from ._numbers import read_number
from ._request import Kind, Request
from ._sheet import FEW_LEVELS, HEAD, Sheet
from ._words import TRUTH, are_truths, clean, key, whole

_ABSENCE = re.compile(r"controls?|placebo|censored|alive|absent|un(treated|exposed)|(no|not|non)\b.*")


@dataclass
class Meaning:
    """What the file says about a column, beyond its values."""

    legend: dict[Any, str] = field(default_factory=dict)  # the file's words for 0 and 1
    aliases: dict[str, Any] = field(default_factory=dict)  # the value that each code and label stands for
    absent: list[Any] = field(default_factory=list)  # words that were read as missing
    notes: list[str] = field(default_factory=list)


def as_category(column: Cells, keep_case: bool) -> "pd.Series[Any]":
    """Spellings that differ only in case take the commonest of them."""
    name, codes, cells = column.name, column.codes, column.values
    if len(cells) > max(HEAD, len(codes) / 2) and _differ_beyond_case(cells):
        return column.spread(cells)  # ids stay text, which needs no sorting
    texts = [
        None if cell is None else str(whole(cell) if isinstance(cell, float) else cell) for cell in cells
    ]
    fold = str if keep_case else str.casefold
    spellings: dict[str, dict[str, None]] = {}
    for at in np.argsort(-np.bincount(codes), kind="stable").tolist():
        if (text := texts[at]) is not None:
            spellings.setdefault(fold(text), {})[text] = None
    if merged := [found for found in spellings.values() if len(found) > 1]:
        others = f" (likewise {len(merged) - 1} more)" * (len(merged) > 1)
        warn(f"In column {name!r}, {listed(merged[0])} are one label{others}; keep_case=True parts them.")
    places = {folded: place for place, folded in enumerate(sorted(spellings))}
    recoded = np.array([-1 if text is None else places[fold(text)] for text in texts], dtype=np.int32)
    levels = pd.Index([next(iter(spellings[folded])) for folded in places])
    return pd.Series(pd.Categorical.from_codes(recoded[codes], levels))


def _differ_beyond_case(cells: list[Any]) -> bool:
    try:
        text = "\n".join(filter(None, cells))
    except TypeError:
        return False
    return text.isupper() or text.islower() or len(set(text.casefold().split("\n"))) > text.count("\n")


def warn_of_typing_errors(name: str, labels: "pd.Series[Any]", sheet: Sheet) -> None:
    counts = labels.value_counts()
    for label, count in counts[counts <= 2].head(FEW_LEVELS).items():
        # Labels with other digits, such as "stage 1" and "stage 2", are meant to differ.
        digits = re.findall(r"\d", str(label))
        common = [c for c in counts.index[counts >= 10 * count][:200] if re.findall(r"\d", c) == digits]
        for close in difflib.get_close_matches(str(label), common, n=1, cutoff=0.7):
            place = sheet.place(int((labels == str(label)).argmax()))
            warn(f"Column {name!r} has {label!r} in {place}, a level of its own. Is it {close!r}?")


def apply_value_labels(
    name: str,
    values: "pd.Series[Any]",
    given: Mapping[Any, str],
    kind: Kind,
    request: Request,
    meaning: Meaning,
) -> "pd.Series[Any]":
    """A column is a category only if every value has a label. A 0/1 treatment or event keeps its codes."""
    known = {read_number(code, "."): clean(label) for code, label in given.items()}
    absent = set(map(key, request.missing))
    values = values.mask(values.isin([code for code, label in known.items() if key(label) in absent]))
    present = [whole(code) for code in np.sort(values.dropna().unique())]
    labels = {code: known[code] for code in present if code in known}
    legend = (
        f"In column {name!r}, " + ", ".join(f"{code} is {label!r}" for code, label in labels.items())[:200]
    )
    repeated = Counter(labels.values())
    distinct = {code: f"{label} ({code})" if repeated[label] > 1 else label for code, label in labels.items()}
    meant: Mapping[Any, Any] = {code: code for code in labels}
    spoken = _numbers_meant(labels)
    if not labels:
        return values
    # No flag names the value of an outcome that counts, so there yes is 1, as it is on other codes.
    by_label = kind == "number" and spoken != meant and len(labels) == len(present)
    if set(present) <= {0, 1} and (spoken is None or (are_truths(labels.values()) and not by_label)):
        meaning.legend = {code: distinct.get(code, str(code)) for code in present}
        if spoken not in (None, meant) or _ABSENCE.fullmatch(key(labels.get(1, ""))):
            if kind != "covariate":
                warn(
                    f"{legend}: the reverse of the custom. The codes are kept, so 1 means "
                    f"{labels.get(1, 'No')!r}."
                    + " If 0 is meant, give treated=0 or event_value=0."
                    * (kind != "number")
                )
        elif kind != "covariate":
            meaning.notes.append(f"{legend}.")
    elif len(labels) < len(present):
        if kind != "category":
            warn(f"{legend}. It is used as a number; see missing=.")
    elif spoken is not None:
        if spoken != meant:
            # Without knowing the use, we cannot tell what a later event_value=1 is meant to name.
            (warn if kind == "any" or set(present) <= {0, 1} else meaning.notes.append)(
                f"{legend}. These are read as {listed(spoken.values())}."
            )
        meant, values = spoken, values.map(spoken).astype(float)
        if are_truths(labels.values()):
            meaning.legend = {spoken[code]: label for code, label in labels.items()}
        elif kind in ("covariate", "any"):
            values = values.astype(pd.CategoricalDtype(sorted(set(spoken.values()))))
    elif kind == "number":
        meaning.notes.append(f"{legend}.")
    else:
        meant, values = distinct, values.map(distinct).astype(pd.CategoricalDtype(list(distinct.values())))
    for names in (list(labels), distinct.values()):  # a label wins over a code that looks the same
        meaning.aliases |= {key(alias): meant[code] for alias, code in zip(names, labels, strict=True)}
    return values


def _numbers_meant(labels: Mapping[Any, str]) -> dict[Any, float] | None:
    """If all value labels are numbers, or yes and no, return those: they say more than their codes."""
    if are_truths(labels.values()):
        return {code: TRUTH[key(label)] for code, label in labels.items()}
    numbers = {code: read_number(label, ".") for code, label in labels.items()}
    found = {code: whole(number) for code, number in numbers.items() if number is not None}
    # Labels such as 250.1 and 250.10 are codes, which must stay apart.
    return found if len(set(found.values())) == len(labels) else None
