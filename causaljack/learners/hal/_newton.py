"""The lasso along a path of penalties, by proximal Newton steps on a working set.

The Hessian is kept from step to step and from penalty to penalty, and renewed only when progress
slows. For squared error it is the Gram matrix, never needs renewing, and each step is exact. A
fit ends when the true gradient meets the optimality conditions for every term of the basis.
"""

from ...columns import Floats
from ._active_set import minimise_model
from ._compile import entry_point, kernel
from ._design import Bins, Design
from ._passes import evaluate, extend_hessian, score_all_terms
from ._workspace import ActiveSet, Rows, Scores, WorkingSet

_SLOTS_PER_STEP = 30  # A new Hessian costs about one step for every so many slots.
_NEAR = 0.99  # A term at zero keeps its slot while its score is this near the penalty.
_EARLY = 0.1  # The violation, as a share of the penalty, at which an exact fit first scores all terms.
_FULL = -1


@kernel
def _violation(bounds: Floats, work: WorkingSet, size: int, penalty: float, tolerance: float) -> float:
    """The worst breach of the optimality conditions in the working set, in multiples of what is allowed."""
    worst = 0.0
    for slot in range(size):
        coef, gradient, bound = work.coef[slot], work.gradient[slot], bounds[work.terms[slot]]
        pull = penalty if slot else 0.0
        breach = abs(gradient) - pull if coef == 0.0 else abs(gradient + (pull if coef > 0.0 else -pull))
        # Relative to the penalty, unless the term is small beside it or rounding errors are large.
        allowed = tolerance * (penalty if penalty < bound else bound) + 1e-14 * bound
        if not breach <= worst * allowed:
            worst = breach / allowed
    return worst


@kernel
def _l1_norm(coef: Floats, size: int) -> float:
    total = 0.0
    for slot in range(1, size):
        total += abs(coef[slot])
    return total


@kernel
def _admit(work: WorkingSet, scores: Scores, values: Floats, size: int, threshold: float) -> int:
    """Give slots to the waiting terms whose values most exceed the threshold. Returns the new size."""
    candidates, count = scores.candidates, 0
    for term in range(len(values)):
        if scores.waiting[term] * abs(values[term]) > threshold:
            candidates[count] = term
            count += 1
    most = 8 + size // 4
    for _ in range(count if count < most else most):
        if size == len(work.terms):
            return _FULL
        best, highest = 0, 0.0
        for position in range(count):
            term = candidates[position]
            if scores.waiting[term] * abs(values[term]) > highest * (1.0 + 1e-10):
                best, highest = term, abs(values[term])
        work.terms[size] = best
        scores.waiting[best] = 0.0
        size += 1
    return size


@kernel
def _dismiss(work: WorkingSet, active: ActiveSet, slot: int, last: int, n_free: int) -> None:
    """Move the last slot's term into the slot of one that is leaving."""
    work.terms[slot] = work.terms[last]
    work.coef[slot], work.gradient[slot] = work.coef[last], work.gradient[last]
    active.signs[slot] = active.signs[last]
    for position in range(n_free):
        if active.slots[position] == last:
            active.slots[position] = slot
    for other in range(last):
        work.hessian[slot, other] = work.hessian[other, slot] = work.hessian[last, other]
    work.hessian[slot, slot] = work.hessian[last, last]


