"""The exact minimum of a quadratic plus a lasso penalty, by an active-set method.

HAL's terms are nearly collinear, which stalls coordinate descent. This method does not mind: it
solves for all the free coefficients at once, and updates a Cholesky factor as they come and go.
"""

from ...columns import Floats
from ._compile import kernel
from ._workspace import ActiveSet, WorkingSet


@kernel
def _forward_solve(factor: Floats, vector: Floats, size: int) -> None:
    for row in range(size):
        total = 0.0
        for column in range(row):
            total += factor[row, column] * vector[column]
        vector[row] = (vector[row] - total) / factor[row, row]


@kernel
def _free(hessian: Floats, active: ActiveSet, n_free: int, slot: int, sign: float) -> None:
    """Add a slot to the active set, and a row to the factor."""
    row = active.factor[n_free]
    for position in range(n_free):
        row[position] = hessian[slot, active.slots[position]]
    _forward_solve(active.factor, row, n_free)
    pivot = hessian[slot, slot]
    least = 1e-13 * pivot
    for position in range(n_free):
        pivot -= row[position] * row[position]
    row[n_free] = (pivot if pivot > least else least) ** 0.5
    active.slots[n_free] = slot
    active.signs[slot] = sign


@kernel
def _pin(active: ActiveSet, n_free: int, position: int) -> None:
    """Remove a slot from the active set. Givens rotations make the factor triangular again."""
    factor = active.factor
    active.signs[active.slots[position]] = 0.0
    for row in range(position, n_free - 1):
        active.slots[row] = active.slots[row + 1]
        for column in range(row + 2):
            factor[row, column] = factor[row + 1, column]
    for column in range(position, n_free - 1):
        on, above = factor[column, column], factor[column, column + 1]
        length = (on * on + above * above) ** 0.5
        cosine, sine = on / length, above / length
        for row in range(column, n_free - 1):
            left, right = factor[row, column], factor[row, column + 1]
            factor[row, column] = cosine * left + sine * right
            factor[row, column + 1] = cosine * right - sine * left


@kernel
def minimise_model(work: WorkingSet, active: ActiveSet, size: int, n_free: int, penalty: float) -> int:
    """Move the coefficients to the minimum of the penalised quadratic model of the loss.

    ``n_free`` is the size of the active set that the last call left, or 0 if its factor is out of
    date. Returns the new size.
    """
    coef, hessian = work.coef, work.hessian
    slots, signs, factor, step, slope = active
    for slot in range(size):
        work.previous[slot] = coef[slot]
        slope[slot] = work.gradient[slot]
    if n_free == 0:
        for slot in range(size):
            signs[slot] = 0.0
            if slot == 0 or coef[slot] != 0.0:
                _free(hessian, active, n_free, slot, 0.0 if slot == 0 else 1.0 if coef[slot] > 0.0 else -1.0)
                n_free += 1

    for _ in range(20 * size):
        for position in range(n_free):
            step[position] = -slope[slots[position]] - penalty * signs[slots[position]]
        _forward_solve(factor, step, n_free)
        for row in range(n_free - 1, -1, -1):
            solved = step[row] / factor[row, row]
            step[row] = solved
            for column in range(row):
                step[column] -= solved * factor[row, column]

        # Go as far as the first coefficient that would change its sign.
        reach, blocking = 1.0, 0
        for position in range(1, n_free):
            slot = slots[position]
            if signs[slot] * (coef[slot] + reach * step[position]) < 0.0:
                reach, blocking = -coef[slot] / step[position], position
        for position in range(n_free):
            slot, move = slots[position], reach * step[position]
            coef[slot] += move
            for other in range(size):
                slope[other] += move * hessian[slot, other]
        if blocking:
            coef[slots[blocking]] = 0.0
            _pin(active, n_free, blocking)
            n_free -= 1
            continue

        # Of two equally steep terms the earlier enters, so rounding errors do not choose between them.
        entering, steepest = 0, penalty
        for slot in range(1, size):
            if signs[slot] == 0.0 and abs(slope[slot]) > steepest * (1.0 + 1e-10):
                entering, steepest = slot, abs(slope[slot])
        if not entering:
            break
        _free(hessian, active, n_free, entering, -1.0 if slope[entering] > 0.0 else 1.0)
        n_free += 1
    return n_free
