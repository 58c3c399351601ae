"""Draw results and diagnostics in one style, on the caller's axes."""

from ._curves import Switches, curves
from ._diagnostics import diagnostic, spectrum
from ._forest import forest
from ._sheet import Sheet
from ._style import COLOURS

__all__ = ["COLOURS", "Sheet", "Switches", "curves", "diagnostic", "forest", "spectrum"]
