"""Weights that make every group resemble the whole sample in its covariates."""

from dataclasses import dataclass

import numpy as np

from ..columns import Floats, Mask
from ..learners import Learner

_LEAST_SHARE = 0.01  # no row counts for more than 100 of its group's typical rows


@dataclass(frozen=True)
class Adjustment:
    learner: Learner  # of each row's group

    def weights(self, rows: Mask | None) -> tuple[Floats, int]:
        """Fit on these rows. Return all rows' weights, and how many have an extreme propensity."""
        task = self.learner.task
        groups, used = task.target.astype(int), task.training_rows(rows)
        base = used * (1.0 if task.weights is None else task.weights)
        bounds = _LEAST_SHARE * np.bincount(groups, base, task.classes)[:, None] / base.sum()
        propensity = self.learner.fit(rows)(task.design)
        own = np.maximum(propensity, bounds)[groups, np.arange(len(groups))]
        weights = np.divide(base, own, out=np.zeros(len(base)), where=used)
        return weights, int(((propensity < bounds).any(axis=0) & used).sum())
