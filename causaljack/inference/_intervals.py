"""The intervals, bands and tests of a result, and its diagnostics."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from .. import display
from ..columns import Floats, check_choice, check_count, check_fraction, listed, warn
from ._answers import JointTest, numbers_needed
from ._comparisons import pairwise
from ._critical import Maximum, pointwise_value
from ._derived import place, span
from ._limits import Spread, outside_domain, tightened
from ._plan import PAPER
from ._runner import steady_arithmetic
from ._statistics import NO_BIAS, Statistics

SCALES = [None, "identity", "log", "logit"]
_DRAWS = 10_000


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
        draws: int = _DRAWS,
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

    def critical_value(self, level: float = 0.95, *, scale: str | None = None, draws: int = _DRAWS) -> float:
        """Return the band's multiple of the standard error, from `draws` seeded simulations.

        Where the components' degrees of freedom differ, so do their multiples, and this is the largest.
        """
        return float(self._critical(self._record.spread(self._scales(scale)), level, draws).max())

    def _critical(self, spread: Spread, level: float, draws: int) -> Floats:
        level = check_fraction("level", level, example=0.95)
        with steady_arithmetic():
            return self._maximum(spread, check_count("draws", draws, at_least=100)).critical_values(level)

    def _maximum(self, spread: Spread, draws: int) -> Maximum:
        plan, seed = self._record.plan, self._record.seed
        dof = min(self._record.dof, plan.most_dof or self._record.dof)
        if plan.own_dof and (self._record.clusters or plan.strata) and spread.varies.any():
            # On few degrees of freedom the SEs' errors differ more between components, as in a small study.
            dof = min(dof, round(float(np.median(spread.dof[spread.varies]))))
        return Maximum(spread.correlation_factor(), dof, spread.dof, draws, seed, share=plan != PAPER)

    def test(self, *, equal: bool = False) -> JointTest:
        """Return one ``p_value``, with its ``statistic``, for "no component differs from its null".

        It is below 1 − level just when the default `band` excludes a null somewhere. With `equal`, the
        hypothesis is that the labels of the first index level (groups, arms or doses) do not differ at all.
        """
        check_choice("equal", equal, [False, True])
        if equal:
            pairs, hypothesis = pairwise(self._record)
            found = Intervals(pairs)._test(hypothesis)
            mixed = len({component.scale for component in pairs.description.components}) > 1
            note = "This asks for equal effects on every scale at once. Use select to ask of one alone."
            return replace(found, note=f"{found.note} {note * mixed}".strip())
        return self._test(None)

    def _test(self, hypothesis: str | None) -> JointTest:
        spreads, widen = self._spreads(None, None)
        null = np.array([component.null for component in self._record.description.components])
        if np.isnan(null).all():
            raise ValueError(
                "No value of this result has a null to test. Ask whether groups, arms or doses differ with "
                "test(equal=True), test a contrast, or give map a null."
            )
        statistics = np.array(
            [spread.statistics(null, widen) for spread in spreads]
        )  # fit × side × component
        varies = np.any([spread.varies for spread in spreads], axis=0)
        tested = np.flatnonzero(varies & ~np.isnan(statistics[0, 0]))
        if not tested.size:
            raise ValueError("Every fold gave the same values, so there is nothing to test. Check the data.")
        if (fixed := ~varies & (np.abs(self._record.fits[0].estimate - null) > 1e-12)).any():
            warn(
                f"The test leaves out {listed(self._index[fixed], 4)}, where every fold gave the same value."
            )
        tails = np.array([spread.tail_areas(null, widen)[:, tested] for spread in spreads])
        with steady_arithmetic():
            joint = [self._maximum(s, _DRAWS).p_values(own) for s, own in zip(spreads, tails, strict=True)]
        # Outer limits exclude the null only if every fit's do, and on the same side.
        p_values = np.max(joint, axis=0).min(axis=0)
        sizes = statistics[..., tested].min(axis=0).max(axis=0).clip(min=0)
        best = np.lexsort([-sizes, p_values])[0]
        nulls = " or ".join(f"{value:g}" for value in np.unique(null[tested]))
        is_curve = self._record.description.shape != "points"
        stretch = f" {span(self._index[tested].get_level_values(-1))}" if is_curve else ""
        claim = f"all {tested.size} values{stretch} are at their null, {nulls}"
        claim = f"the value is {nulls}" if tested.size == 1 else claim
        notes, deciding = [], tested[best]
        if flag := self._record.description.components[deciding].flag:
            notes.append(f"The value that decides is flagged ({flag}), so the p-value deserves less trust.")
        if (untested := varies & np.isnan(null)).any():
            notes.append(
                f"Like the band, it allows for {listed(self._index[untested], 3)}, which have no null. "
                "Use select for a sharper test of the others."
            )
        where = self._index.tolist()[deciding], place(self._index, deciding)
        return JointTest(
            float(sizes[best]), float(p_values[best]), hypothesis or claim, *where, " ".join(notes)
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
        null = np.where(np.any([spread.varies for spread in spreads], axis=0), null, np.nan)
        tails = np.fmax.reduce([spread.tail_areas(null, widen) for spread in spreads])
        table["p_value"] = np.minimum(2 * tails.min(axis=0), 1)
        table["bias_ratio"] = ratios = self._bias_ratio()
        table["flag"] = [
            display.flag(component.flag, varies, ratio)
            for component, varies, ratio in zip(components, self._plain.varies, ratios, strict=True)
        ]
        return table

    @property
    def diagnostics(self) -> dict[str, pd.DataFrame]:
        """The diagnostic tables, by name. A derived result keeps those of the estimates that it came from."""
        return self._diagnostics()

    def _diagnostics(
        self, level: float = 0.95, bias_corrected: bool | None = None
    ) -> dict[str, pd.DataFrame]:
        """The arguments reach only the number needed to treat; other tables were made with the estimate."""
        record, description = self._record, self._record.description
        tables = {name: table.copy() for name, table in description.tables.items()}
        if record.analytic_se is not None:
            columns = {"jackknife": self.se, "analytic": self._series(record.analytic_se, "se")}
            tables["standard_errors"] = pd.DataFrame(columns)
        if record.plan.imputations > 1:
            tables["missing_information"] = record.facts.components[["fmi", "dof"]].copy()
        if any(risks := [component.is_risk_difference for component in description.components]):
            summary = self.summary(level, bias_corrected=bias_corrected)[risks]
            outcome = description.value_label.removeprefix("Difference in ")
            tables["number_needed_to_treat"] = numbers_needed(summary, outcome, level)
        return tables
