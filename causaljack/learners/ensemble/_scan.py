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
_SHAPES = (Shape.ABOVE, Shape.BELOW, Shape.SIGN, Shape.RISE, Shape.FALL)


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
        firsts = _summer(powers[:, :2], places[:, :2], 2 * size, inside)
        linear = np.column_stack([firsts @ residuals.even, firsts @ residuals.mostly_spanned])
        seconds = _summer(powers * height[:, None], places, 3 * size, inside)
        square = np.column_stack(
            [seconds @ v for v in (residuals.curvature, residuals.expected, residuals.seen)]
        )
        linear, square = linear.reshape(2, size, -1).cumsum(axis=1), square.reshape(3, size, 3).cumsum(axis=1)

        k = knots[allowed, None]
        (low, low_x), (s0, s1, s2) = linear[:, :-1][:, allowed], square[:, :-1][:, allowed]
        (high, high_x), (t0, t1, t2) = linear[:, -1:] - (low, low_x), square[:, -1:] - (s0, s1, s2)
        sums = [(high, t0), (low, s0), (high - low, t0 + s0)]
        if size > 2:
            sums += [
                (high_x - k * high, t2 - k * (2 * t1 - k * t0)),
                (k * low - low_x, s2 - k * (2 * s1 - k * s0)),
            ]
        gains = _chi_squared(*map(np.array, zip(*sums, strict=True)))
        found = {
            times(parent, Factor(variable, shape, float(k[gain.argmax(), 0]))): float(gain.max())
            for shape, gain in zip(_SHAPES, gains, strict=False)
        }
        if size > 2:
            found[times(parent, Factor(variable, Shape.LINE))] = float(
                _chi_squared(linear[1, -1], square[2, -1])
            )
        return found


def _chi_squared(linear: Floats, square: Floats) -> Floats:
    """The score test for adding a term to the model, from its sums with the residuals' columns."""
    size, spanned = square[..., 0], linear[..., 1:]
    new = size - np.einsum("...k,...k->...", spanned, spanned)
    usable = new > _LEAST_NEW * size + 1e-9 * size.max()
    variance = new * square[..., 1:].max(axis=-1)
    found = np.divide(
        linear[..., 0] ** 2 * size, variance, out=np.zeros_like(size), where=usable & (variance > 0)
    )
    return coarsened(found)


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
