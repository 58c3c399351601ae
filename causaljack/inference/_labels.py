"""Write pandas labels and tables as JSON values, and read them back with their types."""

import datetime
import math
from decimal import Decimal
from typing import Any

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
    raise ValueError(f"The label {value!r}, a {type(value).__name__}, cannot be saved. Use text or numbers.")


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
            return pd.Timestamp(text) if zone is None else pd.Timestamp(text).tz_convert(zone)
        case {"date": text}:
            return datetime.date.fromisoformat(text)
        case {"time": text}:
            return datetime.time.fromisoformat(text)
        case {"timedelta": text}:
            return pd.Timedelta(text)
        case {"interval": [left, right, closed]}:
            return pd.Interval(decode_value(left), decode_value(right), closed)
        case {"period": [ordinal, frequency]}:
            return pd.Period(ordinal=ordinal, freq=frequency)
        case {"decimal": text}:
            return Decimal(text)
        case {"bytes": text}:
            return bytes.fromhex(text)
    raise ValueError(f"unknown label {value!r}")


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
    name = decode_value(column["name"])
    try:
        index: pd.Index = pd.Index(values, dtype=dtype, name=name, tupleize_cols=False)
    except ImportError:  # an Arrow type, on a machine without pyarrow
        index = pd.Index(values, name=name, tupleize_cols=False)
    return index


def encode_index(index: "pd.Index") -> dict[str, Any]:
    levels = [_encode_column(index.get_level_values(level)) for level in range(index.nlevels)]
    return {"levels": levels} if isinstance(index, pd.MultiIndex) else levels[0]


def decode_index(index: dict[str, Any]) -> "pd.Index":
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
