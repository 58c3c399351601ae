"""The members of the default ensemble: GLMs with ridge penalties that tune themselves.

Terms come in groups. Each group's penalty is set by MacKay's fixed-point rule for the marginal
likelihood, which needs no inner split and is a smooth function of the data. The treatment's own term
is all but free, since shrinking it would bias the effect.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dtrtri

from ..columns import Codes, Floats, Mask
from ._expansions import Products, Splines
from ._glm import responses
from ._newton import Likelihood, newton_step, probabilities
from ._task import Design, Learner, Predictor, Task, standardiser

_MOST_EXPANDED = 15  # covariates that get extra terms
_TUNING_STEPS = 5
_WEAK_RIDGE = 0.16  # a prior SD of 2.5 on the log odds per SD of a covariate: it only tames separation


@dataclass(frozen=True)
class _Basis:
    centre: Floats
    scale: Floats
    expansion: Products | Splines | None

    def __call__(self, variables: Floats) -> Floats:
        scaled = (variables - self.centre) * self.scale
        extra = [] if self.expansion is None else [self.expansion(scaled)]
        return np.concatenate([np.ones((1, scaled.shape[1])), scaled, *extra])


@dataclass(frozen=True)
class _Fit:
    basis: _Basis
    coefficients: Floats
    logistic: bool

    def __call__(self, design: Design) -> Floats:
        scores = self.coefficients @ self.basis(design.variables())
        return probabilities(scores) if self.logistic else scores[0]


class PenalisedGLM(Learner):
    """Main terms with a fixed weak ridge, or main and extra terms with tuned ones."""

    def __init__(self, task: Task, expansion: type[Products | Splines] | None) -> None:
        super().__init__(task)
        self._expansion = expansion

    def _fit(self, rows: Mask) -> Predictor:
        task, logistic = self.task, self.task.classes > 0
        variables, weights = task.design.take(rows).variables(), task.weights_of(rows)
        response = responses(task.target[rows], task.classes)
        centre, scale = standardiser(variables, weights)
        arms = task.design.arm_columns
        groups = np.full(1 + len(variables), -1)  # −1 keeps the weak ridge
        expansion = None
        if self._expansion is not None:
            scaled = (variables - centre) * scale
            relevance = np.abs(scaled[arms:] @ (weights * response).T).max(axis=1)
            leading = arms + np.sort(
                np.argsort(-relevance.astype(np.float32), kind="stable")[:_MOST_EXPANDED]
            )
            expansion = self._expansion.choose(scaled, arms, leading)
            groups[1 + arms :] = 0
            groups[1 + leading] = 1
            groups = np.concatenate([groups, 2 + expansion.groups])
        basis = _Basis(centre, scale, expansion)
        likelihood = Likelihood(basis(variables), response, weights, logistic)

        penalty = np.full(len(groups), _WEAK_RIDGE if logistic else 1e-3)
        penalty[0] = 1e-6 if logistic else 0
        coefficients = np.zeros((len(response), len(groups)))
        means = response @ weights / weights.sum()
        coefficients[:, 0] = np.log((means + 1e-6) / (1 - means.sum() + 1e-6)) if logistic else means
        if expansion is None:
            return _Fit(basis, likelihood.minimise(coefficients, penalty, tolerance=0.02), logistic)
        # Main terms start nearly free. Extra terms start shrunk by about half, until they earn more.
        penalty[groups >= 0] = 1.0
        penalty[groups >= 2] = weights.sum() * (0.15 if logistic else 1.0)
        return _Fit(basis, _tuned(likelihood, coefficients, penalty, groups), logistic)


def _tuned(likelihood: Likelihood, start: Floats, penalty: Floats, groups: Codes) -> Floats:
    """Update the groups' penalties a fixed number of times, on a quadratic approximation of the loss.

    For squared error it is exact. For classes it is renewed whenever the fit has moved far from it.
    """
    outputs, tuned, total = len(start), groups >= 0, likelihood.weights.sum()
    members, origin = groups[tuned], start
    score, hessian = likelihood.derivatives(origin)
    squares = float(np.square(likelihood.response[0] - start[0, 0]) @ likelihood.weights)
    floor, ceiling = _WEAK_RIDGE if likelihood.logistic else 1e-3, 100 * total
    for remaining in range(_TUNING_STEPS, -1, -1):
        step, factor = newton_step(score, hessian, origin, penalty)
        coefficients: Floats = origin + step
        if likelihood.logistic and likelihood.reach(step) > 0.5:
            coefficients = origin = likelihood.damped(origin, step, penalty)
            if remaining:
                score, hessian = likelihood.derivatives(origin)
        if not remaining:
            break
        # How far the data, and not the penalty, determine each term.
        inverse = dtrtri(factor, lower=True, overwrite_c=True)[0]
        freedom = outputs - penalty * np.einsum("ij,ij->j", inverse, inverse).reshape(outputs, -1).sum(axis=0)
        noise = 1.0
        if not likelihood.logistic:
            residual = squares - float(step[0] @ (2 * score - hessian @ step[0]))
            noise = max(residual, 1e-12 * squares) / max(float(total - freedom.sum()), 1)
        used = np.bincount(members, freedom[tuned]) + 1e-6
        sizes = np.bincount(members, np.square(coefficients).sum(axis=0)[tuned]) / noise + 1e-6 / ceiling
        penalty[tuned] = np.minimum(np.maximum(used / sizes, floor), ceiling)[members]
    return coefficients
