"""``smoothness="smooth"``: HAL chooses what to adjust for, and a spline of the dose is fitted beside it.

A lasso shrinks the confounders' terms and picks among hinges, so its curve is both biased and jumpy.
Here the terms are all but unpenalised, and only the dose's bends are shrunk.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..columns import Floats, Mask
from ..learners import Likelihood, Optimum
from ..learners.hal import Basis, Fit, Lasso
from ._plug_in import DOSE
from ._recipe import Recipe
from ._spline import Bends, choose_stiffness

_LINEAR_DISCOUNT = 10  # Linear terms are kept anyway, and their shrinkage would draw other terms in.
_LOGISTIC_RIDGE = 0.1  # A prior SD of 3 for the log odds ratio per SD, which keeps separation finite.
_LINEAR_RIDGE = 1e-6  # For each row. It only settles terms that repeat each other.
_TOLERANCE = 1e-7
_BATCH = 50_000  # predictions at a time


def _screen(recipe: Recipe) -> tuple[Fit, Basis, dict[str, float]]:
    """HAL's fit; those of its terms that have a covariate and are not linear; and its tuning."""
    x, outcome, weights, binary = recipe.sample

    def is_linear(terms: Basis) -> Mask:
        at_least = terms.knots[:, 0] == x.min(axis=0)[terms.columns[:, 0]]
        return np.asarray(at_least & ((terms.columns >= 0).sum(axis=1) == 1))

    basis = recipe.options.build(x, weights, 1, x.shape[1])
    basis = replace(basis, heights=basis.heights * np.where(is_linear(basis), _LINEAR_DISCOUNT, 1))
    lasso = Lasso(basis, x, outcome, logistic=binary)
    penalty, cv_penalty = recipe.tuning.choose(lasso, weights)
    fit = Fit.select(basis, lasso.fit(weights, penalty))
    kept = np.flatnonzero(fit.basis.factors_outside(DOSE).has_factors() & ~is_linear(fit.basis))
    tuned = {"penalty": penalty, "cv_penalty": cv_penalty, "terms": len(basis), "selected": len(kept)}
    return fit, fit.basis.take(kept), tuned


def _expected_dose(recipe: Recipe) -> Floats:
    """Adjusting for it removes confounding by terms that move the dose much and the outcome little."""
    x, _, weights, _ = recipe.sample
    sample = recipe.sample._replace(x=np.asfortranarray(x[:, 1:]), outcome=x[:, DOSE], binary=False)
    fit = _screen(replace(recipe, sample=sample, tuning=replace(recipe.tuning, rule="cv")))[0]
    return _standardised(fit.predictor(sample.x)[None], weights).ravel()


def _standardised(terms: Floats, weights: Floats) -> Floats:
    shares, shifted = weights / weights.sum(), terms - terms[:, :1]  # A constant becomes exactly 0.
    shifted -= (shifted @ shares)[:, None]
    spread = np.sqrt(np.square(shifted) @ shares)
    return np.asarray(shifted / np.where(spread > 0, spread, 1)[:, None])


def _as_information(weights: Floats, outcome: Floats) -> Floats:
    """Scale the weights to add up to the effective size for the outcome's mean.

    Kish's size would make a thousand oversampled cases count as ten, and no bend could then show.
    """
    weights = weights / weights.max()
    squares = weights * np.square((outcome - np.average(outcome, weights=weights)) / np.ptp(outcome))
    return np.asarray(weights * squares.sum() / (weights @ squares))