@entry_point
def follow_path(
    design: Design,
    bins: Bins,
    rows: Rows,
    work: WorkingSet,
    active: ActiveSet,
    scores: Scores,
    logistic: bool,
    held_out: Floats,
    penalties: Floats,
    tolerance: float,
    max_steps: int,
    start: Floats,
    coefs: Floats,
    held_out_losses: Floats,
    violations: Floats,
) -> int:
    """Fit at each penalty in turn, and fill in the last three arrays.

    A new workspace begins at the coefficients ``start``, and a used one goes on from where it was.
    Returns how many fits were made, which is fewer than asked if the working set ran out of slots.
    """
    # How many slots are in use, how many the Hessian and its factor cover, and the steps taken with it.
    size, known, n_free, age = work.progress[0], work.progress[1], work.progress[2], work.progress[3]
    is_new = size == 0
    if is_new:
        for term in range(len(start)):
            scores.waiting[term] = 1.0
            if term == 0 or start[term] != 0.0:
                work.terms[size], work.coef[size], scores.waiting[term] = term, start[term], 0.0
                size += 1
        loss = evaluate(design, rows, work, size, logistic)
        score_all_terms(bins, rows.residuals, scores.sums, scores.current)
    else:
        loss = 0.0
        for row in range(len(rows.losses)):
            loss += rows.weights[row] * rows.losses[row]

    for index in range(len(penalties)):
        penalty = penalties[index]
        # Scores move nearly in a line along the path, which tells which terms are about to enter.
        for term in range(len(start)):
            score = scores.current[term]
            scores.forecast[term] = (
                score if is_new and not index else score + 0.9 * (score - scores.last[term])
            )
            scores.last[term] = score
        for slot in range(size - 1, 0, -1):
            term = work.terms[slot]
            if known == size and active.signs[slot] == 0.0 and abs(scores.forecast[term]) < _NEAR * penalty:
                scores.waiting[term] = 1.0
                known = size = size - 1
                _dismiss(work, active, slot, size, n_free)
        grown = _admit(work, scores, scores.forecast, size, penalty)

        violation = before = 1e300
        # Terms that are missing are best found before the last digits are settled.
        look = 1.0 if tolerance >= 1e-5 else _EARLY / tolerance
        for _ in range(max_steps):
            if grown == _FULL:
                return index
            for slot in range(size, grown):
                work.coef[slot] = active.signs[slot] = 0.0
                work.gradient[slot] = scores.current[work.terms[slot]]
            size = grown
            violation = _violation(design.bounds, work, size, penalty, tolerance)
            if violation <= look:
                score_all_terms(bins, rows.residuals, scores.sums, scores.current)
                grown = _admit(work, scores, scores.current, size, penalty * (1.0 + tolerance))
                if grown != size:
                    violation = before = 1e300
                    continue
                if violation <= 1.0:
                    break
                look = 1.0
            # Renew the Hessian if, at the present rate, the steps that it costs would not reach the end.
            cost = size / _SLOTS_PER_STEP
            if logistic and age > cost and violation * (violation / before) ** (1 + cost) > 1.0:
                known = n_free = 0
            age = age + 1 if known else 1
            before = violation
            if known < size:
                extend_hessian(design, rows, work, known, size)
                known = size

            objective = loss + penalty * _l1_norm(work.coef, size)
            n_free = minimise_model(work, active, size, n_free, penalty)
            for _ in range(60):
                loss = evaluate(design, rows, work, size, logistic)
                if loss + penalty * _l1_norm(work.coef, size) <= objective + 1e-12:
                    break
                for slot in range(size):
                    work.coef[slot] = 0.5 * (work.coef[slot] + work.previous[slot])
                known = n_free = 0

        for slot in range(size):
            coefs[index, work.terms[slot]] = work.coef[slot]
        violations[index] = violation
        held_out_losses[index] = _held_out_loss(rows.losses, held_out, logistic)
    work.progress[0], work.progress[1], work.progress[2], work.progress[3] = size, known, n_free, age
    return len(penalties)


@kernel
def _held_out_loss(losses: Floats, weights: Floats, logistic: bool) -> float:
    # As if probabilities were kept within 1e-5 of 0 and 1, so that one row cannot decide the choice.
    least, most = (1.00000500003e-5, 11.5129254649702) if logistic else (0.0, 1e300)
    total = 0.0
    for row in range(len(weights)):
        loss = losses[row]
        total += weights[row] * (least if loss < least else most if loss > most else loss)
    return total
