"""A ridge GLM over given terms, quick to fit again without a fold."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...columns import Features, Floats, Mask
from .._newton import Likelihood, Optimum, probabilities
from .._task import Design, Learner, Predictor, Task
from ._terms import Term
from ._variables import Variables

_TOLERANCE = 1e-4


class _Basis:
    """A term is a function of the covariates, times a number for each arm."""

    def __init__(self, variables: Variables, terms: Sequence[Term], arms: int) -> None:
        self._variables = variables
        self._terms = [tuple(f for f in term if not variables.of_arm[f.variable]) for term in terms]
        of_arms = [tuple(f for f in term if variables.of_arm[f.variable]) for term in terms]
        self.by_arm: Floats = variables(np.eye(variables.given, arms + 1, 1))(of_arms).T  # arm × term

    def covariate_parts(self, design: Design) -> Floats:
        return self._variables(design.variables())(self._terms)


@dataclass(frozen=True)
class _Fit:
    basis: _Basis
    coefficients: Floats
    logistic: bool
    known: tuple[Features, Floats] | None = None  # the task's own rows, and their covariate parts

    def __reduce__(self) -> tuple[Any, ...]:
        return _Fit, (self.basis, self.coefficients, self.logistic)  # without the user's rows

    def __call__(self, design: Design) -> Floats:
        if self.known is None or design.features is not self.known[0]:
            parts = self.basis.covariate_parts(design)
        else:
            parts = (
                self.known[1] if design.positions is None else self.known[1].take(design.positions, axis=1)
            )
        first, *others = [0] if design.arms is None else np.flatnonzero(np.bincount(design.arms))
        scores = (self.coefficients * self.basis.by_arm[first]) @ parts
        for arm in others:
            scores = np.where(
                design.arms == arm, (self.coefficients * self.basis.by_arm[arm]) @ parts, scores
            )
        return probabilities(scores) if self.logistic else np.asarray(scores[0])


class Member(Learner):
    def __init__(
        self, task: Task, variables: Variables, terms: Sequence[Term], penalty: Floats, optimism: float
    ) -> None:
        super().__init__(task)
        design, self.optimism, self._penalty = task.design, optimism, penalty
        self._basis = _Basis(variables, terms, design.arm_columns)
        parts = self._basis.covariate_parts(design)
        self._known = (design.features, parts) if design.positions is None else None
        values = parts if design.arms is None else parts * self._basis.by_arm.T.take(design.arms, axis=1)
        self._likelihood = Likelihood.of(task, values)
        self._optimum = Optimum(self._likelihood, penalty, self._likelihood.flat_start(), _TOLERANCE)

    def _retarget(self) -> None:
        self._likelihood = replace(self._likelihood, response=self.task.target[None])
        self._optimum = self._optimum.retargeted(self._likelihood.response)

    def _fit(self, rows: Mask) -> Predictor:
        coefficients = self._optimum.on(rows)
        if coefficients is None:
            kept = replace(self._likelihood, weights=self._likelihood.weights * rows)
            coefficients = kept.minimise(kept.flat_start(), self._penalty, tolerance=0.01)
        return _Fit(self._basis, coefficients, self._likelihood.logistic, self._known)
