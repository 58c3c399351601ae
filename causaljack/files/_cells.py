"""The distinct cells of a column, so that each is looked at once."""

from itertools import compress, count
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from ._numbers import read_number
from ._request import Request
from ._sheet import Sheet
from ._words import clean, is_number, is_padded, key


class Cells:
    """`values` are cleaned, with None for missing, and `codes` give each row's place among them."""

    def __init__(self, sheet: Sheet, name: str, request: Request) -> None:
        self.sheet, self.name = sheet, name
        try:
            self.codes, distinct = pd.factorize(sheet.columns[name])
        except (TypeError, NotImplementedError) as error:
            raise ValueError(f"Column {name!r} holds lists or records, and not single values.") from error
        values: list[Any] = distinct.tolist()
        absent, texts = request.absent, values
        if not _are_tidy(values):
            values = [clean(cell) if isinstance(cell, str) else cell for cell in values]
            texts = list(map(str, values))
        gaps = list(compress(count(), map(absent.__contains__, map(str.casefold, texts))))
        # Among numbers, such words are missing all the same.
        if request.not_missing and not all(is_number(cell) or key(cell) in absent for cell in values):
            gaps = [at for at in gaps if key(values[at]) not in map(key, request.not_missing)]
        self.absent = [values[at] for at in gaps if values[at]]  # as they were spelt
        if numbers := {read_number(text, ".") for text in request.missing} - {None}:
            mark = sheet.usual_mark(request) or "."  # -99 may be written -99.00, but 099 is another code
            gaps += [
                at for at, v in enumerate(values) if read_number(v, mark) in numbers and not is_padded(v)
            ]
        for at in gaps:
            values[at] = None
        if self.codes.min() < 0:
            self.codes, values = self.codes % (len(values) + 1), [*values, None]
        self.values = values

    @property
    def present(self) -> list[Any]:
        return [cell for cell in self.values if cell is not None]

    def spread(self, values: Any, dtype: Any = object) -> "pd.Series[Any]":
        """Turn one value a distinct cell into one a row."""
        return pd.Series(np.asarray(values, dtype=dtype)[self.codes], dtype=dtype, copy=False)

    def refuse(self, cell: Any, complaint: str) -> NoReturn:
        place = self.sheet.place(int(np.argmax(self.codes == self.values.index(cell))))
        raise ValueError(f"Column {self.name!r} has {str(cell)[:60]!r} in {place}, {complaint}")


def _are_tidy(cells: list[Any]) -> bool:
    """Whether all cells are text that needs no cleaning, which is quick to see even for a million ids."""
    try:
        text = " ".join(["|", *cells, "|"])
    except TypeError:
        return False
    return text.isascii() and text.isprintable() and "  " not in text
