"""The mean prediction with every row's dose set to each value of a grid, and its delta-method SE."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..columns import Floats, warn
from ..learners.hal import Fit

DOSE = 0  # The dose's column. The covariates follow it.
_SINGULAR = 1e-12


class Sample(NamedTuple):
    x: Floats
    outcome: Floats
    weights: Floats
    binary: bool

    def mean(self, predictor: Floats) -> Floats:
        """The inverse of the link."""
        return 1 / (1 + np.exp(-predictor.clip(-700))) if self.binary else predictor


def _dose_parts(fit: Fit, grid: Floats, steps_at: Floats) -> Floats:
    """Doses by terms: each term's factor in the dose, or 1 if it has none."""
    basis = fit.basis
    parts = basis.factors_in(DOSE)
    return np.where(basis.orders[:, 0] == 0, parts.evaluate(steps_at[:, None]), parts.evaluate(grid[:, None]))


def _predictions(fit: Fit, sample: Sample, dose_parts: Floats) -> Iterator[tuple[slice, Floats, Floats]]:
    """For each batch of rows: the terms' factors in the covariates, and the predictions at every dose."""
    of_covariates = fit.basis.factors_outside(DOSE)
    # Most terms are the same at every dose, and are summed only once.
    varies = (dose_parts != 1).any(axis=0)
    fixed, by_dose = fit.coef * ~varies, (dose_parts * fit.coef)[:, varies]
    for rows in fit.basis.batches(len(sample.x), len(dose_parts)):
        parts = of_covariates.evaluate(sample.x[rows])
        yield rows, parts, sample.mean(by_dose @ parts.T[varies] + (fit.intercept + parts @ fixed)).T


def plug_in_curves(fit: Fit, sample: Sample, grid: Floats, steps_at: list[Floats]) -> Floats:
    """One curve on the grid for each of ``steps_at``, the doses at which step functions are read."""
    dose_parts = _dose_parts(fit, np.tile(grid, len(steps_at)), np.concatenate(steps_at))
    totals = [sample.weights[rows] @ means for rows, _, means in _predictions(fit, sample, dose_parts)]
    curves = np.sum(totals, axis=0).reshape(len(steps_at), -1) / sample.weights.sum()
    return np.asarray(curves.clip(0, 1) if sample.binary else curves)


def delta_method_se(fit: Fit, sample: Sample, grid: Floats) -> Floats:
    """Treat the selected terms as a fixed, unpenalised model. NaN, with a warning, if that has no answer."""
    x, outcome, weights, binary = sample
    shares, fitted = weights / weights.sum(), sample.mean(fit.predictor(x))
    curvature = shares * fitted * (1 - fitted) if binary else shares
    dose_parts = _dose_parts(fit, grid, grid)

    size = len(fit.coef) + 1
    information, gradient = np.zeros((size, size)), np.zeros((size, len(grid)))
    for rows, parts, means in _predictions(fit, sample, dose_parts):
        terms = _with_intercept(fit.basis.evaluate(x[rows]))
        information += terms.T @ (curvature[rows, None] * terms)
        slopes = means * (1 - means) if binary else np.ones_like(means)
        gradient += _with_intercept(parts).T @ (shares[rows, None] * slopes) * _with_intercept(dose_parts).T

    norms = np.sqrt(np.diag(information))[:, None].clip(1e-150)
    sizes, directions = np.linalg.eigh(information / norms / norms.T)
    if not sizes[0] > _SINGULAR * sizes[-1] or size >= len(x):
        warn(
            "The delta method failed, so its standard errors are NaN: the data do not determine the "
            f"{size - 1} selected terms without the penalty. Use the jackknife, or a larger penalty."
        )
        return np.full(len(grid), np.nan)
    leverage = directions @ (directions.T @ (gradient / norms) / sizes[:, None]) / norms

    curve, variance = plug_in_curves(fit, sample, grid, [grid])[0], np.zeros(len(grid))
    for rows, _, means in _predictions(fit, sample, dose_parts):
        residuals = outcome[rows] - fitted[rows]
        from_fit = _with_intercept(fit.basis.evaluate(x[rows])) @ leverage * residuals[:, None]
        variance += shares[rows] ** 2 @ (from_fit + means - curve) ** 2
    return np.sqrt(variance * len(x) / (len(x) - 1))


def _with_intercept(terms: Floats) -> Floats:
    return np.column_stack([np.ones(len(terms)), terms])
