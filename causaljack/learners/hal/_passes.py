"""The solver's passes over the rows. Plain loops, which compile fast and vectorise."""

from ...columns import Codes, Floats
from ._compile import entry_point, kernel
from ._design import CHUNK, Bins, Design
from ._terms import ABSENT
from ._workspace import Rows, WorkingSet

# Past this many values, computing the terms again is faster than reading them from memory.
_CACHED = 150_000


@entry_point
def score_all_terms(bins: Bins, heights: Floats, residuals: Floats, sums: Floats, scores: Floats) -> None:
    """Xᵀr for the whole basis, by the binned sums that ``_design`` describes."""
    for cell in range(len(sums)):
        rows = bins.rows[bins.starts[cell] : bins.starts[cell + 1]]
        powers = bins.powers[bins.starts[cell] : bins.starts[cell + 1]]
        total = 0.0
        for entry in range(len(rows)):
            total += powers[entry] * residuals[rows[entry]]
        sums[cell] = total
    for step in range(len(bins.shifts)):
        sums[bins.targets[step]] += bins.shifts[step] * sums[bins.sources[step]]
    for term in range(len(scores)):
        scores[term] = heights[term] * sums[bins.outputs[term]]


@entry_point
def fill_terms(x: Floats, columns: Codes, knots: Floats, orders: Codes, heights: Floats, out: Floats) -> None:
    """Terms by rows, from columns by rows."""
    for term in range(len(out)):
        values = out[term]
        for row in range(len(values)):
            values[row] = heights[term]
        for factor in range(columns.shape[1]):
            if columns[term, factor] != ABSENT:
                column, knot, order = x[columns[term, factor]], knots[term, factor], orders[term, factor]
                for row in range(len(values)):
                    distance = column[row] - knot
                    power = 1.0 if order == 0 else distance if order == 1 else distance * distance
                    values[row] *= power if distance >= 0.0 else 0.0


@kernel
def _compute_terms(design: Design, terms: Codes, size: int, chunk: int, out: Floats, tags: Codes) -> None:
    """Fill in the slots' values on one chunk, unless the tags show that they are there already."""
    for slot in range(size):
        term, values = terms[slot], out[slot]
        tag = chunk * len(design.heights) + term
        if tags[slot] == tag:
            continue
        tags[slot] = tag
        for factor in range(design.columns.shape[1]):
            if factor and design.columns[term, factor] == ABSENT:
                break
            x = design.x[design.columns[term, factor], chunk * CHUNK :]
            knot, order = design.knots[term, factor], design.orders[term, factor]
            height = 1.0 if factor else design.heights[term]
            step, line, square = height * (order == 0), height * (order == 1), height * (order == 2)
            for row in range(CHUNK):
                distance = x[row] - knot
                value = step + distance * (line + distance * square) if distance >= 0.0 else 0.0
                values[row] = values[row] * value if factor else value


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
    loss = 0.0
    for slot in range(size):
        work.gradient[slot] = 0.0
    for chunk in range(len(rows.weights) // CHUNK):
        place = chunk % len(work.tags) if size * len(rows.weights) < _CACHED else 0
        values, tags = work.values[place], work.tags[place]
        _compute_terms(design, work.terms, size, chunk, values, tags)
        span = slice(chunk * CHUNK, (chunk + 1) * CHUNK)
        outcome, weights = rows.outcome[span], rows.weights[span]
        predictor, residuals = rows.predictor[span], rows.residuals[span]
        curvature, losses = rows.curvature[span], rows.losses[span]
        for row in range(CHUNK):
            predictor[row] = 0.0
        for slot in range(size):
            coef = work.coef[slot]
            if coef != 0.0:
                for row in range(CHUNK):
                    predictor[row] += coef * values[slot, row]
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
        for slot in range(size):
            total = 0.0
            for row in range(CHUNK):
                total += values[slot, row] * residuals[row]
            work.gradient[slot] += total
    return loss


@kernel
def extend_hessian(design: Design, rows: Rows, work: WorkingSet, known: int, size: int) -> None:
    """Fill in the Hessian for the slots from ``known`` on. Starting from 0 also renews the curvature."""
    hessian, weighted = work.hessian, work.weighted
    if known == 0:
        for row in range(len(work.frozen)):
            work.frozen[row] = rows.weights[row] * rows.curvature[row]
    for slot in range(known, size):
        for other in range(size):
            hessian[slot, other] = 0.0
    for chunk in range(len(rows.weights) // CHUNK):
        place = chunk % len(work.tags) if size * len(rows.weights) < _CACHED else 0
        values, tags = work.values[place], work.tags[place]
        _compute_terms(design, work.terms, size, chunk, values, tags)
        start = chunk * CHUNK
        # Four slots at a time, so that each value loaded is used four times.
        for first in range(known, size, 4):
            count = 4 if first + 4 < size else size - first
            for lane in range(4):
                source = values[first + lane if lane < count else first]
                for row in range(CHUNK):
                    weighted[lane, row] = work.frozen[start + row] * source[row]
            for other in range(first + count):
                a = b = c = d = 0.0
                for row in range(CHUNK):
                    value = values[other, row]
                    a += value * weighted[0, row]
                    b += value * weighted[1, row]
                    c += value * weighted[2, row]
                    d += value * weighted[3, row]
                totals = (a, b, c, d)
                for lane in range(count):
                    hessian[first + lane, other] += totals[lane]
    for slot in range(known, size):
        for other in range(slot):
            hessian[other, slot] = hessian[slot, other]
        # Damps the step when terms are collinear. The point that steps converge to is unchanged.
        hessian[slot, slot] += 1e-12 * hessian[slot, slot] + (1e-10 * design.bounds[work.terms[slot]]) ** 2
