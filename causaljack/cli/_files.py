"""Open a data file of any supported format, and take the wanted columns from it."""

import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pandas as pd

from ._options import Source
from ._sheet import HEADER_SEARCH, Sheet, header_fit, key, locate, take_columns
from ._text import read_text

MOST_BYTES = 2 * 10**9
_MOST_CELLS = 500 * 10**6  # in the used columns of a compressed file
_XPORT_ZERO = 16.0**-65  # what pandas makes of a SAS transport file's 0


def read_columns(source: Source, wanted: Sequence[str]) -> Sheet:
    path = source.file
    if not path.exists() or path.is_dir():
        raise ValueError(f"{path} {'is a folder, not a file' if path.exists() else 'does not exist'}.")
    _check_size(path.stat().st_size, "The file")
    with path.open("rb") as file:
        start = file.read(8) if path.is_file() else b""  # a pipe can be read only once, and must be text
        name, read = _format(path, start)
        for option, formats in {"sep": "text", "encoding": "text SAS", "sheet": "Excel"}.items():
            if getattr(source, option) is not None and name not in formats.split():
                raise ValueError(f"--{option} does not apply to {name} files.")
        if read is not None:
            return read(source, wanted)
        content = start + file.read() if path.is_file() else file.read(MOST_BYTES + 1)
    _check_size(len(content), "The file")
    return read_text(content, wanted, source.sep, source.encoding)


def _check_size(size: int, what: str) -> None:
    if size > MOST_BYTES:
        raise ValueError(
            f"{what} is too large: {size / 1e9:.1f} GB, over the limit of {MOST_BYTES / 1e9:g} GB. "
            "Save only the columns that are used, or call causaljack from Python."
        )


def _format(path: Path, start: bytes) -> tuple[str, Callable[[Source, Sequence[str]], Sheet] | None]:
    """Go by the first bytes where they tell, since a file named .xls is often text."""
    suffix = path.suffix.lower()
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")) or suffix in (
        ".xlsx",
        ".xlsm",
        ".xlsb",
        ".ods",
    ):
        return "Excel", _read_excel
    if start.startswith(b"PAR1") or suffix in (".parquet", ".pq"):
        return "Parquet", _read_parquet
    if suffix == ".dta" or start.startswith(b"<stata_d"):
        return "Stata", _read_stata
    if suffix in (".sas7bdat", ".xpt", ".xport"):
        return "SAS", _read_sas
    return "text", None


@contextmanager
def _opening(path: Path, kind: str) -> Iterator[None]:
    """Libraries answer a damaged file with any kind of exception."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and the like
            yield
    except MemoryError:
        raise
    except Exception as error:
        raise ValueError(
            f"{path} cannot be read as {kind} file: it is damaged or of another kind ({error})."
        ) from error


def _require(extra: str, *packages: str) -> str:
    """Return the first of these packages that is installed."""
    for package in packages:
        if find_spec(package):
            return package
    raise ImportError(
        f"This format needs the extra causaljack[{extra}]. Run: pip install {packages[0].replace('_', '-')}"
    )


def _read_excel(source: Source, wanted: Sequence[str]) -> Sheet:
    engine: Any = _require("excel", "python_calamine", "openpyxl").removeprefix("python_")
    if zipfile.is_zipfile(source.file):
        with _opening(source.file, "an Excel"), zipfile.ZipFile(source.file) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        _check_size(unpacked, "Unpacked, the workbook")
    with _opening(source.file, "an Excel"):
        frames = pd.read_excel(source.file, None, header=None, dtype=object, na_filter=False, engine=engine)
    sheets = {name: frame.to_numpy().tolist() for name, frame in frames.items()}
    if source.sheet is not None:
        chosen = [name for name in sheets if key(name) == key(source.sheet)]
        if not chosen:
            raise ValueError(f"The workbook has no sheet {source.sheet!r}. Its sheets are {list(sheets)}.")
    else:
        fits = {
            name: max((header_fit(cells, wanted) for cells in rows[:HEADER_SEARCH]), default=(0, 0))
            for name, rows in sheets.items()
        }
        chosen = [name for name, fit in fits.items() if fit[0] == len(wanted) and fit[1] > 1]
        if len(chosen) > 1:
            raise ValueError(f"The sheets {chosen} all have these columns. Choose one with --sheet.")
        chosen = chosen or [max(fits, key=fits.__getitem__)]
    return take_columns(enumerate(sheets[chosen[0]], start=1), wanted)


def _typed(
    frame: pd.DataFrame, positions: dict[str, int], labels: dict[str, dict[Any, str]] | None = None
) -> Sheet:
    if frame.empty:
        raise ValueError("The file has no rows of data.")
    columns = {name: frame.iloc[:, position].reset_index(drop=True) for name, position in positions.items()}
    return Sheet(columns, range(1, len(frame) + 1), labels=labels or {})


def _read_parquet(source: Source, wanted: Sequence[str]) -> Sheet:
    _require("parquet", "pyarrow")
    from pyarrow import parquet

    with _opening(source.file, "a Parquet"):
        file = parquet.ParquetFile(source.file)
    names = file.schema_arrow.names
    used = [names[position] for position in locate(names, wanted).values()]
    if file.metadata.num_rows * len(used) > _MOST_CELLS:
        raise ValueError(f"The file is too large: its used columns have over {_MOST_CELLS:,} values.")
    with _opening(source.file, "a Parquet"), file:
        table = file.read(used)
        frame = table.to_pandas(ignore_metadata=True)
    # Arrow keeps only text as categories, but pandas notes which columns of numbers were.
    for column in (table.schema.pandas_metadata or {}).get("columns", []):
        if column["pandas_type"] == "categorical" and column["field_name"] in used:
            frame[column["field_name"]] = frame[column["field_name"]].astype("category")
    return _typed(frame, {name: position for position, name in enumerate(wanted)})


def _read_stata(source: Source, wanted: Sequence[str]) -> Sheet:
    # Categoricals would lose the codes, and turn a measurement with one labelled value into a category.
    reader: Any = pd.read_stata(source.file, convert_categoricals=False, iterator=True)
    with _opening(source.file, "a Stata"), reader:
        frame, label_sets = reader.read(), reader.value_labels()
        set_names = reader._lbllist  # each column's set of labels, which pandas does not make public
    positions = locate(list(frame.columns), wanted)
    labels = {
        name: label_sets[set_names[at]] for name, at in positions.items() if set_names[at] in label_sets
    }
    return _typed(frame, positions, labels)


def _read_sas(source: Source, wanted: Sequence[str]) -> Sheet:
    with _opening(source.file, "a SAS"):
        if source.file.suffix.lower() == ".sas7bdat":
            try:
                frame = pd.read_sas(source.file, format="sas7bdat", encoding=source.encoding or "infer")
            except LookupError:
                if source.encoding:
                    raise
                frame = pd.read_sas(source.file, format="sas7bdat", encoding="latin-1")  # none is declared
        else:
            frame = pd.read_sas(source.file, format="xport", encoding=source.encoding or "latin-1")
            frame = frame.mask(frame == _XPORT_ZERO, 0.0)
    return _typed(frame, locate(list(frame.columns), wanted))
