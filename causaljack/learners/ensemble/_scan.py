"""Score candidate terms against a fit's residuals, at every knot at once, from sums within bins."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array

from ...columns import Codes, Floats
from ._terms import TAIL, Evaluator, Factor, Shape, Term, times

_ROWS_A_BIN, _MOST_BINS, _COARSE_BINS = 12, 1024, 16
_LEAST_ROWS = 8  # on either side of a knot
_LEAST_NEW = 1e-4  # the share of a term's variation that the model must leave unexplained
_SHAPES = (Shape.ABOVE, Shape.BELOW, Shape.SIGN, Shape.RISE, Shape.FALL, Shape.LINE)


@dataclass(frozen=True)
class Residuals:
    """What a fit leaves unexplained. All are weighted, and have one value a row."""

    score: Floats
    even: Floats  # the same with clusters' shared errors scaled down, so that all candidates compete fairly
    curvature: Floats
    expected: Floats  # the variance of the score, by the model
    seen: Floats  # its square: a term that rests on a few wild rows is discounted by these
    spanned: Floats  # row × term: the model's terms, orthonormal under the curvature, times the curvature
    mostly_spanned: Floats  # the same, without the terms that are shrunk to nearly nothing

    def variance(self, squares: Floats) -> Floats:
        """Return the larger of the two variances of each term's score, given term × row of squared terms."""
        return np.asarray(np.maximum(squares @ self.expected, squares @ self.seen))


