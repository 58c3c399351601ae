"""The unpenalised main-terms model: least squares, logistic or multinomial regression."""

from dataclasses import dataclass, replace

import numpy as np

from ..columns import Floats, Mask, independent_columns
from ._newton import Likelihood, probabilities
from ._task import Design, Learner, Predictor, Task, standardiser

# Per unit of weight. It moves no ordinary fit, but gives a separated one a finite answer.
_TINY_RIDGE = 1e-12


@dataclass(frozen=True)
class LinearFit:
    intercepts: Floats  # output × arm
    slopes: Floats  # output × covariate
    logistic: bool

    def __call__(self, design: Design) -> Floats:
        scores = self.slopes @ design.covariates()
        scores += self.intercepts if design.arms is None else self.intercepts.take(design.arms, axis=1)
        return probabilities(scores) if self.logistic else scores[0]


def responses(target: Floats, classes: int) -> Floats:
    return (target == np.arange(1, classes)[:, None]).astype(float) if classes else target[None]


class GLM(Learner):
    """Standardises once, and fits a fold by giving the other rows no weight, starting from the full fit."""

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        variables = task.design.variables()
        self._centre, self._scale = standardiser(variables, np.ones(len(task.target)))
        self._basis = np.ones((len(variables) + 1, len(task.target)))
        np.subtract(variables, self._centre, out=self._basis[1:])
        self._basis[1:] *= self._scale
        self._response = responses(task.target, task.classes)
        self._start: Floats = np.zeros((len(self._response), len(self._basis)))
        self._start = self._solve(task.training_rows(None))

    def _solve(self, rows: Mask) -> Floats:
        weights = rows.astype(float) if self.task.weights is None else rows * self.task.weights
        likelihood = Likelihood(self._basis, self._response, weights, logistic=self.task.classes > 0)
        terms = len(self._basis)
        penalty = np.full(terms, _TINY_RIDGE * weights.sum() * likelihood.logistic)
        derivatives = likelihood.derivatives(self._start)
        if independent_columns(derivatives[1][:terms, :terms]).all():
            return likelihood.minimise(self._start, penalty, derivatives=derivatives)
        # A level or an arm may be absent from these rows; its term then gets no coefficient.
        keep = independent_columns((self._basis * weights) @ self._basis.T)
        coefficients = np.zeros_like(self._start)
        reduced = replace(likelihood, basis=self._basis[keep])
        coefficients[:, keep] = reduced.minimise(coefficients[:, keep], penalty[keep])
        return coefficients

    def _fit(self, rows: Mask) -> Predictor:
        coefficients = self._solve(rows)
        slopes = coefficients[:, 1:] * self._scale.T
        intercept = coefficients[:, :1] - slopes @ self._centre
        arms = self.task.design.arm_columns
        intercepts = np.concatenate([intercept, intercept + slopes[:, :arms]], axis=1)
        return LinearFit(intercepts, slopes[:, arms:], self.task.classes > 0)
