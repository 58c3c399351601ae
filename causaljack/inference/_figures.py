"""The plots of a result."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..columns import check_choice
from ._intervals import Intervals

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Figures(Intervals):
    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        kind: str = "estimate",
        level: float = 0.95,
        scale: str | None = None,
        bias_corrected: bool | None = None,
    ) -> "Axes":
        """Draw the result on `ax`, or on new axes, and return the axes.

        `kind` is ``"estimate"`` (a forest plot, or curves with their band), ``"spectrum"`` (the
        eigenvalues of `corr`), or a diagnostic that has a plot, such as ``"overlap"`` or ``"balance"``.
        """
        from ..display import plots

        description = self._record.description
        check_choice("kind", kind, self._plot_kinds)
        if kind != "estimate":
            if (level, scale, bias_corrected) != (0.95, None, None):
                raise ValueError(
                    f"The {kind} plot has no intervals: leave out level, scale and bias_corrected."
                )
            if kind == "spectrum":
                return plots.spectrum(ax, self._eigenvalues, self.effective_rank)
            return plots.diagnostic(ax, description.tables[kind], description.charts[kind])
        summary = self.summary(level, scale=scale, bias_corrected=bias_corrected)
        summary["null"] = np.where(
            summary["p_value"].notna(), [c.null for c in description.components], np.nan
        )
        summary["log"] = ["log" in (scale, c.scale) for c in description.components]
        if description.shape == "points":
            return plots.forest(ax, summary, description.layout, level)
        band = self.band(level, scale=scale, bias_corrected=bias_corrected)
        return plots.curves(ax, summary, band, description.layout, level)

    @property
    def _plot_kinds(self) -> list[str]:
        charts = self._record.description.charts
        return ["estimate", "spectrum", *(name for name in charts if charts[name].kind in ("bars", "dots"))]

    def _figure(self, **options: Any) -> "Figure":
        """Return `plot` as a finished figure of the right size, of which pyplot knows nothing."""
        from matplotlib.figure import Figure

        figure = Figure((7, 4.8), layout="constrained")
        self.plot(figure.subplots(), **options)
        return figure
