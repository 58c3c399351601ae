"""The weights behind an effect, and whether its arms overlap."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.special import bdtr, chdtrc

from ..columns import Floats, Mask
from ..crossfit import Solution
from ..diagnostics import Weighting
from ._group import Group
from ._targeting import COMMON_SHARE

_BY_CHANCE = 0.002


class Overlap:
    """How one group's rows were weighted in the estimate, and which of them were bounded."""

    def __init__(self, group: Group, solution: Solution) -> None:
        self.group, self.sample, self.predictions = group, group.sample, solution.predictions
        self.bounds = group.targeting.bounds(group.sample)
        self._chances = [
            group.targeting.chances(self.predictions, arm, slice(None)) for arm in range(group.targeting.arms)
        ]
        counted = self.sample.weights > 0
        self._bounded = [
            (own < bound) & counted for own, bound in zip(self._chances, self.bounds, strict=False)
        ]
        self.bounded: Mask = np.logical_or.reduce(self._bounded)  # some arm is less likely than its bound

    @cached_property
    def weights(self) -> Floats:
        """Each row's weight in its own arm's mean; 0 without an outcome, or in an unreported arm."""
        sample, targeting = self.sample, self.group.targeting
        weights = np.zeros(len(sample.arms))
        for arm, rows in enumerate(sample.members[: targeting.arms]):
            weights[rows] = targeting.reweighted(
                sample.weights[rows], self.predictions, arm, rows, self.bounds[arm]
            )
        return weights

    def weighting(self) -> Weighting:
        sample, task = self.sample, self.group.learners["outcome"].task
        return Weighting(
            features=task.design.features,
            arms=sample.arms,
            names=sample.arm_names,
            weights=self.weights,
            sampling_weights=None if task.weights is None else sample.weights,
            clusters=task.clusters,
            propensity=self.predictions["propensity"],
            observed=sample.observed,
            bounds=self.bounds,
            bounded=self.bounded,
            reported=self.group.targeting.arms,
            place=self.group.place,
        )

    def lacks_overlap(self, cross_fit: bool) -> bool:
        """Whether any row was bounded, other than by the noise in a model of a rare arm."""
        return any(
            rows.any() and not self._only_noise(arm, cross_fit) for arm, rows in enumerate(self._bounded)
        )

    def _only_noise(self, arm: int, cross_fit: bool) -> bool:
        """Whether an arm is rare, and there is no sign that its rows are other than a random few."""
        targeting, sample = self.group.targeting, self.sample
        if targeting.bound is not None or targeting.shares(sample)[arm] >= COMMON_SHARE:
            return False
        rows = targeting.candidates(sample, sample.weights, arm) > 0
        member = ((sample.arms == arm) & sample.observed)[rows]
        chances, bounded = np.asarray(self._chances[arm])[rows], self._bounded[arm][rows]
        if np.ptp(chances) == 0:
            return False
        score = len(member) * max(np.corrcoef(member, chances)[0, 1], 0) ** 2
        # On its own training rows, a model gains about one from each term by chance.
        terms = (
            1 if cross_fit else max(self.group.learners["outcome"].task.design.features.matrix.shape[1], 1)
        )
        as_few = bdtr(member[bounded].sum(), bounded.sum(), member.mean())
        return bool(min(chdtrc(terms, score), as_few) > _BY_CHANCE)


def bound_sentences(overlaps: Sequence[Overlap]) -> list[str]:
    """Give the bounds. How many rows they touch varies between imputations, so that is left to a table."""
    targeting, complete = overlaps[0].group.targeting, all(own.sample.observed.all() for own in overlaps)
    if targeting.known_propensity and targeting.bound is None and complete:
        return []
    arms = [arm for arm in range(targeting.arms) if arm != targeting.population or not complete]
    bounds = [own.bounds[arm] for own in overlaps for arm in arms]
    if max(bounds) < 1e-9:
        return ["The probabilities in the weights were not bounded."]
    span = " to ".join(dict.fromkeys(f"{bound:.2g}" for bound in (min(bounds), max(bounds))))
    return [f"The probabilities in the weights were bounded below at {span}."]
