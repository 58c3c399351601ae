"""Draw curves with their bands, and nothing where they were not estimated."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation

from ...columns import Floats, Mask
from .._layout import Layout
from .._text import HIGH_BIAS, REFERENCE, percent
from ._margins import draw_strip, print_counts
from ._sheet import Sheet
from ._style import COLOURS, GREY, HOLLOW, LOG_SCALE, NULL_LINE, style_of, tick_ratios, view

_BAR_WIDTH = 7  # points
_FAINT = 0.35
_MOST_BANDS = 3  # more would hide each other, and the curves
# The widest gaps that are bridged, as shares of the grid's span. A step is wrong sooner than a slope.
_LINE_GAP, _STEP_GAP = 1 / 7.5, 1 / 23
# How far a step function may move unseen within a wide gap, and a narrow one, as shares of its range.
_UNSEEN_WIDE, _UNSEEN_NARROW = 0.06, 0.15
_TICK: dict[str, Any] = {"marker": "|", "markersize": 6, "markeredgewidth": 0.8, "linestyle": ""}
_LIMITS = ["lower", "upper", "band_lower", "band_upper"]


class Switches(NamedTuple):
    """What the user asked to show or hide. None is the default."""

    band: bool | None
    pointwise: bool | None
    censoring: bool | None
    at_risk: bool | None


def curves(sheet: Sheet, summary: pd.DataFrame, layout: Layout, level: float, show: Switches) -> Axes:
    """Draw each group as a curve where the grid is dense, or else as points.

    The summary also has the columns ``null``, ``log``, ``band_lower`` and ``band_upper``.
    """
    margins = {chart.kind: table for chart, table in layout.margins}
    _check(show, margins)
    index = summary.index
    keys = index.droplevel(-1) if isinstance(index, pd.MultiIndex) else pd.Index([""] * len(index))
    codes, groups = keys.factorize(use_na_sentinel=False)
    table = summary.reset_index(drop=True).assign(x=index.get_level_values(-1).to_numpy(dtype=float))
    gaps = [_bridged(np.sort(table["x"][codes == position]), layout) for position in range(len(groups))]
    # Scraps of curve among points would only confuse.
    dense = sum(map(np.sum, gaps)) > 0.75 * sum(map(len, gaps))
    band = (len(groups) <= _MOST_BANDS or not dense) if show.band is None else show.band
    show = show._replace(band=band, at_risk="counts" in margins and show.at_risk is not False)
    counted = 1 + margins["counts"].shape[1] if show.at_risk else 0
    (ax,) = sheet.open(layout.title, 4.4 + 0.16 * counted + 0.18 * (len(groups) // 4))
    table["doubted"] = ~table["flag"].isin(["", REFERENCE, HIGH_BIAS])
    nulls = table["null"].dropna().unique()
    log = list(nulls) == [1] and all(table["log"][table["null"].notna()])
    shown = table[_LIMITS[:2] * bool(show.pointwise) + _LIMITS[2:] * band].to_numpy()
    if log or np.isinf(shown).any():  # such limits run off the axes
        low, high = view(np.append(table["estimate"], nulls), shown, log)
        table[_LIMITS] = table[_LIMITS].clip(
            *((low / 2, high * 2) if log else (2 * low - high, 2 * high - low))
        )
        ax.set(yscale="log" if log else "linear", ylim=(low, high))
    if log:
        tick_ratios(ax.yaxis)

    legend: list[tuple[Any, str]] = []
    doubts: dict[str, Any] = {}
    for position, (group, bridged) in enumerate(zip(groups, gaps, strict=True)):
        rows, style, bridged = table[codes == position].sort_values("x"), style_of(position), bridged & dense
        line = _draw_line(ax, rows, bridged, _column(margins.get("outline"), group), layout.steps, style)
        for run in np.split(np.arange(len(rows)), np.flatnonzero(~bridged) + 1):
            if len(run) > 1:
                _draw_limits(ax, rows.iloc[run], layout.steps, style, show)
        loose = ~(np.append(bridged, dense) & np.append(dense, bridged)) | (len(rows) == 1)
        shift = _BAR_WIDTH * (position - (len(groups) - 1) / 2) * (not dense)
        place = ax.transData + ScaledTranslation(shift / 72, 0, ax.figure.dpi_scale_trans)
        if loose.any():
            _draw_points(ax, rows[loose], style, place, show)
        doubts |= _mark_doubts(ax, rows, loose, style, place)
        if show.censoring:
            censored = _column(margins["marks"], group)
            times = censored.index[censored > 0].to_numpy(dtype=float)
            heights = line.to_numpy()[np.maximum(line.index.searchsorted(times, "right") - 1, 0)]
            ax.plot(times, heights, color=style["color"], **_TICK)
        if len(groups) > 1:
            sample: Any = style | (
                {"marker": ""} if dense else {"linestyle": style["linestyle"] if len(line) else ""}
            )
            legend.append((Line2D([], [], markersize=5, **sample), sheet.key(group, keys.names)))

    shade = COLOURS[0] if len(groups) == 1 else GREY
    keyed = _limit_keys(show, dense, shade, percent(level)) | doubts
    legend += [(handle, sheet.say(label)) for label, handle in keyed.items()]
    if len(nulls) == 1:
        ax.axhline(nulls[0], **NULL_LINE)
        ax.autoscale_view(scalex=False)
    if (table["x"] % 1 == 0).all():
        ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))
    ax.set_xlabel(sheet.say(layout.axis_label))
    ax.set_ylabel(sheet.say(layout.value_label or "Ratio" * log) + LOG_SCALE * log)
    for chart, margin in layout.margins:
        if chart.kind == "counts" and show.at_risk:
            order = [group for group in groups if group in margin.columns]
            print_counts(sheet, margin[order] if order else margin, chart.label)
        elif chart.kind == "strip":
            draw_strip(sheet, margin, chart.label)
    return sheet.close(legend)


def _check(show: Switches, margins: dict[Any, pd.DataFrame]) -> None:
    if show.censoring and not {"marks", "outline"} <= margins.keys():
        raise ValueError(
            "censoring marks need a survival or incidence curve itself, not a contrast or function of it, "
            "with the 'censored' diagnostic, which results of earlier releases lack. Leave out censoring."
        )
    if show.at_risk and "counts" not in margins:
        raise ValueError("This result has no numbers at risk. Leave out at_risk.")


def _column(table: pd.DataFrame | None, group: Any) -> "pd.Series[Any]":
    """Return a group's column; the only one, if the curve has no groups."""
    if table is None:
        return pd.Series([], pd.Index([], dtype=float), dtype=float)
    return table.iloc[:, list(table.columns).index(group) if table.shape[1] > 1 else 0]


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


