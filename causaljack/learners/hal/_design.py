"""A basis laid out on data, so that Xᵀr costs a few operations per row however many knots there are.

Terms in the same columns have their knots on one grid. Within each cell of the grid we sum r times
the powers of the rows' distances from the cell's corner. Running totals along each axis, from the
last knot back to the first, then turn these local sums into Σ r (x - knot)^order over all the rows
beyond each knot. The matrix X is never formed.
"""

from itertools import product
from math import comb, prod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...columns import Codes, Floats
from ._basis import terms_of
from ._terms import ABSENT, Basis

# Rows are processed this many at a time, so that their terms stay in the processor's cache.
CHUNK = 256

Indices = NDArray[np.uint32]  # Unsigned, or compiled code would check each one for being negative.
_Entries = tuple[Codes, Indices, Floats]
_Steps = tuple[Indices, Indices, Floats]


class Design(NamedTuple):
    """The data and the terms. Term 0 is the intercept, and term j + 1 is the basis's term j."""

    x: Floats  # Columns by rows, padded to whole chunks.
    columns: Codes
    knots: Floats
    orders: Codes
    heights: Floats
    bounds: Floats  # No term is larger than this on any row.


class Bins(NamedTuple):
    """The operations that give Xᵀr."""

    # The local sums, as a sparse matrix in compressed rows.
    starts: Codes
    rows: Indices
    powers: Floats
    # The running totals: sums[target] += shift * sums[source], in this order.
    targets: Indices
    sources: Indices
    shifts: Floats
    # Which of the sums belongs to each term.
    outputs: Indices


def padded(values: Floats) -> Floats:
    """A copy with zeros added to the last axis, up to a whole number of chunks."""
    n_rows = values.shape[-1]
    result = np.zeros((*values.shape[:-1], n_rows + -n_rows % CHUNK))
    result[..., :n_rows] = values
    return result


def lay_out(basis: Basis, x: Floats) -> tuple[Design, Bins]:
    # The intercept is a step that every row is on.
    intercept = terms_of([0], x[:, :1].min(keepdims=True), 0, np.ones(1), basis.columns.shape[1])
    terms = Basis.join([intercept, basis])
    by_column = padded(x.T)
    outputs = np.zeros(len(terms), np.uint32)
    # The solver sums the intercept's term itself; this empty sum stands in for it.
    local: list[_Entries] = [(np.zeros(1, np.int64), np.empty(0, np.uint32), np.empty(0))]
    totals: list[_Steps] = [(np.empty(0, np.uint32), np.empty(0, np.uint32), np.empty(0))]
    n_sums = 1
    for members in _blocks(basis):
        columns = [column for column, _, _ in basis.factors(members[0])]
        knots, orders = basis.knots[members].T[: len(columns)], basis.orders[members].T[: len(columns)]
        grids = [np.unique(column_knots) for column_knots in knots]
        shape = (*(orders.max(axis=1) + 1), *map(len, grids))
        sums = np.arange(n_sums, n_sums + prod(shape), dtype=np.uint32).reshape(shape)
        n_sums += sums.size
        outputs[members + 1] = sums[(*orders, *map(np.searchsorted, grids, knots))]
        local += _local_sums([by_column[column, : len(x)] for column in columns], grids, orders)
        totals += [_running_totals(sums, axis, grid) for axis, grid in enumerate(grids)]
    counts, rows, powers = (np.concatenate(part) for part in zip(*local, strict=True))
    targets, sources, shifts = (np.concatenate(part) for part in zip(*totals, strict=True))
    starts = np.r_[0, np.cumsum(counts)]
    reach = np.where(
        terms.columns == ABSENT, 1.0, (x.max(axis=0)[terms.columns] - terms.knots) ** terms.orders
    )
    factors = (terms.columns, terms.knots, terms.orders, terms.heights, terms.heights * reach.prod(axis=1))
    return Design(by_column, *factors), Bins(starts, rows, powers, targets, sources, shifts, outputs)


def _blocks(basis: Basis) -> list[Codes]:
    """The positions of the terms, grouped by their columns."""
    order = np.lexsort(basis.columns.T)
    changes = np.flatnonzero(np.diff(basis.columns[order], axis=0).any(axis=1)) + 1
    return np.split(order, changes) if len(basis) else []


def _local_sums(values: list[Floats], grids: list[Floats], orders: Codes) -> list[_Entries]:
    """For each combination of powers: the number of entries in each cell, their rows and their values."""
    inside = [
        column > grid[0] if least > 0 else column >= grid[0]
        for column, grid, least in zip(values, grids, orders.min(axis=1), strict=True)
    ]
    rows = np.flatnonzero(np.logical_and.reduce(inside))
    corners = [np.searchsorted(g, column[rows], "right") - 1 for column, g in zip(values, grids, strict=True)]
    shape = [len(grid) for grid in grids]
    cells = np.ravel_multi_index(corners, shape).astype(np.min_scalar_type(prod(shape)))
    order = np.argsort(cells, kind="stable")
    distances = [(v[rows] - g[corner])[order] for v, g, corner in zip(values, grids, corners, strict=True)]
    rows, cells = rows[order].astype(np.uint32), cells[order]
    entries: list[_Entries] = []
    for exponents in product(*(range(most + 1) for most in orders.max(axis=1))):
        powers = np.ones(len(rows))
        for distance, exponent in zip(distances, exponents, strict=True):
            if exponent:
                powers *= distance**exponent
        kept = powers != 0  # A column whose values are all knots, such as an indicator, needs no powers.
        entries.append((np.bincount(cells[kept], minlength=prod(shape)), rows[kept], powers[kept]))
    return entries


def _running_totals(sums: Indices, axis: int, grid: Floats) -> _Steps:
    """Carry each knot's sums to the knot before it, expanding (distance + gap)^power binomially."""
    n_powers = sums.shape[axis]
    lines = np.moveaxis(sums, (sums.ndim // 2 + axis, axis), (0, 1)).reshape(len(grid), n_powers, -1)[::-1]
    pairs = [(power, lower) for power in range(n_powers) for lower in range(power + 1)]
    power, lower = np.array(pairs).T
    shifts = np.array([comb(*pair) for pair in pairs]) * np.diff(grid)[::-1, None] ** (power - lower)
    return lines[1:, power].ravel(), lines[:-1, lower].ravel(), np.repeat(shifts.ravel(), lines.shape[2])
