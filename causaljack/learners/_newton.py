"""Newton's method for linear, logistic and multinomial regression with a ridge penalty.

A basis has one row a term. Coefficients have one row for each class but the first, or one row for a
regression. Losses are sums over rows, so a weight counts like repeated rows.
"""

from copy import copy
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs
from sklearn.exceptions import ConvergenceWarning

from ..columns import Floats, Mask, warn
from ._task import Task

_BLOCK = 60_000  # floats of the basis worked on at a time, to stay in the processor's cache
_MOST_STEPS = 200
_LEAST_DISPERSION = 0.05
_CANCELLED = 1e-7  # a share of a term's information that subtraction cannot leave accurately


def logistic(scores: Floats) -> Floats:
    """Several times quicker than SciPy's `expit`."""
    return np.asarray(1 / (1 + np.exp(np.minimum(-scores, 700))))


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


def dispersion(shares: Floats, fitted: Floats, weights: Floats) -> float:
    """Return the residual variance of a response of shares, over that of 0s and 1s with the same means."""
    lacking = float((shares * (1 - shares)) @ weights)
    return max(1 - lacking / (float((fitted * (1 - fitted)) @ weights) + 1e-300), _LEAST_DISPERSION)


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
    least_noise: float = 0.0  # as in `Task`

    @classmethod
    def of(cls, task: Task, basis: Floats, rows: Mask | slice = slice(None)) -> "Likelihood":
        """Return a task's loss on these rows. Those that cannot be trained on have no weight."""
        target, classes = task.target[rows], task.classes
        response = (target == np.arange(1, classes)[:, None]).astype(float) if classes > 2 else target[None]
        weights = task.training_rows(None) * (1.0 if task.weights is None else task.weights)
        return cls(basis, response, weights[rows], classes > 0, task.least_noise)

    def means(self, scores: Floats) -> Floats:
        if not self.logistic:
            return scores
        return logistic(scores) if len(scores) == 1 else probabilities(scores)[1:]

    def dispersion(self, coefficients: Floats) -> float:
        """For a logistic fit. It is 1 unless the response has shares."""
        if not (self.response * (1 - self.response)).any():
            return 1.0
        return dispersion(self.response[0], self.means(coefficients @ self.basis)[0], self.weights)

    def flat_start(self) -> Floats:
        """Return the coefficients of the fit that has only an intercept, which is the first term."""
        coefficients = np.zeros((len(self.response), len(self.basis)))
        means = self.response @ self.weights / self.weights.sum()
        coefficients[:, 0] = np.log((means + 1e-6) / (1 - means.sum() + 1e-6)) if self.logistic else means
        return coefficients

    def score(self, coefficients: Floats) -> Floats:
        """Return minus the gradient, for the flattened coefficients."""
        score = np.zeros(coefficients.shape)
        for block in self._blocks():
            basis = self.basis[:, block]
            score += (
                self.weights[block] * (self.response[:, block] - self.means(coefficients @ basis))
            ) @ basis.T
        return score.ravel()

    def _blocks(self) -> list[slice]:
        step = max(_BLOCK // len(self.basis), 2000)
        return [slice(start, start + step) for start in range(0, len(self.weights), step)]

    def derivatives(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """Return minus the gradient, and the Hessian, for the flattened coefficients."""
        outputs, terms = coefficients.shape
        score = np.zeros((outputs, terms))
        hessian = np.zeros((outputs, terms, outputs, terms))
        for block in self._blocks():
            basis, weights = self.basis[:, block], self.weights[block]
            means = self.means(coefficients @ basis)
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

    def minimise(self, coefficients: Floats, penalty: Floats, *, tolerance: float) -> Floats:
        """Minimise the loss plus ½ Σ penalty·coefficient², from a start.

        The `tolerance` is on the last step, which leaves an error of about its square.
        """
        for _ in range(_MOST_STEPS):
            step, factor = newton_step(*self.derivatives(coefficients), coefficients, penalty)
            coefficients = self.damped(coefficients, step, penalty)
            if not self.logistic or np.abs(step).max() < tolerance:
                return coefficients
            # Under separation the likelihood turns flat, to rounding error, before the steps turn small.
            if np.square(step.ravel() @ factor).sum() < 1e-17 * len(self.weights):
                return coefficients
        warn(ConvergenceWarning("A logistic regression did not converge. Check for extreme covariates."))
        return coefficients


class Optimum:
    """A fit on all rows, from which a fit on most of them follows in a few cheap steps.

    The rows that are left out are subtracted from its derivatives. The Hessian then hardly changes on the
    short way to the new optimum, so further steps need only the gradient.
    """

    def __init__(self, likelihood: Likelihood, penalty: Floats, start: Floats, tolerance: float) -> None:
        """`tolerance` is the error that may remain in a coefficient."""
        self._likelihood, self._penalty, self._tolerance = likelihood, penalty, tolerance
        self.coefficients = likelihood.minimise(start, penalty, tolerance=tolerance**0.5)
        self._score, self._hessian = likelihood.derivatives(self.coefficients)
        self._counted = likelihood.weights > 0
        self._diagonal = self._hessian.diagonal() + np.tile(penalty, len(start))

    def retargeted(self, response: Floats) -> "Optimum":
        """Serve another response, which changes the gradient but not the Hessian."""
        other, likelihood = copy(self), replace(self._likelihood, response=response)
        change = (response - self._likelihood.response) * likelihood.weights
        other._likelihood, other._score = likelihood, self._score + (change @ likelihood.basis.T).ravel()
        return other

    def on(self, rows: Mask) -> Floats | None:
        """Return the coefficients for these rows, or None if they hardly determine some term."""
        whole, penalty = self._likelihood, self._penalty
        out = np.flatnonzero(self._counted & ~rows)
        gone = Likelihood(
            whole.basis.take(out, 1), whole.response.take(out, 1), whole.weights[out], whole.logistic
        )
        score, hessian = gone.derivatives(self.coefficients)
        matrix = self._hessian - hessian
        matrix.flat[:: len(matrix) + 1] = self._diagonal - hessian.diagonal()
        factor, failed = dpotrf(matrix.T, lower=True, overwrite_a=True)
        if failed or (factor.diagonal() ** 2 < _CANCELLED * self._diagonal).any():
            return None
        kept = replace(whole, weights=whole.weights * rows) if whole.logistic else whole
        coefficients: Floats = self.coefficients
        score, last = self._score - score, np.inf
        for count in range(_MOST_STEPS):
            step = dpotrs(factor, score - (penalty * coefficients).ravel(), lower=True)[0]
            size = np.abs(step).max()
            if size > 0.5 * last:
                break
            coefficients = coefficients + step.reshape(coefficients.shape)
            if not whole.logistic or (size * size / last if count else size) < self._tolerance:
                return coefficients
            score, last = kept.score(coefficients), size
        return kept.minimise(self.coefficients, penalty, tolerance=self._tolerance**0.5)
