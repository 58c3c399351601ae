"""Newton's method for linear, logistic and multinomial regression with a ridge penalty.

A basis has one row a term. Coefficients have one row for each class but the first, or one row for a
regression. Losses are sums over rows, so a weight counts like repeated rows.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs
from sklearn.exceptions import ConvergenceWarning

from ..columns import Floats, warn

_BLOCK = 60_000  # floats of the basis worked on at a time, to stay in the processor's cache
_MOST_STEPS = 200


def probabilities(scores: Floats) -> Floats:
    """Return class × row probabilities, given the log odds of each class against the first."""
    odds = np.empty((len(scores) + 1, scores.shape[1]))
    if len(scores) == 1:
        odds[0] = 1
        np.exp(np.minimum(scores[0], 700), out=odds[1])
    else:
        odds[0], odds[1:] = 0, scores
        np.exp(odds - odds.max(axis=0), out=odds)
    odds /= odds.sum(axis=0)
    return odds


def newton_step(
    score: Floats, hessian: Floats, coefficients: Floats, penalty: Floats
) -> tuple[Floats, Floats]:
    """Return the step, and the lower Cholesky factor of the penalised Hessian."""
    diagonal = (hessian.diagonal().reshape(coefficients.shape) + penalty).ravel()
    for jitter in (0, 1e-13, 1e-9):  # the least that makes up for rounding error
        matrix = hessian.copy()
        matrix.flat[:: len(matrix) + 1] = diagonal * (1 + jitter)
        factor, failed = dpotrf(matrix.T, lower=True, overwrite_a=True)
        if not failed:
            step = dpotrs(factor, score - (penalty * coefficients).ravel(), lower=True)[0]
            return step.reshape(coefficients.shape), factor
    raise ValueError("A regression could not be solved. Check the covariates for extreme values.")


@dataclass(frozen=True)
class Likelihood:
    """Half the squared error, or the negative log-likelihood of classes."""

    basis: Floats
    response: Floats  # like the coefficients: the indicators of each class but the first, or the outcome
    weights: Floats
    logistic: bool

    def derivatives(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """Return minus the gradient, and the Hessian, for the flattened coefficients."""
        outputs, terms = coefficients.shape
        score = np.zeros((outputs, terms))
        hessian = np.zeros((outputs, terms, outputs, terms))
        step = max(_BLOCK // terms, 2000)
        for start in range(0, len(self.weights), step):
            block = slice(start, start + step)
            basis, weights = self.basis[:, block], self.weights[block]
            means: Floats = coefficients @ basis
            if self.logistic:
                means = probabilities(means)[1:]
            score += (weights * (self.response[:, block] - means)) @ basis.T
            for j in range(outputs):
                root = basis * np.sqrt(weights * means[j] * (1 - means[j]) if self.logistic else weights)
                hessian[j, :, j] += root @ root.T
                for k in range(j):
                    cross = (basis * (weights * means[j] * means[k])) @ basis.T
                    hessian[j, :, k] -= cross
                    hessian[k, :, j] -= cross
        return score.ravel(), hessian.reshape(score.size, score.size)

    def reach(self, step: Floats) -> float:
        """Return the most that a step changes any row's score."""
        return float(np.abs(step @ self.basis).max())

    def damped(self, coefficients: Floats, step: Floats, penalty: Floats) -> Floats:
        """Take a Newton step, halving it until the objective falls."""
        # A short step cannot overshoot, and needs no check.
        if not self.logistic or np.abs(step).sum() < 0.1 or self.reach(step) < 1.5:
            return coefficients + step
        before = self._objective(coefficients, penalty)
        for _ in range(40):
            if self._objective(coefficients + step, penalty) <= before:
                break
            step = step / 2
        return coefficients + step

    def _objective(self, coefficients: Floats, penalty: Floats) -> float:
        scores = coefficients @ self.basis
        top = np.maximum(scores.max(axis=0), 0)
        losses = top - (scores * self.response).sum(axis=0)
        losses += np.log(np.exp(-top) + np.exp(scores - top).sum(axis=0))
        return float(losses @ self.weights + (penalty * coefficients**2).sum() / 2)

    def minimise(
        self,
        coefficients: Floats,
        penalty: Floats,
        *,
        tolerance: float = 1e-6,
        derivatives: tuple[Floats, Floats] | None = None,
    ) -> Floats:
        """Minimise the loss plus ½ Σ penalty·coefficient², from a start whose `derivatives` may be known.

        The `tolerance` is on the last step, which leaves an error of about its square.
        """
        for _ in range(_MOST_STEPS):
            score, hessian = derivatives or self.derivatives(coefficients)
            step, factor = newton_step(score, hessian, coefficients, penalty)
            coefficients, derivatives = self.damped(coefficients, step, penalty), None
            if not self.logistic or np.abs(step).max() < tolerance:
                return coefficients
            # Under separation the likelihood turns flat, to rounding error, before the steps turn small.
            if np.square(step.ravel() @ factor).sum() < 1e-17 * len(self.weights):
                return coefficients
        warn(ConvergenceWarning("A logistic regression did not converge. Check for extreme covariates."))
        return coefficients
