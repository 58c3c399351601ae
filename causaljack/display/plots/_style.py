"""The colours, strokes and scales that all figures share."""

from typing import Any

import numpy as np
from matplotlib.axis import Axis
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FuncFormatter, Locator, MaxNLocator, NullLocator

from ...columns import Floats

# The Okabe–Ito colours, which stay distinct under colour blindness.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
GREY = "#666666"
LOG_SCALE = " (log scale)"
NULL_LINE: dict[str, Any] = {"color": GREY, "linewidth": 0.8, "linestyle": ":"}
HOLLOW: dict[str, Any] = {"marker": "o", "markerfacecolor": "white", "linestyle": ""}

_DASHES = ["-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1.2, 1, 1.2)), (0, (9, 2)), (0, (4, 1, 1, 1, 1, 1))]
_MARKERS = "osD^vP<>"
_STEPS: list[list[float]] = [[1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8], [1, 1.5, 2, 3, 5, 7], [1, 2, 5], [1, 3]]
_FARTHEST = 50  # times an estimate: a limit beyond it would squash all others on a log axis


def style_of(position: int) -> dict[str, Any]:
    """Tell a series from the others, also without colour."""
    choices: dict[str, Any] = {"color": COLOURS, "linestyle": _DASHES, "marker": _MARKERS}
    return {name: options[position % len(options)] for name, options in choices.items()}


def ems(text: str) -> float:
    """Return the width of a text in units of its font size."""
    font = FontProperties(size=100)
    widths = (text_to_path.get_text_width_height_descent(line, font, False)[0] for line in text.split("\n"))
    return max(widths) / 96  # hinting widens small letters


def view(estimates: Floats, limits: Floats, log: bool) -> tuple[float, float]:
    """Return a range that holds the estimates, and those limits that an axis can show."""
    values = np.append(estimates, limits)
    if log:
        positive = estimates[estimates > 0]
        values = np.log(values[values > 0].clip(positive.min() / _FARTHEST, positive.max() * _FARTHEST))
    low, high = (extreme(values[np.isfinite(values)]) for extreme in (np.min, np.max))
    margin = 0.06 * (high - low or abs(high) or 1)
    return (np.exp(low - margin), np.exp(high + margin)) if log else (low - margin, high + margin)


def tick_ratios(axis: Axis) -> None:
    axis.set_major_locator(_RatioTicks())
    axis.set_major_formatter(FuncFormatter(_ratio))
    axis.set_minor_locator(NullLocator())


def _ratio(value: float, _: int) -> str:
    return f"{value:,g}"


class _RatioTicks(Locator):
    """As many round numbers as a log axis has room for."""

    def __call__(self) -> Any:
        assert isinstance(self.axis, Axis)
        low, high = sorted(self.axis.get_view_interval())
        room = int(np.clip(self.axis.get_tick_space(), 2, 9))
        decades = np.log10(high / low)
        if decades < 0.25:
            ticks = np.asarray(MaxNLocator(max(room - 2, 2), steps=[1, 2, 5, 10]).tick_values(low, high))
            return ticks[ticks > 0]
        powers = np.arange(np.floor(np.log10(low)), np.log10(high))
        for steps in _STEPS:
            if decades / np.log10(np.divide([*steps[1:], 10], steps)).min() <= room + 1:
                return np.outer(10**powers, steps).ravel()
        return 10 ** powers[powers % np.ceil(1.5 * decades / room) == 0]
