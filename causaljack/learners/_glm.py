"""The unpenalised main-terms model: least squares, logistic or multinomial regression."""

from dataclasses import dataclass, replace

import numpy as np

from ..columns import Floats, Mask, independent_columns
from ._newton import Likelihood, Optimum, logistic, probabilities
from ._task import Design, Learner, Predictor, Task, standardiser

# Per unit of weight. It moves no ordinary fit, but gives a separated one a finite answer.
_TINY_RIDGE = 1e-12
_TOLERANCE = 1e-9


@dataclass(frozen=True)
class LinearFit:
    intercepts: Floats  # output × arm
    slopes: Floats  # output × covariate
    logistic: bool

    def __call__(self, design: Design) -> Floats:
        scores = self.slopes @ design.covariates()
        scores += self.intercepts if design.arms is None else self.intercepts.take(design.arms, axis=1)
        return probabilities(scores) if self.logistic else scores[0]

    def under_each_arm(self, design: Design) -> Floats:
        """Return arm × row for a model of one output, whose arms share the covariates' part."""
        scores = self.slopes @ design.covariates() + self.intercepts.T
        return logistic(scores) if self.logistic else scores


class GLM(Learner):
    """Standardises and fits once on all rows, and reaches each fold's fit from there."""

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        basis = np.vstack([np.ones(len(task.target)), *task.design.variables()])
        self._centre, self._scale = standardiser(basis[1:], basis[0])
        basis[1:] -= self._centre
        basis[1:] *= self._scale
        self._likelihood = Likelihood.of(task, basis)
        self._kept, self._optimum = self._solve(task.training_rows(None), self._likelihood.flat_start())

    def _solve(self, rows: Mask, start: Floats) -> tuple[Mask, Optimum]:
        """A term gets no coefficient if earlier ones span it, as when a level is absent from these rows."""
        likelihood = replace(self._likelihood, weights=self._likelihood.weights * rows)
        gram = replace(likelihood, response=likelihood.response[:1], logistic=False).derivatives(
            np.zeros((1, len(likelihood.basis)))
        )[1]
        kept = independent_columns(gram)
        likelihood = likelihood if kept.all() else replace(likelihood, basis=likelihood.basis[kept])
        penalty = np.full(kept.sum(), _TINY_RIDGE * likelihood.weights.sum() * likelihood.logistic)
        return kept, Optimum(likelihood, penalty, start[:, kept], _TOLERANCE)

    def _retarget(self) -> None:
        self._likelihood = replace(self._likelihood, response=self.task.target[None])
        self._optimum = self._optimum.retargeted(self._likelihood.response)

    def _fit(self, rows: Mask) -> Predictor:
        kept, found = self._kept, self._optimum.on(rows)
        if found is None:
            kept, optimum = self._solve(rows, _spread(self._optimum.coefficients, kept))
            found = optimum.coefficients
        coefficients = _spread(found, kept)
        slopes = coefficients[:, 1:] * self._scale.T
        intercept = coefficients[:, :1] - slopes @ self._centre
        arms = self.task.design.arm_columns
        intercepts = np.concatenate([intercept, intercept + slopes[:, :arms]], axis=1)
        return LinearFit(intercepts, slopes[:, arms:], self.task.classes > 0)


def _spread(found: Floats, kept: Mask) -> Floats:
    """Give the terms that were not kept a coefficient of 0."""
    coefficients = np.zeros((len(found), len(kept)))
    coefficients[:, kept] = found
    return coefficients
