"""Draw diagnostic tables."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ...columns import Floats
from .._layout import Chart
from ._sheet import Sheet, rows_height
from ._style import COLOURS, GREY, style_of, view

_SERIES: dict[Any, str] = {"before": "Before weighting", "after": "After weighting"}
_DOMINANT = 0.4  # the share of one bin at which the others would vanish on an even scale


def diagnostic(sheet: Sheet, table: pd.DataFrame, chart: Chart) -> Axes:
    table = table if chart.columns is None else table[chart.columns]
    legend = _draw_shares(sheet, table) if chart.kind == "bars" else _draw_dots(sheet, table, chart.guides)
    sheet.ax.set_xlabel(sheet.say(chart.label))
    for ax in sheet.fit.panels:
        for guide in chart.guides:
            ax.axvline(guide, color=GREY, linewidth=0.8, linestyle=":" if guide else "-")
    return sheet.close(legend if len(legend) > 1 else [])


def _draw_shares(sheet: Sheet, table: pd.DataFrame) -> list[tuple[Any, str]]:
    """Draw each series as shares of its own rows: two mirrored, or else a panel each."""
    edges, counts = [*table["left"], table["right"].iloc[-1]], table.drop(columns=["left", "right"])
    shares, series = counts / counts.sum().clip(lower=1), counts.shape[1]
    top, mirrored = shares.to_numpy().max(), series == 2
    count = 1 if mirrored else series
    last = table["right"][counts.any(axis=1)].max()  # the least of many chances is never near 1
    panels = sheet.open("", max(4, 0.7 + 1.15 * count), count, count - 1)
    legend: list[tuple[Any, str]] = []
    for position, (name, own) in enumerate(shares.items()):
        ax, below = panels[position % count], mirrored and position == 0
        style: Any = {
            "facecolor": (style_of(position)["color"], 0.3 if below else 0.8),
            "edgecolor": "#333333",
        }
        bars = ax.stairs(-own if below else own, edges, fill=True, linewidth=0.6, **style)
        label = f"{sheet.say(name)} (N = {counts.iloc[:, position].sum():,.0f})"
        if mirrored:
            legend.insert(0, (bars, f"{'Below' if below else 'Above'}: {label}"))
        else:
            sheet.write(ax, sheet.fold(label), (0, 1), "axes fraction", (0.5, 0.1), va="bottom")
    for ax in panels:
        if top > _DOMINANT:
            ax.set_yscale("function", functions=(_root, _square))
            ticks = np.array([0.05, 0.25, 0.5, 1] if mirrored else [0.25, 1])
            ax.set_yticks([*-ticks[::-1], 0, *ticks])
        else:
            ax.yaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
        bottom, upper = np.maximum(shares.max(), top / 3) * [-1, 1] if mirrored else (0, top)
        ax.set(xlim=(edges[0], edges[-1] if mirrored else last), ylim=(1.06 * bottom, 1.06 * upper))
        ax.yaxis.set_major_formatter(FuncFormatter(_percentage))
    scale = " (square-root scale)" if mirrored else " (√ scale)"  # a panel of many is short
    panels[count // 2].set_ylabel(sheet.say("Share of rows" + scale * bool(top > _DOMINANT)))
    return legend


def _root(values: Any) -> Any:
    return np.sign(values) * np.sqrt(np.abs(values))


def _square(values: Any) -> Any:
    return values * np.abs(values)


def _percentage(share: float, _: int) -> str:
    return f"{abs(round(100 * share, 6)):g}%"


def _draw_dots(sheet: Sheet, table: pd.DataFrame, guides: list[float]) -> list[tuple[Any, str]]:
    names = [table.index.names[0], *[None] * (table.index.nlevels - 1)] if table.index.nlevels > 1 else [None]
    labels = [sheet.fold(sheet.key(label, names)) for label in table.index]
    (ax,) = sheet.open("", 1.1 + rows_height(labels))
    sheet.label_rows(labels, [len(labels)])
    low, high = view(np.array(guides or [0.0]), table.to_numpy(dtype=float), log=False)
    legend: list[tuple[Any, str]] = []
    for position, (name, values) in enumerate(table.items()):
        style, hollow = style_of(position), position == 0 and table.shape[1] > 1
        colours = {"facecolors": "white" if hollow else style["color"], "edgecolors": style["color"]}
        dots = ax.scatter(values, range(len(table)), 24, marker=style["marker"], zorder=3, **colours)
        legend.append((dots, sheet.say(_SERIES.get(name, name))))
        for row in np.flatnonzero(np.isinf(values)):
            end, arrow = (high, ">") if values.iloc[row] > 0 else (low, "<")
            ax.scatter(end, row, 24, marker=arrow, clip_on=False, zorder=3, **colours)
    ax.set_xlim(low, high)
    ax.grid(axis="y", color="#E8E8E8")
    return legend


def spectrum(sheet: Sheet, eigenvalues: Floats, effective_rank: float) -> Axes:
    (ax,) = sheet.open(f"Correlation matrix: effective rank {effective_rank:.1f}", 4)
    shares, ranks = eigenvalues / eigenvalues.sum(), np.arange(1, len(eigenvalues) + 1)
    ax.bar(ranks, shares, color=COLOURS[0])
    (total,) = ax.plot(ranks, shares.cumsum(), color=COLOURS[1], marker="o", markersize=4)
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    ax.set(xlabel=sheet.say("Eigenvalue, from the largest"), ylabel=sheet.say("Share of the trace"))
    ax.set_ylim(0, 1.04)
    return sheet.close([(Patch(color=COLOURS[0]), sheet.say("Each")), (total, sheet.say("Cumulative"))])
