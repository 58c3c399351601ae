"""A file's columns once they are understood, with what the file says about their values."""

from typing import Any

import numpy as np
import pandas as pd

from ..columns import listed, warn
from ._column import Column
from ._formats import read_sheet
from ._numbers import EXACT
from ._request import Request
from ._totals import refuse_named_totals, refuse_sums
from ._words import key, match_value


class Data:
    """Read a file. `frame` has the values, and `notes` what a user should be told of them."""

    def __init__(self, request: Request) -> None:
        self._request, self._sheet = request, read_sheet(request)
        sheet = self._sheet
        request.check_names(sheet.columns)
        refuse_named_totals(sheet)
        mark = sheet.usual_mark(request)
        columns = {name: Column(sheet, name, request, mark) for name in sheet.columns}
        self.frame = pd.DataFrame(self._values(columns), copy=False)
        refuse_sums(self.frame, sheet)
        self._meanings = {name: column.meaning for name, column in columns.items()}
        self.notes = sheet.notes + [note for meaning in self._meanings.values() for note in meaning.notes]
        self._narrow()

    def _values(self, columns: dict[str, Column]) -> dict[str, "pd.Series[Any]"]:
        orders = [set(column.dates.orders) for column in columns.values() if column.dates is not None]
        shared = set.intersection(*orders) if orders else set()
        values = {}
        for name, column in columns.items():
            try:
                values[name] = column.read(next(iter(shared)) if len(shared) == 1 else None)
            except ValueError as error:
                if self._request.kinds is not None or column.kind != "any":
                    raise
                warn(f"{error} The column is left as text.")  # it may never be used
                values[name] = column.raw.astype(object).mask(
                    column.raw.astype(str).map(key).isin(self._request.absent)
                )
        return values

    def _narrow(self) -> None:
        """Make integers of whole numbers, so that labels print as the file has them."""
        for name in [name for name in self._meanings if self.frame[name].dtype == float]:
            values = self.frame[name].to_numpy()
            if self._request.kind(name) != "number" and all(
                len(part) and (np.rint(part) == part).all() and np.abs(part).max() < EXACT
                for part in (values[:100], values)
            ):
                self.frame[name] = values.astype(np.int64)

    def drop_missing(self, columns: list[str], unneeded: pd.DataFrame | None = None) -> int:
        """Return the number of rows that are left out. Cells that are `unneeded` may be empty."""
        missing = self.frame[columns].isna() & (True if unneeded is None else ~unneeded[columns])
        incomplete, names = missing.any(axis=1), missing.columns[missing.any()]
        if incomplete.any():
            warn(
                f"{incomplete.sum()} of {len(missing)} rows are left out, for missing values in "
                f"{listed(names)}.{''.join(map(self.label_hint, names))}"
            )
            self.frame = self.frame[~incomplete].copy()
            self._narrow()
        return int(incomplete.sum())

    def first(self, rows: "pd.Series[bool]") -> str:
        """Return the place in the file of the first of these rows."""
        return self._sheet.place(int(rows.index[int(rows.argmax())]))

    def label_hint(self, name: str) -> str:
        """Return a sentence on keeping a word that a column of labels has, and that was read as missing."""
        words = [
            word for word in self._meanings[name].absent if key(word) not in map(key, self._request.missing)
        ]
        if not words or not isinstance(self.frame[name].dtype, pd.CategoricalDtype):
            return ""
        return f" If {words[0]!r} is a label in {name!r}, give not_missing=[{words[0]!r}]."

    def words(self, name: str) -> dict[Any, str]:
        """Return the file's words for a column's 0 and 1, as far as it has any."""
        return self._meanings[name].legend

    def use_labels(self, name: str) -> dict[Any, str]:
        """Replace a 0/1 column's numbers with the file's words for them, if it has any, and return those."""
        meaning = self._meanings[name]
        if not meaning.legend:
            return {}
        words = {code: meaning.legend.get(code, str(code)) for code in (0, 1)}
        self.frame[name] = (
            self.frame[name].astype(float).map(words).astype(pd.CategoricalDtype(list(words.values())))
        )
        aliases = {str(code): code for code in words} | meaning.aliases
        meaning.aliases, meaning.legend = {alias: words[code] for alias, code in aliases.items()}, {}
        return words

    def value(self, name: str, text: str) -> Any:
        """Return the value of a column that typed text stands for, be it a code or a label."""
        return match_value(text, self.frame[name].dropna().unique(), self._meanings[name].aliases)
