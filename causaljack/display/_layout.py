"""What a figure needs to know besides its numbers."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import pandas as pd


@dataclass(frozen=True)
class Chart:
    """How to draw a diagnostic table.

    ``bars`` takes a table with the columns ``left`` and ``right`` and one column of counts a series.
    ``dots`` draws each row as a label and each column as a series.

    The other kinds belong to the main plot of a curve. ``strip`` is ``bars`` drawn under it.
    ``counts`` is printed under it and ``outline`` is drawn as faint steps behind it; both have the
    curve's axis as their index and one column a group. ``source`` is the outline of the curves from which
    these were derived: it is not drawn, but tells where they step. ``marks`` is laid out like ``counts``,
    and holds the rows censored at each time; on request, those above 0 are ticked on the outline.
    """

    kind: Literal["bars", "dots", "strip", "counts", "outline", "source", "marks"]
    label: str = ""
    guides: list[float] = field(default_factory=list)  # values to mark on the horizontal axis
    columns: list[str] | None = None  # those to draw; None is all


class Layout(NamedTuple):
    title: str
    axis_label: str
    value_label: str
    steps: bool  # whether a curve is a step function
    margins: list[tuple[Chart, pd.DataFrame]]
    measure: str = ""  # the label that all rows share, if the index no longer has it
