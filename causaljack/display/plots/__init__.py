"""Draw results and diagnostics in one style, on the caller's axes."""

from ._curves import curves
from ._diagnostics import diagnostic, spectrum
from ._forest import forest
from ._style import COLOURS

__all__ = ["COLOURS", "curves", "diagnostic", "forest", "spectrum"]
