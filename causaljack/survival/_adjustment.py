"""Weights that make every group resemble one population in its covariates."""

from dataclasses import dataclass

import numpy as np

from ..columns import Codes, Floats, Mask
from ..learners import Design, Learner

_LEAST_SHARE = 0.01  # no row counts for more than 100 of its group's typical rows


@dataclass(frozen=True)
class Adjustment:
    learner: Learner  # of the group, bound to the cohort's rows
    cohort: Mask | None  # the rows that stand for the population; None is all
    design: Design  # of all rows, like what follows
    groups: Codes
    sampling_weights: Floats | None

    def weights(self, rows: Mask | None) -> tuple[Floats, int]:
        """Fit on these rows. Return all rows' weights, and how many have an extreme propensity."""
        count = len(self.groups)
        base = np.ones(count) if self.sampling_weights is None else self.sampling_weights
        base = base if rows is None else base * rows
        chosen = slice(None) if self.cohort is None else self.cohort
        shares = np.bincount(self.groups[chosen], base[chosen], self.learner.task.classes)
        propensity = self.learner.fit(base[chosen] > 0)(self.design)
        bounds = _LEAST_SHARE * shares[:, None] / shares.sum()
        own = np.maximum(propensity, bounds)[self.groups, np.arange(count)]
        weights = np.divide(base, own, out=np.zeros(count), where=base > 0)
        return weights, int(((propensity < bounds).any(axis=0) & (base > 0)).sum())
