"""The simultaneous critical value: the paper's Algorithm 2, sampled in the rank of the data.

Write the correlation matrix as LᵀL, with L of shape rank × components. The mean and the sample
covariance of V Gaussian vectors are independent, so one replicate of Algorithm 2 needs only a
Gaussian z and a Wishart matrix W of that rank: Tⱼ = z·Lⱼ / √(Lⱼᵀ W Lⱼ / dof). Bartlett's
decomposition gives W directly. Each component keeps its own denominator.
"""

from functools import lru_cache

import numpy as np
from scipy.special import stdtrit

from ..columns import Floats

_CHUNK = 200_000  # floats worked on at a time


def standardised_factor(deviations: Floats) -> Floats:
    """Return L, given rows of deviations from the mean with no constant column."""
    if deviations.shape[1] == 0:
        return np.empty((0, 0))
    scaled = deviations / np.abs(deviations).max(axis=0)
    left, sizes, right = np.linalg.svd(scaled / np.linalg.norm(scaled, axis=0), full_matrices=False)
    # The signs of singular vectors are arbitrary; left free, a change of units could alter the draws.
    signs = np.where(np.sqrt(np.arange(1, len(left) + 1)) @ left < 0, -1.0, 1.0)
    return np.asarray(((signs * sizes)[:, None] * right)[sizes > 1e-6 * sizes[0]])


def _draw(rank: int, dof: int, count: int, seed: int, chunk: int) -> tuple[Floats, Floats]:
    """Return `count` Gaussian vectors, and the upper triangles of as many Wishart matrices over `dof`."""
    rng = np.random.default_rng([seed, chunk, 1])
    depth = min(rank, dof)
    diagonal = np.arange(depth)
    rows, columns = np.triu_indices(depth, 1, rank)
    triangles = np.zeros((count, depth, rank))
    triangles[:, rows, columns] = rng.standard_normal((count, len(rows)))
    triangles[:, diagonal, diagonal] = np.sqrt(rng.chisquare(dof - diagonal, (count, depth)))
    wisharts = triangles.transpose(0, 2, 1).copy() @ triangles
    return rng.standard_normal((count, rank)), wisharts[:, *np.triu_indices(rank)] / dof


# The draws do not depend on the data, and making them costs more than using them.
_remembered_draw = lru_cache(maxsize=32)(_draw)


def max_statistics(factor: Floats, dof: int, draws: int, seed: int) -> Floats:
    """Draw the largest |T| over the components."""
    rank, components = factor.shape
    step = int(np.clip(_CHUNK // rank**2, 16, 1000))
    width = max(_CHUNK // max(step, rank**2), 16)
    draw = _remembered_draw if step * rank**2 <= _CHUNK else _draw
    first, second = np.triu_indices(rank)
    twice = np.where(first == second, 1.0, 2.0)[:, None]
    largest = np.zeros((-(-draws // step), step))
    for chunk, squares in enumerate(largest):
        gaussians, wisharts = draw(rank, dof, step, seed, chunk)
        for start in range(0, components, width):
            part = factor[:, start : start + width]
            variances = wisharts @ (twice * part[first] * part[second])
            np.maximum(squares, (np.square(gaussians @ part) / variances).max(axis=1), out=squares)
    return np.sqrt(largest.ravel()[:draws])


def pointwise_value(level: float, dof: int) -> float:
    return float(stdtrit(dof, (1 + level) / 2))


def simultaneous_value(factor: Floats, dof: int, level: float, draws: int, seed: int) -> float:
    pointwise = pointwise_value(level, dof)
    if len(factor) <= 1:
        return pointwise
    bonferroni = pointwise_value(1 - (1 - level) / factor.shape[1], dof)
    # The true value lies between these two; simulation error must not carry it outside.
    return float(np.clip(np.quantile(max_statistics(factor, dof, draws, seed), level), pointwise, bonferroni))
