"""Run an analysis on each completed frame, and join the runs into one."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from operator import itemgetter
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ..columns import as_frame, imputed_columns, listed, warn
from ._description import joined_flags
from ._protocol import Replicates, Run
from ._runner import warn_again
from ._shared_state import caught_warnings

Value = TypeVar("Value")


def as_frames(df: Any) -> list[pd.DataFrame]:
    if not isinstance(df, list | tuple):
        frame = as_frame(df)
        if filled := imputed_columns(frame):
            warn(
                f"This is one imputed frame, or several stacked, so intervals that rest on {listed(filled)} "
                "will be too narrow. Pass jackknife the whole list that impute returned."
            )
        return [frame]
    frames = [as_frame(one) for one in df]
    if len(frames) < 2:
        raise ValueError(
            f"A list is pooled as completed frames, and needs two or more; got {len(frames)}. "
            "Pass a single frame on its own."
        )
    if len(sizes := sorted({len(frame) for frame in frames})) > 1:
        raise ValueError(
            f"Completed frames must hold the same rows, but these have {listed(sizes)}. To analyse "
            "different samples together, join them with pandas.concat."
        )
    return frames


def _wording(message: str) -> str:
    return re.sub(r"\d[\d.,]*", "", message)


class OneVoice:
    """Work on the imputations without repeating a warning that differs only in its figures."""

    def __init__(self, count: int) -> None:
        self._count, self._said = count, set[str]()

    def work_on(self, frame: int, work: Callable[[], Value]) -> Value:
        if self._count == 1:
            return work()
        try:
            with caught_warnings() as caught:
                value = work()
        except Exception as error:
            if frame:  # what stops the first is seldom its own fault
                error.add_note(f"This was in completed frame {frame} of 0 to {self._count - 1}.")
            raise
        for category, message in dict.fromkeys(caught):
            if _wording(message) not in self._said:
                warn_again(category, message)
        self._said |= {_wording(message) for _, message in caught}
        return value


def joined(runs: Sequence[Run]) -> Run:
    """Lay the imputations' values end to end, under every flag and kind of note that any of them has."""
    if len(runs) == 1:
        return runs[0]
    first = runs[0].description
    notes, components = list(first.notes), first.components
    fits: list[list[Replicates]] = []
    for position, run in enumerate(runs):
        own = run.description
        if len(differing := own.index.symmetric_difference(first.index, sort=False)):
            raise ValueError(
                f"Completed frames 0 and {position} give different labels, such as {listed(differing, 3)}, "
                "and cannot be pooled. Fix category levels and grids, so that all frames share them."
            )
        order = slice(None) if own.index.equals(first.index) else own.index.get_indexer(first.index)
        fits.append([fit.transformed(itemgetter((..., order))) for fit in run.fits])
        notes += [note for note in own.notes if _wording(note) not in map(_wording, notes)]
        flags = np.array([component.flag for component in own.components])[order]
        components = [
            replace(c, flag=joined_flags([c.flag, f])) for c, f in zip(components, flags, strict=True)
        ]
    tables = {name: _averaged(name, runs) for name in first.tables}
    description = replace(first, components=components, notes=notes, tables=tables)
    outlines = [name for name, chart in first.charts.items() if chart.kind == "outline"]
    if not all(
        run.description.tables[name].index.equals(tables[name].index) for run in runs for name in outlines
    ):
        # Where events were imputed, the curves step at different times, and no average of them is at hand.
        description = replace(description, charts=first.charts_without_outline())
    pooled = [_end_to_end(own) for own in zip(*fits, strict=True)]
    errors = [run.analytic_se for run in runs if run.analytic_se is not None]
    between = (1 + 1 / len(runs)) * np.var([own[0].estimate for own in fits], axis=0, ddof=1)
    analytic_se = np.sqrt(np.mean(np.square(errors), axis=0) + between) if errors else None
    return Run(description, pooled, runs[0].method, analytic_se)


def _averaged(name: str, runs: Sequence[Run]) -> pd.DataFrame:
    """Average a diagnostic table's numbers over the imputations in which it has the first one's labels."""
    first, *others = (run.description.tables[name] for run in runs if name in run.description.tables)
    alike = [first]
    for table in others:
        if all(set(own) == set(wanted) for own, wanted in zip(table.axes, first.axes, strict=True)):
            alike.append(table.reindex_like(first))
    averaged, chart = first.copy(), runs[0].description.charts.get(name)
    printed = chart is not None and chart.kind == "counts"  # under a plot, as whole numbers
    for position in range(first.shape[1]):
        values = np.array([table.iloc[:, position] for table in alike])
        if values.dtype.kind in "iuf" and (values != values[0]).any():
            means = values.mean(axis=0)
            averaged.isetitem(position, means.round().astype(int) if printed else means)
    return averaged


def _end_to_end(fits: Sequence[Replicates]) -> Replicates:
    linear = [fit.linear for fit in fits if fit.linear is not None]
    return Replicates(
        np.mean([fit.estimate for fit in fits], axis=0),
        np.concatenate([fit.centres for fit in fits]),
        np.concatenate([fit.leave_out for fit in fits]),
        np.concatenate(linear) if linear else None,
    )
