"""Draw diagnostic tables."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from ...columns import Floats
from .._layout import Chart
from ._style import COLOURS, GREY, add_legend, colour_of, label_rows, literal, prepare

_MARKERS = "osD^vP"


def diagnostic(ax: Axes | None, table: pd.DataFrame, chart: Chart) -> Axes:
    legend: list[tuple[Any, str]] = []
    table = table if chart.columns is None else table[chart.columns]
    if chart.kind == "bars":
        ax = prepare(ax, "", chart.label, "Rows")
        edges = [*table["left"], table["right"].iloc[-1]]
        for position, (name, counts) in enumerate(table.drop(columns=["left", "right"]).items()):
            ax.stairs(counts, edges, color=colour_of(position), fill=True, alpha=0.18)
            legend.append((ax.stairs(counts, edges, color=colour_of(position), linewidth=1.5), literal(name)))
    else:
        ax = prepare(ax, "", chart.label, "", min(1.5 + 0.22 * len(table), 40))
        for position, (name, values) in enumerate(table.items()):
            marker = _MARKERS[position % len(_MARKERS)]
            dots = ax.scatter(
                values, range(len(table)), color=colour_of(position), marker=marker, s=22, zorder=3
            )
            legend.append((dots, literal(name)))
        label_rows(ax, table.index)
        ax.grid(axis="y", color="#EEEEEE")
    for guide in chart.guides:
        ax.axvline(guide, color=GREY, linewidth=0.8, linestyle=":" if guide else "-")
    if len(legend) > 1:  # above the axes, where its markers cannot pass for data
        add_legend(ax, legend, loc="lower left", bbox_to_anchor=(0, 1), ncols=min(len(legend), 4))
    return ax


def spectrum(ax: Axes | None, eigenvalues: Floats, effective_rank: float) -> Axes:
    title = f"Correlation matrix: effective rank {effective_rank:.1f}"
    ax = prepare(ax, title, "Eigenvalue, from the largest", "Share of the trace")
    shares, ranks = eigenvalues / eigenvalues.sum(), np.arange(1, len(eigenvalues) + 1)
    ax.bar(ranks, shares, color=COLOURS[0])
    (total,) = ax.plot(ranks, shares.cumsum(), color=COLOURS[1], marker="o", markersize=4)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set_ylim(0, 1.04)
    add_legend(ax, [(Patch(color=COLOURS[0]), "Each"), (total, "Cumulative")])
    return ax
