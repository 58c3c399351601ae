"""The plots of a result."""

from collections.abc import Mapping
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
        ax: "Axes | Figure | None" = None,
        *,
        kind: str = "estimate",
        level: float = 0.95,
        scale: str | None = None,
        bias_corrected: bool | None = None,
        band: bool | None = None,
        pointwise: bool | None = None,
        censoring: bool | None = None,
        at_risk: bool | None = None,
        labels: Mapping[str, str] | None = None,
    ) -> "Axes":
        """Draw the result on `ax`, or on a new or empty figure, which is sized to suit, and return the axes.

        `kind` is ``"estimate"`` (a forest plot, or curves), ``"spectrum"`` (the eigenvalues of `corr`), or a
        diagnostic that has a plot, such as ``"overlap"`` or ``"balance"``.

        Curves show their simultaneous `band`, unless there are more than three, and the numbers `at_risk`.
        `pointwise` adds the pointwise limits, and `censoring` a tick where rows were censored.
        `labels` maps any text, as it is shown, to its replacement: ``{"qsmk = 1": "Quit"}``.
        """
        from ..display import plots

        description, sheet = self._record.description, plots.Sheet(ax, labels)
        check_choice("kind", kind, self._plot_kinds)
        switches = plots.Switches(band, pointwise, censoring, at_risk)
        for name, value in switches._asdict().items():
            check_choice(name, value, [None, True, False])
            if value is not None and (kind != "estimate" or description.shape == "points"):
                drawn = "forest" if kind == "estimate" else kind
                raise ValueError(f"The {drawn} plot has no curves: leave out {name}.")
        if kind != "estimate":
            if (level, scale, bias_corrected) != (0.95, None, None):
                raise ValueError(
                    f"The {kind} plot has no intervals: leave out level, scale and bias_corrected."
                )
            if kind == "spectrum":
                return plots.spectrum(sheet, self._eigenvalues, self.effective_rank)
            return plots.diagnostic(sheet, description.tables[kind], description.charts[kind])
        summary, components = (
            self.summary(level, scale=scale, bias_corrected=bias_corrected),
            description.components,
        )
        summary["null"] = np.where(summary["p_value"].notna(), [c.null for c in components], np.nan)
        summary["log"] = [(scale or c.scale) == "log" for c in components]
        if description.shape == "points":
            summary["risk"] = description.of_risks
            known = self._record.versions or any(c.size for c in components)  # older results saved no sizes
            summary["size"] = [(c.size or self._record.rows) if known else 0 for c in components]
            return plots.forest(sheet, summary, description.layout, level)
        limits = self.band(level, scale=scale, bias_corrected=bias_corrected)
        summary[["band_lower", "band_upper"]] = limits[["lower", "upper"]].to_numpy()
        return plots.curves(sheet, summary, description.layout, level, switches)

    @property
    def _plot_kinds(self) -> list[str]:
        charts = self._record.description.charts
        return ["estimate", "spectrum", *(name for name in charts if charts[name].kind in ("bars", "dots"))]

    def _figure(self, **options: Any) -> "Figure":
        """Return `plot` as a finished figure of the right size, of which pyplot knows nothing."""
        from matplotlib.figure import Figure

        self.plot(figure := Figure(), **options)
        return figure
