"""From shifts of an estimate to its covariance and each component's degrees of freedom.

A covariance is held as rows D, with DᵀD equal to it. Sources of variance add by stacking their rows.
"""

from typing import NamedTuple

import numpy as np

from ..columns import Floats, Mask
from ._plan import Plan


class Variance(NamedTuple):
    deviations: Floats  # row × component
    dof: Floats


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.asarray(top / np.where(bottom > 0, bottom, np.inf))


def _active(shifts: Floats) -> Mask:
    """Mark the folds that change a component at all, unlike those outside its subpopulation."""
    return np.asarray(np.abs(shifts) > 1e-7 * np.abs(shifts).max(axis=(0, 1)))


def squares(deviations: Floats) -> Floats:
    return np.asarray(np.einsum("rc,rc->c", deviations, deviations))


class Folds:
    """The jackknife's arithmetic on shifts, of the shape partition × fold × component."""

    def __init__(self, plan: Plan, count: int, dof: int) -> None:
        self._plan, self._dof, self._one_partition = plan, dof, plan.partition_dof(count)
        groups = np.array(plan.fold_groups or [0] * count)
        self._members = (np.arange(groups.max() + 1)[:, None] == groups).astype(float)  # group × fold
        self._groups, self._sizes = groups, np.bincount(groups)
        self._kept = 1 - np.array(plan.fold_shares or [1 / count] * count)

    def bias(self, shifts: Floats) -> Floats:
        return np.asarray(self._kept @ shifts.mean(axis=0))

    def _centred(self, shifts: Floats) -> Floats:
        """Scaled so that each partition's sum of squares estimates the variance."""
        means = self._members @ shifts / self._sizes[:, None]
        factors = self._kept * np.sqrt(self._sizes / (self._sizes - 1))[self._groups]
        return np.asarray((shifts - means[:, self._groups]) * factors[:, None])

    def unevenness(self, shifts: Floats) -> Floats:
        """Return what is added to 1 / degrees of freedom because few units carry a component's variance."""
        squared = np.square(self._centred(shifts))
        share = _ratio(
            np.square(squared).sum(axis=1).mean(axis=0), np.square(squared.sum(axis=1)).mean(axis=0)
        )
        share = share * self._one_partition / ((self._sizes - 1) ** 2 / self._sizes).sum()
        return np.asarray(np.maximum(share - 3 / (self._one_partition + 2), 0) / 2)  # 0 if they are normal

    def _most_dof(self, active: Mask) -> Floats:
        """A fold that changes nothing brings no degree of freedom."""
        counts = self._members @ active
        counted = np.minimum(np.minimum(counts, self._sizes[:, None] - 1).sum(axis=1), counts.sum(axis=1) - 1)
        most = counted.max(axis=0)
        return np.where(most < self._one_partition, np.maximum(most, 1), np.inf)

    def _as_if_alone(self, shifts: Floats, active: Mask) -> Floats:
        """Give the spread among k active folds the factor (k − 1)/k of their own jackknife.

        Their mean is kept: for a total, it carries the variance of k itself.
        """
        if not (self._plan.own_dof and self._plan.steadied_by) or self._plan.strata:
            return shifts
        count = np.maximum(active.sum(axis=1, keepdims=True), 1)
        spread = active * (shifts - (active * shifts).sum(axis=1, keepdims=True) / count)
        return np.asarray(shifts + spread * (np.sqrt((1 - 1 / count) / self._kept[0]) - 1))

    def variance(self, shifts: Floats) -> Variance:
        active = _active(shifts)
        return self._variance(self._as_if_alone(shifts, active), active)

    def _variance(self, shifts: Floats, active: Mask) -> Variance:
        deviations = self._centred(shifts).reshape(-1, shifts.shape[-1]) / np.sqrt(len(shifts))
        dof = np.full(shifts.shape[-1], float(self._dof))
        if self._plan.own_dof:
            dof = np.minimum(1 / (1 / dof + self.unevenness(shifts)), self._most_dof(active))
            dof = np.minimum(dof, self._plan.most_dof or np.inf)
        return Variance(deviations, dof)

    def steadied(self, shifts: Floats, same: Floats, further: Floats) -> Variance:
        """Regress the shifts on their linear stand-in from the `same` partition, whose noise then cancels.

        The explained part is averaged over the `further` partitions, and the rest is kept as it is.
        The sum is never less than the stand-in's own variance.
        """
        active = _active(same)  # a refit's values move a little even without rows that count
        real = self._variance(self._as_if_alone(shifts, active), active)
        steady = self._variance(further, _active(further))
        stand_in = self._centred(same).reshape(real.deviations.shape) / np.sqrt(len(same))
        slope = _ratio(np.einsum("rc,rc->c", real.deviations, stand_in), squares(stand_in))
        rest = real.deviations - slope * stand_in
        explained, unexplained = squares(steady.deviations), squares(rest)
        slope = np.sqrt(np.maximum(slope**2, 1 - _ratio(unexplained, explained)))
        share = _ratio(slope**2 * explained, slope**2 * explained + unexplained)
        inverse = share / steady.dof + (1 - share) / real.dof
        inverse += share * (1 - share) * (1 / self._one_partition - 1 / self._dof)  # the slope's own noise
        return Variance(np.concatenate([slope * steady.deviations, rest]), 1 / inverse)


def pooled(within: Variance, estimates: Floats) -> tuple[Variance, Floats]:
    """Rubin's rules on imputation × component, with Barnard and Rubin's degrees of freedom.

    Also return the fraction of missing information.
    """
    count = len(estimates)
    between = (estimates - estimates.mean(axis=0)) * np.sqrt((1 + 1 / count) / (count - 1))
    share = _ratio(squares(between), squares(between) + squares(within.deviations))
    observed = (within.dof + 1) / (within.dof + 3) * within.dof * (1 - share)
    dof = np.maximum(1 / (share**2 / (count - 1) + _ratio(np.ones_like(share), observed)), 1)
    total = Variance(np.concatenate([within.deviations, between]), dof)
    return total, share + (1 - share) * 2 / (dof + 3)
