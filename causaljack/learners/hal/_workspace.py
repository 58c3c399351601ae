"""The memory the compiled solver works in."""

from math import prod
from typing import NamedTuple

import numpy as np

from ...columns import Codes, Floats
from ._design import CHUNK, Bins, Design


class Rows(NamedTuple):
    """One number for each row of data."""

    outcome: Floats
    weights: Floats  # They sum to 1, and are 0 for rows left out.
    predictor: Floats
    residuals: Floats  # The weighted derivative of the loss in the predictor.
    curvature: Floats  # The weighted second derivative.
    losses: Floats


class WorkingSet(NamedTuple):
    """The terms that are in the fit or about to enter it. Each has a slot; the intercept has slot 0."""

    terms: Codes
    values: Floats  # Chunks by slots by rows. On large data, all chunks take turns in the same place.
    tags: Codes  # Which chunk and term each row of values now holds.
    coef: Floats
    gradient: Floats
    previous: Floats  # The coefficients before the latest step.
    hessian: Floats
    frozen: Floats  # The rows' curvature when the Hessian was last renewed.
    weighted: Floats  # Room for four terms on one chunk.


class ActiveSet(NamedTuple):
    """The slots whose coefficients are free to move, and the Cholesky factor of their Hessian."""

    slots: Codes
    signs: Floats  # By slot: the sign of a free coefficient, and 0 for the rest.
    factor: Floats
    step: Floats
    slope: Floats  # By slot: the gradient of the quadratic model.


class Scores(NamedTuple):
    """The gradient in every term of the basis."""

    current: Floats
    last: Floats  # At the previous penalty.
    forecast: Floats  # At the next one.
    waiting: Floats  # 1 for a term outside the working set, and 0 inside.
    candidates: Codes
    sums: Floats


def allocate(design: Design, bins: Bins, capacity: int) -> tuple[WorkingSet, ActiveSet, Scores]:
    n_rows, n_terms = design.x.shape[1], len(design.heights)
    coef, gradient, previous, signs, step, slope = np.empty((6, capacity))
    terms, slots = np.empty((2, capacity), np.int64)
    hessian, factor = np.empty((2, capacity, capacity))
    kept = n_rows // CHUNK if n_rows <= 2**13 else 1
    values, tags = _aligned(kept, capacity, CHUNK), np.full((kept, capacity), -1)
    current, last, forecast, waiting = np.empty((4, n_terms))
    return (
        WorkingSet(
            terms, values, tags, coef, gradient, previous, hessian, _aligned(n_rows), _aligned(4, CHUNK)
        ),
        ActiveSet(slots, signs, factor, step, slope),
        Scores(current, last, forecast, waiting, np.empty(n_terms, np.int64), np.empty(len(bins.starts) - 1)),
    )


def rows_for(outcome: Floats, weights: Floats) -> Rows:
    arrays = _aligned(len(Rows._fields), len(outcome))
    arrays[0], arrays[1] = outcome, weights / weights.sum()
    return Rows(*arrays)


def _aligned(*shape: int) -> Floats:
    """An empty array that starts on a cache line, so that no vector load straddles two."""
    size = prod(shape)
    memory = np.empty(size + 8)
    start = -memory.ctypes.data % 64 // 8
    return memory[start : start + size].reshape(shape)
