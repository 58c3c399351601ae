"""From arm means to the labelled effects that are reported."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..columns import Floats
from ..inference import Component

_LEAST_RISK = 1e-9  # a fold that holds an arm's only events must leave a finite, if huge, ratio


@dataclass(frozen=True)
class Estimands:
    """Differences from arm 0, then the means, then for a binary outcome the ratios."""

    name: str  # ate, att or atc
    levels: list[Any]  # the treatment's value in each arm
    pair: bool  # report arm 1 against arm 0 only, under the short labels
    binary: bool
    ratios: bool

    @property
    def compared(self) -> list[int]:
        return [1] if self.pair else list(range(1, len(self.levels)))

    @property
    def _averaged(self) -> list[int]:
        return [1, 0] if self.pair else list(range(len(self.levels)))

    def labels(self) -> list[str]:
        def each(stem: str) -> list[str]:
            return [stem] if self.pair else [f"{stem}[{level}]" for level in self.levels[1:]]

        means = ["mean_treated", "mean_control"] if self.pair else [f"mean[{level}]" for level in self.levels]
        return each(self.name) + means + (each("risk_ratio") + each("odds_ratio") if self.ratios else [])

    def components(self) -> list[Component]:
        difference = Component(lowest=-1, highest=1) if self.binary else Component()
        mean = Component(lowest=0, highest=1) if self.binary else Component()
        ratio = Component("log", 0, math.inf, null=1)
        count = len(self.compared)
        return [difference] * count + [mean] * len(self._averaged) + [ratio] * (2 * count * self.ratios)

    def values(self, means: Floats) -> Floats:
        parts = [means[self.compared] - means[0], means[self._averaged]]
        if self.ratios:
            risks = means.clip(_LEAST_RISK, 1 - _LEAST_RISK)
            odds = risks / (1 - risks)
            parts += [risks[self.compared] / risks[0], odds[self.compared] / odds[0]]
        return np.concatenate(parts)

    def means_among(self, values: Floats) -> Floats:
        return values[len(self.compared) :][: len(self._averaged)]

    def gradient(self, means: Floats) -> Floats:
        """Return the derivative of each value with respect to each arm's mean."""
        unit = np.eye(len(means))
        parts = [unit[self.compared] - unit[0], unit[self._averaged]]
        if self.ratios:
            risks = means.clip(_LEAST_RISK, 1 - _LEAST_RISK)
            ratios = np.split(self.values(means)[-2 * len(self.compared) :], 2)
            for ratio, log_slope in zip(ratios, [unit / risks, unit / (risks * (1 - risks))], strict=True):
                parts.append(ratio[:, None] * (log_slope[self.compared] - log_slope[0]))
        return np.concatenate(parts)
