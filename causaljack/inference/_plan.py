"""How stored values combine into a variance, and on how many degrees of freedom."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


def effective_dof(counts: Sequence[float], sizes: Sequence[float]) -> float:
    """Satterthwaite's value, for so many degrees of freedom from folds of each size."""
    return float(np.dot(counts, sizes) ** 2 / np.dot(counts, np.square(sizes)))


@dataclass(frozen=True)
class Plan:
    """The defaults are the paper's procedure."""

    imputations: int = 1
    strata: int | None = None
    fold_groups: tuple[int, ...] = ()  # with strata: folds are compared within these
    fold_shares: tuple[float, ...] = ()  # with strata: each fold's share of the units
    steadied_by: int = 0  # the partitions that were averaged unasked; 0 if the caller set folds or repeats
    own_dof: bool = False  # whether a component that rests on few units gets fewer degrees of freedom
    most_dof: int | None = None  # where a few strata hold most of the weight

    def partition_dof(self, folds: int) -> int:
        return folds - max(len(set(self.fold_groups)), 1)

    def partition_noise(self, folds: int, units: int, partitions: int) -> float:
        """The part of 1 / degrees of freedom that more partitions would average away."""
        dof = self.partition_dof(folds)
        if self.fold_groups:  # small folds add next to nothing
            members = Counter(self.fold_groups)
            dof = round(effective_dof([1 - 1 / members[g] for g in self.fold_groups], self.fold_shares))
        return (1 / dof - 1 / (units - (self.strata or 1))) / partitions

    def dof(self, folds: int, units: int, partitions: int) -> int:
        """Satterthwaite's value: repeats average away the partition's noise, but not the sample's."""
        inverse = 1 / (units - (self.strata or 1)) + self.partition_noise(folds, units, partitions)
        return int(1 / inverse + 1e-6)


PAPER = Plan()
