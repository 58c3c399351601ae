"""A ridge GLM over given terms, quick to fit again without a fold."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...columns import Floats, Mask
from .._newton import Likelihood, Optimum, probabilities
from .._task import Design, Learner, Predictor, Task
from ._terms import Term
from ._variables import Variables

_TOLERANCE = 1e-4


class _Basis:
    """A term is a function of the covariates, which is kept for all rows, times a number for each arm."""

    def __init__(self, variables: Variables, terms: Sequence[Term], design: Design) -> None:
        self._variables, self._features = variables, design.features
        self._terms = [tuple(f for f in term if not variables.of_arm[f.variable]) for term in terms]
        of_arms = [tuple(f for f in term if variables.of_arm[f.variable]) for term in terms]
        arms = design.arm_columns
        self._by_arm: Floats = variables(np.eye(variables.given, arms + 1, 1))(of_arms).T  # arm × term
        self._known = self._evaluate(design)

    def _evaluate(self, design: Design) -> Floats:
        return self._variables(design.variables())(self._terms)

    def values(self, design: Design) -> Floats:
        return self._known if design.arms is None else self._known * self._by_arm.T.take(design.arms, axis=1)

    def scores(self, coefficients: Floats, design: Design) -> Floats:
        if design.features is not self._features:
            parts = self._evaluate(design)
        else:
            parts = self._known if design.positions is None else self._known.take(design.positions, axis=1)
        if design.arms is None:
            return coefficients @ parts
        present = np.flatnonzero(np.bincount(design.arms))
        scores: Floats = (coefficients * self._by_arm[present[0]]) @ parts
        for arm in present[1:]:
            scores = np.where(design.arms == arm, (coefficients * self._by_arm[arm]) @ parts, scores)
        return scores


@dataclass(frozen=True)
class _Fit:
    basis: _Basis
    coefficients: Floats
    logistic: bool

    def __call__(self, design: Design) -> Floats:
        scores = self.basis.scores(self.coefficients, design)
        return probabilities(scores) if self.logistic else scores[0]


class Member(Learner):
    def __init__(
        self, task: Task, variables: Variables, terms: Sequence[Term], penalty: Floats, optimism: float
    ) -> None:
        super().__init__(task)
        self.optimism = optimism
        self._basis, self._penalty = _Basis(variables, terms, task.design), penalty
        self._likelihood = Likelihood.of(task, self._basis.values(task.design))
        self._optimum = Optimum(self._likelihood, penalty, _TOLERANCE)

    def _fit(self, rows: Mask) -> Predictor:
        coefficients = self._optimum.on(rows)
        if coefficients is None:
            kept = replace(self._likelihood, weights=self._likelihood.weights * rows)
            coefficients = kept.minimise(kept.flat_start(), self._penalty, tolerance=0.01)
        return _Fit(self._basis, coefficients, self._likelihood.logistic)
