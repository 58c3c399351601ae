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
_TOLERANCE = 1e-6  # on the last step, which leaves an error of about its square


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


def cholesky(matrix: Floats) -> Floats:
    """Return the lower factor, adding the least ridge that makes up for rounding error."""
    for ridge in (0, 1e-13, 1e-9):
        factor, failed = dpotrf(matrix + ridge * np.diag(np.diag(matrix)) if ridge else matrix, lower=True)
        if not failed:
            return np.asarray(factor)
    raise ValueError("A regression could not be solved. Check the covariates for extreme values.")


def solve(factor: Floats, right: Floats) -> Floats:
    return np.asarray(dpotrs(factor, right, lower=True)[0])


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

    def damped(self, coefficients: Floats, step: Floats, penalty: Floats) -> Floats:
        """Take a Newton step, halving it until the objective falls."""
        # A step that moves no log odds by more than 1 cannot overshoot, and needs no check.
        if not self.logistic or np.abs(step).sum() < 0.1 or np.abs(step @ self.basis).max() < 1:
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

    def minimise(self, coefficients: Floats, penalty: Floats) -> Floats:
        """Return the coefficients that minimise the loss plus ½ Σ penalty·coefficient², from a start."""
        ridge = np.tile(penalty, len(coefficients))
        for _ in range(_MOST_STEPS):
            score, hessian = self.derivatives(coefficients)
            hessian.flat[:: len(hessian) + 1] += ridge
            score -= ridge * coefficients.ravel()
            step = solve(cholesky(hessian), score)
            coefficients = self.damped(coefficients, step.reshape(coefficients.shape), penalty)
            # Under separation the likelihood turns flat, to rounding error, before the steps turn small.
            flat = score @ step < 1e-17 * len(self.weights)
            if not self.logistic or flat or np.abs(step).max() < _TOLERANCE:
                return coefficients
        warn(ConvergenceWarning("A logistic regression did not converge. Check for extreme covariates."))
        return coefficients
