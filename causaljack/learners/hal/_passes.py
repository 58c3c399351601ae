"""The solver's passes over the rows. Plain loops, which compile fast and vectorise."""

from ...columns import Floats
from ._compile import entry_point, kernel
from ._design import CHUNK, Bins, Design
from ._terms import ABSENT, Terms
from ._workspace import SPARE, Rows, WorkingSet

# Past this many values, computing the terms again is faster than reading them from memory.
_CACHED = 150_000


@entry_point
def score_all_terms(bins: Bins, residuals: Floats, sums: Floats, scores: Floats) -> None:
    """Xᵀr for the whole basis, by the binned sums that ``_design`` describes."""
    for position in range(len(sums)):
        sums[position] = 0.0
    for run in bins.runs:
        rows, us, vs = bins.rows[run[0] : run[1]], bins.powers[run[2] :], bins.powers[run[3] :]
        plain = by_u = by_v = by_both = 0.0
        for entry in range(len(rows)):
            r, u, v = residuals[rows[entry]], us[entry], vs[entry]
            plain, by_u, by_v, by_both = plain + r, by_u + r * u, by_v + r * v, by_both + r * u * v
        sums[run[4]], sums[run[5]], sums[run[6]], sums[run[7]] = plain, by_u, by_v, by_both
    sums[0] = 0.0
    for step in range(len(bins.shifts)):
        sums[bins.targets[step]] += bins.shifts[step] * sums[bins.sources[step]]
    for term in range(len(scores)):
        scores[term] = bins.heights[term] * sums[bins.outputs[term]]


@kernel
def _fill_term(terms: Terms, term: int, x: Floats, start: int, size: int, out: Floats) -> None:
    """One term's values on ``size`` rows from ``start``."""
    columns, knots, orders, heights = terms
    height, width = heights[term], columns.shape[1]
    # Most terms are one or two hinges, and one loop for them saves two passes of writing.
    second = 1 if width > 1 and columns[term, 1] != ABSENT else 0
    if (
        (width < 3 or columns[term, 2] == ABSENT)
        and columns[term, 0] != ABSENT
        and orders[term, 0] == orders[term, second] == 1
    ):
        us, vs = x[columns[term, 0], start:], x[columns[term, second], start:]
        u_knot, v_knot = knots[term, 0], knots[term, second]
        for row in range(size):
            u, v = us[row] - u_knot, vs[row] - v_knot if second else 1.0
            out[row] = height * (u if u > 0.0 else 0.0) * (v if v > 0.0 else 0.0)
        return
    for row in range(size):
        out[row] = height
    for factor in range(width):
        if columns[term, factor] != ABSENT:
            column, knot, order = x[columns[term, factor], start:], knots[term, factor], orders[term, factor]
            for row in range(size):
                distance = column[row] - knot
                power = 1.0 if order == 0 else distance if order == 1 else distance * distance
                out[row] *= power if distance >= 0.0 else 0.0


@entry_point
def fill_terms(terms: Terms, x: Floats, out: Floats) -> None:
    """Terms by rows, from columns by rows."""
    for term in range(len(out)):
        _fill_term(terms, term, x, 0, x.shape[1], out[term])


@kernel
def _load_chunk(design: Design, work: WorkingSet, size: int, chunk: int) -> tuple[int, int]:
    """Where the slots' values on a chunk are, and how many are not all zero. ``work.live`` lists those."""
    place = chunk % len(work.tags) if size * design.x.shape[1] < _CACHED else 0
    values, tags, count = work.values[place], work.tags[place], 0
    for slot in range(size):
        term = work.terms[slot]
        if design.reaches[chunk, term]:
            work.live[count] = slot
            count += 1
            tag = chunk * len(design.bounds) + term
            if tags[slot] != tag:
                tags[slot] = tag
                _fill_term(design.terms, term, design.x, chunk * CHUNK, CHUNK, values[slot])
    for position in range(count, count + SPARE):
        work.live[position] = len(work.terms)
    return place, count


@kernel
def _logistic_loss(
    predictor: Floats, outcome: Floats, residuals: Floats, curvature: Floats, losses: Floats
) -> None:
    """The loss and two derivatives, unweighted. Series replace exp and log, whose calls do not vectorise."""
    for row in range(CHUNK):
        magnitude = abs(predictor[row])
        small = (magnitude if magnitude < 40.0 else 40.0) / -256.0
        odds, coefficient = 0.0, 1 / 5040
        for power in range(7, -1, -1):
            odds = odds * small + coefficient
            coefficient *= power
        for _ in range(8):
            odds *= odds
        curvature[row] = odds  # exp(-|predictor|), held here until the next loop.
    for row in range(CHUNK):
        odds, above = curvature[row], predictor[row] > 0.0
        inverse = 1.0 / ((1.0 + odds) * (2.0 + odds))
        likelier, ratio = inverse * (2.0 + odds), inverse * (1.0 + odds) * odds
        series = 0.0
        for power in range(17, 0, -2):
            series = series * (ratio * ratio) + 2.0 / power
        losses[row] = ratio * series + predictor[row] * (above - outcome[row])
        residuals[row] = (likelier if above else odds * likelier) - outcome[row]
        curvature[row] = likelier * odds * likelier


