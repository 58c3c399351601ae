"""Decide what a column's cells mean: numbers, yes and no, labels or missing. Never guess silently."""

import datetime
import difflib
import re
from collections.abc import Mapping
from typing import Any, Literal, NoReturn

import numpy as np
import pandas as pd

from ..columns import check_choice, listed, warn
from ._messages import say
from ._numbers import MARKS, is_ambiguous, marks_shown, plain_numbers, read_number
from ._options import Source, split
from ._sheet import Sheet, clean, key
from ._words import TRUTH, are_truths, numbers_meant, whole

# How a column is used. Labels (a treatment, say) and covariates may be numbers or words, but not a mix.
# Categories may be a mix. Names, which identify clusters, are text even if they look like numbers.
Kind = Literal["number", "label", "covariate", "category", "name"]

_MISSING = {"", ".", "na", "n/a", "n.a.", "#n/a", "#na", "#nv", "<na>", "nan", "null", "#null!", "\\n"}
# Dates, and amounts such as $12 or 70 kg: as categories they would run, and be wrong.
_AMOUNT = r"\(?-?[$€£¥]? ?-?\d[\d.,' ]*\)? ?([$€£¥%]|[a-zµ°/²]{1,6})?"
_MEASUREMENT = re.compile(rf"{_AMOUNT}|\d{{1,4}}[-/. ]\w{{1,9}}[-/. ]\d{{1,4}}.*")
_MOST_LOOKALIKES = 12
_CONVENTIONS = {",": ".", ";": ","}  # the decimal mark that goes with a separator


def interpret(
    sheet: Sheet, kinds: Mapping[str, Kind], source: Source
) -> tuple[pd.DataFrame, dict[str, dict[str, Any]]]:
    """Return the columns, and for each the codes and labels by which its values may be named."""
    if source.decimal is not None:
        check_choice("--decimal", source.decimal, list(MARKS))
    usual = _usual_mark(sheet, [name for name, kind in kinds.items() if kind not in ("name", "category")])
    columns = {name: _Column(sheet, name, kind, source, usual) for name, kind in kinds.items()}
    frame = pd.DataFrame({name: column.read() for name, column in columns.items()})
    return frame, {name: column.aliases for name, column in columns.items()}


def _usual_mark(sheet: Sheet, measured: list[str]) -> str | None:
    """Return the decimal mark that the file shows, if it shows just one."""
    cells = [cell for name in measured for cell in sheet.columns[name].head(1000) if isinstance(cell, str)]
    shown = set(marks_shown(map(clean, cells)))
    # An unused column may hold codes such as 250.01, so it can only confirm the separator's convention.
    shown = shown or set(marks_shown(map(clean, sheet.samples))) & {_CONVENTIONS.get(sheet.separator or "")}
    return shown.pop() if len(shown) == 1 else None


