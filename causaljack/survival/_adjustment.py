"""Weights that make every group resemble one population in its covariates."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..columns import Codes, Floats, Mask
from ..diagnostics import Weighting
from ..learners import Design, Learner

LEAST_SHARE = 0.01  # no row counts for more than 100 of its group's typical rows


class Weighted(NamedTuple):
    weights: Floats
    propensity: Floats  # group × row
    bounds: Floats  # group

    @property
    def bounded(self) -> Mask:
        return np.asarray((self.propensity < self.bounds[:, None]).any(axis=0) & (self.weights > 0))


@dataclass(frozen=True)
class Adjustment:
    learner: Learner  # of the group, bound to the cohort's rows
    cohort: Mask | None  # the rows that stand for the population; None is all
    design: Design  # of all rows, like what follows
    groups: Codes
    sampling_weights: Floats | None

    def fit(self, rows: Mask | None) -> Weighted:
        """Fit on these rows, and weight them. The others get 0."""
        count = len(self.groups)
        base = np.ones(count) if self.sampling_weights is None else self.sampling_weights
        base = base if rows is None else base * rows
        chosen = slice(None) if self.cohort is None else self.cohort
        shares = np.bincount(self.groups[chosen], base[chosen], self.learner.task.classes)
        propensity = self.learner.fit(base[chosen] > 0)(self.design)
        bounds = LEAST_SHARE * shares / shares.sum()
        own = np.maximum(propensity, bounds[:, None])[self.groups, np.arange(count)]
        return Weighted(np.divide(base, own, out=np.zeros(count), where=base > 0), propensity, bounds)

    def weighting(self, fit: Weighted, names: Sequence[str]) -> Weighting:
        """Describe the cohort alone: later entrants are selected, so no weights would balance them."""
        chosen, task = slice(None) if self.cohort is None else self.cohort, self.learner.task
        return Weighting(
            features=task.design.features,
            arms=self.groups[chosen],
            names=names,
            weights=fit.weights[chosen],
            sampling_weights=task.weights,
            clusters=task.clusters,
            propensity=fit.propensity[:, chosen],
            bounds=fit.bounds.tolist(),
            bounded=fit.bounded[chosen],
        )
