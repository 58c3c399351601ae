"""Divide rows, or whole clusters of rows, into folds: at random, or within the strata of a survey."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..columns import Codes, Floats


@dataclass(frozen=True)
class Partition:
    """Each row's fold, numbered from 0 in the sorted order of the folds' labels."""

    codes: Codes
    labels: list[Any]

    @property
    def count(self) -> int:
        return len(self.labels)

    def describe(self, fold: int) -> str:
        kept = int((self.codes != fold).sum())
        return f"without fold {self.labels[fold]!r} ({kept} of {len(self.codes)} rows kept)"


def count_units(rows: int, clusters: Codes | None) -> int:
    """Count what is dealt to folds: the clusters, or else the rows."""
    return rows if clusters is None else int(clusters.max()) + 1


@dataclass(frozen=True)
class Sampling:
    """How the rows were drawn. A unit is a cluster, or else a row.

    With strata, folds are compared only within groups whose folds take the same number of units from
    each stratum, so that the strata's means cancel. Where each unit is a fold, a group is a stratum. With
    fewer folds, each stratum is cut into pairs, and one triple if its size is odd. Pairs are dealt to
    groups of two folds, and triples to groups of three.
    """

    rows: int
    clusters: Codes | None = None  # of each row
    strata: Codes | None = None  # of each unit

    @cached_property
    def units(self) -> int:
        return count_units(self.rows, self.clusters)

    def _group_counts(self, count: int) -> tuple[int, int]:
        """Return how many groups of two and of three folds come nearest to `count` folds of even size."""
        assert self.strata is not None
        triples = int((np.bincount(self.strata) % 2).sum())
        pairs = (self.units - 3 * triples) // 2
        choices = [(min((count - 3 * threes) // 2, pairs), threes) for threes in range(triples + 1)]
        possible = [(a, b) for a, b in choices if a >= min(pairs, 1) and b >= min(triples, 1)]
        if not possible:
            least = 2 * (pairs > 0) + 3
            raise ValueError(f"These strata need {least} or more folds; got folds={count}.")
        return max(possible, key=lambda c: (2 * c[0] + 3 * c[1], -abs(c[1] / count - triples / self.units)))

    def possible(self, count: int) -> int:
        """Return the most folds that there can be, up to `count`."""
        if self.strata is None or count >= self.units:
            return min(count, self.units)
        twos, threes = self._group_counts(count)
        return 2 * twos + 3 * threes

    def groups(self, count: int) -> tuple[Codes, Floats]:
        """Return each fold's group, and its share of the units. Both are the same in every partition."""
        if self.strata is None:
            return np.zeros(count, dtype=int), np.full(count, 1 / count)
        if count == self.units:
            return self.strata, np.full(count, 1 / count)
        twos, threes = self._group_counts(count)
        shares = np.bincount(self.deal(count, np.random.default_rng(0))) / self.units
        return np.repeat(np.arange(twos + threes), [2] * twos + [3] * threes), shares

    def weighted_dof(self, weights: Floats) -> float:
        """Return degrees of freedom for strata of unequal weight, if their units vary alike.

        Satterthwaite's value alone covers up to 98%, and units − strata 90%. This is their harmonic mean.
        """
        assert self.strata is not None
        sizes = np.bincount(self.strata)
        totals = np.bincount(self.strata if self.clusters is None else self.strata[self.clusters], weights)
        variances = totals**2 / sizes
        inverse = (variances**2 / (sizes - 1)).sum() / variances.sum() ** 2
        return float(2 / (inverse + 1 / (self.units - len(sizes))))

    def deal(self, count: int, rng: np.random.Generator) -> Codes:
        """Return each unit's fold. It never looks at the data: that would hide variance."""
        folds = np.arange(count, dtype=np.min_scalar_type(-count))
        if self.strata is None:
            dealt = np.tile(folds, self.units // count + 1)[: self.units]
            rng.shuffle(dealt)
            return dealt
        if count == self.units:
            return folds
        twos = self._group_counts(count)[0]
        strata = rng.permutation(self.strata.max() + 1)[self.strata]
        order = np.argsort(strata + rng.random(self.units))
        sizes = np.bincount(strata)
        places = np.arange(self.units) - np.repeat(sizes.cumsum() - sizes, sizes)
        in_triple = places < np.repeat(3 * (sizes % 2), sizes)
        dealt = np.empty(self.units, folds.dtype)
        dealt[order[~in_triple]] = np.resize(folds[: 2 * twos], (~in_triple).sum())
        dealt[order[in_triple]] = np.resize(folds[2 * twos :], in_triple.sum())
        return dealt

    def partition(self, count: int, seed: int, repeat: int = 0) -> Partition:
        dealt = self.deal(count, np.random.default_rng([seed, repeat]))
        return Partition(dealt if self.clusters is None else dealt[self.clusters], list(range(count)))


def random_partition(rows: int, count: int, seed: int, clusters: Codes | None, repeat: int = 0) -> Partition:
    return Sampling(rows, clusters).partition(count, seed, repeat)
