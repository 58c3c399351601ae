"""The fits behind a curve: tuned on all rows, and refitted on any subset."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..columns import Floats, Mask
from ..inference import Description, Problem
from ..learners.hal import Basis, BasisOptions, Fit, Lasso, Tuning
from ._adaptive import dose_steps, flexible_basis, shifted_grids
from ._plug_in import DOSE, Sample, delta_method_se, plug_in_curves

_CHEAP_REFITS, _CHEAP_CELLS = 100, 200_000_000  # at most; and rows times terms times refits


class Curves:
    """The estimate's curve, followed by any others that its band must span."""

    def __init__(
        self,
        sample: Sample,
        grid: Floats,
        options: BasisOptions,
        tuning: Tuning,
        *,
        smoothness: int | str,
        retune: bool | str,
    ) -> None:
        self._sample, self._grid, self._tuning, self._retune = sample, grid, tuning, retune
        self._options, self._smoothness = options, smoothness
        x, outcome, weights, binary = sample
        self.weights = weights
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
            if not sample.weights.any():
                raise ValueError("None of the remaining rows has weight.")
            if self._retune == "all":
                return self._anew(rows).evaluate(None)
            if self._retune:
                penalty, _ = self._tuning.choose(self._lassos[0], sample.weights)
        curves = []
        for lasso, on_all_rows, steps_at in zip(self._lassos, self._coefs, self._steps_at, strict=True):
            coefs = on_all_rows if rows is None else lasso.fit(sample.weights, penalty, start=on_all_rows)
            curves.append(plug_in_curves(Fit.select(lasso.basis, coefs), sample, self._grid, steps_at))
        return np.concatenate(curves)

    def _anew(self, rows: Mask) -> "Curves":
        """The curves of an analyst who had only these rows, on the same grid."""
        x, outcome, weights, binary = self._sample
        sample = Sample(np.asfortranarray(x[rows]), outcome[rows], weights[rows], binary)
        for name, values in (("dose", sample.x[:, DOSE]), ("outcome", sample.outcome)):
            if np.ptp(values) == 0:
                raise ValueError(
                    f"The {name} is {values[0]:g} in all the remaining rows, so retune='all' has no curve "
                    "to tune. Use more data, or leave that option out."
                )
        clusters = self._tuning.clusters
        tuning = replace(self._tuning, clusters=None if clusters is None else clusters[rows])
        return Curves(sample, self._grid, self._options, tuning, smoothness=self._smoothness, retune=False)

    def cheap_refits(self) -> int:
        cells = len(self._sample.x) * len(self._lassos[0].basis)
        return 0 if self._retune else min(_CHEAP_CELLS // cells, _CHEAP_REFITS)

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

    def cheap_refits(self) -> int:
        return self.curves.cheap_refits()

    def row_weights(self) -> Floats:
        weights = np.zeros(len(self.used))
        weights[self.used] = self.curves.weights
        return weights

    def grid(self) -> dict[str, Any]:
        return {"doses": self.description.index.to_numpy()}
