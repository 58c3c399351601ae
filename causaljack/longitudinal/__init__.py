"""The mean outcome, or the risk in each period, had everyone followed a regime of treatment over time."""

from ._cohort import cells_after_leaving
from ._estimator import LongitudinalTMLE

__all__ = ["LongitudinalTMLE", "cells_after_leaving"]