class Bins:
    """Each variable cut at its quantiles: finely to place a knot, and coarsely to see where to look."""

    def __init__(self, evaluate: Evaluator) -> None:
        self.evaluate = evaluate
        self.values = evaluate.scaled.clip(-TAIL, TAIL)
        count, rows = self.values.shape
        fine = int(np.clip(rows // _ROWS_A_BIN, _COARSE_BINS, _MOST_BINS))
        self.knots = [_cuts(values, fine) for values in self.values]
        self.codes = [
            k.searchsorted(v, "right").astype(np.int32) for k, v in zip(self.knots, self.values, strict=True)
        ]
        coarse = np.column_stack(
            [
                j * _COARSE_BINS + _cuts(v, _COARSE_BINS).searchsorted(v, "right")
                for j, v in enumerate(self.values)
            ]
        )
        self._coarse = _summer(np.ones(coarse.shape, np.float32), coarse, count * _COARSE_BINS)

    def promise(self, parents: Sequence[Term], residuals: Residuals) -> Floats:
        """Return parent × variable: a rough χ² for splitting the parent on the variable."""
        values = self.evaluate(parents)
        variance = residuals.expected + residuals.seen
        unit = 1 / np.sqrt(variance.sum())  # keeps single precision in range
        parts = np.empty((values.shape[1], 2 * len(parents)), np.float32)
        parts[:, : len(parents)] = (values * (residuals.even * unit)).T
        parts[:, len(parents) :] = (values * values * (variance * unit**2 / 2)).T
        below = (self._coarse @ parts).reshape(-1, _COARSE_BINS, 2, len(parents)).cumsum(axis=1, dtype=float)
        least = _LEAST_ROWS / values.shape[1] / 8 * values.var(axis=1).clip(1e-3, 1)
        sides = [side[:, :, 0] ** 2 / (side[:, :, 1] + least) for side in (below, below[:, -1:] - below)]
        return np.asarray((sides[0] + sides[1]).max(axis=1).T)

    def best_factors(self, parent: Term, variable: int, residuals: Residuals) -> dict[Term, float]:
        """Return, for each shape, the parent times the factor with the best knot, and its χ²."""
        knots, size = self.knots[variable], len(self.knots[variable]) + 1
        height = self.evaluate([parent])[0]
        inside = height != 0
        height, x, codes = height[inside], self.values[variable][inside], self.codes[variable][inside]
        counts = np.bincount(codes, minlength=size).cumsum()
        allowed = (counts[:-1] >= _LEAST_ROWS) & (counts[:-1] <= counts[-1] - _LEAST_ROWS)
        if not allowed.any():
            return {}
        # Sums, from the lowest bin up, of the parent (or its square) times powers of x times each column.
        places = codes[:, None] + np.arange(0, 3 * size, size, dtype=np.int32)
        powers = np.column_stack([height, height * x, height * x * x])
        seconds = _summer(powers * height[:, None], places, 3 * size, inside)
        variances = [seconds @ v for v in (residuals.curvature, residuals.expected, residuals.seen)]
        square = np.reshape(variances, (3, 3, size)).cumsum(axis=2)  # kind × power × bin
        order = 2 if size > 2 else 1  # a variable of two values has no slope apart from its step
        firsts = _summer(powers[:, :order], places[:, :order], order * size, inside)
        score = (firsts @ residuals.even).reshape(order, size).cumsum(axis=1)
        spanned = (firsts @ residuals.mostly_spanned).reshape(order, size, -1).cumsum(axis=1)

        # Each candidate is a line below its knot plus a line overall, so products of those parts serve all.
        at = np.flatnonzero(allowed)
        lines = _lines(knots[at])[: len(_SHAPES) if order == 2 else 3]  # shape × side × power × knot
        low, high = lines[:, 0, :order], lines[:, 1, :order]
        change, below, whole = low - high, spanned[:, at], spanned[:, -1]
        scores = (change * score[:, at] + high * score[:, -1:]).sum(axis=1)
        explained = (
            _form(change, np.einsum("pbk,qbk->pqb", below, below), change)
            + 2 * _form(change, (below @ whole.T).transpose(0, 2, 1), high)
            + _form(high, (whole @ whole.T)[..., None], high)
        )
        moments = square[:, np.add.outer(range(order), range(order))]  # kind × power × power × bin
        sizes = [_form(low, m[..., at], low) + _form(high, m[..., -1:] - m[..., at], high) for m in moments]
        gains = _chi_squared(scores, explained, *sizes)
        return {
            times(
                parent, Factor(variable, shape, float(knots[at[gain.argmax()]]) * (shape != Shape.LINE))
            ): float(gain.max())
            for shape, gain in zip(_SHAPES, gains, strict=False)
        }


def _lines(knots: Floats) -> Floats:
    """Return each shape's intercept and slope, below and above each knot."""
    o, i, k = np.zeros_like(knots), np.ones_like(knots), knots
    return np.array(
        [
            [[o, o], [i, o]],
            [[i, o], [o, o]],
            [[-i, o], [i, o]],
            [[o, o], [-k, i]],
            [[k, -i], [o, o]],
            [[o, i], [o, i]],
        ]
    )


def _form(left: Floats, middle: Floats, right: Floats) -> Floats:
    return np.asarray((left[:, :, None] * middle * right[:, None]).sum(axis=(1, 2)))


def _chi_squared(score: Floats, explained: Floats, size: Floats, expected: Floats, seen: Floats) -> Floats:
    """The score test for adding a term, of whose `size` the model's own terms have `explained` a part."""
    new = size - explained
    variance = new * np.maximum(expected, seen)
    usable = (new > _LEAST_NEW * size + 1e-9 * size.max()) & (variance > 0)
    return coarsened(np.divide(score**2 * size, variance, out=np.zeros_like(size), where=usable))


def coarsened(values: Floats) -> Floats:
    """Round, so that equivalent terms tie exactly, and a change of units cannot reorder them."""
    fraction, exponent = np.frexp(values)
    return np.asarray(np.ldexp(np.round(fraction * 2**12), exponent - 12))


def _cuts(values: Floats, count: int) -> Floats:
    """Return up to count − 1 knots, each midway between two distinct values, that split the rows evenly."""
    distinct, counts = np.unique(values, return_counts=True)
    below = np.arange(len(distinct) - 1)
    if len(distinct) > count:
        below = np.unique(counts[:-2].cumsum().searchsorted(np.arange(1, count) * (len(values) / count)))
    return np.asarray((distinct[below] + distinct[below + 1]) / 2)


def _summer(values: Floats, places: Codes, size: int, inside: np.ndarray | None = None) -> csc_array:
    """Return the sparse matrix that adds each row, times its `values`, into its `places`."""
    ends = np.zeros(1 + len(values if inside is None else inside), np.int32)
    ends[1:] = np.arange(1, len(ends)) if inside is None else inside.cumsum()
    return csc_array((values.ravel(), places.ravel(), ends * values.shape[1]), shape=(size, len(ends) - 1))
