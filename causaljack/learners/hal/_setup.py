"""From checked arrays and options to a lasso, its tuning folds and its penalty."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
from sklearn.utils import check_random_state

from ...columns import Codes, Floats, check_choice, listed
from .._tuning import tuning_folds
from ._basis import build_basis, column_scales, knot_counts, quantile_knots
from ._lasso import Lasso
from ._terms import Basis

Splits = list[tuple[Floats, Floats]]

_TUNING_FOLDS = 10
_ENOUGH_HELD_OUT = 30_000  # Rows. Past this many, scoring further folds hardly moves the penalty.


def check_options(options: Any, smoothnesses: Sequence[int | str]) -> None:
    """Check an estimator's `smoothness`, `penalty` and `standardize`."""
    smoothness, penalty = options.smoothness, options.penalty
    if (
        isinstance(smoothness, bool)
        or not isinstance(smoothness, Integral | str)
        or smoothness not in smoothnesses
    ):
        raise ValueError(f"smoothness must be one of {listed(smoothnesses)}; got {smoothness!r}.")
    is_number = isinstance(penalty, Real) and not isinstance(penalty, bool) and 0 < float(penalty) < np.inf
    if not is_number and not (isinstance(penalty, str) and penalty in ("cv", "undersmooth")):
        raise ValueError(f"penalty must be 'cv', 'undersmooth' or a positive number; got {penalty!r}.")
    check_choice("standardize", options.standardize, [True, False])


@dataclass(frozen=True)
class BasisOptions:
    """How fine a basis is, and the units that its terms are measured in."""

    knots: int | Sequence[int] | None
    max_degree: int
    standardize: bool

    def knots_for_one_column(self, n_rows: int) -> int:
        return knot_counts(self.knots, self.max_degree, n_rows, 1)[0]

    def build(self, x: Floats, weights: Floats, smoothness: int, n_columns: int) -> Basis:
        """The default knots are those for ``n_columns`` columns."""
        counts = knot_counts(self.knots, self.max_degree, len(x), n_columns)
        grids = [[quantile_knots(column, weights, count) for column in x.T] for count in counts]
        scales = column_scales(x, weights) if self.standardize else np.ones(x.shape[1])
        return hal_basis(x, weights, grids, smoothness, scales)


@dataclass(frozen=True)
class Tuning:
    """How the penalty is chosen, on random folds."""

    rule: str | float
    clusters: Codes | None
    seed: int

    def choose(self, lasso: Lasso, weights: Floats) -> tuple[float, float]:
        """The penalty, and the cross-validated one if the rule needs it."""
        if not isinstance(self.rule, str):
            return float(self.rule), math.nan
        n_rows, classes = int(np.count_nonzero(weights)), lasso.outcome if lasso.logistic else None
        splits = random_splits(weights, _TUNING_FOLDS, self.clusters, classes, self.seed)
        best = lasso.cross_validate(
            weights, splits[: math.ceil(_TUNING_FOLDS * _ENOUGH_HELD_OUT / n_rows)]
        ).best
        return best / undersmoothing(self.rule, n_rows), best


def undersmoothing(penalty: str, n_rows: int) -> float:
    """The number that the cross-validated penalty is divided by."""
    return float(np.sqrt(max(np.log(n_rows), 1))) if penalty == "undersmooth" else 1.0


def hal_basis(
    x: Floats, weights: Floats, grids: Sequence[Sequence[Floats]], smoothness: int, scales: Floats
) -> Basis:
    """The basis on the given knots. Of step functions, it leaves out the rare and the repeated."""
    basis = build_basis(x, grids, smoothness, scales)
    if smoothness > 0:
        return basis
    column_sums = Lasso(basis, x, weights, logistic=False).column_sums
    common = np.flatnonzero(column_sums(weights) / weights.sum() > (1 + 1e-12) / np.sqrt(len(x)))
    # Sums of whole numbers are exact, so steps that cover the same rows get the same fingerprint.
    marks = np.random.default_rng(0).integers(2**53 // len(x), size=(2, len(x))).astype(float)
    fingerprints = column_sums(marks[0]) + 1j * column_sums(marks[1])
    return basis.take(common[np.sort(np.unique(fingerprints[common], return_index=True)[1])])


def random_splits(
    weights: Floats, count: int, clusters: Codes | None, classes: Floats | None, random_state: Any
) -> Splits:
    """The training and held-out weights of each tuning fold. Only rows that have weight are dealt."""
    rows, folds = np.flatnonzero(weights), np.zeros(len(weights), int)
    folds[rows] = tuning_folds(
        len(rows),
        count,
        check_random_state(random_state).permutation,
        None if clusters is None else clusters[rows],
        None if classes is None else classes[rows],
    )
    if not folds.any():
        raise ValueError(
            f"Cross-validation needs two or more {'rows' if clusters is None else 'clusters'} with weight, "
            "but there is 1 sample. Give penalty a number."
        )
    return [(weights * (folds != fold), weights * (folds == fold)) for fold in range(folds.max() + 1)]
