"""Scores: sums of an additive fit's parts, in which the search can place a boundary that follows no axis."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ...columns import Floats

_IN_PAIRS = 6  # the parts that vary most
_CORNERS = 33


@dataclass(frozen=True)
class Scores:
    """The sum and the difference of each pair of leading parts, and the sum of all, standardised."""

    curves: dict[int, tuple[Floats, Floats]]  # each variable's part, as the corners of a line
    mixes: Floats  # score × part
    centres: Floats

    @classmethod
    def of(cls, parts: dict[int, Floats], scaled: Floats, weights: Floats) -> "Scores":
        """Tabulate `parts`, which have each variable's contribution to the fit on the rows of `scaled`."""
        curves = {}
        for variable, part in parts.items():
            distinct, first = np.unique(scaled[variable], return_index=True)
            corners = np.unique(distinct[:-1].searchsorted(np.linspace(distinct[0], distinct[-1], _CORNERS)))
            curves[variable] = distinct[corners], part[first[corners]]
        values, unit = _read(curves, scaled), np.eye(len(parts))
        covariance = np.cov(values, aweights=weights, bias=True)
        leading = np.sort(np.argsort(-covariance.diagonal(), kind="stable")[:_IN_PAIRS])
        pairs = [unit[i] + sign * unit[j] for i, j in combinations(leading, 2) for sign in (1, -1)]
        mixes = np.array(pairs + [unit.sum(axis=0)] * (len(parts) > 2))
        mixes /= np.sqrt(np.einsum("si,ij,sj->s", mixes, covariance, mixes).clip(1e-300))[:, None]
        return cls(curves, mixes, mixes @ np.average(values, axis=1, weights=weights))

    def __call__(self, scaled: Floats) -> Floats:
        return np.asarray(self.mixes @ _read(self.curves, scaled) - self.centres[:, None])


def _read(curves: dict[int, tuple[Floats, Floats]], scaled: Floats) -> Floats:
    return np.array([np.interp(scaled[variable], *curve) for variable, curve in curves.items()])
