"""Turn any table into a pandas frame whose columns pandas can work on."""

from contextlib import suppress
from typing import Any

import pandas as pd

# Arrow layouts that pandas can hold, but can neither take rows from nor compare.
_INERT = ("_view", "run_end_encoded")
# Those in which it cannot find the distinct values, or overlooks the missing ones.
_AWKWARD = ("dictionary", "extension", "halffloat", "decimal32", "decimal64", "month_day_nano")
_NESTED = ("list", "struct", "map", "union")


def as_frame(df: Any) -> pd.DataFrame:
    """Return a pandas view of a pandas, Polars or Arrow table."""
    frame = to_pandas(df)
    inert = [position for position, dtype in enumerate(frame.dtypes) if _is_arrow(dtype, _INERT)]
    if not inert and not _is_arrow(frame.index.dtype, _INERT):
        return frame
    frame = frame.copy(deep=False)
    if _is_arrow(frame.index.dtype, _INERT):
        frame.index = pd.Index(_decoded(frame.index.array), name=frame.index.name)
    for position in inert:
        frame.isetitem(position, _decoded(frame.iloc[:, position].array))
    return frame


def to_pandas(df: Any) -> pd.DataFrame:
    """Return a pandas frame as it is, and convert any other table."""
    if not isinstance(df, pd.DataFrame) and hasattr(df, "to_pandas"):
        try:
            df = df.to_pandas()
        except (ImportError, NotImplementedError, ValueError):  # no pyarrow, or a type that it cannot convert
            if not hasattr(df, "schema"):
                raise
            names = getattr(df, "column_names", df.columns)
            df = pd.DataFrame({name: _converted(df[name]) for name in names})
    if not isinstance(df, pd.DataFrame):
        raise TypeError(
            f"The data must be a pandas, Polars or Arrow table; got {type(df).__name__}. "
            "Wrap it in pandas.DataFrame(...)."
        )
    if len(df) == 0:
        raise ValueError("The data have no rows. Check the filter or file they came from.")
    return df


def comparable(values: "pd.Series[Any]") -> "pd.Series[Any]":
    """Return a column in a storage whose values can be compared and counted."""
    if not _is_arrow(values.dtype, _AWKWARD + _NESTED):
        return values
    return pd.Series(_decoded(values.array), name=values.name)


def _is_arrow(dtype: Any, words: tuple[str, ...]) -> bool:
    return isinstance(dtype, pd.ArrowDtype) and any(word in str(dtype.pyarrow_dtype) for word in words)


def _decoded(values: Any) -> Any:
    """Return the values of an Arrow-backed array in an ordinary one."""
    import pyarrow

    array = pyarrow.array(values)
    plain = {"string_view": pyarrow.large_string(), "binary_view": pyarrow.large_binary()}
    if str(array.type) in plain:
        with suppress(NotImplementedError):  # older versions cannot cast views
            return pd.arrays.ArrowExtensionArray(array.cast(plain[str(array.type)]))
    return _converted(array).array


def _converted(column: Any) -> "pd.Series[Any]":
    """Convert a Polars or Arrow column by way of Python's values, which every type has."""
    is_arrow = hasattr(column, "to_pylist")
    values = pd.Series(column.to_pylist() if is_arrow else column.to_list())
    coded = str(column.type if is_arrow else column.dtype).startswith(("dictionary", "Cat", "Enum"))
    return values.astype("category") if coded else values
