"""Scores: sums of an additive fit's parts, in which the search can place a boundary that follows no axis."""

from dataclasses import dataclass
from itertools import combinations
from typing import TypeAlias

import numpy as np

from ...columns import Floats

_Curve: TypeAlias = tuple[int, Floats, Floats]  # a variable, and the corners of a function of it

_IN_PAIRS = 6  # the parts that vary most
_CORNERS = 33


@dataclass(frozen=True)
class Scores:
    """The sum and the difference of each pair of leading parts, and the sum of all, standardised.

    Each comes twice: from the parts as fitted, and from straight lines of their size, which are less noisy.
    """

    curves: list[_Curve]
    mixes: Floats  # score × curve
    centres: Floats

    @classmethod
    def of(cls, parts: dict[int, Floats], scaled: Floats, weights: Floats) -> "Scores":
        """Tabulate `parts`, which have each variable's contribution to the fit on the rows of `scaled`."""
        fitted, straight = [], []
        for variable, part in parts.items():
            distinct, first = np.unique(scaled[variable], return_index=True)
            corners = np.unique(distinct[:-1].searchsorted(np.linspace(distinct[0], distinct[-1], _CORNERS)))
            slope = np.copysign(part.std(), (part * weights) @ scaled[variable])
            fitted.append((variable, distinct[corners], part[first[corners]]))
            straight.append((variable, distinct[[0, -1]], slope * distinct[[0, -1]]))
        leading = np.sort(np.argsort([-part.std() for part in parts.values()], kind="stable")[:_IN_PAIRS])
        unit, values = np.eye(len(parts)), _read(fitted + straight, scaled)
        pairs = [unit[i] + sign * unit[j] for i, j in combinations(leading, 2) for sign in (1, -1)]
        mixes = np.kron(np.eye(2), pairs + [unit.sum(axis=0)] * (len(parts) > 2))
        covariance = np.cov(values, aweights=weights, bias=True)
        mixes /= np.sqrt(np.einsum("si,ij,sj->s", mixes, covariance, mixes).clip(1e-300))[:, None]
        return cls(fitted + straight, mixes, mixes @ np.average(values, axis=1, weights=weights))

    def parts(self, scaled: Floats) -> Floats:
        return _read(self.curves, scaled)

    def __call__(self, scaled: Floats) -> Floats:
        # Rounded, or a knot could fall between two sums that differ only by their arithmetic.
        return np.round(self.mixes @ self.parts(scaled) - self.centres[:, None], 8)


def _read(curves: list[_Curve], scaled: Floats) -> Floats:
    return np.array([np.interp(scaled[variable], x, y) for variable, x, y in curves])
