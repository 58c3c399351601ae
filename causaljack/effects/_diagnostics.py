"""Summaries of overlap and of the ensemble, from fits that have already been made."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import bdtr, chdtrc

from ..columns import Floats, Mask
from ..crossfit import Solution
from ._group import Group
from ._targeting import COMMON_SHARE

_BY_CHANCE = 0.002


class Weighting:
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
    def weights(self) -> list[Floats]:
        """Those of each arm's observed rows."""
        return [
            self.group.targeting.reweighted(self.sample.weights[rows], self.predictions, arm, rows, bound)
            for arm, (rows, bound) in enumerate(zip(self.sample.members, self.bounds, strict=True))
        ]

    @cached_property
    def propensity(self) -> Floats:
        """The probability of treatment; with more than two arms, of any arm but the control."""
        return np.asarray(1 - self.predictions["propensity"][0])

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


def arms(weighting: Weighting) -> pd.DataFrame:
    rows = []
    for arm, weights in enumerate(weighting.weights):
        own = np.flatnonzero(weighting.sample.arms == arm)
        propensity = weighting.propensity[own]
        rows.append(
            {
                "rows": len(own),
                "observed": len(weights),
                "effective_size": weights.sum() ** 2 / (weights @ weights),
                "propensity_min": propensity.min(),
                "propensity_mean": propensity.mean(),
                "propensity_max": propensity.max(),
                "bound": weighting.bounds[arm],
                "bounded": int(weighting.bounded[own].sum()),
            }
        )
    return pd.DataFrame(rows, index=pd.Index(weighting.sample.arm_names, name="arm"))


def overlap(weightings: Sequence[Weighting]) -> pd.DataFrame:
    bins, names = 40, weightings[0].sample.arm_names
    counts = np.zeros(len(names) * bins, dtype=int)
    for own in weightings:
        cells = own.sample.arms * bins + (own.propensity * bins).astype(int).clip(0, bins - 1)
        counts += np.bincount(cells, minlength=len(counts))
    edges = np.linspace(0, 1, bins + 1)
    return pd.DataFrame(
        {"left": edges[:-1], "right": edges[1:]} | dict(zip(names, counts.reshape(-1, bins), strict=True))
    )


def ensemble(solution: Solution) -> pd.DataFrame | None:
    """Each stacked learner's weight and cross-validated risk, averaged over the cross-fitting folds."""
    tables = [pd.concat(stacks, names=["model"]) for stacks in solution.summaries if stacks]
    return pd.concat(tables).groupby(level=[0, 1], sort=False).mean() if tables else None


def e_values(interval: pd.DataFrame) -> pd.DataFrame:
    """VanderWeele and Ding's E-value of each risk ratio, and of its 95% limit nearer to 1."""
    ratios = interval[interval.index.get_level_values(-1).str.startswith("risk_ratio")]
    nearer = np.clip(1, ratios["lower"], ratios["upper"])
    table = pd.DataFrame({"estimate": ratios["estimate"], "limit": nearer})
    table = table.where(table >= 1, 1 / table)
    return table + (table * (table - 1)) ** 0.5
