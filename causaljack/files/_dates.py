"""Read dates as people write them. The order of day and month is never guessed."""

import datetime
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ..columns import warn
from ._cells import Cells
from ._request import ORDERS
from ._sheet import HEAD
from ._words import is_number, whole

_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:size]: at for at, name in enumerate(_NAMES.split(), start=1) for size in (3, 4, 9)}
_CLOCK = r"(?:[ t:,]+(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)?)?"
_GAP = r"(?:[-/., ]+|(?<=\d)(?=[a-z])|(?<=[a-z])(?=\d))"
_DATE = re.compile(rf"(\d{{1,4}}|[a-z]{{3,9}}){_GAP}(\d\d?|[a-z]{{3,9}}){_GAP}(\d{{1,4}}){_CLOCK}")
_ISO = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d.*)?")
_NAMED_MONTH = re.compile(r"\d\d?\W*[A-Za-z]{3}")  # as in Excel's 06-Aug-19, which starts with the day
_PIVOT = 69  # as in POSIX: 69 is 1969, and 68 is 2068


def is_date(cell: Any) -> bool:
    """Whether a cell is a date in some order."""
    if not isinstance(cell, str):
        return isinstance(cell, datetime.date)
    return bool(_ISO.fullmatch(cell)) or any(_read(cell, order) for order in ORDERS)


def is_short(cell: Any) -> bool:
    """Whether a date's year has only two digits."""
    return isinstance(cell, str) and not re.search(r"\d{4}", cell.partition(":")[0])


class Dates:
    """A column's cells as dates, under each order of day, month and year."""

    def __init__(self, cells: Cells) -> None:
        self.cells, present = cells, cells.present
        typed = sum(isinstance(cell, datetime.date) for cell in present)
        self.mixed = 0 < typed < len(present)
        if typed == len(present) or all(isinstance(cell, str) and _ISO.fullmatch(cell) for cell in present):
            self.readings = dict.fromkeys(ORDERS, _as_dates(cells.values))
        else:
            texts = [str(whole(cell)) if isinstance(cell, int | float) else cell for cell in cells.values]
            self.readings = {order: _as_dates([_read(text, order) for text in texts]) for order in ORDERS}
        counts = {order: dates.count() for order, dates in self.readings.items()}
        self.orders = [order for order in ORDERS if counts[order] == max(counts.values())]  # the possible
        if "dmy" in self.orders and all(_NAMED_MONTH.match(str(cell)) for cell in present):
            self.orders = [order for order in self.orders if order != "ymd"]

    def read(self, given: str | None, usual: str | None) -> "pd.Series[Any]":
        """The order is the `given` one, or else the column's own, or else the file's `usual` one."""
        cells = self.cells
        orders = [given] if given else [usual] if usual in self.orders else self.orders
        dates = self.readings[orders[0]]
        for cell in (cells.values[at] for at in np.flatnonzero(dates.isna()) if cells.values[at] is not None):
            if is_number(cell):
                cells.refuse(cell, "which is a number, and not a date. Save the column formatted as dates.")
            form = f" in the order {orders[0]}" * is_date(cell)
            cells.refuse(cell, f"which is not a date{form}. Correct it, or name it with missing=.")
        for cell in self._differences(orders):
            choices = " or ".join(f"date_order={order!r}" for order in orders)
            other = "month" if "mdy" in orders else "year"
            cells.refuse(cell, f"whose day and {other} are ambiguous. Give {choices}.")
        for cell in self._differences(["dmy", "mdy"]) if self.mixed else []:
            cells.refuse(
                cell,
                "as text among real dates, whose days and months may have been swapped. Import them again.",
            )
        if short := next(filter(is_short, cells.values[:HEAD]), None):
            warn(f"Column {cells.name!r} has short years, as in {short!r}. They are read as 1969 to 2068.")
        return cells.spread(dates, dates.dtype)

    def _differences(self, orders: list[str]) -> list[Any]:
        first, *others = (self.readings[order].to_numpy().view(np.int64) for order in orders)
        return [self.cells.values[at] for other in others for at in np.flatnonzero(first != other)[:1]]


def _as_dates(cells: Sequence[Any]) -> "pd.Series[Any]":
    dates = pd.to_datetime(pd.Series(cells, dtype=object), format="ISO8601", errors="coerce", utc=True)
    return dates.dt.tz_localize(None).dt.as_unit("us")


def _read(cell: Any, order: str) -> Any:
    if not isinstance(cell, str):
        return cell if isinstance(cell, datetime.date) else None
    if _ISO.fullmatch(cell):
        return cell
    match = _DATE.fullmatch(re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", cell.lower()))
    if match is None:
        return None
    *parts, hour, minute, second, half = match.groups()
    # A year in full and a month by name show their own places.
    if len(parts[0]) == 4 and parts[0].isdigit():
        order = "ymd"
    elif parts[0].isalpha() or (parts[1].isalpha() and (order == "mdy" or len(parts[2]) == 4)):
        order = "mdy" if parts[0].isalpha() else "dmy"
    day, month, year = (parts[order.index(letter)] for letter in "dmy")
    with suppress(ValueError):
        if len(year) in (2, 4):
            century = 0 if len(year) == 4 else 1900 if int(year) >= _PIVOT else 2000
            hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour or 0)
            date = datetime.datetime(century + int(year), int(_MONTHS.get(month, month)), int(day), hours)
            return date + datetime.timedelta(minutes=int(minute or 0), seconds=float(second or 0))
    return None