class SmoothCurves:
    """The curve at the likeliest stiffness, and at the least that the data leave plausible."""

    def __init__(self, recipe: Recipe) -> None:
        x, outcome, weights, binary = self._sample = recipe.sample
        self._tuned: dict[str, float] = {}
        weights = _as_information(weights, outcome)
        # From here on, the grid follows the rows' own doses.
        rows, doses = len(x), np.r_[x[:, DOSE], recipe.grid]
        scaled = _standardised(doses[None], np.pad(weights, (0, len(recipe.grid))))
        bends = Bends.of(scaled[0, :rows], weights, recipe.options.knots_for_one_column(rows))(scaled[0])

        # Each term is a function of the dose times one of the covariates, though either may be constant.
        fixed: list[Floats] = [np.empty((0, rows))]
        of_covariates: Floats = np.empty((0, rows))
        of_dose: Floats = np.empty((0, len(doses)))
        if x.shape[1] > 1:
            _, terms, self._tuned = _screen(recipe)
            varies, expected = terms.factors_in(DOSE).has_factors(), _expected_dose(recipe)
            parts = terms.factors_outside(DOSE).evaluate(x).T
            fixed = [x.T[1:], expected, expected**2, parts[~varies]]
            of_covariates, of_dose = parts[varies], terms.factors_in(DOSE).evaluate(doses[:, None]).T[varies]
            of_dose /= of_dose[:, :rows].max(axis=1, keepdims=True)
            if recipe.options.max_degree > 1:
                of_covariates, of_dose = np.vstack([of_covariates, expected]), np.vstack([of_dose, scaled])
        # Centred, so that an interaction cannot bend the average curve free of the penalty.
        self._of_covariates = _standardised(of_covariates, weights)
        alone = np.vstack([np.ones(len(doses)), scaled, bends])
        self._alone, self._of_dose = alone[:, rows:], of_dose[:, rows:]
        interactions = self._of_covariates * of_dose[:, :rows]
        basis = np.vstack([alone[:, :rows], interactions, _standardised(np.vstack(fixed), weights)])

        self._centre, self._spread = (0.0, 1.0) if binary else (float(outcome.mean()), float(outcome.std()))
        response = (outcome[None] - self._centre) / self._spread
        self._likelihood = likelihood = Likelihood(basis, response, weights, binary)
        is_bend = np.pad(np.ones(len(bends)), (2, len(basis) - len(alone)))
        ridge = (1 - is_bend) * (_LOGISTIC_RIDGE if binary else _LINEAR_RIDGE * weights.sum())
        ridge[0] = 0
        stiffnesses, self._dofs = choose_stiffness(likelihood, ridge, is_bend, recipe.tuning.clusters)
        # A refit keeps these penalties on fewer rows, so the jackknife's bias estimate sees the smoothing.
        self._penalties = ridge + stiffnesses[:, None] * is_bend
        self._fits = [
            Optimum(likelihood, own, likelihood.flat_start(), _TOLERANCE) for own in self._penalties
        ]

    def evaluate(self, rows: Mask | None) -> Floats:
        likelihood = self._likelihood
        kept = likelihood if rows is None else replace(likelihood, weights=likelihood.weights * rows)
        curves = []
        for fit, penalty in zip(self._fits, self._penalties, strict=True):
            coefs = fit.coefficients if rows is None else fit.on(rows)
            if coefs is None:
                coefs = kept.minimise(fit.coefficients, penalty, tolerance=_TOLERANCE)
            alone, varying, fixed = np.split(coefs[0], np.cumsum([len(self._alone), len(self._of_dose)]))
            by_dose, slopes = alone @ self._alone, self._of_dose.T * varying
            by_row, total = fixed @ likelihood.basis[len(alone) + len(varying) :], np.zeros(len(by_dose))
            for start in range(0, len(by_row), step := 1 + _BATCH // len(by_dose)):
                own = slice(start, start + step)
                predictor = slopes @ self._of_covariates[:, own] + by_dose[:, None] + by_row[own]
                total += self._sample.mean(predictor) @ kept.weights[own]
            curves.append(total / kept.weights.sum())
        means: Floats = self._centre + self._spread * np.array(curves)
        return means.clip(0, 1) if likelihood.logistic else means

    def cells(self) -> int:
        return 4 * self._likelihood.basis.size  # Dense terms cost more than HAL's binned ones.

    def table(self) -> pd.DataFrame:
        tuned = dict.fromkeys(["penalty", "cv_penalty"], np.nan) | {"terms": 0, "selected": 0} | self._tuned
        return pd.DataFrame(tuned | {"dose_dof": self._dofs}, pd.Index(["estimate", "flexible"], name="fit"))