class _Column:
    """`usual` is the decimal mark that the rest of the file shows, if it shows just one."""

    def __init__(self, sheet: Sheet, name: str, kind: Kind, source: Source, usual: str | None) -> None:
        self.sheet, self.name, self.raw = sheet, name, sheet.columns[name]
        declared = kind == "covariate" and isinstance(self.raw.dtype, pd.CategoricalDtype)
        self.kind: Kind = "category" if declared else kind
        self.given, self.usual, self.extra = source.decimal, usual, split(source.missing)
        self.keep_case = source.keep_case
        self.aliases: dict[str, Any] = {}

    def read(self) -> "pd.Series[Any]":
        if self.raw.dtype.kind == "m":
            return self.raw
        numbers = None if self.kind == "name" else plain_numbers(self.raw, self.given or self.usual)
        if numbers is not None:
            return self._finish(pd.Series(numbers))
        # Each distinct cell is looked at once. None stands for missing.
        self.codes, distinct = pd.factorize(self.raw, use_na_sentinel=False)
        missing = _MISSING | set(map(key, self.extra))
        cells = [clean(cell) if isinstance(cell, str) else cell for cell in distinct.tolist()]
        self.cells = [None if pd.isna(cell) or str(cell).casefold() in missing else cell for cell in cells]
        if self.kind == "name":
            return self._labels([whole(cell) if isinstance(cell, float) else cell for cell in self.cells])
        return self._read_cells()

    def _spread(self, values: list[Any], dtype: Any = object) -> "pd.Series[Any]":
        return pd.Series(np.array(values, dtype=dtype)[self.codes])

    def _refuse(self, cell: Any, complaint: str) -> NoReturn:
        place = self.sheet.place(int(np.argmax(self.codes == self.cells.index(cell))))
        raise ValueError(f"Column {self.name!r} has {str(cell)[:60]!r} in {place}, {complaint}")

    def _read_cells(self) -> "pd.Series[Any]":
        mark = self.given or self._decimal_mark()
        numbers = [read_number(cell, mark) for cell in self.cells]
        pairs = list(zip(self.cells, numbers, strict=True))
        words = [cell for cell, number in pairs if number is None and cell is not None]
        if not words:
            return self._finish(self._spread(numbers, float))
        # Yes and no are numbers only among themselves and 0 and 1; beside "unknown" they are labels.
        if are_truths(words) and set(numbers) <= {None, 0, 1}:
            return self._finish(self._spread([TRUTH.get(key(cell), number) for cell, number in pairs], float))
        self._refuse_doubtful_words(words, any(number is not None for number in numbers), mark)
        labels = self._labels([cell if number is None else whole(number) for cell, number in pairs])
        self._warn_of_typing_errors(labels)
        return labels

    def _labels(self, cells: list[Any]) -> "pd.Series[Any]":
        """Make a category, in which spellings that differ only in case take the commonest of them."""
        spellings: dict[str, list[str]] = {}
        fold = str if self.keep_case else key
        for at in np.argsort(-np.bincount(self.codes), kind="stable"):
            if cells[at] is not None:
                spellings.setdefault(fold(cells[at]), []).append(str(cells[at]))
        if merged := [dict.fromkeys(found) for found in spellings.values() if len(set(found)) > 1]:
            others = f" (likewise {len(merged) - 1} more)" * (len(merged) > 1)
            warn(
                f"In column {self.name!r}, {listed(merged[0])} are one label{others}; --keep-case parts them."
            )
        labels = self._spread([None if cell is None else spellings[fold(cell)][0] for cell in cells])
        return labels.astype(pd.CategoricalDtype([spellings[name][0] for name in sorted(spellings)]))

    def _warn_of_typing_errors(self, labels: "pd.Series[Any]") -> None:
        counts = labels.value_counts()
        for label, count in counts[counts <= 2].head(_MOST_LOOKALIKES).items():
            # Labels with other digits, such as "stage 1" and "stage 2", are meant to differ.
            digits = re.findall(r"\d", str(label))
            common = [c for c in counts.index[counts >= 10 * count][:200] if re.findall(r"\d", c) == digits]
            for close in difflib.get_close_matches(str(label), common, n=1, cutoff=0.7):
                place = self.sheet.place(int((labels == str(label)).argmax()))
                warn(f"Column {self.name!r} has {label!r} in {place}, a level of its own. Is it {close!r}?")

    def _decimal_mark(self) -> str:
        texts = [cell for cell in self.cells if isinstance(cell, str)]
        shown = marks_shown(texts)
        if len(shown) > 1 and self.kind != "category":
            first, second = shown.values()
            self._refuse(second, f"but also {first!r}. Use one decimal mark throughout.")
        for text in [] if shown or self.usual else texts:
            # Between commas, 1.234 has only one usual reading.
            if is_ambiguous(text) and (self.sheet.separator != "," or "," in text):
                self._refuse(text, "which is ambiguous. Name the decimal mark: --decimal . or --decimal ,")
        return next(iter(shown), self.usual or ".")

    def _refuse_doubtful_words(self, words: list[Any], among_numbers: bool, mark: str) -> None:
        as_category = "" if self.kind == "number" else f"; for a category, give --categorical {self.name}"
        if self.kind == "number" or (among_numbers and self.kind != "category"):
            word = next((word for word in words if key(word) not in TRUTH), words[0])
            if any(read_number(word, other) is not None for other in MARKS):
                self._refuse(word, f"which is no number with a decimal {MARKS[mark]}. Check --decimal.")
            self._refuse(word, f"which is not a number. Correct it, or name it with --missing{as_category}.")
        lookalikes = [w for w in words if isinstance(w, datetime.date) or _MEASUREMENT.fullmatch(key(w))]
        if self.kind == "covariate" and len(lookalikes) > min(_MOST_LOOKALIKES, len(self.codes) / 3):
            self._refuse(lookalikes[0], f"which is a date or has a unit. Write plain numbers{as_category}.")

    def _finish(self, values: "pd.Series[Any]") -> "pd.Series[Any]":
        values = values.mask(values.isin([read_number(text, ".") for text in self.extra]))
        if self.name in self.sheet.labels:
            values = self._labelled(values)
        is_whole = values.dtype == float and (values.dropna() % 1 == 0).all() and values.abs().max() < 2**53
        if is_whole and self.kind != "number":
            values = values.astype("Int64")
        return values.astype("category") if self.kind == "category" else values

    def _labelled(self, values: "pd.Series[Any]") -> "pd.Series[Any]":
        """Apply Stata's value labels: a column is a category only if every value has one."""
        labels, missing = self.sheet.labels[self.name], set(map(key, self.extra))
        values = values.mask(values.isin([code for code, label in labels.items() if key(label) in missing]))
        present = sorted(values.dropna().unique())
        labels = {code: labels[code] for code in present if code in labels}
        legend = ", ".join(f"{code:g} is {label!r}" for code, label in labels.items())[:200]
        meanings: Mapping[Any, Any] = {code: whole(code) for code in labels}
        if len(labels) < len(present):
            if labels:
                warn(f"In column {self.name!r}, {legend}. It is used as a number; see --missing.")
        else:
            self.kind = "category" if self.kind == "covariate" else self.kind
            if meant := numbers_meant(labels):
                meanings, values = meant, values.map(meant)
            elif self.kind == "number" or (self.kind == "label" and set(present) <= {0, 1}):
                say(f"In column {self.name!r}, {legend}.")
            else:
                meanings = labels
                values = values.map(labels).astype(pd.CategoricalDtype(list(dict.fromkeys(labels.values()))))
        for names in (list(labels), labels.values()):  # a label wins over a code that looks the same
            self.aliases |= {key(name): meanings[code] for name, code in zip(names, labels, strict=True)}
        return values
