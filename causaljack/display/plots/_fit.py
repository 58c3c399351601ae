"""Fit a plot and all its text into the room that its axes have, whenever it is drawn."""

import textwrap
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.layout_engine import ConstrainedLayoutEngine, TightLayoutEngine
from matplotlib.legend import Legend
from matplotlib.text import Annotation, Text
from matplotlib.transforms import Affine2D, Bbox, ScaledTranslation

from ._style import ems

_GAP = 5  # points
# The shares of the width and the height that text may take: at full size, and once it is shrunk by a quarter.
_MOST_TEXT, _MOST_SMALL_TEXT = np.array([0.7, 0.42]), np.array([0.76, 0.7])
_SMALLEST = 0.2  # of the usual font size


class Fit:
    """An axes locator. It wraps titles, stacks the legend and the panels, and shrinks text as a last resort.

    Matplotlib's layout engines cannot do this: a user's figure may have none, and none wraps or shrinks.
    """

    def __init__(self, ax: Axes, title: Text) -> None:
        self.ax, self.title, self._own_title = ax, title, title.get_text()
        self.panels = [ax]  # from the top
        self.rows: dict[Axes, tuple[float, float]] = {}  # the vertical limits of each panel of a table
        self.lines: list[list[Annotation]] = []  # texts side by side along the horizontal axis
        self.entries: list[tuple[Any, str]] = []  # the legend's
        earlier: Any = ax.get_axes_locator()
        for panel in earlier.panels if isinstance(earlier, Fit) else []:
            panel.set_visible(panel is ax)
        self._locator: Any = earlier._locator if isinstance(earlier, Fit) else earlier
        self._managed = self._has_engine()  # asked now, since savefig hides the engine while it draws
        self._boxes: dict[Axes, Bbox] = {}
        self._wrapped: dict[Text, tuple[str, str]] = {}  # each text as it was given, and as it is shown
        self._legend: Legend | None = None
        self._legend_corner, self._legend_shape = Affine2D(), (0, 0.0)
        self._scale, self._busy = 1.0, False
        self._fitted: Any = None
        ax.set_axes_locator(self)

    def get_subplotspec(self) -> Any:  # for tight_layout
        return self.ax.get_subplotspec()

    def __call__(self, ax: Any, renderer: Any) -> Bbox:
        host, figure = self.ax, self.ax.figure
        given: Bbox = self._locator(host, renderer) if self._locator else host.get_position(original=True)
        if self.title not in host.get_children():  # the axes were cleared
            ax.set_visible(ax not in self.panels or ax is host)
            return given
        if not self._busy and self._state(given, renderer) != self._fitted:
            self._busy = True
            try:
                self._fit(given.transformed(figure.transSubfigure), renderer)
            finally:
                self._busy = False
            self._fitted = self._state(given, renderer)
        for twin in host.get_shared_x_axes().get_siblings(host) + host.get_shared_y_axes().get_siblings(host):
            if not twin.get_axes_locator() and twin.get_position(original=True).bounds == given.bounds:
                twin.set_axes_locator(self)
        return self._boxes.get(ax, self._boxes[host]).transformed(figure.transSubfigure.inverted())

    def _has_engine(self) -> bool:
        engine = self.ax.figure.figure.get_layout_engine()
        return isinstance(engine, ConstrainedLayoutEngine | TightLayoutEngine)

    def _texts(self) -> list[Text]:
        named = [text for ax in self.panels for text in (ax.xaxis.label, ax.yaxis.label, *ax.texts)]
        return [self.title, self.ax.title, *named]

    def _state(self, given: Bbox, renderer: Any) -> Any:
        """All that a fit depends on. Matplotlib asks for the position many times in one drawing."""
        figure, legend = self.ax.figure, self.ax.get_legend()
        texts = self._texts() + (legend.get_texts() if legend else [])
        return (
            (given.bounds, figure.bbox.bounds, len(figure.get_children()), type(renderer).__name__),
            self._managed and len(figure.axes) > len(self.panels) and self._has_engine(),
            [(text.get_text(), text.get_fontsize()) for text in texts],
            [(ax.viewLim.bounds, ax.xaxis.major.formatter, ax.yaxis.major.formatter) for ax in self.panels],
            [axis.get_tick_params() for ax in self.panels for axis in (ax.xaxis, ax.yaxis)],
        )

    def _room(self, given: Bbox, renderer: Any) -> Bbox:
        """Return the given box, widened where that takes nothing from another part of the figure."""
        figure = self.ax.figure
        page = figure.bbox.padded(-3 * figure.dpi / 72)
        others = [ax.bbox for ax in figure.axes if ax not in self.panels]
        if self._managed:  # the engine makes room for what juts out, and so keeps a row of axes aligned
            if not others or self.rows:
                return given
            spec = self.ax.get_subplotspec()
            rise = 0.35 * page.height * len(spec.rowspan) / spec.get_gridspec().nrows if spec else 0
            room = Bbox(given.get_points() + np.array([[-0.7 * figure.dpi * bool(spec), -rise], [0, rise]]))
            return room if self._has_engine() else Bbox.intersection(room, figure.bbox) or given
        others += [part.get_window_extent(renderer) for part in (*figure.texts, *figure.legends)]
        low, high = page.get_points()
        for other in [given] if self._locator else others:
            centre = other.get_points().mean(axis=0)
            low = np.where((centre < given.min) | bool(self._locator), given.min, low)
            high = np.where((centre > given.max) | bool(self._locator), given.max, high)
        return Bbox([low, high])

    def _fit(self, given: Bbox, renderer: Any) -> None:
        if len(self.panels) > 1:  # set_yticks widens the view to all rows
            for ax, limits in self.rows.items():
                ax.set_ylim(limits)
        for text in (text for line in self.lines for text in line):  # the user may have cut the axis short
            text.set_visible(self.ax.viewLim.containsx(text.xy[0]))
        if self.ax.get_title() and self._given(self.title) == self._own_title:  # the user's replaces ours
            self.title.set_text("")
        room, scale = self._room(given, renderer), 1.0
        while True:
            self._resize(scale)
            crowding = self._arrange(given, room, renderer)
            if crowding <= 1 or scale == _SMALLEST:
                return
            if self.rows and given.bounds != room.bounds:  # a table first takes all its room
                given = room
            else:
                scale = max(scale * float(np.clip(1 / crowding, 0.75, 0.94)), _SMALLEST)

    def _resize(self, scale: float) -> None:
        """Scale the sizes as they are, so that those which the user has set keep their proportions."""
        factor, self._scale = scale / self._scale, scale
        if factor != 1:
            axes = [axis for ax in self.panels for axis in (ax.xaxis, ax.yaxis)]
            for text in self._texts():
                text.set_fontsize(factor * float(text.get_fontsize()))
            for axis in axes:
                axis.set_tick_params(labelsize=factor * float(axis.majorTicks[0].label1.get_fontsize()))

    def _arrange(self, given: Bbox, room: Bbox, renderer: Any) -> float:
        """Place everything at the present font size, and return by what factor the text is too large."""
        gap = _GAP * self._scale * self.ax.figure.dpi / 72
        self._stack(given, np.zeros(len(self.panels) - 1))
        for _ in range(3):  # ticks and line breaks follow the size, and the size follows them
            before = Bbox.union(list(self._boxes.values()))
            juts = np.array([self._jut(ax, renderer) for ax in self.panels])
            left, right = juts[:, 0].max(), juts[:, 2].max()
            start = max(given.x0 - left, room.x0)
            heights = self._set_heading(min(given.x1 + right, room.x1) - start, gap, renderer)
            between = juts[:-1, 1] + juts[1:, 3] + 2 * gap
            low = np.maximum(given.min, room.min + np.array([left, juts[-1, 1]]))
            high = np.minimum(given.max, room.max - np.array([right, juts[0, 3] + sum(heights)]))
            free = high - low - [0, between.sum()]
            box = Bbox([low, np.maximum(high, high - free + np.multiply(0.1, given.size))])
            self._stack(box, between)
            if np.allclose(before.bounds, box.bounds, atol=0.5) and (_ or len(self.panels) == 1):
                break
        figure, base = self.ax.figure, box.y1 + juts[0, 3] + gap
        corner = figure.transSubfigure.inverted().transform((start, base))
        self._legend_corner.clear().translate(*corner)
        for title, x in [(self.title, start), (self.ax.title, box.x0)]:
            shift = (np.array([x, base + heights[0]]) - self._boxes[self.ax].corners()[1]) / figure.dpi
            title.set_transform(
                self.ax.transAxes + ScaledTranslation(shift[0], shift[1], figure.dpi_scale_trans)
            )
            title.set_verticalalignment("bottom")
        wide = self._legend.get_window_extent(renderer).width / (room.x1 - start) if self._legend else 0
        most = _MOST_SMALL_TEXT if self._scale < 0.76 or self.rows else _MOST_TEXT
        taken = (1 - free / np.minimum(given.size, room.size)) / most
        return float(max(*taken, wide, self._collision(gap, renderer)))

    def _stack(self, box: Bbox, between: Any) -> None:
        spans = [ax.yaxis.get_transform().transform(self.rows[ax]) for ax in self.panels if self.rows]
        shares = np.ptp(spans, axis=1) if spans else np.ones(len(self.panels))
        heights, top = shares / shares.sum() * (box.height - between.sum()), box.y1
        for ax, height, space in zip(self.panels, heights, [*between, 0], strict=True):
            self._boxes[ax] = Bbox([[box.x0, top - height], [box.x1, top]])
            top -= height + space

    def _jut(self, ax: Axes, renderer: Any) -> Any:
        """Return how far a panel's text reaches past its left, bottom, right and top, but for the heading."""
        box = self._boxes[ax]
        self._wrap(ax.xaxis.label, box.width, renderer)
        self._wrap(ax.yaxis.label, box.height, renderer)
        ax.apply_aspect(self(ax, renderer))
        parts = [ax.xaxis.get_tightbbox(renderer), ax.yaxis.get_tightbbox(renderer)]
        parts += [text.get_window_extent(renderer) for text in ax.texts if text.get_visible()]
        whole = Bbox.union([box, *(part for part in parts if part is not None)])
        return np.abs(whole.extents - np.array(box.extents))

    def _set_heading(self, width: float, gap: float, renderer: Any) -> tuple[float, float]:
        """Break the legend and the title to this width, and return their heights."""
        if self.ax.get_legend() is not self._legend:  # the user has removed or replaced it
            self._legend, self.entries = None, []
        if self.entries:
            self.draw_legend(width)
        self._wrap(self.title, width, renderer)
        self._wrap(self.ax.title, self._boxes[self.ax].width, renderer)
        titles = [t.get_window_extent(renderer).height for t in (self.title, self.ax.title) if t.get_text()]
        legend = self._legend.get_window_extent(renderer).height + gap if self._legend else 0
        return legend, max(titles, default=0) + 1.2 * gap

    def draw_legend(self, width: float) -> None:
        """In as few rows as fit. A legend cannot be reshaped, so it is made anew when it must be."""
        handles, labels = map(list, zip(*self.entries, strict=True))
        labels = [text.get_text() for text in self._legend.get_texts()] if self._legend else labels
        size = self._scale * float(Text(fontsize="small").get_fontsize())
        widths, room = (
            np.array([ems(label) + 4.2 for label in labels]),
            width * 72 / self.ax.figure.dpi / size,
        )
        options = [int(np.ceil(len(labels) / rows)) for rows in range(1, len(labels) + 1)]
        columns = next((n for n in options if sum(map(max, np.array_split(widths, n))) <= room + 1.2), 1)
        if (columns, size) != self._legend_shape:
            self._legend_shape, place = (columns, size), self._legend_corner + self.ax.figure.transSubfigure
            spacing = {"borderpad": 0, "borderaxespad": 0, "handlelength": 2.4, "handletextpad": 0.6}
            corner = {"loc": "lower left", "bbox_to_anchor": (0, 0), "bbox_transform": place}
            style: dict[str, Any] = {"frameon": False, "columnspacing": 1.2, **spacing, **corner}
            self._legend = self.ax.legend(handles, labels, ncols=columns, fontsize=size, **style)

    def _given(self, text: Text) -> str:
        given, shown = self._wrapped.get(text, ("", ""))
        return given if shown == text.get_text() else text.get_text()

    def _wrap(self, text: Text, room: float, renderer: Any) -> None:
        given = self._given(text)
        text.set_text(given)
        plain, letters = given.replace(r"\$", "\0"), len(given)
        while "$" not in plain and letters > 10:  # the user's own mathematics must stay whole
            length = text.get_window_extent(renderer).size[int(text.get_rotation() == 90)]
            if length <= room:
                break
            letters = max(
                min(letters - 1, int(max(map(len, text.get_text().split("\n"))) * room / length)), 10
            )
            lines = (textwrap.fill(line, letters, break_on_hyphens=False) for line in plain.split("\n"))
            text.set_text("\n".join(lines).replace("\0", r"\$"))
        self._wrapped[text] = (given, text.get_text())

    def _collision(self, gap: float, renderer: Any) -> float:
        """Return the largest ratio of the distance that neighbouring texts need to that which they have."""
        lines: list[tuple[int, Any]] = [(0, line) for line in self.lines]
        worst = 0.0
        for ax in self.panels:
            ax.apply_aspect(self(ax, renderer))
            for side, axis in enumerate([ax.xaxis, ax.yaxis]):
                low, high = sorted(axis.get_view_interval())
                lines.append(
                    (side, [t for t in axis.get_ticklabels() if low <= t.get_position()[side] <= high])
                )
                worst = max(worst, axis.label.get_window_extent(renderer).size[side] / ax.bbox.size[side])
        for side, line in lines:
            boxes = [t.get_window_extent(renderer) for t in line if t.get_visible() and t.get_text()]
            for a, b in pairwise(boxes if not any(t.get_rotation() for t in line) else []):
                needed = (a.size + b.size)[side] + gap * (0.4 if side else 1.6)
                worst = max(worst, needed / max(abs(a.min + a.max - b.min - b.max)[side], 1e-9))
        return worst
