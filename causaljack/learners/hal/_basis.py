"""Choose the knots, and build the basis that they give."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ...columns import Floats, check_count
from ._terms import ABSENT, Basis

_MAX_BYTES = 4e9


def knot_counts(knots: int | Sequence[int] | None, max_degree: int, n_rows: int, n_columns: int) -> list[int]:
    """Knots per column, for the terms in one column, in two, and so on."""
    degrees = range(min(check_count("max_degree", max_degree, at_least=1), n_columns))
    if knots is None:
        growth, crowding = max(n_rows, 100) / 500, max(n_columns, 2) / 2
        main, pair = 20 * growth**0.25 / crowding**0.25, 10 * growth**0.1 / crowding**0.6
        return [max(2, round(pair / 2 ** (degree - 1) if degree else main)) for degree in degrees]
    if not isinstance(knots, list | tuple | np.ndarray):
        return [max(1, round(check_count("knots", knots, at_least=1) / 2**degree)) for degree in degrees]
    if not len(degrees) <= len(knots) <= max_degree:
        raise ValueError(
            f"knots={knots!r} does not match max_degree={max_degree}. "
            "Give one count for each degree, or a single number."
        )
    return [check_count("Each of knots", count, at_least=1) for count in knots][: len(degrees)]


def column_scales(x: Floats, weights: Floats) -> Floats:
    """Each column's unit: its standard deviation, or its range if it has only two values."""
    low, high = x.min(axis=0), x.max(axis=0)
    span = np.where(high > low, high - low, 1.0)
    unit = (x - low) / span
    spread = np.sqrt(weights @ (unit - weights @ unit / weights.sum()) ** 2 / weights.sum())
    return np.asarray(span * np.where(((x == low) | (x == high)).all(axis=0), 1.0, spread))


def quantile_knots(values: Floats, weights: Floats, count: int) -> Floats:
    """At most ``count`` observed values, from the least up to a quantile that leaves some rows above."""
    distinct, position = np.unique(values, return_inverse=True)
    if len(distinct) <= count:
        return distinct
    share = np.cumsum(np.bincount(position, weights)) / weights.sum()
    probabilities = np.linspace(0, max(0.98, 1 - 20 / len(values)), count)
    return np.unique(distinct[np.searchsorted(share, probabilities - 1e-11)])


def build_basis(x: Floats, grids: Sequence[Sequence[Floats]], smoothness: int, scales: Floats) -> Basis:
    """Terms for every set of columns, with knots at the observed rows rounded down to the grids.

    ``grids[degree - 1][column]`` are a column's knots in the terms of that many columns. A term is
    measured in the units ``scales``.
    """
    _refuse_if_too_large(x, grids, smoothness)
    width = len(grids)
    above_least = x > x.min(axis=0)
    varying = np.flatnonzero(above_least.any(axis=0)).tolist()
    parts = [terms_of([], np.empty((0, 0)), smoothness, scales, width)]
    for degree, grid in enumerate(grids, start=1):
        cell_of = {c: np.searchsorted(grid[c], x[:, c], side="right") - 1 for c in varying}
        for columns in combinations(varying, degree):
            if smoothness > 0 and not above_least[:, columns].all(axis=1).any():
                continue  # Such as two levels of one category: every term would be zero.
            shape = [len(grid[c]) for c in columns]
            observed = np.flatnonzero(np.bincount(np.ravel_multi_index([cell_of[c] for c in columns], shape)))
            # The cell of the minima gives the plain polynomial terms, whether or not a row lies in it.
            cells = np.unravel_index(np.union1d(observed, 0) if smoothness > 0 else observed, shape)
            knots = np.column_stack([grid[c][cell] for c, cell in zip(columns, cells, strict=True)])
            parts += [terms_of(columns, knots[:1], order, scales, width) for order in range(1, smoothness)]
            parts.append(terms_of(columns, knots, smoothness, scales, width))
    return Basis.join(parts)


def terms_of(columns: Sequence[int], knots: Floats, order: int, scales: Floats, width: int) -> Basis:
    """One term in the given columns for each row of knots, with room for ``width`` factors."""
    shape = (len(knots), width)
    height = 1 / np.prod(scales[list(columns)] ** order)
    terms = Basis(np.full(shape, ABSENT), np.zeros(shape), np.full(shape, order), np.full(len(knots), height))
    terms.columns[:, : len(columns)] = columns
    terms.knots[:, : len(columns)] = knots
    return terms


def _refuse_if_too_large(x: Floats, grids: Sequence[Sequence[Floats]], smoothness: int) -> None:
    """Judge the size by counting, before anything is built."""
    n_rows, moments = len(x), smoothness + 1
    # The share of rows at which a column has an entry in the binned sums, times the entries it has.
    filled = np.mean(x > x.min(axis=0), axis=0) if smoothness > 0 else np.ones(x.shape[1])
    terms = size = 0.0
    for degree, grid in enumerate(grids, start=1):
        counts = np.array([len(knots) for knots in grid], dtype=float)
        cells = _sum_of_products(counts, degree)
        terms += min(cells, n_rows * _sum_of_products(np.ones(len(counts)), degree))
        size += 24 * n_rows * _sum_of_products(filled * np.where(counts > 2, moments, 1), degree)
        size += 100 * degree * cells * moments**degree
    size += 1000 * terms
    if size > _MAX_BYTES:
        raise ValueError(
            f"The HAL basis for {n_rows:,} rows and {x.shape[1]:,} columns would have up to {terms:,.0f} "
            f"terms and need about {size / 1e9:,.0f} GB, over the limit of {_MAX_BYTES / 1e9:.0f} GB. "
            f"Lower max_degree (now {len(grids)}) or knots (now {[max(map(len, grid)) for grid in grids]}), "
            "or use fewer columns."
        )


def _sum_of_products(values: Floats, count: int) -> float:
    """The sum, over every set of ``count`` of the values, of their product."""
    sums = np.r_[1.0, np.zeros(count)]
    for value in values:
        sums[1:] += value * sums[:-1]
    return float(sums[count])
