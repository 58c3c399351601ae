"""A basis laid out on data, so that Xᵀr costs a few operations per row however many knots there are.

Terms in the same columns have their knots on one grid. Within each cell of the grid we sum r times
the powers of the rows' distances from the cell's corner. Running totals along each axis, from the
last knot back to the first, then turn these local sums into Σ r (x - knot)^order over all the rows
beyond each knot. The matrix X is never formed.
"""

from functools import reduce
from itertools import product
from math import comb, prod
from operator import mul
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...columns import Codes, Floats, Mask
from ._basis import terms_of
from ._terms import ABSENT, Basis, Terms

# Rows are processed this many at a time, so that their terms stay in the processor's cache.
CHUNK = 256

Indices = NDArray[np.uint32]  # Unsigned, or compiled code would check each one for being negative.
_Steps = tuple[Indices, Indices, Floats]


class Design(NamedTuple):
    """The data and the terms. Term 0 is the intercept, and term j + 1 is the basis's term j."""

    x: Floats  # Columns by rows, padded to whole chunks.
    terms: Terms
    bounds: Floats  # No term is larger than this on any row.
    reaches: Mask  # Chunks by terms: false where the term is zero on the whole chunk.


class Bins(NamedTuple):
    """The operations that give Xᵀr."""

    # The local sums. A run is the rows of one cell, with two of their powers, u and v. It holds where the
    # rows begin and end, where u and v begin, and where Σr, Σru, Σrv and Σruv go: to sum 0 if unwanted.
    runs: Codes
    rows: Indices
    powers: Floats
    n_sums: int
    # The running totals: sums[target] += shift * sums[source], in this order.
    targets: Indices
    sources: Indices
    shifts: Floats
    # Which of the sums belongs to each term, and what it is multiplied by.
    outputs: Indices
    heights: Floats


def aligned(*shape: int) -> Floats:
    """An empty array that starts on a cache line, so that no vector load straddles two."""
    size = prod(shape)
    memory = np.empty(size + 8)
    start = -memory.ctypes.data % 64 // 8
    return memory[start : start + size].reshape(shape)


def padded(values: Floats) -> Floats:
    """A copy with zeros added to the last axis, up to a whole number of chunks."""
    n_rows = values.shape[-1]
    result = aligned(*values.shape[:-1], n_rows + -n_rows % CHUNK)
    result[..., :n_rows], result[..., n_rows:] = values, 0
    return result


def neighbourly_order(x: Floats, rows: Codes, depth: int = 0) -> Codes:
    """Halve the rows by each column in turn. A chunk is then a small box, on which many terms are zero."""
    if len(rows) <= CHUNK:
        return rows
    half = (len(rows) + CHUNK) // (2 * CHUNK) * CHUNK
    rows = rows[np.argpartition(x[rows, depth % x.shape[1]], half)]
    return np.concatenate([neighbourly_order(x, part, depth + 1) for part in (rows[:half], rows[half:])])


def lay_out(basis: Basis, x: Floats) -> tuple[Design, Bins]:
    # The intercept is a step that every row is on.
    intercept = terms_of([0], x[:, :1].min(keepdims=True), 0, np.ones(1), basis.columns.shape[1])
    terms = Basis.join([intercept, basis])
    by_column = padded(x.T)
    outputs = np.zeros(len(terms), np.uint32)
    # The solver sums the intercept's term itself; this empty sum stands in for it.
    local = _LocalSums(len(x))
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
        local.add([by_column[column, : len(x)] for column in columns], grids, orders, sums)
        totals += [_running_totals(sums, axis, grid) for axis, grid in enumerate(grids)]
    runs, rows, powers = np.concatenate(local.runs), np.concatenate(local.rows), np.concatenate(local.powers)
    targets, sources, shifts = (np.concatenate(part) for part in zip(*totals, strict=True))
    reach = np.where(
        terms.columns == ABSENT, 1.0, (x.max(axis=0)[terms.columns] - terms.knots) ** terms.orders
    )
    tops = np.maximum.reduceat(x, np.arange(0, len(x), CHUNK))
    reaches = np.ones((len(tops), len(terms)), bool)
    for column, knot in zip(terms.columns.T, terms.knots.T, strict=True):
        reaches &= (column == ABSENT) | (tops[:, column] >= knot)
    design = Design(by_column, terms.arrays(), terms.heights * reach.prod(axis=1), reaches)
    return design, Bins(runs, rows, powers, n_sums, targets, sources, shifts, outputs, design.terms[3])


