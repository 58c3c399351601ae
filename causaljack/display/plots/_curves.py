"""Draw curves with their bands, and nothing where they were not estimated."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.transforms import ScaledTranslation

from ...columns import Floats, Mask
from .._layout import Layout
from .._text import HIGH_BIAS, REFERENCE, percent
from ._style import COLOURS, GREY, NULL_LINE, add_legend, colour_of, literal, prepare

_LINE_HEIGHT = 12  # points
_BAR_WIDTH = 7  # points
# The widest gaps that are bridged, as shares of the grid's span. A step is wrong sooner than a slope.
_LINE_GAP, _STEP_GAP = 1 / 7.5, 1 / 23
# How far a step function may move unseen within a wide gap, and a narrow one, as shares of its range.
_UNSEEN_WIDE, _UNSEEN_NARROW = 0.03, 0.15


def curves(ax: Axes | None, summary: pd.DataFrame, band: pd.DataFrame, layout: Layout, level: float) -> Axes:
    """Draw each group of a summary that has its ``null``: a curve where the grid is dense, or else points."""
    ax = prepare(ax, layout.title, layout.axis_label, layout.value_label)
    index = summary.index
    keys = index.droplevel(-1) if isinstance(index, pd.MultiIndex) else pd.Index([""] * len(index))
    codes, groups = keys.factorize(use_na_sentinel=False)
    table = summary.reset_index(drop=True).assign(
        x=index.get_level_values(-1).to_numpy(dtype=float),
        band_lower=band["lower"].to_numpy(),
        band_upper=band["upper"].to_numpy(),
    )
    parts = [table[codes == position].sort_values("x") for position in range(len(groups))]
    gaps = [_bridged(rows["x"].to_numpy(), layout) for rows in parts]
    # Scraps of curve among points would only confuse.
    dense = sum(map(np.sum, gaps)) > 0.75 * sum(map(len, gaps))
    legend: list[tuple[Any, str]] = []
    doubts: dict[str, Any] = {}
    for position, (group, rows, bridged) in enumerate(zip(groups, parts, gaps, strict=True)):
        colour, bridged = colour_of(position), bridged & dense
        for run in np.split(np.arange(len(rows)), np.flatnonzero(~bridged) + 1):
            if len(run) > 1:
                _draw_curve(ax, rows.iloc[run], layout.steps, colour)
        loose = ~(np.append(bridged, dense) & np.append(dense, bridged)) | (len(rows) == 1)
        shift = _BAR_WIDTH * (position - (len(groups) - 1) / 2) * (not dense)
        place = ax.transData + ScaledTranslation(shift / 72, 0, ax.figure.dpi_scale_trans)
        if loose.any():
            _draw_points(ax, rows[loose], colour, place)
        doubts |= _mark_doubts(ax, rows, loose, place)
        if len(groups) > 1:
            name = literal(f"{keys.name} = {group}" if keys.name is not None else group)
            legend.append((Line2D([], [], color=colour, linewidth=2), name))

    shade = COLOURS[0] if len(groups) == 1 else GREY
    legend.append((Patch(color=shade, alpha=0.25, linewidth=0), f"{percent(level)} simultaneous band"))
    pointwise = Line2D([], [], color=shade, linewidth=0.8, linestyle="--" if dense else "-")
    legend.append((pointwise, f"{percent(level)} pointwise"))
    nulls = summary["null"].dropna().unique()
    if len(nulls) == 1 and band["lower"].min() < nulls[0] < band["upper"].max():
        ax.axhline(nulls[0], **NULL_LINE)
    _draw_margins(ax, layout)
    add_legend(ax, legend + [(handle, label) for label, handle in doubts.items()])
    return ax


def _bridged(x: Floats, layout: Layout) -> Mask:
    """Mark the gaps of a grid across which a line would not mislead."""
    narrow = np.diff(x) <= (_STEP_GAP if layout.steps else _LINE_GAP) * np.ptp(x)
    outlines = [table for chart, table in layout.margins if chart.kind in ("outline", "source")]
    if not outlines or outlines[0].empty:
        return np.asarray(narrow)
    times, heights = outlines[0].index.to_numpy(), outlines[0].to_numpy()
    first, last = times.searchsorted(x[:-1], "right") - 1, times.searchsorted(x[1:], "left") - 1
    unseen = np.abs(heights[last] - heights[first]).max(axis=1)
    return np.asarray(unseen <= np.where(narrow, _UNSEEN_NARROW, _UNSEEN_WIDE) * np.ptp(heights))


def _draw_curve(ax: Axes, rows: pd.DataFrame, steps: bool, colour: str) -> None:
    style: dict[str, Any] = {"drawstyle": "steps-post" if steps else "default", "color": colour}
    x, outer = rows["x"], (rows["band_lower"], rows["band_upper"])
    ax.fill_between(x, *outer, step="post" if steps else None, color=colour, alpha=0.18, linewidth=0)
    ax.plot(x, rows[["lower", "upper"]], linewidth=0.8, linestyle="--", **style)
    ax.plot(x, rows["estimate"], linewidth=2, **style)


def _draw_points(ax: Axes, rows: pd.DataFrame, colour: str, place: Any) -> None:
    x = rows["x"]
    drawn = [
        ax.vlines(x, rows["band_lower"], rows["band_upper"], color=colour, alpha=0.25, linewidth=_BAR_WIDTH),
        ax.vlines(x, rows["lower"], rows["upper"], color=colour, linewidth=1.2),
        *ax.plot(x, rows["estimate"], "o", color=colour, markersize=5),
    ]
    for artist in drawn:  # only now, since a shifted artist does not stretch the axes
        artist.set_transform(place)


def _mark_doubts(ax: Axes, rows: pd.DataFrame, loose: Mask, place: Any) -> dict[str, Any]:
    """Cross out flagged points, shade stretches of high bias, and return the legend's entries."""
    x, biased = rows["x"].to_numpy(), (rows["bias_ratio"] >= 1).to_numpy()
    doubted = ~rows["flag"].isin(["", REFERENCE, HIGH_BIAS]).to_numpy() | (biased & loose)
    entries: dict[str, Any] = {}
    if doubted.any():
        cross: dict[str, Any] = {"marker": "x", "color": "black", "s": 18, "linewidth": 0.9, "zorder": 4}
        entries["Unreliable point"] = ax.scatter(x[doubted], rows["estimate"][doubted], **cross)
        entries["Unreliable point"].set_offset_transform(place)
    edges = np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]])
    for point in np.flatnonzero(biased & ~loose):
        strength = min(0.12 * rows["bias_ratio"].iloc[point], 0.36)
        ax.axvspan(edges[point], edges[point + 1], color=COLOURS[4], alpha=strength, linewidth=0, zorder=0)
        entries["Bias at least the SE (ρ ≥ 1)"] = Patch(color=COLOURS[4], alpha=0.3, linewidth=0)
    return entries


def _draw_margins(ax: Axes, layout: Layout) -> None:
    for chart, table in layout.margins:
        if chart.kind == "outline":
            for position, (_, values) in enumerate(table.items()):
                ax.step(
                    table.index, values, where="post", color=colour_of(position), linewidth=0.9, alpha=0.6
                )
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
            name = literal(f"{table.columns.name} = {group}")
            write(f"{name}    ", position + 1, None, ha="right", color=colour_of(position))
        for tick, count in zip(ticks, counts, strict=True):
            write(f"{count:,}", position + 1, tick, ha="center", color=colour_of(position))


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
    ax.text(0.01, 0.13, literal(label), transform=ax.transAxes, fontsize="small", color=GREY)
