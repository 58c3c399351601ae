"""Write any table as JSON records, CSV or text."""

import math
import sys
from typing import Any

import pandas as pd

from ._messages import printable


def _flat(table: pd.DataFrame) -> pd.DataFrame:
    """Give a table one level of text as its columns, with its labels first among them."""
    names = [": ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in table.columns]
    rows, taken = table.set_axis(names, axis=1).reset_index(drop=True), set(names)
    for level in reversed(range(table.index.nlevels)):
        name = str("term" if table.index.names[level] is None else table.index.names[level])
        while name in taken:
            name += "_"
        taken.add(name)
        rows.insert(0, name, table.index.get_level_values(level))
    return rows


def _own_columns(table: pd.DataFrame) -> set[Any]:
    """Columns with a name are the user's groups, whose labels mean nothing here."""
    return set(table.columns) if table.columns.name is None else set()


def by_bin(table: pd.DataFrame) -> pd.DataFrame:
    """Label a histogram's rows by their edges, and not by their number."""
    return table.set_index(["left", "right"]) if {"left", "right"} <= _own_columns(table) else table


def as_records(table: pd.DataFrame) -> list[dict[Any, Any]]:
    def plain(value: Any) -> Any:
        return None if isinstance(value, float) and not math.isfinite(value) else value

    return [{name: plain(value) for name, value in row.items()} for row in _flat(table).to_dict("records")]


def write_csv(table: pd.DataFrame) -> None:
    _flat(table).map(_inert).rename(columns=_inert).to_csv(sys.stdout, index=False, lineterminator="\n")


def _inert(value: Any) -> Any:
    """Keep a spreadsheet from running text as a formula."""
    if not isinstance(value, str):
        return value
    return ("'" if value.lstrip().startswith(("=", "+", "-", "@")) else "") + printable(value)


def diagnostic_text(name: str, table: pd.DataFrame) -> str:
    def number(value: float) -> str:
        return f"{value:,.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.4g}"

    if {"lower", "limit"} & _own_columns(table):
        name += f", with {100 * (table['level'].iloc[0] if 'level' in table else 0.95):g}% limits"
    if list(table.index.names) == ["left", "right"]:
        table = table[table.any(axis=1)]
    if "reading" in _own_columns(table):  # it has the numbers in words
        table = table[["reading", "outcome", "flag"]]
    lines = table.loc[:, (table.map(str) != "").any()].to_string(float_format=number, na_rep="").splitlines()
    return "\n".join([f"Diagnostic: {name}", *(line.rstrip() for line in lines)])
