"""Proportional hazards with main terms and a baseline for each arm: what ``"glm"`` means for a hazard."""

from collections.abc import Sequence

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ...columns import Floats, Mask, warn
from ._risk_sets import CERTAIN, RiskSets, share_spent, tail_sums

_RIDGE = 1.0  # a prior SD of 1 in log hazard per SD: about one event's worth, which tames separation
_MOST_LOG = 15.0
_MOST_STEPS = 100
_SMALL_STEP = 1e-4  # Newton's method leaves an error of about its square


def whitened(matrix: Floats, weights: Floats) -> Floats:
    """Return uncorrelated combinations × row. On these a ridge ignores units, coding and collinearity."""
    shares = weights / weights.sum()
    columns = matrix.T / np.abs(matrix).max(axis=0)[:, None]
    columns -= (columns @ shares)[:, None]
    spread = np.sqrt(np.square(columns) @ shares)
    columns = columns[spread > 1e-13] / spread[spread > 1e-13, None]
    variances, directions = np.linalg.eigh((columns * shares) @ columns.T)
    kept = variances > 1e-10
    return np.asarray((directions[:, kept] / np.sqrt(variances[kept])).T @ columns)


class Cox:
    """Tied times get the exact likelihood of grouped data, so discrete times are no special case.

    The baselines are profiled out, which leaves Newton's method a few passes over the rows.
    """

    optimism = 0.0

    def __init__(self, kind: int, arms: Sequence[RiskSets], basis: Floats, weights: Floats) -> None:
        self._kind, self._arms, self._basis, self._weights = kind, arms, basis, weights
        self._sorted = [basis.take(arm.rows, axis=1) for arm in arms]
        self._whole = self._solve(weights, np.zeros(len(basis)))

    def fit(self, rows: Mask | None) -> Floats:
        return self._whole if rows is None else self._solve(self._weights * rows, self._whole)

    def predict(self, coefficients: Floats, rows: Mask | None) -> Floats:
        """Return arm × period × row, with one entry for all arms and periods."""
        return _relative(coefficients, self._basis if rows is None else self._basis[:, rows])[None, None]

    def _solve(self, weights: Floats, start: Floats) -> Floats:
        coefficients, step, best = start, np.zeros(len(start)), -np.inf
        for _ in range(_MOST_STEPS):
            trial = coefficients + step
            parts = [
                self._derivatives(arm, basis, weights[arm.rows], trial)
                for arm, basis in zip(self._arms, self._sorted, strict=True)
            ]
            fit, score, hessian = (sum(part) for part in zip(*parts, strict=True))
            fit -= _RIDGE * float(trial @ trial) / 2
            if fit < best - 1e-9 * abs(best):
                step = step / 2
                if np.linalg.norm(step) < _SMALL_STEP:  # held back by the limit on the log hazard
                    return coefficients
                continue
            coefficients, best = trial, fit
            step = np.linalg.solve(hessian + _RIDGE * np.eye(len(trial)), score - _RIDGE * trial)
            if np.linalg.norm(step) < _SMALL_STEP:
                return np.asarray(coefficients + step)
        warn(
            ConvergenceWarning("A proportional hazards model did not converge. Check for extreme covariates.")
        )
        return coefficients

    def _derivatives(
        self, arm: RiskSets, basis: Floats, weights: Floats, coefficients: Floats
    ) -> tuple[float, Floats, Floats]:
        """Return one arm's profile log-likelihood, its gradient, and minus its Hessian."""
        exits, relative = arm.exits[self._kind], _relative(coefficients, basis)
        at, pulls = exits.positions, weights * relative
        staying = tail_sums(pulls)[exits.ends]
        jumps = exits.jumps(weights[at], relative[at], staying)
        jumps[jumps == CERTAIN] = 0  # where all leave, nothing is learnt
        leaving = weights[at] * (jumps[exits.ties] > 0)
        hazards = (jumps[exits.ties] * relative[at]).clip(1e-300)
        spent = share_spent(hazards)
        bends = leaving * spent * (hazards + spent - 1).clip(0)

        curvature = pulls * np.append(0, jumps.cumsum())[exits.passed[:-1]]
        fit = leaving @ np.log(-np.expm1(-hazards)) - curvature.sum()
        residuals = -curvature
        residuals[at] += leaving * spent
        curvature[at] += bends
        # Each jump follows the coefficients, which takes away the information in its risk set's mean.
        means = tail_sums(basis * pulls).take(exits.ends, axis=1) * jumps
        for row, values in zip(means, basis.take(at, axis=1) * bends, strict=True):
            row += exits.total(values)
        means /= np.sqrt((jumps * staying + exits.total(bends)).clip(1e-300))
        root = basis * np.sqrt(curvature)
        return float(fit), basis @ residuals, root @ root.T - means @ means.T


def _relative(coefficients: Floats, basis: Floats) -> Floats:
    return np.asarray(np.exp((coefficients @ basis).clip(-_MOST_LOG, _MOST_LOG)))
