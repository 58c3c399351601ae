"""The axes of one plot, and the words on them."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Annotation
from scipy.interpolate import make_interp_spline

from ...columns import nearest
from ._fit import Fit

_WIDTH = 7  # inches: two columns of a journal


class Sheet:
    """Draws on the given axes. On an empty figure, or on a new one of pyplot's, it also sets the size."""

    ax: Axes
    fit: Fit

    def __init__(self, target: Axes | Figure | None, labels: Mapping[str, str] | None) -> None:
        if not isinstance(labels, Mapping | None):
            raise TypeError("labels must map each text as shown to its replacement, as {'a = 1': 'Treated'}.")
        if not isinstance(target, Axes | Figure | None) or (isinstance(target, Figure) and target.axes):
            raise TypeError("ax must be one Matplotlib Axes, or an empty Figure.")
        self._target, self._labels = target, labels or {}
        self._said: dict[str, None] = {}

    @property
    def width(self) -> float:
        """In points."""
        if isinstance(ax := self._target, Axes):
            return ax.get_position(original=True).width * ax.figure.bbox.width * 72 / ax.figure.dpi
        return 72 * _WIDTH

    def say(self, label: Any, name: Any = None) -> str:
        """Word a label, as ``name = label`` if it has a name, and apply the user's replacement."""
        text = f"{label:.6g}" if isinstance(label, float) else str(label)
        text = text if name is None else f"{name} = {text}"
        self._said[text] = None
        return str(self._labels.get(text, text)).replace("$", r"\$")  # or it would be typeset as mathematics

    def key(self, label: Any, names: Sequence[Any]) -> str:
        """Word the label of a row or a group, whose levels have these names."""
        parts = label if isinstance(label, tuple) and len(label) == len(names) else [label]
        return ", ".join(self.say(part, name) for part, name in zip(parts, names, strict=False))

    def fold(self, text: str) -> str:
        letters = int(max(self.width / 12, 30))
        lines = (textwrap.fill(line, letters) for line in text.replace(r"\$", "\0").split("\n"))
        return "\n".join(lines).replace("\0", r"\$")

    def open(self, title: str, height: float, panels: int = 1, main: int = 0) -> list[Axes]:
        """Return the panels, from the top. The one at `main` is the user's, and carries title and legend."""
        ax = self._target
        if not isinstance(ax, Axes):
            if ax is None:
                import matplotlib.pyplot as plt

                ax = plt.figure()
            ax.set(size_inches=(_WIDTH, height), layout_engine="constrained")
            ax = ax.add_subplot()
        self.ax, self.fit = ax, Fit(ax, ax.set_title(self.say(title), loc="left", fontsize="medium"))
        for position in (position for position in range(panels) if position != main):
            spec, figure = ax.get_subplotspec(), ax.figure
            panel = figure.add_subplot(spec) if spec else figure.add_axes(ax.get_position().bounds)
            panel.set_axes_locator(self.fit)
            self.fit.panels.insert(position, panel)
        for panel in self.fit.panels:
            panel.spines[["top", "right"]].set_visible(False)
        return self.fit.panels

    def label_rows(self, labels: list[str], counts: Sequence[int]) -> None:
        """Number the rows through all panels, so that the main axes' `set_yticklabels` names every one."""
        if len(set(heights := _line_counts(labels))) > 1:  # a tall label gets a tall row
            edges = np.arange(-1.5, len(labels) + 1), np.cumsum([0, 1, *heights, 1])
            scale = make_interp_spline(*edges, k=1), make_interp_spline(*edges[::-1], k=1)
            for ax in self.fit.panels:
                ax.set_yscale("function", functions=scale)
        self.ax.set_yticks(range(len(labels)), labels)
        end = 0
        for ax, count in zip(self.fit.panels, counts, strict=True):
            ax.yaxis.major, end = self.ax.yaxis.major, end + count
            self.fit.rows[ax] = ax.set_ylim(end - 0.35, end - count - 0.65)
            ax.tick_params(axis="y", length=0, pad=6)
            ax.tick_params(labelsize="small")
            ax.xaxis.label.set_fontsize("small")
            ax.spines["left"].set_visible(False)

    def write(self, ax: Axes, text: str, at: Any, place: Any, shift: Any, **style: Any) -> Annotation:
        """Write beside the axes, `shift` font sizes away from a point."""
        style["size"] = "small"
        return ax.annotate(text, at, shift, place, "offset fontsize", annotation_clip=False, **style)

    def close(self, legend: list[tuple[Any, str]]) -> Axes:
        for text in self._labels:
            if text not in self._said:
                if self._target is None:
                    import matplotlib.pyplot as plt

                    plt.close(self.ax.figure.figure)
                shown = list(filter(None, self._said))
                raise ValueError(f"labels: the plot has no text {text!r}. {nearest(text, shown, 'texts')}")
        self.fit.entries = [(handle, self.fold(label)) for handle, label in legend]
        if legend:
            self.fit.draw_legend(self.ax.bbox.width)
        return self.ax


def _line_counts(labels: list[str]) -> list[float]:
    return [1 + 0.9 * label.count("\n") for label in labels]


def rows_height(labels: list[str]) -> float:
    """Return the inches that rows need. Few get more air."""
    return min(sum(_line_counts(labels)) * float(np.interp(len(labels), [10, 50], [0.24, 0.145])), 60)
