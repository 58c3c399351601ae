"""Add to a result what only the command knew, and take from it the parts and comparisons asked for."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeAlias

import pandas as pd

from ..files import match_value
from ..inference import JackknifeResult
from ._options import Output, split

CODES = "group_codes"  # the diagnostic table that keeps a 0/1 group's codes beside its labels
Find: TypeAlias = Callable[[str], Any]


def annotated(
    result: JackknifeResult, notes: list[str], details: list[str], groups: dict[Any, str], warned: list[str]
) -> JackknifeResult:
    """`groups` has the label of each code, and `warned` the warnings that came before the jackknife."""
    record, old = result._record, result._record.description
    tables = {CODES: pd.DataFrame({"label": groups}).rename_axis("code")} if groups else {}
    account = old.account._replace(details=(*old.account.details, *details))
    new = replace(old, notes=[*old.notes, *notes], tables=old.tables | tables, account=account)
    return JackknifeResult(replace(record, description=new, warnings=(*warned, *record.warnings)))


def _labels(result: JackknifeResult, typed: str, level: int, find: Find | None) -> list[Any]:
    labels = result.estimate.index.unique(level)
    codes: Any = result._record.description.tables.get(CODES, {"label": {}})["label"]
    aliases = {str(code): own for code, own in codes.items() if str(code) not in labels and own in labels}
    found = [find(text) for text in split([typed])] if find and level == 0 else []
    if found and all(label in list(labels) for label in found):
        return found
    return [match_value(text, labels, aliases) for text in split([typed])]


def selected(result: JackknifeResult, output: Output, find: Find | None) -> JackknifeResult:
    """Each --select acts on the first level that has the most of its labels, or else on the last."""
    for typed in output.select or []:
        index = result.estimate.index
        found = [_labels(result, typed, level, find) for level in range(index.nlevels)]
        counts = [sum(label in list(index.unique(n)) for label in own) for n, own in enumerate(found)]
        level = counts.index(max(counts)) if any(counts) else index.nlevels - 1
        result = result.select(found[level], level=level)
    return result


def compared(result: JackknifeResult, output: Output, find: Find | None) -> JackknifeResult:
    kind = "ratio" if output.ratio else "difference"
    if output.contrast is not None:
        result = result.contrast(*_labels(result, output.contrast, 0, find), kind=kind)
    if output.relative_to is not None:
        last = result.estimate.index.nlevels - 1
        result = result.relative_to(*_labels(result, output.relative_to, last, find), kind=kind)
    return result
