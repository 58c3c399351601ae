"""Draw results and diagnostics in one style, on the caller's axes."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from ..columns import Floats
from ._description import Chart, Description
from ._display import HIGH_BIAS, percent

# The Okabe–Ito colours, which stay distinct under colour blindness.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
_MARKERS = "osD^vP"
_GREY = "#666666"
_LINE_HEIGHT = 12  # points


def _colour(position: int) -> str:
    return COLOURS[position % len(COLOURS)]


def _literal(label: Any) -> str:
    """Keep a user's label as text: Matplotlib would typeset what stands between dollar signs."""
    if isinstance(label, tuple):
        return ", ".join(map(_literal, label))
    return (f"{label:.6g}" if isinstance(label, float) else str(label)).replace("$", r"\$")


def _prepare(ax: Axes | None, title: str, x: str, y: str, height: float = 4.8) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=(7, height), layout="constrained")[1]
    letters = int(ax.bbox.width / ax.figure.dpi * 14)
    ax.set_title(_literal(textwrap.fill(title, max(letters, 20))), loc="left", fontsize="medium")
    ax.set(xlabel=_literal(x), ylabel=_literal(y))
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _legend(ax: Axes, entries: list[tuple[Any, str]], **placing: Any) -> None:
    if entries:
        handles, labels = zip(*entries, strict=True)
        placing.setdefault("loc", "best")  # said outright, or Matplotlib warns when the search is slow
        ax.legend(handles, labels, frameon=False, fontsize="small", **placing)


def _label_rows(ax: Axes, labels: "pd.Index") -> None:
    groups = f"{labels.names[0]} = " if labels.nlevels > 1 and labels.names[0] is not None else ""
    ax.set_yticks(range(len(labels)), [_literal(groups) + _literal(label) for label in labels])
    ax.set_ylim(len(labels) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)


def forest(ax: Axes | None, summary: pd.DataFrame, description: Description, level: float) -> Axes:
    """Draw one interval a row. Ratios get a logarithmic axis, at the top if they share the plot."""
    interval = f"estimate and {percent(level)} interval"
    label = f"{description.value_label}: {interval}" if description.value_label else interval.capitalize()
    ax = _prepare(ax, description.title, label, "", min(1.7 + 0.35 * len(summary), 20))
    ratio = np.array([c.scale == "log" for c in description.components]) & (summary["lower"] > 0).to_numpy()
    order = np.argsort(~ratio, kind="stable")
    rows, ratio = summary.iloc[order], ratio[order]
    ratio_ax = ax.twiny() if 0 < ratio.sum() < len(ratio) else ax
    for axes, chosen, null, colour in [(ax, ~ratio, 0, COLOURS[0]), (ratio_ax, ratio, 1, COLOURS[1])]:
        if not chosen.any():
            continue
        part, heights = rows[chosen], np.flatnonzero(chosen)
        axes.hlines(heights, part["lower"], part["upper"], color=colour, linewidth=2)
        faces = np.where(part["flag"] != "", "white", colour)
        axes.scatter(part["estimate"], heights, c=faces, edgecolors=colour, zorder=3)
        if part["p_value"].notna().any():
            axes.vlines(null, heights[0] - 0.5, heights[-1] + 0.5, color=_GREY, linewidth=0.8, linestyles=":")
    if ratio.any():
        _ratio_axis(ratio_ax, rows[ratio], f"Ratio: {interval} (log scale)")
    if ratio_ax is not ax:
        ax.axhline(ratio.sum() - 0.5, color=_GREY, linewidth=0.5)
    _label_rows(ax, rows.index)
    if (rows["flag"] != "").any():
        _legend(ax, [(Line2D([], [], color=_GREY, marker="o", markerfacecolor="white"), "Unreliable")])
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


