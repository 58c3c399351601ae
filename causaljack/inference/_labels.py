"""Write pandas labels and tables as JSON values, and read them back with their types."""

import datetime
import math
import re
from contextlib import suppress
from decimal import Decimal
from typing import Any, cast

import numpy as np
import pandas as pd


def encode_value(value: Any) -> Any:
    """Return a JSON scalar, or a one-key object that names the value's type."""
    if isinstance(value, np.generic) and not isinstance(value, np.datetime64 | np.timedelta64):
        value = value.item()
    match value:
        case float() if not math.isfinite(value):
            return {"float": str(value)}
        case None | bool() | int() | float() | str():
            return value
        case _ if value is pd.NA or value is pd.NaT:
            return {"missing": str(value)}
        case tuple():
            return {"tuple": [encode_value(part) for part in value]}
        case datetime.datetime() | np.datetime64():
            moment = pd.Timestamp(value)
            return {"timestamp": [moment.isoformat(), None if moment.tz is None else str(moment.tz)]}
        case datetime.date():
            return {"date": value.isoformat()}
        case datetime.time():
            return {"time": value.isoformat()}
        case datetime.timedelta() | np.timedelta64():
            return {"timedelta": str(pd.Timedelta(value))}
        case pd.Interval():
            return {"interval": [encode_value(value.left), encode_value(value.right), value.closed]}
        case pd.Period():
            return {"period": [value.ordinal, value.freqstr]}
        case Decimal():
            return {"decimal": str(value)}
        case bytes():
            return {"bytes": value.hex()}
    return {"object": value}  # pickle can hold it, and JSON refuses it


def decode_value(value: Any) -> Any:
    match value:
        case None | bool() | int() | float() | str():
            return value
        case {"float": text}:
            return float(text)
        case {"missing": text}:
            return pd.NaT if text == "NaT" else pd.NA
        case {"tuple": parts}:
            return tuple(decode_value(part) for part in parts)
        case {"timestamp": [text, zone]}:
            return pd.Timestamp(text) if zone is None else _in_zone(pd.Timestamp(text), zone)
        case {"date": text}:
            return datetime.date.fromisoformat(text)
        case {"time": text}:
            return datetime.time.fromisoformat(text)
        case {"timedelta": text}:
            return pd.Timedelta(text)
        case {"interval": [left, right, closed]}:
            left, right = decode_value(left), decode_value(right)
            return pd.Interval(
                left, right.tz_convert(left.tz) if getattr(left, "tz", None) else right, closed
            )
        case {"period": [ordinal, frequency]}:
            return pd.Period(ordinal=ordinal, freq=frequency)
        case {"decimal": text}:
            return Decimal(text)
        case {"bytes": text}:
            return bytes.fromhex(text)
        case {"object": label}:
            return label
    raise ValueError(f"unknown label {value!r}")


def _in_zone(moment: pd.Timestamp, zone: str) -> pd.Timestamp:
    """Restore a time zone from the way it prints. One that has no known name keeps its offset."""
    name = re.sub(r"^tzfile\('(?:.*zoneinfo/)?(.*)'\)$", r"\1", zone)
    with suppress(KeyError, ValueError, OSError):
        named = moment.tz_convert(name)
        if named.utcoffset() == moment.utcoffset():
            return named
    return moment


def _encode_column(values: "pd.Index") -> dict[str, Any]:
    column: dict[str, Any] = {
        "name": encode_value(values.name),
        "dtype": str(values.dtype),
        "values": [encode_value(value) for value in values],
    }
    if column["dtype"] == "string":
        column["dtype"] = f"string[{getattr(values.dtype, 'storage', 'python')}]"
    if isinstance(values.dtype, pd.CategoricalDtype):
        column |= {"categories": _encode_column(values.dtype.categories), "ordered": values.dtype.ordered}
    return column


def _decode_column(column: dict[str, Any]) -> "pd.Index":
    dtype = column["dtype"]
    values = [decode_value(value) for value in column["values"]]
    if dtype == "category":
        dtype = pd.CategoricalDtype(_decode_column(column["categories"]), column["ordered"])
    elif values and (zoned := re.fullmatch(r"datetime64\[(s|ms|us|ns), .*", dtype)):
        zones = [value.tz for value in values if value is not pd.NaT]  # the labels know better than the name
        dtype = (
            pd.DatetimeTZDtype(cast(Any, zoned[1]), zones[0]) if len(set(map(str, zones))) == 1 else object
        )
    name = decode_value(column["name"])
    try:
        index: pd.Index = pd.Index(values, dtype=dtype, name=name, tupleize_cols=False)
    except (ImportError, KeyError, TypeError, ValueError):  # a type that its name does not bring back
        index = pd.Index(values, name=name, tupleize_cols=False)
    return index


def encode_index(index: "pd.Index") -> dict[str, Any]:
    levels = [_encode_column(index.get_level_values(level)) for level in range(index.nlevels)]
    return {"levels": levels} if isinstance(index, pd.MultiIndex) else levels[0]


def decode_index(index: dict[str, Any]) -> "pd.Index":
    if "object" in index:
        return cast("pd.Index", index["object"])
    if "levels" in index:
        return pd.MultiIndex.from_arrays([_decode_column(level) for level in index["levels"]])
    return _decode_column(index)


def encode_table(table: pd.DataFrame) -> dict[str, Any]:
    data = [_encode_column(pd.Index(values)) for _, values in table.items()]
    return {"index": encode_index(table.index), "columns": encode_index(table.columns), "data": data}


def decode_table(table: dict[str, Any]) -> pd.DataFrame:
    index = decode_index(table["index"])
    data = [pd.Series(_decode_column(column), index=index) for column in table["data"]]
    return pd.DataFrame(dict(enumerate(data)), index=index).set_axis(decode_index(table["columns"]), axis=1)
