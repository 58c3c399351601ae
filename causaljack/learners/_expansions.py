"""The extra terms of the ensemble's flexible members, built from standardised variables."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ..columns import Codes, Floats

_KNOTS = 8
_TAIL = 3.0  # SDs from the mean, beyond which no term curves further


@dataclass(frozen=True)
class Products:
    """Products of pairs of variables, and squares. Those with the treatment share a penalty."""

    first: Codes
    second: Codes
    groups: Codes

    @classmethod
    def choose(cls, scaled: Floats, arms: int, leading: Codes) -> "Products":
        chosen = np.concatenate([np.arange(arms), leading])
        first, second = (chosen[side] for side in np.triu_indices(len(chosen)))
        useful = (second >= arms) & ((first != second) | _continuous(scaled)[first])
        first, second = first[useful], second[useful]
        return cls(first, second, np.where(first < arms, 0, np.where(first == second, 1, 2)))

    def __call__(self, scaled: Floats) -> Floats:
        tamed = scaled.clip(-_TAIL, _TAIL)
        return np.asarray(tamed[self.first] * tamed[self.second])


@dataclass(frozen=True)
class Splines:
    """The curved part of a natural cubic spline in each continuous variable, each with its own penalty."""

    variables: Codes
    lowest: Floats
    width: Floats
    groups: Codes

    @classmethod
    def choose(cls, scaled: Floats, arms: int, leading: Codes) -> "Splines":
        variables = leading[_continuous(scaled)[leading]]
        lowest = np.maximum(scaled[variables].min(axis=1, keepdims=True), -_TAIL)
        width = np.minimum(scaled[variables].max(axis=1, keepdims=True), _TAIL) - lowest
        return cls(variables, lowest, width, np.repeat(np.arange(len(variables)), _KNOTS - 2))

    def __call__(self, scaled: Floats) -> Floats:
        position = (scaled[self.variables] - self.lowest) / self.width
        distance = np.abs(position[:, None] - np.linspace(0, 1, _KNOTS)[:, None])
        return np.reshape(_spline_map() @ (distance * distance * distance), (-1, scaled.shape[1]))


@cache
def _spline_map() -> Floats:
    """Combine the functions |x − knot|³ into natural splines on which a ridge penalises curvature."""
    knots = np.linspace(0, 1, _KNOTS)
    cubes = np.abs(knots[:, None] - knots) ** 3
    # Combinations orthogonal to 1 and x are linear beyond the outer knots.
    natural = np.linalg.qr(np.vander(knots, 2), mode="complete")[0][:, 2:]
    curvature, directions = np.linalg.eigh(natural.T @ cubes @ natural)
    mapping = (natural @ directions / np.sqrt(curvature)).T
    return np.asarray(mapping / (mapping @ cubes).std(axis=1).max())


def _continuous(scaled: Floats) -> np.ndarray:
    """Mark the variables with more than two values."""
    inside = (scaled > scaled.min(axis=1, keepdims=True)) & (scaled < scaled.max(axis=1, keepdims=True))
    return np.asarray(inside.any(axis=1))
