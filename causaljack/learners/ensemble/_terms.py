"""The terms of the flexible models: products of simple functions of single variables."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np

from ...columns import Floats

TAIL = 4.0  # SDs from the mean, beyond which only main terms and splines go on
SPLINE_TERMS = 6
_SPLINE_REACH = 3.0  # SDs from the mean, beyond which a spline is straight


class Shape(IntEnum):
    PLAIN = 0  # the variable itself
    LINE = 1  # the same, level in its far tails
    ABOVE = 2  # 1 from the knot upwards
    BELOW = 3
    SIGN = 4  # −1 below the knot, and 1 from it upwards
    RISE = 5  # the distance above the knot
    FALL = 6
    SPLINE = 7  # the knot numbers the spline's terms


class Factor(NamedTuple):
    variable: int
    shape: Shape
    knot: float = 0.0


Term: TypeAlias = tuple[Factor, ...]  # sorted; the intercept has no factor


def times(term: Term, *factors: Factor) -> Term:
    return tuple(sorted((*term, *factors)))


@dataclass(frozen=True)
class Evaluator:
    """Gives the values of terms on some rows."""

    scaled: Floats  # variable × row
    ranges: Floats  # variable × 2: the least and greatest values of the training rows

    def factor(self, factor: Factor) -> Floats:
        variable, shape, knot = factor
        values = self.scaled[variable]
        if shape == Shape.PLAIN:
            return np.asarray(values)
        values = np.minimum(np.maximum(values, -TAIL), TAIL)
        match shape:
            case Shape.ABOVE:
                return np.asarray(values >= knot, dtype=float)
            case Shape.BELOW:
                return np.asarray(values < knot, dtype=float)
            case Shape.SIGN:
                return np.where(values >= knot, 1.0, -1.0)
            case Shape.RISE:
                return np.asarray(np.maximum(values - knot, 0))
            case Shape.FALL:
                return np.asarray(np.maximum(knot - values, 0))
        return np.asarray(values)

    def _spline(self, variable: int) -> Floats:
        low, high = self.ranges[variable].clip(-_SPLINE_REACH, _SPLINE_REACH)
        position = (self.scaled[variable] - low) / (high - low)
        distance = np.abs(position - np.linspace(0, 1, SPLINE_TERMS + 2)[:, None])
        return np.asarray(_spline_map() @ (distance * distance * distance))

    def __call__(self, terms: Sequence[Term]) -> Floats:
        """Return term × row."""
        values: Floats = np.ones((len(terms), self.scaled.shape[1]))
        splined, spline = -1, values
        for row, term in zip(values, terms, strict=True):
            for factor in term:
                if factor.shape == Shape.SPLINE and factor.variable != splined:
                    splined, spline = factor.variable, self._spline(factor.variable)
                row *= spline[int(factor.knot)] if factor.shape == Shape.SPLINE else self.factor(factor)
        return values


@cache
def _spline_map() -> Floats:
    """Combine the functions |x − knot|³ into natural splines on which a ridge penalises curvature."""
    knots = np.linspace(0, 1, SPLINE_TERMS + 2)
    cubes = np.abs(knots[:, None] - knots) ** 3
    # Combinations orthogonal to 1 and x are linear beyond the outer knots.
    natural = np.linalg.qr(np.vander(knots, 2), mode="complete")[0][:, 2:]
    curvature, directions = np.linalg.eigh(natural.T @ cubes @ natural)
    mapping = (natural @ directions / np.sqrt(curvature)).T
    return np.asarray(mapping / (mapping @ cubes).std(axis=1).max())
