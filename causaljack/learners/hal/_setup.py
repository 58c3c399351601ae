"""From checked arrays and options to a lasso, its tuning folds and its penalty."""

from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
from sklearn.utils import check_random_state

from ...columns import Codes, Floats, listed
from ._basis import build_basis
from ._lasso import Lasso
from ._terms import Basis

Splits = list[tuple[Floats, Floats]]


def check_smoothness(smoothness: Any, choices: Sequence[int | str]) -> None:
    if (
        isinstance(smoothness, bool)
        or not isinstance(smoothness, Integral | str)
        or smoothness not in choices
    ):
        raise ValueError(f"smoothness must be one of {listed(choices)}; got {smoothness!r}.")


def check_penalty(penalty: Any) -> None:
    is_number = isinstance(penalty, Real) and not isinstance(penalty, bool) and 0 < float(penalty) < np.inf
    if not is_number and not (isinstance(penalty, str) and penalty in ("cv", "undersmooth")):
        raise ValueError(f"penalty must be 'cv', 'undersmooth' or a positive number; got {penalty!r}.")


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
    weights: Floats, count: int, clusters: Codes | None, strata: Floats | None, random_state: Any
) -> Splits:
    """Deal the rows that have weight to folds: whole clusters if there are any, else evenly by stratum."""
    rows = np.flatnonzero(weights)
    unit_of = np.arange(len(rows)) if clusters is None else np.unique(clusters[rows], return_inverse=True)[1]
    n_units = int(unit_of.max()) + 1
    if n_units < 2:
        raise ValueError(
            f"Cross-validation needs two or more {'rows' if clusters is None else 'clusters'} with weight, "
            "but there is 1 sample. Give penalty a number."
        )
    order = check_random_state(random_state).permutation(n_units)
    if clusters is None and strata is not None:
        order = order[np.argsort(strata[rows][order], kind="stable")]
    folds = np.zeros(len(weights), int)
    folds[rows] = np.argsort(order)[unit_of] % count
    return [(weights * (folds != fold), weights * (folds == fold)) for fold in range(min(count, n_units))]
