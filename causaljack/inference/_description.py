"""What an estimator says about its numbers: plain data that travels with a result."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

from ..display import REFERENCE, Account, Chart, Layout

Scale = Literal["identity", "log", "logit"]


@dataclass(frozen=True)
class Component:
    """How to treat one number of an estimate."""

    scale: Scale = "identity"  # recommended for its interval
    lowest: float = -math.inf
    highest: float = math.inf
    null: float = 0.0  # the value that the p-value tests; NaN where no test makes sense
    flag: str = ""  # why its interval deserves less trust
    size: int = 0  # the rows that it rests on, where that is fewer than all
    # Whether a range of [0, 1] marks a risk under a treatment, and [-1, 1] a difference of two.
    risk_like: bool = True

    @property
    def is_risk(self) -> bool:
        return self.risk_like and (self.lowest, self.highest) == (0, 1)

    @property
    def is_risk_difference(self) -> bool:
        return self.risk_like and (self.lowest, self.highest) == (-1, 1)


def joined_flags(flags: Iterable[str]) -> str:
    """The flag of a value made from several. That one of them is a reference is no reason for doubt."""
    reasons = dict.fromkeys(reason for flag in flags for reason in flag.split("; "))
    return "; ".join(reason for reason in reasons if reason not in ("", REFERENCE))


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
    trend: Literal[-1, 0, 1] = 0  # -1 if the true curve can only fall, and 1 if it can only rise
    account: Account = Account()  # noqa: RUF009 (immutable, and older pickles need a default on the class)
    measure: str = ""  # the label, such as "ate", that all values share and the index no longer has

    @property
    def layout(self) -> Layout:
        margins = [(chart, self.tables[name]) for name, chart in self.charts.items()]
        steps = self.shape == "steps"
        return Layout(self.title, self.axis_label, self.value_label, steps, margins, self.measure)

    @property
    def of_risks(self) -> bool:
        """Whether means are risks. A difference of risk differences reaches 2, and a ratio has no bound."""
        return "events" in self.tables or any(own.highest in (1, 2) for own in self.components)

    def charts_without_outline(self) -> dict[str, Chart]:
        """For values that the outlined curve no longer shows, though they step where it does."""
        return {name: Chart("source") if c.kind == "outline" else c for name, c in self.charts.items()}
