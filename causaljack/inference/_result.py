"""The result of a jackknife: stored values, and the intervals and bands that follow from them."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from .. import display
from ..columns import Floats, check_choice, check_count, check_fraction, listed, nearest
from . import _storage
from ._critical import pointwise_value, simultaneous_values
from ._derived import contrasted, mapped, relative, selected
from ._description import Scale
from ._limits import Spread, outside_domain, tightened
from ._plan import PAPER
from ._runner import steady_arithmetic
from ._statistics import NO_BIAS, Statistics, correlation_factor

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SCALES = [None, "identity", "log", "logit"]


class JackknifeResult(Statistics):
    """Estimates with their leave-fold-out values. Made by `jackknife` and `load`.

    Several methods share these parameters. ``level`` is the confidence level. ``scale`` is
    ``"identity"``, ``"log"`` or ``"logit"``; limits are found on it and then mapped back.
    ``bias_corrected`` widens each side by the size of the bias estimate. None means what the estimator
    recommends, and ``scale="identity", bias_corrected=False`` is always the paper's plain formula.
    """

    def __reduce__(self) -> tuple[Any, ...]:
        return load, (_storage.pickled(self._record),)

    def _scales(self, scale: str | None) -> Sequence[str]:
        check_choice("scale", scale, _SCALES)
        if scale is None:
            return [component.scale for component in self._record.description.components]
        scales = [scale] * len(self._index)
        outside = outside_domain(self._record.fits[0].estimate, scales)
        if outside.any():
            raise ValueError(
                f"The {scale} scale needs values {'of 0 or more' if scale == 'log' else 'from 0 to 1'}, "
                f"unlike {listed(self._index[outside])}. Use scale='identity'."
            )
        return scales

    def _spreads(self, scale: str | None, bias_corrected: bool | None) -> tuple[list[Spread], bool]:
        """Return the fits whose outer limits make the interval, and whether to widen them."""
        check_choice("bias_corrected", bias_corrected, [None, True, False])
        widen = self._record.description.bias_corrected if bias_corrected is None else bias_corrected
        if widen and not self._record.has_bias:
            raise ValueError(NO_BIAS)
        scales = self._scales(scale)
        return [
            self._record.spread(scales, fit) for fit in range(len(self._record.fits) if widen else 1)
        ], widen

    def _limits(
        self, critical: Callable[[Spread], Floats], scale: str | None, bias_corrected: bool | None
    ) -> pd.DataFrame:
        spreads, widen = self._spreads(scale, bias_corrected)
        limits = np.array([spread.limits(critical(spread), widen) for spread in spreads])
        estimate = self._record.fits[0].estimate
        components = self._record.description.components
        lowest = np.array([component.lowest for component in components])
        highest = np.array([component.highest for component in components])
        if scale in ("log", "logit"):  # matters for an estimate at the scale's edge
            lowest, highest = np.maximum(lowest, 0), np.minimum(highest, 1 if scale == "logit" else np.inf)
        lower = np.minimum(estimate, np.maximum(limits[:, 0].min(axis=0), lowest))
        upper = np.maximum(estimate, np.minimum(limits[:, 1].max(axis=0), highest))
        return pd.DataFrame({"estimate": estimate, "lower": lower, "upper": upper}, index=self._index.copy())

    def interval(
        self, level: float = 0.95, *, scale: str | None = None, bias_corrected: bool | None = None
    ) -> pd.DataFrame:
        """Return pointwise t intervals, as the columns ``estimate``, ``lower`` and ``upper``."""
        level = check_fraction("level", level, example=0.95)
        return self._limits(lambda spread: pointwise_value(level, spread.dof), scale, bias_corrected)

    def band(
        self,
        level: float = 0.95,
        *,
        scale: str | None = None,
        bias_corrected: bool | None = None,
        draws: int = 10_000,
    ) -> pd.DataFrame:
        """Return limits that hold for all components at once, laid out like `interval`."""
        band = self._limits(lambda spread: self._critical(spread, level, draws), scale, bias_corrected)
        trend = self._record.description.trend
        # On their own degrees of freedom, the first events' limits are very wide.
        if trend and self._record.plan.own_dof and scale is None:
            return tightened(
                band, self.interval(level, bias_corrected=bias_corrected), trend, self._plain.varies
            )
        return band

    def critical_value(self, level: float = 0.95, *, scale: str | None = None, draws: int = 10_000) -> float:
        """Return the band's multiple of the standard error, from `draws` seeded simulations.

        Where the components' degrees of freedom differ, so do their multiples, and this is the largest.
        """
        return float(self._critical(self._record.spread(self._scales(scale)), level, draws).max())

    def _critical(self, spread: Spread, level: float, draws: int) -> Floats:
        level = check_fraction("level", level, example=0.95)
        draws = check_count("draws", draws, at_least=100)
        plan, seed = self._record.plan, self._record.seed
        dof = min(self._record.dof, plan.most_dof or self._record.dof)
        if plan.own_dof and (self._record.clusters or plan.strata) and spread.varies.any():
            # On few degrees of freedom the SEs' errors differ more between components, as in a small study.
            dof = min(dof, round(float(np.median(spread.dof[spread.varies]))))
        with steady_arithmetic():
            return simultaneous_values(
                correlation_factor(spread), dof, spread.dof, level, draws, seed, share=plan != PAPER
            )

    def summary(
        self, level: float = 0.95, *, scale: str | None = None, bias_corrected: bool | None = None
    ) -> pd.DataFrame:
        """Return each estimate with its SE, pointwise interval, p-value, ρ and any reason for doubt.

        The p-value tests 0, or 1 for a ratio, and agrees with the interval. It is NaN where no test
        makes sense, as on a survival curve or for 0 on the log scale.
        ``flag`` is empty where nothing is amiss.
        """
        table = self.interval(level, scale=scale, bias_corrected=bias_corrected)
        table.insert(1, "se", self._plain.se)
        spreads, widen = self._spreads(scale, bias_corrected)
        components = self._record.description.components
        null = np.array([component.null for component in components])
        tails = np.fmax.reduce([spread.tail_areas(null, widen) for spread in spreads])
        table["p_value"] = np.minimum(2 * tails.min(axis=0), 1)
        table["bias_ratio"] = ratios = self._bias_ratio()
        table["flag"] = [
            display.flag(component.flag, varies, ratio)
            for component, varies, ratio in zip(components, self._plain.varies, ratios, strict=True)
        ]
        return table

    def map(
        self, f: Callable[["pd.Series[float]"], Any], *, scale: str | None = None, null: float | None = None
    ) -> "JackknifeResult":
        """Return the result for a smooth function of the estimate, without refitting.

        `f` takes a Series like `estimate` and returns a number, array, dict or Series. The new result
        recommends `scale`, or else the identity. Its p-values test `null`. Without that, a value has one
        only if no effect plainly makes it 0, as for a difference, or 1, as for ``exp`` of a coefficient.
        """
        check_choice("scale", scale, _SCALES)
        if null is not None and not isinstance(null, Real):
            raise ValueError(f"null must be a number, such as 1 for a ratio; got {null!r}.")
        result = JackknifeResult(mapped(self._record, f, cast(Scale, scale or "identity"), null))
        result._scales(scale)
        return result

    def contrast(self, a: Any, b: Any) -> "JackknifeResult":
        """Return the result for `a` minus `b`, two labels of the first index level."""
        return JackknifeResult(contrasted(self._record, a, b))

    def relative_to(self, reference: Any) -> "JackknifeResult":
        """Return the result for each point minus the one at `reference`, such as a reference dose."""
        return JackknifeResult(relative(self._record, reference))

    def select(self, labels: Any, *, level: int | str = 0) -> "JackknifeResult":
        """Return the result for one label, or a list of labels, of an index level.

        Its band then holds over those components only, such as one group's curve.
        """
        if level not in [*self._index.names, *range(-self._index.nlevels, self._index.nlevels)]:
            raise ValueError(
                f"The index has no level {level!r}. {nearest(level, self._index.names, 'levels')}"
            )
        several = isinstance(labels, list | np.ndarray | pd.Index)
        if several and len(labels) == 0:
            raise ValueError("Select at least one label.")
        return JackknifeResult(selected(self._record, list(labels) if several else [labels], level))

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
        drawable = [name for name, chart in description.charts.items() if chart.kind in ("bars", "dots")]
        check_choice("kind", kind, ["estimate", "spectrum", *drawable])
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

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result as versioned JSON, atomically. `load` reads it back.

        A file that is read-only, or is not a saved result, is first kept under another name, with a warning.
        """
        _storage.write(self._record, path)

    def __repr__(self) -> str:
        return display.as_text(self._record.facts, self.summary(), 0.95)

    def _repr_html_(self) -> str:
        return display.as_html(self._record.facts, self.summary(), 0.95)


def with_dropped_rows(result: JackknifeResult, count: int) -> JackknifeResult:
    """Record that `count` rows were left out before the analysis."""
    return JackknifeResult(replace(result._record, dropped=count))


def load(path: str | os.PathLike[str]) -> JackknifeResult:
    """Read a result that `JackknifeResult.save` wrote, in this or any earlier release.

    Parameters
    ----------
    path : str or path
        The JSON file.

    Returns
    -------
    JackknifeResult
        With the same intervals, bands, diagnostics and plots as the saved one.
    """
    return JackknifeResult(_storage.restore(path) if isinstance(path, dict) else _storage.read(path))


load.__module__ = "causaljack"  # a pickled result names only this, so that it outlives any move
