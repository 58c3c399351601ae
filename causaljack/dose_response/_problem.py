"""The fits behind a curve: tuned once on all rows, and refitted on any subset."""

from dataclasses import dataclass

import numpy as np

from ..columns import Codes, Floats, Mask
from ..inference import Description, Problem
from ..learners.hal._lasso import Lasso
from ..learners.hal._setup import random_splits, undersmoothing
from ..learners.hal._terms import Fit
from ._plug_in import delta_method_se, plug_in_curve
from ._recipes import Recipe

_TUNING_FOLDS = 10


@dataclass(frozen=True)
class Sample:
    """The rows that have weight."""

    x: Floats
    outcome: Floats
    weights: Floats
    clusters: Codes | None
    binary: bool


class Regression:
    """One recipe's lasso, with its penalty and coefficients on all rows."""

    def __init__(self, recipe: Recipe, sample: Sample, penalty: str | float, seed: int) -> None:
        self.recipe, self._sample, self._rule, self._seed = recipe, sample, penalty, seed
        self._lasso = Lasso(recipe.basis, sample.x, sample.outcome, logistic=sample.binary)
        self.cv_penalty, self.penalty = self._tune(sample.weights)
        self._coefs = self._lasso.fit(sample.weights, self.penalty)
        self.fit = Fit.select(recipe.basis, self._coefs)

    def _tune(self, weights: Floats) -> tuple[float, float]:
        """The cross-validated penalty, if one is needed, and the penalty to use."""
        if not isinstance(self._rule, str):
            return np.nan, self._rule / self.recipe.relaxation
        strata = self._sample.outcome if self._sample.binary else None
        splits = random_splits(weights, _TUNING_FOLDS, self._sample.clusters, strata, self._seed)
        best = self._lasso.cross_validate(weights, splits).best
        return best, best / undersmoothing(
            self._rule, int(np.count_nonzero(weights))
        ) / self.recipe.relaxation

    def refit(self, weights: Floats, retune: bool) -> Fit:
        penalty = self._tune(weights)[1] if retune else self.penalty
        return Fit.select(self.recipe.basis, self._lasso.fit(weights, penalty, start=self._coefs))


@dataclass
class CurveProblem(Problem):
    description: Description
    sample: Sample
    used: Mask  # Which of the user's rows are in the sample.
    grid: Floats
    regressions: list[Regression]
    retune: bool

    def evaluate(self, rows: Mask | None) -> Floats:
        weights = self.sample.weights if rows is None else self.sample.weights * rows[self.used]
        if not weights.any():
            raise ValueError("None of the remaining rows has weight.")
        fits = [each.fit if rows is None else each.refit(weights, self.retune) for each in self.regressions]
        x, binary = self.sample.x, self.sample.binary
        return np.array([plug_in_curve(fit, x, weights, self.grid, logistic=binary) for fit in fits])

    def analytic_se(self) -> Floats:
        sample, fit = self.sample, self.regressions[0].fit
        return delta_method_se(
            fit, sample.x, sample.outcome, sample.weights, self.grid, logistic=sample.binary
        )
