"""Text and figures, made from plain tables. Figures are in `plots`, which alone loads Matplotlib."""

from ._account import Account
from ._layout import Chart, Layout
from ._text import REFERENCE, Facts, as_html, as_text, flag, further_columns, heading, readable
from .report import Findings, OverallTest, is_page, render, report_start

__all__ = [
    "REFERENCE",
    "Account",
    "Chart",
    "Facts",
    "Findings",
    "Layout",
    "OverallTest",
    "as_html",
    "as_text",
    "flag",
    "further_columns",
    "heading",
    "is_page",
    "readable",
    "render",
    "report_start",
]
