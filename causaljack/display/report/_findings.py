"""What a report is made from."""

from typing import NamedTuple

import pandas as pd

from .._layout import Chart
from .._text import Facts


class Findings(NamedTuple):
    facts: Facts
    level: float
    table: pd.DataFrame  # the summary, with null, scale, dof, fmi, clipped, and a curve's band
    axis_label: str
    linear: bool  # whether further partitions were judged without a fit
    widened: bool  # by the bias estimate
    tightened: bool  # the band, to what a monotone curve can reach
    diagnostics: dict[str, pd.DataFrame]
    charts: dict[str, Chart]
    figures: dict[str, bytes]  # SVG: of the "estimate", and of diagnostics by their names
    tests: list[tuple[str, float, str]]  # each overall test's hypothesis, p-value and any caution

    @property
    def is_curve(self) -> bool:
        return "band_lower" in self.table
