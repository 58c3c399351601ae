"""The memory the compiled solver works in."""

from typing import NamedTuple

import numpy as np

from ...columns import Codes, Floats
from ._design import CHUNK, Bins, Design, Indices, aligned

SPARE = 4  # The passes take slots several at a time, and so read this far past the last.


class Rows(NamedTuple):
    """One number for each row of data."""

    outcome: Floats
    weights: Floats  # They sum to 1, and are 0 for rows left out.
    residuals: Floats  # The weighted derivative of the loss in the predictor.
    curvature: Floats  # The weighted second derivative.
    losses: Floats


class WorkingSet(NamedTuple):
    """The terms that are in the fit or about to enter it. Each has a slot; the intercept has slot 0.

    A spare slot, past the end of ``terms``, fills up the passes' last group of slots. It is all zeros.
    """

    terms: Codes
    values: Floats  # Chunks by slots by rows. On large data, all chunks take turns in the same place.
    tags: Codes  # Which chunk and term each row of values now holds.
    coef: Floats
    gradient: Floats
    previous: Floats  # The coefficients before the latest step.
    hessian: Floats
    frozen: Floats  # The rows' curvature when the Hessian was last renewed.
    live: Indices  # The slots that are not zero on the chunk in hand.
    scratch: Floats  # Room for four terms on one chunk.
    progress: Codes  # What the solver needs to go on along the path: all 0 at first.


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
    n_rows, n_terms, room = design.x.shape[1], len(design.bounds), capacity + 1
    coef, gradient, previous, signs, step, slope = np.zeros((6, room))
    terms, slots = np.empty((2, capacity), np.int64)
    hessian, factor = np.zeros((2, room, room))
    values, tags = np.empty((0, 0, 0)), np.empty((0, 0), np.int64)
    current, last, forecast, waiting = np.empty((4, n_terms))
    passes = (aligned(n_rows), np.empty(capacity + SPARE, np.uint32), aligned(4, CHUNK))
    return (
        WorkingSet(terms, values, tags, coef, gradient, previous, hessian, *passes, np.zeros(4, np.int64)),
        ActiveSet(slots, signs, factor, step, slope),
        Scores(current, last, forecast, waiting, np.empty(n_terms, np.int64), np.empty(bins.n_sums)),
    )


def with_values(work: WorkingSet) -> WorkingSet:
    """Add room for the terms' values. It is most of the memory, so a waiting path does not keep it."""
    n_rows = len(work.frozen)
    shape = (n_rows // CHUNK if n_rows <= 2**13 else 1, len(work.coef))
    values = aligned(*shape, CHUNK)
    values[:, -1] = 0
    return work._replace(values=values, tags=np.full(shape, -1))


def rows_for(outcome: Floats, weights: Floats) -> Rows:
    arrays = aligned(len(Rows._fields), len(outcome))
    arrays[0], arrays[1] = outcome, weights / weights.sum()
    return Rows(*arrays)
