"""The colours, axes and legends that all figures share."""

import textwrap
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

# The Okabe–Ito colours, which stay distinct under colour blindness.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
GREY = "#666666"
NULL_LINE: dict[str, Any] = {"color": GREY, "linewidth": 0.8, "linestyle": ":"}


def colour_of(position: int) -> str:
    return COLOURS[position % len(COLOURS)]


def literal(label: Any) -> str:
    """Keep a user's label as text: Matplotlib would typeset what stands between dollar signs."""
    if isinstance(label, tuple):
        return ", ".join(map(literal, label))
    return (f"{label:.6g}" if isinstance(label, float) else str(label)).replace("$", r"\$")


def prepare(ax: Axes | None, title: str, x: str, y: str, height: float = 4.8) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=(7, height), layout="constrained")[1]
    letters = int(ax.bbox.width / ax.figure.dpi * 14)
    ax.set_title(literal(textwrap.fill(title, max(letters, 20))), loc="left", fontsize="medium")
    ax.set(xlabel=literal(x), ylabel=literal(y))
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def add_legend(ax: Axes, entries: list[tuple[Any, str]], **placing: Any) -> None:
    if entries:
        handles, labels = zip(*entries, strict=True)
        placing.setdefault("loc", "best")  # said outright, or Matplotlib warns when the search is slow
        ax.legend(handles, labels, frameon=False, fontsize="small", **placing)


def label_rows(ax: Axes, labels: "pd.Index") -> None:
    groups = f"{labels.names[0]} = " if labels.nlevels > 1 and labels.names[0] is not None else ""
    ax.set_yticks(range(len(labels)), [literal(groups) + literal(label) for label in labels])
    ax.set_ylim(len(labels) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