def _draw_line(
    ax: Axes,
    rows: pd.DataFrame,
    bridged: Mask,
    outline: "pd.Series[float]",
    steps: bool,
    style: dict[str, Any],
) -> "pd.Series[float]":
    """Join the estimates across bridged gaps, follow the outline elsewhere, and return the line."""
    x, joined = rows["x"].to_numpy(), np.append(bridged, False) | np.append(False, bridged)
    covered = np.concatenate([[False], bridged, [False]])[x.searchsorted(outline.index, "right")]
    parts = [pd.Series(rows["estimate"].to_numpy(), x)[joined], outline[~covered]]
    if outline.empty:
        parts[1] = pd.Series(np.nan, (x[1:] + x[:-1])[~bridged & bridged.any()] / 2)
    line: pd.Series[float] = pd.concat(parts).sort_index(kind="stable")
    line = line[~line.index.duplicated()]
    doubted = (rows["doubted"].to_numpy() & joined)[np.maximum(x.searchsorted(line.index, "right") - 1, 0)]
    faint = doubted[:-1] | doubted[1:]
    stroke: Any = style | {"marker": "", "linewidth": 1.7 if bridged.any() else 0.9, "zorder": 2.2}
    stroke["drawstyle"] = "steps-post" if steps else "default"
    for run in np.split(np.arange(len(faint)), np.flatnonzero(np.diff(faint)) + 1) if len(faint) else []:
        part = line.iloc[run[0] : run[-1] + 2]
        ax.plot(part.index, part, alpha=_FAINT if faint[run[0]] else 1, **stroke)
    return line