def curves(
    ax: Axes | None, summary: pd.DataFrame, band: pd.DataFrame, description: Description, level: float
) -> Axes:
    """Draw each group's curve with its shaded band and dashed pointwise limits."""
    ax = _prepare(ax, description.title, description.axis_label, description.value_label)
    index = summary.index
    keys = index.droplevel(-1) if isinstance(index, pd.MultiIndex) else pd.Index([""] * len(index))
    groups = list(keys.unique())
    style = "steps-post" if description.shape == "steps" else "default"
    axis = index.get_level_values(-1).to_numpy(dtype=float)
    legend: list[tuple[Any, str]] = []
    for position, group in enumerate(groups):
        chosen = np.flatnonzero([key == group for key in keys])
        chosen = chosen[np.argsort(axis[chosen])]
        x, rows, outer, colour = axis[chosen], summary.iloc[chosen], band.iloc[chosen], _colour(position)
        step: Any = "post" if description.shape == "steps" else None
        ax.fill_between(x, outer["lower"], outer["upper"], step=step, color=colour, alpha=0.18, linewidth=0)
        ax.plot(x, rows[["lower", "upper"]], drawstyle=style, color=colour, linewidth=0.8, linestyle="--")
        (line,) = ax.plot(x, rows["estimate"], drawstyle=style, color=colour, linewidth=2)
        if len(x) == 1:
            line.set_marker("o")
            ax.vlines(x, outer["lower"], outer["upper"], color=colour)
        if len(groups) > 1:
            legend.append((line, _literal(f"{keys.name} = {group}" if keys.name is not None else group)))
        _mark_doubts(ax, x, rows)

    shade = COLOURS[0] if len(groups) == 1 else _GREY
    legend.append((Patch(color=shade, alpha=0.25, linewidth=0), f"{percent(level)} simultaneous band"))
    legend.append((Line2D([], [], color=shade, linewidth=0.8, linestyle="--"), f"{percent(level)} pointwise"))
    if _other_doubts(summary).any():
        legend.append((Line2D([], [], color="black", marker="x", linestyle=""), "Unreliable point"))
    if (summary["bias_ratio"] >= 1).any():
        legend.append((Patch(color=COLOURS[4], alpha=0.3, linewidth=0), "Bias at least the SE (ρ ≥ 1)"))
    if all(c.lowest < 0 for c in description.components) and band["lower"].min() < 0 < band["upper"].max():
        ax.axhline(0, color=_GREY, linewidth=0.8, linestyle=":")
    _draw_margins(ax, description)
    _legend(ax, legend)
    return ax


def _other_doubts(rows: pd.DataFrame) -> "pd.Series[bool]":
    return ~rows["flag"].isin(["", "reference", HIGH_BIAS])


def _mark_doubts(ax: Axes, x: Floats, rows: pd.DataFrame) -> None:
    doubted = _other_doubts(rows).to_numpy()
    ax.scatter(
        x[doubted], rows["estimate"][doubted], marker="x", color="black", s=18, linewidth=0.9, zorder=4
    )
    edges = np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]])
    for point in np.flatnonzero(rows["bias_ratio"] >= 1):
        strength = min(0.12 * rows["bias_ratio"].iloc[point], 0.36)
        ax.axvspan(edges[point], edges[point + 1], color=COLOURS[4], alpha=strength, linewidth=0, zorder=0)


def _draw_margins(ax: Axes, description: Description) -> None:
    for name, chart in description.charts.items():
        table = description.tables[name]
        if chart.kind == "outline":
            for position, (_, values) in enumerate(table.items()):
                ax.step(table.index, values, where="post", color=_colour(position), linewidth=0.9, alpha=0.6)
        elif chart.kind == "counts":
            _print_counts(ax, table, chart.label)
        elif chart.kind == "strip":
            _draw_strip(ax, table, chart.label)