def _blocks(basis: Basis) -> list[Codes]:
    """The positions of the terms, grouped by their columns."""
    order = np.lexsort(basis.columns.T)
    changes = np.flatnonzero(np.diff(basis.columns[order], axis=0).any(axis=1)) + 1
    return np.split(order, changes) if len(basis) else []


class _LocalSums:
    """The first arrays of `Bins`, in parts."""

    def __init__(self, n_rows: int) -> None:
        self.runs, self.rows = [np.empty((0, 8), np.int64)], [np.empty(0, np.uint32)]
        self.powers = [np.zeros(n_rows)]  # What a run reads in place of a power that it lacks.
        self._n_rows, self._n_powers = 0, n_rows

    def add(self, values: list[Floats], grids: list[Floats], orders: Codes, sums: Indices) -> None:
        inside = [
            column > grid[0] if least > 0 else column >= grid[0]
            for column, grid, least in zip(values, grids, orders.min(axis=1), strict=True)
        ]
        rows = np.flatnonzero(np.logical_and.reduce(inside))
        corners = [
            np.searchsorted(g, column[rows], "right") - 1 for column, g in zip(values, grids, strict=True)
        ]
        shape = [len(grid) for grid in grids]
        cells = np.ravel_multi_index(corners, shape).astype(np.min_scalar_type(prod(shape)))
        order = np.argsort(cells, kind="stable")
        distances = [
            (v[rows] - g[corner])[order] for v, g, corner in zip(values, grids, corners, strict=True)
        ]
        counts = np.bincount(cells)
        filled = np.flatnonzero(counts)
        ends = np.cumsum(counts[filled])
        begins = ends - counts[filled]

        # A column whose values are all knots, such as an indicator, needs no powers.
        highest = [most if d.any() else 0 for most, d in zip(orders.max(axis=1), distances, strict=True)]
        plain, *wanted = product(*(range(most + 1) for most in highest))
        while True:
            pair, wanted = wanted[:2], wanted[2:]
            runs = np.zeros((len(filled), 8), np.int64)
            runs[:, 0], runs[:, 1] = self._n_rows + begins, self._n_rows + ends
            runs[:, 4] = sums[plain].ravel()[filled]
            for side, exponents in enumerate(pair):
                factors = (d**e for d, e in zip(distances, exponents, strict=True) if e)
                self.powers.append(reduce(mul, factors))
                runs[:, 2 + side], runs[:, 5 + side] = (
                    self._n_powers + begins,
                    sums[exponents].ravel()[filled],
                )
                self._n_powers += len(rows)
            if (both := tuple(map(sum, zip(*pair, strict=True)))) in wanted:
                wanted.remove(both)
                runs[:, 7] = sums[both].ravel()[filled]
            self.runs.append(runs)
            if not wanted:
                break
        self.rows.append(rows[order].astype(np.uint32))
        self._n_rows += len(rows)


def _running_totals(sums: Indices, axis: int, grid: Floats) -> _Steps:
    """Carry each knot's sums to the knot before it, expanding (distance + gap)^power binomially."""
    n_powers = sums.shape[axis]
    lines = np.moveaxis(sums, (sums.ndim // 2 + axis, axis), (0, 1)).reshape(len(grid), n_powers, -1)[::-1]
    pairs = [(power, lower) for power in range(n_powers) for lower in range(power + 1)]
    power, lower = np.array(pairs).T
    shifts = np.array([comb(*pair) for pair in pairs]) * np.diff(grid)[::-1, None] ** (power - lower)
    return lines[1:, power].ravel(), lines[:-1, lower].ravel(), np.repeat(shifts.ravel(), lines.shape[2])
