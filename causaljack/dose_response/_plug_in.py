"""The mean prediction with every row's dose set to each value of a grid, and its delta-method SE."""

import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import expit

from ..columns import Floats
from ..learners.hal._terms import ABSENT, Basis, Fit

DOSE = 0  # The dose's column. The covariates follow it.
_SINGULAR = 1e-12


def _split(fit: Fit, grid: Floats) -> tuple[Floats, Basis]:
    """Factor each term into its part in the dose, evaluated on the grid, and its part in the covariates."""
    basis = fit.basis
    of_dose = replace(
        basis, columns=np.where(basis.columns == DOSE, DOSE, ABSENT), heights=np.ones(len(basis))
    )
    of_covariates = replace(basis, columns=np.where(basis.columns == DOSE, ABSENT, basis.columns))
    return of_dose.evaluate(grid[:, None]), of_covariates


def _predictions(fit: Fit, x: Floats, grid: Floats, logistic: bool) -> Iterator[tuple[slice, Floats, Floats]]:
    """For each batch of rows: the covariates' part of each term, and the predictions at every dose."""
    on_grid, of_covariates = _split(fit, grid)
    for rows in fit.basis.batches(len(x), len(grid)):
        parts = of_covariates.evaluate(x[rows])
        predictor = fit.intercept + parts @ (on_grid * fit.coef).T
        yield rows, parts, expit(predictor) if logistic else predictor


def plug_in_curve(fit: Fit, x: Floats, weights: Floats, grid: Floats, *, logistic: bool) -> Floats:
    totals = [weights[rows] @ means for rows, _, means in _predictions(fit, x, grid, logistic)]
    curve = np.sum(totals, axis=0) / weights.sum()
    return np.asarray(curve.clip(0, 1) if logistic else curve)


def delta_method_se(
    fit: Fit, x: Floats, outcome: Floats, weights: Floats, grid: Floats, *, logistic: bool
) -> Floats:
    """Treat the selected terms as a fixed, unpenalised model. NaN, with a warning, if that has no answer."""
    shares = weights / weights.sum()
    predictor = fit.predictor(x)
    fitted = expit(predictor) if logistic else predictor
    curvature = shares * fitted * (1 - fitted) if logistic else shares
    on_grid, _ = _split(fit, grid)

    size = len(fit.coef) + 1
    information, gradient = np.zeros((size, size)), np.zeros((size, len(grid)))
    for rows, parts, means in _predictions(fit, x, grid, logistic):
        terms = _with_intercept(fit.basis.evaluate(x[rows]))
        information += terms.T @ (curvature[rows, None] * terms)
        slopes = means * (1 - means) if logistic else np.ones_like(means)
        gradient += _with_intercept(parts).T @ (shares[rows, None] * slopes) * _with_intercept(on_grid).T

    norms = np.sqrt(np.diag(information))[:, None] + np.finfo(float).tiny ** 0.25
    sizes, directions = np.linalg.eigh(information / norms / norms.T)
    if not sizes[0] > _SINGULAR * sizes[-1] or size >= len(x):
        warnings.warn(
            f"The delta method failed, so its standard errors are NaN: the data do not determine the "
            f"{size - 1} selected terms without the penalty. Use the jackknife, or a larger penalty.",
            stacklevel=4,
        )
        return np.full(len(grid), np.nan)
    leverage = directions @ (directions.T @ (gradient / norms) / sizes[:, None]) / norms

    curve = plug_in_curve(fit, x, weights, grid, logistic=logistic)
    variance = np.zeros(len(grid))
    for rows, _, means in _predictions(fit, x, grid, logistic):
        from_fit = _with_intercept(fit.basis.evaluate(x[rows])) @ leverage * (outcome - fitted)[rows, None]
        variance += shares[rows] ** 2 @ (from_fit + means - curve) ** 2
    return np.sqrt(variance * len(x) / (len(x) - 1))


def _with_intercept(terms: Floats) -> Floats:
    return np.column_stack([np.ones(len(terms)), terms])
