"""Decide what a column's cells mean: numbers, yes and no, labels or dates. Never guess silently."""

import datetime
import re
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..columns import Floats, warn
from ._cells import Cells
from ._dates import Dates, is_date, is_short
from ._labels import Meaning, apply_value_labels, as_category, warn_of_typing_errors
from ._numbers import EXACT, MARKS, is_ambiguous, marks_shown, plain_numbers, read_number
from ._request import Kind, Request
from ._sheet import FEW_LEVELS, HEAD, Sheet
from ._words import TRUTH, are_truths, clean, is_number, is_padded, key, whole

# Dates, and amounts such as $12 or 70 kg: as categories they would run, and be wrong.
_AMOUNT = r"\(?-?[$€£¥]? ?-?\d[\d.,' ]*\)? ?([$€£¥%]|[a-zµ°/²]{1,6})?"
_MEASUREMENT = re.compile(rf"{_AMOUNT}|\d{{1,4}}[-/. ]\w{{1,9}}[-/. ]\d{{1,4}}.*")
_BARE = re.compile(r"-?(0|[1-9]\d{0,14})([.,](0+|\d*[1-9]))?")  # a code that loses nothing as a number


class Column:
    """`usual` is the decimal mark that the rest of the file shows, if it shows just one."""

    def __init__(self, sheet: Sheet, name: str, request: Request, usual: str | None) -> None:
        self.sheet, self.name, self.request, self.usual = sheet, name, request, usual
        self.raw, kind = sheet.columns[name], request.kind(name)
        declared = sheet.separator is None and isinstance(self.raw.dtype, pd.CategoricalDtype)
        self.kind: Kind = "category" if declared and kind in ("covariate", "any") else kind
        head = [clean(cell) for cell in sheet.heads[name] if isinstance(cell, str)]
        absent = request.absent
        self.head = [text for text in head if text.casefold() not in absent]
        self.meaning = Meaning()

    @cached_property
    def cells(self) -> Cells:
        return Cells(self.sheet, self.name, self.request)

    @cached_property
    def dates(self) -> Dates | None:
        head: list[Any] = self.head or [cell for cell in self.sheet.heads[self.name] if is_date(cell)]
        if self.kind != "any" or not head or not all(is_date(cell) and not is_number(cell) for cell in head):
            return Dates(self.cells) if self.kind == "date" else None
        # Codes such as 1.2.10 would pass for dates with a short year.
        return Dates(self.cells) if self.request.date_order or not any(map(is_short, head)) else None

    def read(self, order: str | None) -> "pd.Series[Any]":
        """`order` is that of day and month in the file's dates, if they show it."""
        if self.dates is not None:
            return self.dates.read(self.request.date_order, order)
        if self.raw.dtype.kind == "m":
            return self.raw
        coded = self.kind in ("name", "category")
        if self.raw.dtype.kind in "biuf" or not (coded or self.sheet.most_codes or self._starts_with_words()):
            numbers = plain_numbers(self.raw, self.usual)
            if numbers is not None and not self._are_long_ids(numbers):
                return self._finish(pd.Series(numbers, copy=False))
        many = self.kind == "any" and len(self.cells.values) > max(HEAD, len(self.raw) / 2)
        if many and self._starts_with_words():
            self.kind, coded = "name", True  # ids, which no estimator takes for a covariate
        return self._read_codes() if coded else self._read_cells()

    def _starts_with_words(self) -> bool:
        amounts = sum(bool(is_number(text) or _MEASUREMENT.fullmatch(key(text))) for text in set(self.head))
        return amounts < len(set(self.head)) / 2

    def _are_long_ids(self, numbers: Floats) -> bool:
        if self.kind in ("number", "covariate") or not np.fmax.reduce(numbers) >= EXACT:
            return False
        return all(str(cell).isdigit() for cell in self.cells.present)

    def _read_codes(self) -> "pd.Series[Any]":
        """Codes are text, so that 250.1 is not 250.10. They become numbers only where nothing is lost."""
        cells, mark = self.cells, self.usual or "."
        if all(cell is None or _BARE.fullmatch(str(cell)) for cell in cells.values):
            numbers = [read_number(cell, mark) for cell in cells.values]
            if len(set(numbers) - {None}) == len(set(cells.present)):
                return self._finish(cells.spread(numbers, float))
        truths = self._truths(mark) if self.kind == "category" else None
        return self._category() if truths is None else truths

    def _read_cells(self) -> "pd.Series[Any]":
        if self.kind != "number" and self._are_digits_as_text():
            self.kind = "category"
            return self._read_codes()
        cells, mark = self.cells, self.request.decimal or self._decimal_mark()
        numbers = np.array([read_number(cell, mark) for cell in cells.values], dtype=float)
        words = [cells.values[at] for at in np.flatnonzero(np.isnan(numbers)) if cells.values[at] is not None]
        if not words:
            return (
                self._category()
                if self._are_long_ids(numbers)
                else self._finish(cells.spread(numbers, float))
            )
        if (truths := self._truths(mark)) is not None:
            return truths
        self._refuse_doubtful_words(words, len(words) < len(cells.present), mark)
        return self._category()

    def _truths(self, mark: str) -> "pd.Series[Any] | None":
        """Yes and no are numbers only among themselves and 0 and 1; beside "unknown" they are labels."""
        words = [cell for cell in self.cells.present if read_number(cell, mark) not in (0, 1)]
        if not words or not are_truths(words):
            return None
        counts = dict(zip(self.cells.values, np.bincount(self.cells.codes), strict=True))
        self.meaning.legend = {TRUTH[key(word)]: word for word in sorted(words, key=counts.__getitem__)}
        numbers = [TRUTH.get(key(cell), read_number(cell, mark)) for cell in self.cells.values]
        return self._finish(self.cells.spread(numbers, float))

    def _are_digits_as_text(self) -> bool:
        """Whether numbers are codes, since the file could have stored them as numbers and did not."""
        texts = self.cells.present
        if not (self.sheet.most_codes and texts and all(isinstance(t, str) and is_number(t) for t in texts)):
            return False
        if len(texts) <= FEW_LEVELS or any(map(is_padded, texts)):
            return True
        found = f"Column {self.name!r} holds numbers stored as text"
        # Codes recur often, count from 1, or have one length, as postcodes do. A small sample's ages do not.
        alike = "1" in texts or (len(set(map(len, texts))) == 1 and len(texts[0]) > 2)
        most = self.sheet.most_codes if alike else min(self.sheet.most_codes, len(self.raw) / 10)
        if len(texts) <= most and all(map(str.isdigit, texts)):
            warn(f"{found}, and is read as a category. For a measurement, give numeric=[{self.name!r}].")
            return True
        if len(texts) <= len(self.raw) / 2:
            warn(f"{found}, and is read as numbers. For codes, give categorical=[{self.name!r}].")
        return False

    def _category(self) -> "pd.Series[Any]":
        labels = as_category(self.cells, self.request.keep_case)
        self.meaning.absent = self.cells.absent
        given = self.sheet.labels.get(self.name, {})  # SPSS can label text too
        self.meaning.aliases = {key(label): clean(str(code)) for code, label in given.items()}
        if self.kind != "name":
            warn_of_typing_errors(self.name, labels, self.sheet)
        # Among codes such as EU and AS, it is North America, or Namibia.
        if "NA" in self.cells.absent and all(re.fullmatch("[A-Z]{2}", str(c)) for c in self.cells.present):
            self.meaning.absent = []
            warn(f"In column {self.name!r}, 'NA' is read as missing. For a label, give not_missing=['NA'].")
        return labels

    def _decimal_mark(self) -> str:
        texts = [cell for cell in self.cells.values if isinstance(cell, str)]
        shown = marks_shown(texts)
        if len(shown) > 1:
            first, second = shown.values()
            self.cells.refuse(second, f"but also {first!r}. Use one decimal mark throughout.")
        for text in [] if shown or self.usual else texts:
            # Between commas, 1.234 has only one usual reading.
            if is_ambiguous(text) and (self.sheet.separator != "," or "," in text):
                self.cells.refuse(
                    text, "which is ambiguous. Name the decimal mark: decimal='.' or decimal=','"
                )
        return next(iter(shown), self.usual or ".")

    def _refuse_doubtful_words(self, words: list[Any], among_numbers: bool, mark: str) -> None:
        refuse = self.cells.refuse
        others = "" if self.kind == "number" else f"; for a category, give categorical=[{self.name!r}]"
        if self.kind == "number" or among_numbers:
            word = next((word for word in words if key(word) not in TRUTH), words[0])
            if is_number(word):
                refuse(word, f"which is no number with a decimal {MARKS[mark]}. Check decimal=.")
            if is_date(word) and not among_numbers:
                refuse(word, "which is not a number but a date. For a duration, subtract two dates.")
            refuse(word, f"which is not a number. Correct it, or name it with missing={others}.")
        lookalikes = [w for w in words if isinstance(w, datetime.date) or _MEASUREMENT.fullmatch(key(w))]
        if self.kind in ("covariate", "any") and len(lookalikes) > min(FEW_LEVELS, len(self.raw) / 3):
            others += "; for dates, give date_order=" * (self.kind == "any" and is_date(lookalikes[0]))
            refuse(lookalikes[0], f"which is a date or has a unit. Write plain numbers{others}.")

    def _finish(self, values: "pd.Series[Any]") -> "pd.Series[Any]":
        if self.request.missing:
            values = values.mask(values.isin([read_number(text, ".") for text in self.request.missing]))
        if self.kind in ("label", "covariate", "any"):
            self._warn_of_codes()
        if self.name in self.sheet.labels and self.kind != "name":
            labels = self.sheet.labels[self.name]
            values = apply_value_labels(self.name, values, labels, self.kind, self.request, self.meaning)
        if self.kind in ("name", "category") and values.dtype == float:
            values = values.astype("category")
            return values.cat.rename_categories([whole(number) for number in values.cat.categories])
        return values

    def _warn_of_codes(self) -> None:
        """Numbers written like codes may be codes, and as numbers two of them may become one."""
        texts, mark = dict.fromkeys(self.head), self.usual or "."
        recur = len(texts) <= len(self.head) / 2
        if not recur and self.kind != "any":
            return
        # A program pads all of a column's numbers alike, so 038 beside 45, or 1.10 beside 1.3, is a code.
        shapes = {(before, len(after)) for before, _, after in (text.partition(mark) for text in texts)}
        narrowest = min((len(before) for before, _ in shapes), default=0)
        for text in texts:
            before, _, after = text.partition(mark)
            padded = is_padded(text) and (narrowest < len(before) or (recur and self.kind != "label"))
            trailing = after.endswith("0") and after.strip("0") and (before, len(after) - 1) in shapes
            if (padded or trailing) and (number := read_number(text, mark)) is not None:
                warn(
                    f"Column {self.name!r} has {text!r}, which is read as the number {whole(number)}. "
                    f"If it is a code, give categorical=[{self.name!r}]."
                )
                return
