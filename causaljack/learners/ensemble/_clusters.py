"""How much less a term is known because rows of one cluster err together.

Without this, every difference between clusters would pass for an effect of their covariates.
"""

from dataclasses import dataclass

import numpy as np

from ...columns import Codes, Floats, Mask
from .._newton import Likelihood
from ._ridge import weak_ridge


@dataclass(frozen=True)
class Dependence:
    clusters: Codes
    covariance: float  # of the standardised errors of two rows in one cluster

    @classmethod
    def around(cls, main: Likelihood, clusters: Codes) -> "Dependence":
        """Measure it once, from main terms: a flexible fit would trace the clusters, and hide it."""
        ridge = weak_ridge(len(main.basis), main.logistic)
        means = main.means(main.minimise(main.flat_start(), ridge, tolerance=0.05) @ main.basis)
        errors = main.response - means
        if main.logistic:
            errors /= np.sqrt((means * (1 - means)).mean(axis=1, keepdims=True) + 1e-9)
        blank, sizes = cls(clusters, 0.0), np.bincount(clusters)
        products = max(float(blank._pair_sums(errors).mean()), 0) / max(int(sizes @ (sizes - 1)), 1)
        spent = (1 + blank.correlations(main.basis).clip(0).sum()) / np.count_nonzero(sizes)
        return cls(clusters, float(products / max(1 - spent, 0.25)))

    def take(self, rows: Mask | slice) -> "Dependence":
        return Dependence(self.clusters[rows], self.covariance)

    def _pair_sums(self, values: Floats) -> Floats:
        """For each row of `values`, sum the products of two different members of a cluster."""
        return np.array([np.square(np.bincount(self.clusters, row)).sum() - row @ row for row in values])

    def correlations(self, values: Floats) -> Floats:
        """Return how alike each term is in two rows of one cluster."""
        centred = values - values.mean(axis=1, keepdims=True)
        others = np.bincount(self.clusters)[self.clusters] - 1
        return np.asarray(self._pair_sums(centred) / (centred**2 @ others + 1e-300))

    def added_noise(self, values: Floats) -> Floats:
        """Return what each term's estimate suffers beyond the noise of single rows, in the same units."""
        centred = values - values.mean(axis=1, keepdims=True)
        companions = self._pair_sums(centred).clip(0) / (np.square(centred).sum(axis=1) + 1e-300)
        return np.asarray(self.covariance * companions)

    def excess(self, errors: Floats, noise: float) -> Floats:
        """Return what to subtract, so that a cluster's mean error is as small as independent rows' is."""
        sizes = np.bincount(self.clusters).clip(1)
        share = 1 - 1 / np.sqrt(1 + (sizes - 1) * self.covariance / noise)
        return np.asarray((np.bincount(self.clusters, errors) / sizes * share)[self.clusters])
