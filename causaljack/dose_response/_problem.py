"""The fits behind a curve: tuned once on all rows, and refitted on any subset."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..columns import Codes, Floats, Mask
from ..inference import Description, Problem
from ..learners.hal._basis import column_scales, knot_counts, quantile_knots
from ..learners.hal._lasso import Lasso
from ..learners.hal._setup import hal_basis, random_splits, undersmoothing
from ..learners.hal._terms import Basis, Fit
from ._adaptive import dose_steps, flexible_basis, shifted_grids
from ._plug_in import DOSE, Sample, delta_method_se, plug_in_curves

_TUNING_FOLDS = 10
_ENOUGH_HELD_OUT = 30_000  # Rows. Past this many, scoring further folds hardly moves the penalty.


@dataclass(frozen=True)
class Tuning:
    """How the penalty is chosen."""

    rule: str | float
    retune: bool
    clusters: Codes | None
    seed: int

    def choose(self, lasso: Lasso, weights: Floats) -> tuple[float, float]:
        """The penalty, and the cross-validated one if the rule needs it."""
        if not isinstance(self.rule, str):
            return float(self.rule), math.nan
        n_rows, strata = int(np.count_nonzero(weights)), lasso.outcome if lasso.logistic else None
        splits = random_splits(weights, _TUNING_FOLDS, self.clusters, strata, self.seed)
        best = lasso.cross_validate(
            weights, splits[: math.ceil(_TUNING_FOLDS * _ENOUGH_HELD_OUT / n_rows)]
        ).best
        return best / undersmoothing(self.rule, n_rows), best


class Curves:
    """The estimate's curve, followed by any others that its band must span."""

    def __init__(
        self,
        sample: Sample,
        grid: Floats,
        tuning: Tuning,
        *,
        smoothness: int | str,
        knots: int | Sequence[int] | None,
        max_degree: int,
        standardize: bool,
    ) -> None:
        self._sample, self._grid, self._tuning = sample, grid, tuning
        x, outcome, weights, binary = sample
        counts = knot_counts(knots, max_degree, *x.shape)
        grids = [[quantile_knots(column, weights, count) for column in x.T] for count in counts]
        scales = column_scales(x, weights) if standardize else np.ones(x.shape[1])
        # The curve needs as fine a grid of doses however many covariates there are.
        dose, dose_knots = x[:, DOSE], knot_counts(knots, max_degree, len(x), 1)[0]
        if isinstance(smoothness, str):
            basis = Basis.join(
                [hal_basis(x, weights, grids, 1, scales), dose_steps(dose, weights, dose_knots, len(counts))]
            )
        else:
            basis = hal_basis(x, weights, grids, smoothness, scales)

        self._lassos = [Lasso(basis, x, outcome, logistic=binary)]
        self._penalty, self._cv_penalty = tuning.choose(self._lassos[0], weights)
        self._coefs = [self._lassos[0].fit(weights, self._penalty)]
        self._fit = Fit.select(basis, self._coefs[0])
        self._steps_at = [[grid]]  # For each lasso, and each curve read from it.
        if isinstance(smoothness, str):
            residuals = outcome - sample.mean(self._fit.predictor(x))
            noise = math.sqrt(np.average(residuals**2, weights=weights))
            flexible = flexible_basis(self._fit.basis, dose, weights, dose_knots, self._penalty, noise)
            self._lassos.append(Lasso(flexible, x, outcome, logistic=binary))
            self._coefs.append(self._lassos[1].fit(weights, self._penalty))
            self._steps_at = [[grid, *shifted_grids(grid, dose, weights, dose_knots)], [grid]]

    def evaluate(self, rows: Mask | None) -> Floats:
        sample, penalty = self._sample, self._penalty
        if rows is not None:
            sample = sample._replace(weights=sample.weights * rows)
            if not sample.weights.any():
                raise ValueError("None of the remaining rows has weight.")
            if self._tuning.retune:
                penalty, _ = self._tuning.choose(self._lassos[0], sample.weights)
        curves = []
        for lasso, on_all_rows, steps_at in zip(self._lassos, self._coefs, self._steps_at, strict=True):
            coefs = on_all_rows if rows is None else lasso.fit(sample.weights, penalty, start=on_all_rows)
            curves.append(plug_in_curves(Fit.select(lasso.basis, coefs), sample, self._grid, steps_at))
        return np.concatenate(curves)

    def analytic_se(self) -> Floats:
        return delta_method_se(self._fit, self._sample, self._grid)

    def table(self) -> pd.DataFrame:
        columns = {
            "penalty": self._penalty,
            "cv_penalty": self._cv_penalty,
            "terms": [len(lasso.basis) for lasso in self._lassos],
            "selected": [np.count_nonzero(coefs[1:]) for coefs in self._coefs],
        }
        return pd.DataFrame(
            columns, index=pd.Index(["estimate", "flexible"][: len(self._lassos)], name="fit")
        )


@dataclass
class CurveProblem(Problem):
    description: Description
    curves: Curves
    used: Mask  # The rows that have weight, which are all that the curves know of.

    def evaluate(self, rows: Mask | None) -> Floats:
        return self.curves.evaluate(None if rows is None else rows[self.used])
