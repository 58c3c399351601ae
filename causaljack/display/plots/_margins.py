"""Draw what stands under a curve: the numbers at risk, or a histogram of the doses."""

import math
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ._sheet import Sheet
from ._style import GREY, ems

_LINE = 1.35  # font sizes


def print_counts(sheet: Sheet, table: pd.DataFrame, label: str) -> None:
    ax, named = sheet.ax, table.columns.name is not None
    names = [sheet.fold(sheet.say(group, table.columns.name)) if named else "" for group in table.columns]
    size = float(ax.xaxis.label.get_fontsize())
    widest = max(0.85 * ems(f"{table.to_numpy().max():,}"), ems(f"{table.index[-1]:g}"))
    room = max(sheet.width - size * max(4, *map(ems, names)), sheet.width / 2)
    table = table.iloc[:: min(math.ceil(len(table) * size * (widest + 0.8) / room), max(len(table) - 1, 1))]
    ticks = table.index.to_numpy(dtype=float)
    left, right = ax.get_xlim()
    margin = 0.03 * (max(right, ticks[-1]) - ticks[0])
    ax.set(xticks=ticks, xlim=(min(left, ticks[0] - margin), max(right, ticks[-1] + margin)))

    # Everything hangs from the axis label, however tall the user makes it.
    write = partial(sheet.write, ax, va="top")
    edge, below = ("axes fraction", ax.xaxis.label), 0.4 + _LINE
    write(sheet.say(label), (0, 0), edge, (0, -0.4), ha="left", weight="bold")
    for name, (_, counts) in zip(names, table.items(), strict=True):
        if named:
            write(name, (0, 0), edge, (-0.6 - ems(f"{table.iloc[0].max():,}") / 2, -below), ha="right")
        cells = zip(ticks, counts, strict=True)
        line = [write(f"{n:,}", (t, 0), ("data", ax.xaxis.label), (0, -below), ha="center") for t, n in cells]
        sheet.fit.lines.append(line)
        below += _LINE * (1 + name.count("\n"))


def draw_strip(sheet: Sheet, table: pd.DataFrame, label: str) -> None:
    ax: Axes = sheet.ax
    bottom, top = ax.get_ylim()
    ticks = [tick for tick in ax.get_yticks() if bottom <= tick <= top]
    floor = (ax.transScale + ax.transLimits).inverted().transform((0, -0.2))[1]
    ax.set(yticks=ticks, ylim=(floor, top))
    counts = table.drop(columns=["left", "right"]).sum(axis=1)
    ax.bar(
        table["left"],
        0.13 * np.asarray(counts) / counts.max(),
        table["right"] - table["left"],
        align="edge",
        color="#BBBBBB",
        edgecolor="white",
        linewidth=0.4,
        transform=ax.get_xaxis_transform(),
    )
    sheet.write(ax, sheet.say(label), (0, 0), "axes fraction", (-0.5, 0.3), ha="right", color=GREY)
