"""The variables that terms are made of: the design's own, standardised, and a few derived from them."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ...columns import Codes, Floats, Mask
from .._task import Design, standardiser
from ._scores import Scores
from ._terms import Evaluator, Factor, Shape

_SCORES = np.linspace(-3, 3, 19)
_FEW_VALUES = 10
_NEAR_NORMAL = 0.95  # a variable's correlation with its normal scores


class Variables:
    """The arms' indicators and the covariates; then normal scores of skewed ones; then each first level.

    Normal scores do for a long tail what a user's logarithm would.
    """

    def __init__(self, design: Design, weights: Floats) -> None:
        raw, arms = design.variables(), design.arm_columns
        self.given = len(raw)
        self._scores: Scores | None = None
        self.categories = _categories(design)
        self._first_levels = [np.arange(arms)] * (arms > 1) + self.categories
        self._skewed = {
            variable: table
            for variable in range(arms, len(raw))
            if (table := _normal_scores(raw[variable], weights)) is not None
        }
        extended = self._extended(raw)
        self._centre, self._scale = standardiser(extended, weights)
        scaled = (extended - self._centre) * self._scale
        self._ranges = np.column_stack([scaled.min(axis=1), scaled.max(axis=1)])
        self.continuous: Mask = np.any(
            (scaled > self._ranges[:, :1]) & (scaled < self._ranges[:, 1:]), axis=1
        )
        # For each given variable, the one that is nearest to normal.
        self.tamed: Codes = np.arange(len(raw))
        self.tamed[list(self._skewed)] = len(raw) + np.arange(len(self._skewed))
        self.source: Codes = np.array(
            [*range(len(raw)), *self._skewed, *(columns[0] for columns in self._first_levels)], dtype=int
        )
        self.of_arm = self.source < arms
        # How many variables stand for the same covariate as each one.
        self.siblings: Codes = np.ones(len(self.source), dtype=int)
        for columns in self.categories:
            self.siblings[np.isin(self.source, columns)] = len(columns) + 1

    def add_scores(self, scores: Scores) -> None:
        """Append variables, which leaves the meaning of every term as it was."""
        count, self._scores = len(scores.mixes), scores
        self.continuous = np.append(self.continuous, [True] * count)
        self.of_arm = np.append(self.of_arm, [False] * count)
        self.siblings = np.append(self.siblings, [count] * count)

    def has_knot(self, factor: Factor) -> bool:
        """Whether a searched factor's place was chosen from several."""
        return factor.shape != Shape.LINE and bool(self.continuous[factor.variable])

    def _extended(self, raw: Floats) -> Floats:
        scores = [np.interp(raw[variable], *table) for variable, table in self._skewed.items()]
        return np.vstack([raw, *scores, *(1 - raw[columns].sum(axis=0) for columns in self._first_levels)])

    def __call__(self, raw: Floats) -> Evaluator:
        """Prepare to evaluate terms on the rows of `Design.variables`."""
        scaled = self._extended(raw)
        scaled -= self._centre
        scaled *= self._scale
        return Evaluator(
            scaled if self._scores is None else np.vstack([scaled, self._scores(scaled)]), self._ranges
        )


def _categories(design: Design) -> list[Codes]:
    """Return the indicators of each covariate that has three or more levels."""
    features, columns = design.features, {}  # type: ignore[var-annotated]
    for position, source in enumerate(features.sources):
        columns.setdefault(source, []).append(design.arm_columns + position)
    return [
        np.array(found)
        for source, found in columns.items()
        if len(found) > 1 and isinstance(features.frame[source].dtype, pd.CategoricalDtype)
    ]


def _normal_scores(values: Floats, weights: Floats) -> tuple[Floats, Floats] | None:
    """Return the corners of a map from values to normal scores, or None where it would be nearly straight."""
    distinct, position = np.unique(values, return_inverse=True)
    if len(distinct) < _FEW_VALUES:
        return None
    shares = np.bincount(position, weights) / weights.sum()
    scores = ndtri((shares.cumsum() - shares / 2).clip(1e-9, 1 - 1e-9))
    covariance = np.cov((distinct - distinct[0]) / np.ptp(distinct), scores, aweights=shares, bias=True)
    if covariance[0, 1] >= _NEAR_NORMAL * np.sqrt(covariance[0, 0] * covariance[1, 1]):
        return None
    corners = np.unique(np.append(0, scores[:-1].searchsorted(_SCORES + 1e-9)))
    return distinct[corners], scores[corners]
