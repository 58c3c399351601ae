"""From arm means to the labelled effects that are reported."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..columns import Codes, Floats
from ..inference import Component

_LEAST_RISK = 1e-9  # a fold that holds an arm's only events must leave a finite, if huge, ratio


@dataclass(frozen=True)
class Estimands:
    """Differences from arm 0, then the means, then for a binary outcome the ratios."""

    name: str  # ate, att or atc
    levels: list[Any]  # the treatment's value in each arm
    pair: bool  # report arm 1 against arm 0 only, under the short labels
    binary: bool
    ratios: list[int]  # the arms whose ratios to arm 0 are defined

    @cached_property
    def compared(self) -> list[int]:
        return [1] if self.pair else list(range(1, len(self.levels)))

    @cached_property
    def _averaged(self) -> list[int]:
        return [1, 0] if self.pair else list(range(len(self.levels)))

    def labels(self) -> list[str]:
        def each(stem: str, arms: list[int]) -> list[str]:
            return [stem if self.pair else f"{stem}[{self.levels[arm]}]" for arm in arms]

        means = ["mean_treated", "mean_control"] if self.pair else each("mean", self._averaged)
        ratios = each("risk_ratio", self.ratios) + each("odds_ratio", self.ratios)
        return each(self.name, self.compared) + means + ratios

    def components(self, few_events: Collection[int], sizes: Codes) -> list[Component]:
        """Flag whatever involves an arm with `few_events`. `sizes` are the arms' counts of rows."""
        difference = Component(lowest=-1, highest=1) if self.binary else Component()
        mean = Component(lowest=0, highest=1, null=math.nan) if self.binary else Component(null=math.nan)
        ratio = Component("log", 0, math.inf, null=1)
        involved = [(difference, [0, arm]) for arm in self.compared]
        involved += [(mean, [arm]) for arm in self._averaged]
        involved += [(ratio, [0, arm]) for arm in self.ratios * 2]
        return [
            replace(
                kind,
                flag="few events" if any(self.pair or arm in arms for arm in few_events) else "",
                size=int(sizes[arms].sum()),
            )
            for kind, arms in involved
        ]

    def values(self, means: Floats) -> Floats:
        parts = [means[1:] - means[0], means[::-1] if self.pair else means]
        if self.ratios:
            risks = means.clip(_LEAST_RISK, 1 - _LEAST_RISK)
            odds = risks / (1 - risks)
            parts += [risks[self.ratios] / risks[0], odds[self.ratios] / odds[0]]
        return np.concatenate(parts)

    def risks_in_ratios(self, values: Floats) -> Floats:
        """Pick out of `values` the means that the ratios are made of."""
        arms = [0, *self.ratios] if self.ratios else []
        return values[[len(self.compared) + self._averaged.index(arm) for arm in arms]]

    def gradient(self, means: Floats) -> Floats:
        """Return the derivative of each value with respect to each arm's mean."""
        unit = np.eye(len(means))
        parts = [unit[self.compared] - unit[0], unit[self._averaged]]
        if self.ratios:
            risks = means.clip(_LEAST_RISK, 1 - _LEAST_RISK)
            ratios = np.split(self.values(means)[-2 * len(self.ratios) :], 2)
            for ratio, log_slope in zip(ratios, [unit / risks, unit / (risks * (1 - risks))], strict=True):
                parts.append(ratio[:, None] * (log_slope[self.ratios] - log_slope[0]))
        return np.concatenate(parts)
