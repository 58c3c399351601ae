"""Draw one interval a row."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from .._layout import Layout
from .._text import percent
from ._style import COLOURS, GREY, NULL_LINE, add_legend, label_rows, prepare


def forest(ax: Axes | None, summary: pd.DataFrame, layout: Layout, level: float) -> Axes:
    """Draw a summary with its ``null``. Rows marked ``log`` get that axis, at the top if others do not."""
    interval = f"estimate and {percent(level)} interval"
    label = f"{layout.value_label}: {interval}" if layout.value_label else interval.capitalize()
    ax = prepare(ax, layout.title, label, "", min(1.7 + 0.35 * len(summary), 20))
    ratio = (summary["log"] & (summary["lower"] > 0)).to_numpy()
    order = np.argsort(~ratio, kind="stable")
    rows, ratio = summary.iloc[order], ratio[order]
    ratio_ax = ax.twiny() if 0 < ratio.sum() < len(ratio) else ax
    for axes, chosen, colour in [(ax, ~ratio, COLOURS[0]), (ratio_ax, ratio, COLOURS[1])]:
        if not chosen.any():
            continue
        part, heights = rows[chosen], np.flatnonzero(chosen)
        axes.hlines(heights, part["lower"], part["upper"], color=colour, linewidth=2)
        faces = np.where(part["flag"] != "", "white", colour)
        axes.scatter(part["estimate"], heights, c=faces, edgecolors=colour, zorder=3)
        if (tested := part["null"].notna().to_numpy()).any():
            axes.vlines(part["null"][tested], heights[tested] - 0.5, heights[tested] + 0.5, **NULL_LINE)
    if ratio.any():
        name = f"Ratio: {interval}" if (rows["null"][ratio] == 1).all() else label
        _ratio_axis(ratio_ax, rows[ratio], f"{name} (log scale)")
    if ratio_ax is not ax:
        ax.axhline(ratio.sum() - 0.5, color=GREY, linewidth=0.5)
    label_rows(ax, rows.index)
    if (rows["flag"] != "").any():
        add_legend(ax, [(Line2D([], [], color=GREY, marker="o", markerfacecolor="white"), "Unreliable")])
    return ax


def _ratio_axis(ax: Axes, rows: pd.DataFrame, label: str) -> None:
    ax.set(xscale="log", xlabel=label)
    ax.spines["right"].set_visible(False)
    span = max(rows["upper"].max(), 1) / min(rows["lower"].min(), 1)
    ax.xaxis.set_major_locator(
        MaxNLocator(7, steps=[1, 2, 5]) if span < 8 else LogLocator(subs=(1, 2, 5) if span < 300 else (1,))
    )
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())
