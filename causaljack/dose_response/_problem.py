"""The fits behind a curve: tuned on all rows, and refitted on any subset."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..columns import Floats, Mask
from ..diagnostics import with_crude
from ..inference import Description, Partition, Problem, Run, Runner
from ..learners.hal import Basis, Fit, Lasso
from ._adaptive import dose_steps, flexible_basis, shifted_grids
from ._plug_in import DOSE, delta_method_se, plug_in_curves
from ._recipe import Recipe
from ._smooth import SmoothCurves

_CHEAP_REFITS, _CHEAP_CELLS = 100, 200_000_000  # at most; and rows times terms times refits


class LassoCurves:
    """The estimate's curve, followed by any others that its band must span."""

    def __init__(self, recipe: Recipe, retune: bool) -> None:
        sample, grid, options, tuning = recipe.sample, recipe.grid, recipe.options, recipe.tuning
        self._sample, self._grid, self._tuning, self._retune = sample, grid, tuning, retune
        smoothness = recipe.smoothness
        x, outcome, weights, binary = sample
        basis = options.build(x, weights, 1 if isinstance(smoothness, str) else smoothness, x.shape[1])
        # The curve needs as fine a grid of doses however many covariates there are.
        dose, dose_knots = x[:, DOSE], options.knots_for_one_column(len(x))
        if isinstance(smoothness, str):
            basis = Basis.join([basis, dose_steps(dose, weights, dose_knots, basis.width)])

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
            if self._retune:
                penalty, _ = self._tuning.choose(self._lassos[0], sample.weights)
        curves = []
        for lasso, on_all_rows, steps_at in zip(self._lassos, self._coefs, self._steps_at, strict=True):
            coefs = on_all_rows if rows is None else lasso.fit(sample.weights, penalty, start=on_all_rows)
            curves.append(plug_in_curves(Fit.select(lasso.basis, coefs), sample, self._grid, steps_at))
        return np.concatenate(curves)

    def cells(self) -> int:
        return len(self._sample.x) * len(self._lassos[0].basis)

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


def _curves(recipe: Recipe, retune: bool = False) -> LassoCurves | SmoothCurves:
    return SmoothCurves(recipe) if recipe.smoothness == "smooth" else LassoCurves(recipe, retune)


class CurveProblem(Problem):
    def __init__(self, description: Description, recipe: Recipe, used: Mask, retune: bool | str) -> None:
        """``used`` marks the rows that have weight, which are all that the recipe knows of."""
        self._recipe, self._used, self._retune = recipe, used, retune
        self._curves = _curves(recipe, bool(retune))
        self.description = replace(description, tables={"fits": self._curves.table()} | description.tables)

    def evaluate(self, rows: Mask | None) -> Floats:
        if rows is None:
            return self._curves.evaluate(None)
        if not (rows := rows[self._used]).any():
            raise ValueError("None of the remaining rows has weight.")
        if self._retune == "all" or (self._retune and isinstance(self._curves, SmoothCurves)):
            return _curves(self._recipe.on(rows)).evaluate(None)
        return self._curves.evaluate(rows)

    def replicate(self, partitions: Sequence[Partition], method: str, runner: Runner) -> Run:
        run = super().replicate(partitions, method, runner)
        if self._recipe.sample.x.shape[1] == 1:
            return run
        return with_crude(run, _curves(self._recipe.unadjusted()).evaluate(None)[0])

    def analytic_se(self) -> Floats:
        if isinstance(self._curves, SmoothCurves):
            raise ValueError(
                "analytic_se is the delta method of a lasso, which smoothness='smooth' does not end in. "
                "Use jackknife(...).se, or another smoothness."
            )
        return self._curves.analytic_se()

    def cheap_refits(self) -> int:
        return 0 if self._retune else min(_CHEAP_CELLS // self._curves.cells(), _CHEAP_REFITS)

    def row_weights(self) -> Floats:
        weights = np.zeros(len(self._used))
        weights[self._used] = self._recipe.sample.weights
        return weights

    def grid(self) -> dict[str, Any]:
        return {"doses": self.description.index.to_numpy()}
