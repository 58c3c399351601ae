"""Read Parquet, Stata and SPSS files, whose columns have declared types."""

import io
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from ._request import Request
from ._sheet import HEAD, Sheet, cut_short, locate, opening, require, typed_sheet

_MOST_CELLS = 500 * 10**6  # in the used columns of a compressed file
# For the display formats that mark dates: what the numbers count, and from when.
Calendars = Mapping[str, tuple[str, str]]
_SPSS_DATES: Calendars = {r"[AEJS]?DATE|YMDHMS|MOYR|QYR|WKYR": ("s", "1582-10-14")}


def read_parquet(path: Path, request: Request) -> Sheet:
    require("parquet", "pyarrow")
    from pyarrow import parquet

    with opening(request, "a Parquet"):
        file = parquet.ParquetFile(path)
    with file:
        names = [
            "" if re.fullmatch(r"__index_level_\d+__", name) else name for name in file.schema_arrow.names
        ]
        used = {name: names[position] for name, position in locate(names, request.wanted).items()}
        if file.metadata.num_rows * len(used) > _MOST_CELLS:
            raise ValueError(f"The file is too large: its used columns have over {_MOST_CELLS:,} values.")
        with opening(request, "a Parquet"):
            table = file.read(list(used.values()))
            frame = table.to_pandas(ignore_metadata=True, integer_object_nulls=True)
    # Arrow keeps only text as categories, but pandas notes which columns of numbers were.
    for column in (table.schema.pandas_metadata or {}).get("columns", []):
        if column["pandas_type"] == "categorical" and column["field_name"] in frame:
            frame[column["field_name"]] = frame[column["field_name"]].astype("category")
    return typed_sheet(frame, {name: position for position, name in enumerate(used)})


def read_stata(path: Path, request: Request) -> Sheet:
    content = path.read_bytes()
    if content.startswith(b"<stata_dta>") and b"</stata_dta>" not in content[-4096:]:
        raise cut_short(request)
    # Categoricals would lose the codes, and turn a measurement with one labelled value into a category.
    with (
        opening(request, "a Stata"),
        pd.read_stata(io.BytesIO(content), convert_categoricals=False, iterator=True) as reader,
    ):
        frame, sets = reader.read(), reader.value_labels()  # type: ignore[attr-defined]
        labels = dict(
            zip(frame, (sets.get(name, {}) for name in _label_sets(content, frame.shape[1])), strict=True)
        )
    return typed_sheet(frame, locate(list(frame.columns), request.wanted), labels)


def _label_sets(content: bytes, columns: int) -> list[str]:
    """Return the name of each column's set of value labels, which pandas does not tell."""
    if content.startswith(b"<stata_dta>"):
        version = int(content[28:31])
        start, width = content.index(b"<value_label_names>") + 19, 129 if version > 117 else 33
    else:
        version = content[0]
        width, display = 33 if version > 108 else 9, 49 if version > 113 else 12 if version > 104 else 7
        header = 109 if version > 105 else 60 if version > 104 else 42
        start = header + columns * (1 + width + 2 + display) + 2  # types, names, sort order and formats
    names = (
        content[at : at + width].partition(b"\0")[0] for at in range(start, start + columns * width, width)
    )
    return [name.decode("utf-8" if version > 117 else "latin-1", "replace") for name in names]


def read_spss(path: Path, request: Request) -> Sheet:
    require("spss", "pyreadstat")
    with opening(request, "an SPSS"):
        if path.suffix.lower() == ".por":
            frame, about = readstat("por", path)
        else:
            frame, about = readstat("sav", path, encoding=request.encoding)
    sheet = typed_sheet(frame, locate(list(frame.columns), request.wanted), about.variable_value_labels)
    return with_dates(sheet, request, about.original_variable_types, _SPSS_DATES)


def readstat(kind: str, path: Path, **options: Any) -> tuple[pd.DataFrame, Any]:
    """Return the data, with user-defined missing values as NaN, and their description."""
    import pyreadstat

    frame, about = getattr(pyreadstat, f"read_{kind}")(str(path), disable_datetime_conversion=True, **options)
    return frame, about


def with_dates(sheet: Sheet, request: Request, displays: Mapping[Any, str], calendars: Calendars) -> Sheet:
    """SAS and SPSS store dates as numbers, which only a display format marks."""
    columns, heads = dict(sheet.columns), dict(sheet.heads)
    for name, column in sheet.columns.items():
        display = (displays.get(column.name) or "").upper()
        found = [calendar for pattern, calendar in calendars.items() if re.match(pattern, display)]
        if found and column.dtype.kind == "f" and request.kind(name) in ("date", "any"):
            unit, origin = found[0]
            # In milliseconds, since nanoseconds do not reach back to 1582.
            elapsed = (column * {"s": 1e3, "D": 864e5}[unit]).round().to_numpy().astype("timedelta64[ms]")
            columns[name] = pd.Series(pd.Timestamp(origin).as_unit("ms").to_datetime64() + elapsed)
            heads[name] = columns[name].head(HEAD).tolist()
    return replace(sheet, columns=columns, heads=heads)
