"""What a report is made from."""

from typing import Any, NamedTuple

import pandas as pd

from .._layout import Chart
from .._names import in_words
from .._text import Facts


class OverallTest(NamedTuple):
    hypothesis: str
    measure: Any  # None if it concerns all values
    p_value: float
    place: str  # the point of a curve that decides
    caution: str


class Findings(NamedTuple):
    facts: Facts
    level: float
    table: pd.DataFrame  # the summary, with null, scale, dof, fmi, size, clipped, and a curve's band
    risk: bool  # whether the means are risks
    axis_label: str
    value_label: str
    measure: str  # the label that all rows share, if the index no longer has it
    linear: bool  # whether further partitions were judged without a fit
    widened: bool  # by the bias estimate
    tightened: bool  # the band, to what a monotone curve can reach
    diagnostics: dict[str, pd.DataFrame]
    charts: dict[str, Chart]
    figures: dict[str, bytes]  # SVG: of the "estimate", and of diagnostics by their names
    tests: list[OverallTest]

    @property
    def is_curve(self) -> bool:
        return "band_lower" in self.table

    @property
    def notes(self) -> list[str]:
        """Those that no warning repeats."""
        return [note for note in self.facts.notes if not any(note in said for said in self.facts.warnings)]

    def name(self, label: Any) -> Any:
        """Put the label of an estimate in words, unless a user's function chose it."""
        account = self.facts.account
        is_users = account.estimator and not account.estimand
        return label if is_users or self.is_curve else in_words(label, self.risk)

    def named(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Do so in a table's index, where the levels that have names hold groups, times or covariates."""
        for level, name in enumerate(frame.index.names):
            if name is None:
                frame = frame.rename(index=self.name, level=level if frame.index.nlevels > 1 else None)
        return frame
