"""Refuse at once a path that could not be written after a long run, or that holds something else."""

import os
from collections.abc import Iterable
from pathlib import Path

from ..columns import check_choice
from ..display import report_start
from ..inference import RESULT_START, holds_other_content, is_read_only

# How a file of each kind begins.
_FIGURES = {
    ".png": rb"\x89PNG",
    ".pdf": rb"%PDF",
    ".svg": rb"\s*<(?s:.*)svg",
    **dict.fromkeys([".jpg", ".jpeg"], rb"\xff\xd8"),
    **dict.fromkeys([".tif", ".tiff"], rb"II\*\0|MM\0\*"),
    ".eps": rb"%!PS",
}


def check_figure_path(path: Path) -> None:
    check_choice(f"The ending of {path}", path.suffix.lower(), list(_FIGURES))
    _check_replaceable(path, _FIGURES[path.suffix.lower()], "a figure of that format")


def check_result_path(path: Path) -> None:
    _check_replaceable(path, RESULT_START, "a saved result")


def check_report_path(path: Path) -> None:
    _check_replaceable(path, report_start(path), "an earlier report")


def check_distinct(paths: Iterable[Path | None]) -> None:
    resolved = [path.expanduser().resolve() for path in paths if path is not None]
    for path in resolved:
        if resolved.count(path) > 1:
            raise ValueError(f"{path.name} is named twice, and would be overwritten. Choose another name.")


def check_writable(path: Path) -> None:
    target = path.expanduser().resolve()
    if not target.parent.is_dir():
        raise ValueError(f"Cannot write {path}: its folder does not exist. Create it first.")
    if target.exists() and not target.is_file():
        raise ValueError(
            f"Cannot write {path}: it is {'a folder' if target.is_dir() else 'not a plain file'}."
        )
    if not os.access(target.parent, os.W_OK):
        raise ValueError(f"Cannot write {path}: permission is denied.")
    if target.exists() and is_read_only(target):
        raise ValueError(f"Cannot write {path}: it is read-only. Choose another name.")


def _check_replaceable(path: Path, start: bytes, kind: str) -> None:
    check_writable(path)
    if path.expanduser().exists() and holds_other_content(path.expanduser(), start):
        raise ValueError(
            f"{path} is not {kind}, and would be overwritten. Choose another name, or delete it first."
        )
