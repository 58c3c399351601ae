"""The kinds of report, and the first line by which an earlier one is known."""

import os
import re
from pathlib import Path

from ._estimates import estimates
from ._findings import Findings
from ._page import Page
from ._tables import as_latex, as_markdown

_PAGE = "<!DOCTYPE html>\n<!-- causaljack report -->"
_STARTS = {
    ".html": _PAGE,
    ".htm": _PAGE,
    ".tex": r"% causaljack report. It needs \usepackage{array,booktabs,longtable}.",
    ".md": "<!-- causaljack report -->\n",
}


def _suffix(path: str | os.PathLike[str]) -> str:
    if (suffix := Path(path).suffix.lower()) not in _STARTS:
        raise ValueError(
            f"Cannot write a report to {path}. End its name in .html for the whole report, or in .tex or .md "
            "for the table of estimates."
        )
    return suffix


def is_page(path: str | os.PathLike[str]) -> bool:
    return _STARTS[_suffix(path)] == _PAGE


def report_start(path: str | os.PathLike[str]) -> bytes:
    """Return the pattern with which a report of this name begins, or refuse its suffix."""
    return re.escape(_STARTS[_suffix(path)]).encode()


def render(found: Findings, path: str | os.PathLike[str]) -> bytes:
    if is_page(path):
        text = Page(found).html()
    else:
        table = estimates(found)
        table.notes.extend([*found.notes, *(f"Warning: {warning}" for warning in found.facts.warnings)])
        text = as_latex(table) if _suffix(path) == ".tex" else as_markdown(table)
    return f"{_STARTS[_suffix(path)]}\n{text}\n".encode()
