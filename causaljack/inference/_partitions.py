"""Divide rows, or whole clusters of rows, into folds: at random, or within the strata of a survey."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..columns import Codes, Floats
from ._plan import effective_dof


@dataclass(frozen=True)
class Partition:
    """Each row's fold, numbered from 0 in the sorted order of the folds' labels."""

    codes: Codes
    labels: list[Any]
    groups: Codes | None = None  # with strata, of each fold: folds are compared only within these

    @property
    def count(self) -> int:
        return len(self.labels)

    def centred(self, values: Floats) -> Floats:
        """Centre values, with the folds on the last axis but one, as the jackknife's variance does."""
        groups = np.zeros(self.count, dtype=int) if self.groups is None else self.groups
        means = [values[..., groups == group, :].mean(axis=-2) for group in range(groups.max() + 1)]
        return np.asarray(values - np.stack(means, axis=-2)[..., groups, :])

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
    fewer folds, each stratum is cut into pairs and triples. Pairs are dealt to groups of two folds, and
    triples to groups of three.
    """

    rows: int
    clusters: Codes | None = None  # of each row
    strata: Codes | None = None  # of each unit

    @cached_property
    def units(self) -> int:
        return count_units(self.rows, self.clusters)

    def _cut(self, count: int) -> tuple[int, int, Codes]:
        """Return the groups of two and of three folds nearest to `count` folds, and each stratum's triples.

        An odd stratum needs one triple. Any six further units are three pairs or two triples, whichever
        makes the folds even.
        """
        assert self.strata is not None
        sizes = np.bincount(self.strata)
        odd, sixes = sizes % 2, (sizes - 3 * (sizes % 2)) // 6
        fewest, spare = int(odd.sum()), int(sixes.sum())
        choices = []
        for threes in range(min(fewest, 1), count // 3 + 1):
            twos = min((count - 3 * threes) // 2, (self.units - 3 * max(threes, fewest)) // 2)
            folds = 2 * twos + 3 * threes
            turned = min(max(round((self.units * threes / max(folds, 1) - fewest) / 2), 0), spare)
            triples = fewest + 2 * turned
            pairs = (self.units - 3 * triples) // 2
            if all(min(sets, 1) <= groups <= sets for groups, sets in [(twos, pairs), (threes, triples)]):
                dof = effective_dof([twos, 2 * threes], [pairs / max(twos, 1), triples / max(threes, 1)])
                choices.append((folds, dof, twos, threes, turned))
        if not choices:
            least = 2 * bool(((sizes - 3 * odd) % 6).any()) + 3
            raise ValueError(f"These strata need {least} or more folds; got folds={count}.")
        *_, twos, threes, turned = max(choices)
        shared_out = np.diff(sixes.cumsum() * turned // max(spare, 1), prepend=0)
        return twos, threes, odd + 2 * shared_out

    def possible(self, count: int) -> int:
        """Return the most folds that there can be, up to `count`."""
        if self.strata is None or count >= self.units:
            return min(count, self.units)
        twos, threes, _ = self._cut(count)
        return 2 * twos + 3 * threes

    def groups(self, count: int) -> Codes | None:
        """Return each fold's group, if there are strata. It is the same in every partition."""
        if self.strata is None or count == self.units:
            return self.strata
        twos, threes, _ = self._cut(count)
        return np.repeat(np.arange(twos + threes), [2] * twos + [3] * threes)

    def shares(self, count: int) -> Floats:
        """Return each fold's share of the units, which is the same in every partition."""
        if self.strata is None:
            return np.full(count, 1 / count)
        return np.bincount(self.deal(count, np.random.default_rng(0))) / self.units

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
        twos, _, triples = self._cut(count)
        ranks = rng.permutation(len(triples))
        strata = ranks[self.strata]
        order = np.argsort(strata + rng.random(self.units))
        sizes = np.bincount(strata)
        places = np.arange(self.units) - np.repeat(sizes.cumsum() - sizes, sizes)
        in_triple = places < np.repeat(3 * triples[np.argsort(ranks)], sizes)
        dealt = np.empty(self.units, folds.dtype)
        dealt[order[~in_triple]] = np.resize(folds[: 2 * twos], (~in_triple).sum())
        dealt[order[in_triple]] = np.resize(folds[2 * twos :], in_triple.sum())
        return dealt

    def partition(self, count: int, seed: int, repeat: int = 0) -> Partition:
        dealt = self.deal(count, np.random.default_rng([seed, repeat]))
        codes = dealt if self.clusters is None else dealt[self.clusters]
        return Partition(codes, list(range(count)), self.groups(count))


def random_partition(rows: int, count: int, seed: int, clusters: Codes | None, repeat: int = 0) -> Partition:
    return Sampling(rows, clusters).partition(count, seed, repeat)
