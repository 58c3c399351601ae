"""The wanted columns of a file, as it has them, and how they are found by name."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib.util import find_spec
from typing import Any

import pandas as pd

from ..columns import listed, nearest
from ._numbers import marks_shown
from ._request import Request
from ._words import clean, is_blank, key

HEAD = 1000  # rows whose spelling is the evidence of a decimal mark, and of codes
FEW_LEVELS = 12
MOST_BYTES = 2 * 10**9
MOST_COLUMNS = 50_000
_CONVENTIONS = {",": ".", ";": ","}  # the decimal mark that goes with a separator


@dataclass(frozen=True)
class Sheet:
    """The wanted columns as the file has them, under the names by which they were asked for."""

    columns: dict[str, "pd.Series[Any]"]
    numbers: Sequence[int]  # each row's number in the file
    firsts: "pd.Series[Any]"  # the table's first column, where a row of totals has its name
    unit: str = "row"
    separator: str | None = None
    heads: dict[str, list[Any]] = field(default_factory=dict)  # each column's first cells, as written
    samples: list[str] = field(default_factory=list)  # cells of any column, as evidence of the decimal mark
    labels: dict[str, dict[Any, str]] = field(default_factory=dict)  # value labels
    most_codes: float = 0  # digits stored as text are codes, if they have no more levels than this
    notes: list[str] = field(default_factory=list)

    def place(self, position: int) -> str:
        return f"{self.unit} {self.numbers[position]}"

    def usual_mark(self, request: Request) -> str | None:
        """Return the decimal mark that is given, or else that the file shows, if it shows just one."""
        if request.decimal:
            return request.decimal
        measured = [name for name in self.heads if request.kind(name) not in ("name", "category", "date")]
        shown = _marks(cell for name in measured for cell in self.heads[name])
        # An unused column may hold codes such as 250.01, so it can only confirm the separator's convention.
        shown = shown or _marks(self.samples) & {_CONVENTIONS.get(self.separator or "")}
        return shown.pop() if len(shown) == 1 else None


def _marks(cells: Iterable[Any]) -> set[str]:
    return set(marks_shown(map(clean, {cell for cell in cells if isinstance(cell, str)})))


def typed_sheet(
    frame: pd.DataFrame, positions: Mapping[str, int], labels: Mapping[Any, dict[Any, str]] | None = None
) -> Sheet:
    """Take columns from a format that declares their types. `labels` go by the frame's own names."""
    if frame.empty:
        raise ValueError("The file has no rows of data.")
    frame, labels = frame.reset_index(drop=True), labels or {}
    columns = {name: frame.iloc[:, position] for name, position in positions.items()}
    return Sheet(
        columns,
        range(1, len(frame) + 1),
        frame.iloc[:, 0],
        heads={name: column.head(HEAD).tolist() for name, column in columns.items()},
        labels={name: labels[column.name] for name, column in columns.items() if labels.get(column.name)},
        most_codes=max(FEW_LEVELS, len(frame) / 2),
    )


def locate(header: Sequence[Any], wanted: Sequence[str] | None) -> dict[str, int]:
    """Return the position of each wanted column. An exact spelling beats one in another letter case."""
    if len(header) > MOST_COLUMNS:
        raise ValueError(
            f"The file has {len(header):,} columns; the limit is {MOST_COLUMNS:,}. Save only those used."
        )
    names = ["" if is_blank(cell) else clean(str(cell)) for cell in header]
    by_key: dict[str, list[int]] = {}
    for position, cell in enumerate(header):
        by_key.setdefault(key(cell), []).append(position)
    found: dict[int, str] = {}
    for name in filter(None, names) if wanted is None else wanted:
        similar = by_key.get(key(name), [])
        matches = [position for position in similar if names[position] == clean(name)] or similar
        if not matches:
            hint = nearest(name, [known[:40] for known in names if known], "columns")
            raise ValueError(f"Column {name!r} is not in the file. {hint}")
        if len(matches) > 1:
            raise ValueError(f"The file has {len(matches)} columns named {name!r}. Rename all but one.")
        if matches[0] in found:
            raise ValueError(f"{listed([found[matches[0]], name])} name the same column. Use it once.")
        found[matches[0]] = name
    return {name: position for position, name in found.items()}


def check_size(size: int, what: str) -> None:
    if size > MOST_BYTES:
        raise ValueError(
            f"{what} is too large: {size / 1e9:.1f} GB, over the limit of {MOST_BYTES / 1e9:g} GB. "
            "Save only the columns that are used, or load it with pandas."
        )


def cut_short(request: Request) -> ValueError:
    return ValueError(f"{request.path} is cut short: its end is missing. Copy or export it again.")


@contextmanager
def opening(request: Request, kind: str) -> Iterator[None]:
    """Libraries answer a damaged file with any kind of exception."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        if "password" in str(error).lower():
            raise ValueError(
                f"{request.path} is protected by a password. Save a copy without one."
            ) from error
        raise ValueError(
            f"{request.path} cannot be read as {kind} file: it is cut short, damaged or of another kind "
            f"({str(error).rstrip('.')})."
        ) from error


def installed(package: str) -> bool:
    return find_spec(package) is not None


def require(extra: str, *packages: str, needs: str = "This format needs") -> str:
    """Return the first of these packages that is installed."""
    for package in filter(installed, packages):
        return package
    raise ImportError(
        f"{needs} the extra causaljack[{extra}]. Run: pip install {packages[0].replace('_', '-')}"
    )
