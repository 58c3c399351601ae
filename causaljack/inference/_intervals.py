"""The intervals, bands and p-values of a result."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from .. import display
from ..columns import Floats, check_choice, check_count, check_fraction, listed
from ._critical import pointwise_value, simultaneous_values
from ._limits import Spread, outside_domain, tightened
from ._plan import PAPER
from ._runner import steady_arithmetic
from ._statistics import NO_BIAS, Statistics, correlation_factor

SCALES = [None, "identity", "log", "logit"]


class Intervals(Statistics):
    def _scales(self, scale: str | None) -> Sequence[str]:
        check_choice("scale", scale, SCALES)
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
