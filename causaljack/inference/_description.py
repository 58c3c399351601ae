"""What an estimator says about its numbers: plain data that travels with a result."""

import math
from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

Scale = Literal["identity", "log", "logit"]


@dataclass(frozen=True)
class Component:
    """How to treat one number of an estimate."""

    scale: Scale = "identity"  # recommended for its interval
    lowest: float = -math.inf
    highest: float = math.inf
    null: float = 0.0  # the value that the p-value tests; NaN where no test makes sense
    flag: str = ""  # why its interval deserves less trust


@dataclass(frozen=True)
class Chart:
    """How to draw a diagnostic table.

    ``bars`` takes a table with the columns ``left`` and ``right`` and one column of counts a series.
    ``dots`` draws each row as a label and each column as a series.

    The other kinds belong to the main plot of a curve. ``strip`` is ``bars`` drawn under it.
    ``counts`` is printed under it and ``outline`` is drawn as faint steps behind it; both have the
    curve's axis as their index and one column a group.
    """

    kind: Literal["bars", "dots", "strip", "counts", "outline"]
    label: str = ""
    guides: list[float] = field(default_factory=list)  # values to mark on the horizontal axis
    columns: list[str] | None = None  # those to draw; None is all


@dataclass(frozen=True)
class Description:
    """The labels and meaning of an estimate. It never holds the user's rows."""

    index: "pd.Index"
    components: list[Component]
    title: str
    shape: Literal["points", "line", "steps"] = "points"  # a curve runs along the last index level
    axis_label: str = ""
    value_label: str = ""
    bias_corrected: bool = False  # whether intervals are widened by default
    construction: str = ""  # names the default band where it is more than the paper's formula
    notes: list[str] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)  # diagnostics: summaries only
    charts: dict[str, Chart] = field(default_factory=dict)  # by the name of the table