def _print_counts(ax: Axes, table: pd.DataFrame, label: str) -> None:
    ticks = table.index.to_numpy(dtype=float)
    left, right = ax.get_xlim()
    margin = 0.04 * (max(right, ticks[-1]) - ticks[0])
    ax.set(xticks=ticks, xlim=(min(left, ticks[0] - margin), max(right, ticks[-1] + margin)))

    def write(text: str, line: float, x: float | None, **style: Any) -> None:
        ax.annotate(
            text,
            (0 if x is None else x, 0),
            (0, -36 - _LINE_HEIGHT * line),
            xycoords=("axes fraction" if x is None else "data", "axes fraction"),
            textcoords="offset points",
            fontsize="small",
            va="top",
            annotation_clip=False,
            **style,
        )

    write(label, 0, None, ha="left", fontweight="bold")
    for position, (group, counts) in enumerate(table.items()):
        if table.columns.name is not None:
            name = _literal(f"{table.columns.name} = {group}")
            write(f"{name}    ", position + 1, None, ha="right", color=_colour(position))
        for tick, count in zip(ticks, counts, strict=True):
            write(f"{count:,}", position + 1, tick, ha="center", color=_colour(position))


def _draw_strip(ax: Axes, table: pd.DataFrame, label: str) -> None:
    bottom, top = ax.get_ylim()
    ticks = [tick for tick in ax.get_yticks() if bottom <= tick <= top]
    ax.set(yticks=ticks, ylim=(bottom - 0.2 * (top - bottom), top))
    counts = table.drop(columns=["left", "right"]).sum(axis=1)
    ax.bar(
        table["left"],
        0.13 * counts / counts.max(),
        table["right"] - table["left"],
        align="edge",
        color="#BBBBBB",
        edgecolor="white",
        linewidth=0.4,
        transform=ax.get_xaxis_transform(),
    )
    ax.text(0.01, 0.13, _literal(label), transform=ax.transAxes, fontsize="small", color=_GREY)


def diagnostic(ax: Axes | None, table: pd.DataFrame, chart: Chart) -> Axes:
    legend: list[tuple[Any, str]] = []
    table = table if chart.columns is None else table[chart.columns]
    if chart.kind == "bars":
        ax = _prepare(ax, "", chart.label, "Rows")
        edges = [*table["left"], table["right"].iloc[-1]]
        for position, (name, counts) in enumerate(table.drop(columns=["left", "right"]).items()):
            ax.stairs(counts, edges, color=_colour(position), fill=True, alpha=0.18)
            legend.append((ax.stairs(counts, edges, color=_colour(position), linewidth=1.5), _literal(name)))
    else:
        ax = _prepare(ax, "", chart.label, "", min(1.5 + 0.22 * len(table), 40))
        for position, (name, values) in enumerate(table.items()):
            marker = _MARKERS[position % len(_MARKERS)]
            dots = ax.scatter(
                values, range(len(table)), color=_colour(position), marker=marker, s=22, zorder=3
            )
            legend.append((dots, _literal(name)))
        _label_rows(ax, table.index)
        ax.grid(axis="y", color="#EEEEEE")
    for guide in chart.guides:
        ax.axvline(guide, color=_GREY, linewidth=0.8, linestyle=":" if guide else "-")
    if len(legend) > 1:  # above the axes, where its markers cannot pass for data
        _legend(ax, legend, loc="lower left", bbox_to_anchor=(0, 1), ncols=min(len(legend), 4))
    return ax


def spectrum(ax: Axes | None, eigenvalues: Floats, effective_rank: float) -> Axes:
    title = f"Correlation matrix: effective rank {effective_rank:.1f}"
    ax = _prepare(ax, title, "Eigenvalue, from the largest", "Share of the trace")
    shares, ranks = eigenvalues / eigenvalues.sum(), np.arange(1, len(eigenvalues) + 1)
    ax.bar(ranks, shares, color=COLOURS[0])
    (total,) = ax.plot(ranks, shares.cumsum(), color=COLOURS[1], marker="o", markersize=4)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set_ylim(0, 1.04)
    _legend(ax, [(Patch(color=COLOURS[0]), "Each"), (total, "Cumulative")])
    return ax
