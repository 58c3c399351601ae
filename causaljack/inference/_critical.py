"""The simultaneous critical value: the paper's Algorithm 2, sampled in the rank of the data.

Write the correlation matrix as LᵀL, with L of shape rank × components. The mean and the sample
covariance of V Gaussian vectors are independent, so one replicate of Algorithm 2 needs only a
Gaussian z and a Wishart matrix AᵀA of that rank: Tⱼ = z·Lⱼ / (‖A·Lⱼ‖ / √dof). Bartlett's
decomposition gives the triangular A directly. Each component keeps its own denominator.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from ..columns import Floats

_CHUNK = 200_000  # floats worked on at a time
_SMALL_RANK = 24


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
    """Return `count` Gaussian vectors z and triangular matrices A, with the draws on the last axis."""
    rng = np.random.Generator(np.random.SFC64([seed, chunk, 1]))  # the quickest of NumPy's generators
    depth = min(rank, dof)
    triangles = np.zeros((depth, rank, count))
    for row in range(depth):
        triangles[row, row] = np.sqrt(rng.chisquare(dof - row, count))
        rng.standard_normal(out=triangles[row, row + 1 :])
    return rng.standard_normal((rank, count)), triangles


@lru_cache(maxsize=32)  # the draws do not depend on the data, and cost more to make than to use
def _draw_wisharts(rank: int, dof: int, count: int, seed: int, chunk: int) -> tuple[Floats, Floats]:
    """The same draws, with the upper triangle of each AᵀA, row by row, in place of A."""
    gaussians, a = _draw(rank, dof, count, seed, chunk)
    rows = [np.einsum("ds,djs->js", a[: i + 1, i], a[: i + 1, i:]) for i in range(rank)]
    return gaussians, np.concatenate(rows)


def max_statistics(factor: Floats, dof: int, draws: int, seed: int) -> Floats:
    """Draw the largest |T| over the components."""
    rank, components = factor.shape
    step = int(np.clip(_CHUNK // rank**2, 16, 1000))
    small = rank <= _SMALL_RANK
    width = _CHUNK // step if small else max(_CHUNK // (step * rank), 64)
    first, second = np.triu_indices(rank)
    largest = np.zeros((-(-draws // step), step))
    for chunk, squares in enumerate(largest):
        gaussians, matrices = (_draw_wisharts if small else _draw)(rank, dof, step, seed, chunk)
        for start in range(0, components, width):
            part = factor.T[start : start + width]
            if small:  # ‖A·Lⱼ‖² as a quadratic form in AᵀA: half the arithmetic, in one product
                variances = (part[:, first] * part[:, second] * np.where(first == second, 1, 2)) @ matrices
            else:
                projected = part @ matrices
                variances = np.einsum("dcs,dcs->cs", projected, projected)
            np.maximum(squares, (np.square(part @ gaussians) / variances).max(axis=0), out=squares)
    return np.asarray(np.sqrt(dof * largest.ravel()[:draws]))


def _max_statistics_sharing(factor: Floats, dof: int, draws: int, seed: int) -> Floats:
    """Draw from the same law, using each costly set of denominators many times. They vary little."""
    rank, components = factor.shape
    uses = int(np.clip(dof // 8, 1, 50))
    step = max(_CHUNK // (max(rank, uses) * components), 1)
    largest = []
    for chunk in range(-(-draws // (uses * step))):
        triangles = _draw(rank, dof, step, seed, chunk)[1]
        projected = np.ascontiguousarray(triangles.transpose(2, 0, 1)) @ factor
        variances = np.einsum("sdc,sdc->sc", projected, projected)
        gaussians = np.random.default_rng([seed, chunk, 2]).standard_normal((step, uses, rank))
        largest.append((np.square(gaussians @ factor) / variances[:, None]).max(axis=2))
    return np.asarray(np.sqrt(dof * np.ravel(largest)[:draws]))


def pointwise_value(level: float, dof: Floats | int) -> Floats:
    return np.asarray(stdtrit(dof, (1 + level) / 2))


class Maximum(NamedTuple):
    """The law of the largest |T|. All components share one tail area, each on its own degrees of freedom.

    Simulation error must not carry a value outside the pointwise one and Bonferroni's, between which the
    truth lies. Further out than the draws reach, Bonferroni's is used.
    """

    factor: Floats
    dof: int
    own_dof: Floats
    draws: int
    seed: int
    share: bool

    def _sample(self) -> Floats:
        sample = _max_statistics_sharing if self.share and len(self.factor) > _SMALL_RANK else max_statistics
        return sample(self.factor, self.dof, self.draws, self.seed)

    def critical_values(self, level: float) -> Floats:
        if len(self.factor) <= 1:
            return pointwise_value(level, self.own_dof)
        common = pointwise_value(1 - (1 - level) / self.factor.shape[1], self.dof)
        if 1 - level > 1 / self.draws:
            drawn = np.asarray(np.quantile(self._sample(), level))
            common = np.clip(drawn, pointwise_value(level, self.dof), common)
        return np.where(self.own_dof == self.dof, common, -stdtrit(self.own_dof, stdtr(self.dof, -common)))

    def p_values(self, tails: Floats) -> Floats:
        """Invert `critical_values`: give 1 − level where a limit passes a point with these tail areas."""
        alone = np.minimum(2 * tails, 1)
        if len(self.factor) <= 1:
            return alone
        statistics = -stdtrit(self.dof, np.maximum(alone / 2, 1e-30))
        beyond = np.interp(statistics, np.sort(self._sample()), np.linspace(1, 0, self.draws))
        return np.asarray(np.clip(np.maximum(beyond, 1 / self.draws), alone, alone * self.factor.shape[1]))
