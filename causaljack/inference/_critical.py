"""The simultaneous critical value: the paper's Algorithm 2, sampled in the rank of the data.

Write the correlation matrix as LᵀL, with L of shape rank × components. The mean and the sample
covariance of V Gaussian vectors are independent, so one replicate of Algorithm 2 needs only a
Gaussian z and a Wishart matrix AᵀA of that rank: Tⱼ = z·Lⱼ / (‖A Lⱼ‖ / √dof). Bartlett's
decomposition gives the triangular A directly. Each component keeps its own denominator.
"""

import numpy as np
from scipy.special import stdtrit

from ..columns import Floats

_CHUNK = 200_000  # floats worked on at a time: small enough to stay in the processor's cache


def standardised_factor(deviations: Floats) -> Floats:
    """Return L, given rows of deviations from the mean with no constant column."""
    if deviations.shape[1] == 0:
        return np.empty((0, 0))
    scaled = deviations / np.abs(deviations).max(axis=0)
    left, sizes, right = np.linalg.svd(scaled / np.linalg.norm(scaled, axis=0), full_matrices=False)
    # The signs of singular vectors are arbitrary; left free, a change of units could alter the draws.
    signs = np.where(np.sqrt(np.arange(1, len(left) + 1)) @ left < 0, -1.0, 1.0)
    return np.asarray(((signs * sizes)[:, None] * right)[sizes > 1e-6 * sizes[0]])


def max_statistics(factor: Floats, dof: int | None, draws: int, seed: int) -> Floats:
    """Draw the largest |T| over the components. With `dof` None, the variances are known."""
    rank, components = factor.shape
    rng = np.random.default_rng([seed, 0, 1])
    depth = 0 if dof is None else min(rank, dof)
    diagonal = np.arange(depth)
    above = np.flatnonzero(np.triu(np.ones((depth, rank)), 1))
    step = max(1, _CHUNK // ((depth + 1) * max(rank, components)))
    triangles = np.zeros((depth * rank, step))
    largest = []
    for _ in range(0, draws, step):
        squares = np.square(factor.T @ rng.standard_normal((rank, step)))
        if dof is not None:
            triangles[above] = rng.standard_normal((len(above), step))
            triangles[diagonal * (rank + 1)] = np.sqrt(rng.chisquare(dof - diagonal[:, None], (depth, step)))
            projected = factor.T @ triangles.reshape(depth, rank, step)
            squares *= dof / np.einsum("dcs,dcs->cs", projected, projected)
        largest.append(squares.max(axis=0))
    return np.asarray(np.sqrt(np.concatenate(largest)[:draws]))


def pointwise_value(level: float, dof: int) -> float:
    return float(stdtrit(dof, (1 + level) / 2))


def simultaneous_value(factor: Floats, dof: int, level: float, draws: int, seed: int) -> float:
    pointwise = pointwise_value(level, dof)
    if len(factor) <= 1:
        return pointwise
    bonferroni = pointwise_value(1 - (1 - level) / factor.shape[1], dof)
    # The true value lies between these two; simulation error must not carry it outside.
    return float(np.clip(np.quantile(max_statistics(factor, dof, draws, seed), level), pointwise, bonferroni))