def _draw_limits(ax: Axes, rows: pd.DataFrame, steps: bool, style: dict[str, Any], show: Switches) -> None:
    """Shade the band, or without it the pointwise limits. With both, the latter are thin lines."""
    if show.band or show.pointwise:
        lower, upper = rows[_LIMITS[2:] if show.band else _LIMITS[:2]].to_numpy().T
        step: Any = "post" if steps else None
        ax.fill_between(rows["x"], lower, upper, step=step, color=style["color"], alpha=0.16, linewidth=0)
        if steps:  # The last step has no width, so it gets a strip beside the rest.
            end = rows["x"].iloc[-1]
            strip = ax.vlines(end, lower[-1], upper[-1], color=style["color"], alpha=0.16, linewidth=3)
            strip.set_transform(ax.transData + ScaledTranslation(1.5 / 72, 0, ax.figure.dpi_scale_trans))
            strip.set_snap(False)
    if show.band and show.pointwise:
        thin: Any = style | {
            "marker": "",
            "linewidth": 0.6,
            "drawstyle": "steps-post" if steps else "default",
        }
        ax.plot(rows["x"], rows[_LIMITS[:2]], **thin)


def _draw_points(ax: Axes, rows: pd.DataFrame, style: dict[str, Any], place: Any, show: Switches) -> None:
    x, colour = rows["x"], style["color"]
    drawn: list[Any] = ax.plot(x, rows["estimate"], style["marker"], color=colour, markersize=5, zorder=3)
    if show.band and show.pointwise:
        drawn.append(ax.vlines(x, *rows[_LIMITS[2:]].to_numpy().T, color=colour, alpha=0.25, lw=_BAR_WIDTH))
    if show.band or show.pointwise:
        inner = rows[_LIMITS[:2] if show.pointwise else _LIMITS[2:]].to_numpy().T
        drawn.append(ax.vlines(x, *inner, color=colour, linewidth=1.2))
    for artist in drawn:  # only now, since a shifted artist does not stretch the axes
        artist.set_transform(place)


def _limit_keys(show: Switches, dense: bool, colour: str, level: str) -> dict[str, Any]:
    shaded = Patch(color=colour, alpha=0.22, linewidth=0)
    thin = Line2D([], [], color=colour, **({"linewidth": 0.6} if dense else _TICK | {"markersize": 10}))
    both = show.band and show.pointwise
    keys = [
        (show.band, f"{level} simultaneous band", shaded if dense or both else thin),
        (show.pointwise, f"{level} pointwise limits", shaded if dense and not both else thin),
        (show.censoring, "Censored", Line2D([], [], color=colour, **_TICK)),
    ]
    return {label: handle for wanted, label, handle in keys if wanted}


def _mark_doubts(
    ax: Axes, rows: pd.DataFrame, loose: Mask, style: dict[str, Any], place: Any
) -> dict[str, Any]:
    """Draw flagged points hollow, shade stretches of high bias, and return the legend's entries."""
    x, biased = rows["x"].to_numpy(), (rows["bias_ratio"] >= 1).to_numpy()
    doubted = (rows["doubted"].to_numpy() | biased) & loose
    entries: dict[str, Any] = {}
    if (rows["doubted"] & ~loose).any():
        entries["Faint: unreliable"] = Line2D([], [], color=GREY, alpha=_FAINT, linewidth=1.7)
    if doubted.any():
        hollow = {"marker": style["marker"], "edgecolors": style["color"], "linewidths": 0.7, "zorder": 4}
        ax.scatter(x[doubted], rows["estimate"][doubted], 25, "white", **hollow).set_offset_transform(place)
        entries["Unreliable point"] = Line2D([], [], color=GREY, markersize=4, **HOLLOW)
    edges = np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]])
    for point in np.flatnonzero(biased & ~loose):
        strength = min(0.12 * rows["bias_ratio"].iloc[point], 0.36)
        ax.axvspan(edges[point], edges[point + 1], color=COLOURS[4], alpha=strength, linewidth=0, zorder=0)
        entries["Bias at least the SE (ρ ≥ 1)"] = Patch(color=COLOURS[4], alpha=0.3, linewidth=0)
    return entries
