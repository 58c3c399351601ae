"""The public reader."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from ..columns import as_names
from ._data import Data
from ._request import Request


def read(
    path: str | os.PathLike[str],
    columns: str | Iterable[str] | None = None,
    *,
    categorical: str | Iterable[str] | None = None,
    numeric: str | Iterable[str] | None = None,
    missing: Any = None,
    not_missing: str | Iterable[str] | None = None,
    drop_missing: bool = False,
    keep_case: bool = False,
    sep: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read a CSV, Excel, Parquet, Stata, SAS or SPSS file, with the command line's checks.

    Parameters
    ----------
    path : str or path
        The file, which may be compressed with gzip, bzip2, xz or zip.
    columns : list of str, optional
        The columns to read, matched whatever their letter case. One that is in doubt, such as numbers
        with a stray word, is refused. By default all are read, and one in doubt is left as text, with
        a warning.
    categorical : list of str, optional
        Columns that hold codes, or whose yes and no are to stay labels.
    numeric : list of str, optional
        Columns that are measurements, though the file stores them as text or labels every value.
    missing : list, optional
        Further spellings of a missing value, such as -99.
    not_missing : list of str, optional
        Usual spellings of missing, such as "NA", that are labels in this file.
    drop_missing : bool, default False
        Leave out the rows that have a missing value, with a warning that counts them.
    keep_case : bool, default False
        Tell labels such as "Aa" and "AA" apart.
    sep, decimal, encoding : str, optional
        The separator, decimal mark and encoding, if the file does not show them.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order of day, month and year, if the dates do not show it.
    sheet : str, optional
        The name of a workbook's sheet.

    Returns
    -------
    DataFrame
        Numbers, categories and dates. Yes and no are 1 and 0. ``attrs["notes"]`` has any remarks, such
        as the labels of a 0/1 column.
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be the name of a file; got a {type(path).__name__}.")
    if columns is not None and not (columns := _texts(columns)):
        raise ValueError("columns is empty. Name some, or leave it out to read them all.")
    request = Request(
        path=Path(path).expanduser(),
        kinds=None if columns is None else dict.fromkeys(columns, "any"),
        categorical=_texts(categorical),
        numeric=_texts(numeric),
        missing=_texts(missing),
        not_missing=_texts(not_missing),
        keep_case=keep_case,
        sep=sep,
        decimal=decimal,
        date_order=date_order,
        encoding=encoding,
        sheet=sheet,
    )
    data = Data(request)
    names = list(data.frame.columns)
    if drop_missing:
        data.drop_missing(names)
    for name in names:
        if request.kind(name) == "category":
            data.use_labels(name)
    frame = data.frame
    frame.index = pd.RangeIndex(len(frame))
    if data.notes:
        frame.attrs["notes"] = data.notes
    return frame


def _texts(values: Any) -> list[str]:
    return [str(value) for value in as_names(values)]