@kernel
def evaluate(design: Design, rows: Rows, work: WorkingSet, size: int, logistic: bool) -> float:
    """The mean loss at the current coefficients. Updates the rows and the working set's gradient."""
    loss, live, coef, predictor = 0.0, work.live, work.coef, work.scratch[0]
    for slot in range(size):
        work.gradient[slot] = 0.0
    for chunk in range(len(rows.weights) // CHUNK):
        place, count = _load_chunk(design, work, size, chunk)
        values, span = work.values[place], slice(chunk * CHUNK, (chunk + 1) * CHUNK)
        outcome, weights, residuals = rows.outcome[span], rows.weights[span], rows.residuals[span]
        curvature, losses = rows.curvature[span], rows.losses[span]
        for row in range(CHUNK):
            predictor[row] = 0.0
        for first in range(0, count, 4):
            a, b, c, d = live[first], live[first + 1], live[first + 2], live[first + 3]
            ka, kb, kc, kd = coef[a], coef[b], coef[c], coef[d]
            for row in range(CHUNK):
                predictor[row] += (
                    ka * values[a, row] + kb * values[b, row] + kc * values[c, row] + kd * values[d, row]
                )
        if logistic:
            _logistic_loss(predictor, outcome, residuals, curvature, losses)
        else:
            for row in range(CHUNK):
                residuals[row] = predictor[row] - outcome[row]
                curvature[row] = 1.0
                losses[row] = 0.5 * residuals[row] * residuals[row]
        for row in range(CHUNK):
            residuals[row] *= weights[row]
            loss += weights[row] * losses[row]
        for first in range(0, count, 4):
            a, b, c, d = live[first], live[first + 1], live[first + 2], live[first + 3]
            ra = rb = rc = rd = 0.0
            for row in range(CHUNK):
                r = residuals[row]
                ra, rb = ra + r * values[a, row], rb + r * values[b, row]
                rc, rd = rc + r * values[c, row], rd + r * values[d, row]
            work.gradient[a] += ra
            work.gradient[b] += rb
            work.gradient[c] += rc
            work.gradient[d] += rd
    return loss


@kernel
def extend_hessian(design: Design, rows: Rows, work: WorkingSet, known: int, size: int) -> None:
    """Fill in the Hessian for the slots from ``known`` on. Starting from 0 also renews the curvature."""
    hessian, live, weighted = work.hessian, work.live, work.scratch
    if known == 0:
        for row in range(len(work.frozen)):
            work.frozen[row] = rows.weights[row] * rows.curvature[row]
    for slot in range(known, size):
        for other in range(size):
            hessian[slot, other] = 0.0
    for chunk in range(len(rows.weights) // CHUNK):
        place, count = _load_chunk(design, work, size, chunk)
        values, frozen, new = work.values[place], work.frozen[chunk * CHUNK :], count
        while new and live[new - 1] >= known:
            new -= 1
        # Four slots against two, so that each value loaded is used several times.
        for first in range(new, count, 4):
            for lane in range(4):
                source = values[live[first + lane]]
                for row in range(CHUNK):
                    weighted[lane, row] = frozen[row] * source[row]
            for position in range(0, first + 4, 2):
                one, two = live[position], live[position + 1]
                ua = ub = uc = ud = va = vb = vc = vd = 0.0
                for row in range(CHUNK):
                    u, v = values[one, row], values[two, row]
                    a, b, c, d = weighted[0, row], weighted[1, row], weighted[2, row], weighted[3, row]
                    ua, ub, uc, ud = ua + u * a, ub + u * b, uc + u * c, ud + u * d
                    va, vb, vc, vd = va + v * a, vb + v * b, vc + v * c, vd + v * d
                with_one, with_two = (ua, ub, uc, ud), (va, vb, vc, vd)
                for lane in range(4):
                    hessian[live[first + lane], one] += with_one[lane]
                    hessian[live[first + lane], two] += with_two[lane]
    for slot in range(known, size):
        for other in range(slot):
            hessian[other, slot] = hessian[slot, other]
        # Damps the step when terms are collinear. The point that steps converge to is unchanged.
        hessian[slot, slot] += 1e-12 * hessian[slot, slot] + (1e-10 * design.bounds[work.terms[slot]]) ** 2
