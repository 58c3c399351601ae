"""A result for a paper: one HTML page, or its table of estimates in LaTeX or Markdown."""

from ._files import is_page, render, report_start
from ._findings import Findings, OverallTest

__all__ = ["Findings", "OverallTest", "is_page", "render", "report_start"]
