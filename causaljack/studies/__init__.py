"""The paper's three simulation studies, with the methods that it compares."""

from . import _ate, _dose_response, _survival
from ._harness import Harness
from ._report import Report

STUDIES = {"ate": _ate.run, "survival": _survival.run, "dose-response": _dose_response.run}

__all__ = ["STUDIES", "Harness", "Report"]
