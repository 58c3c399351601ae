"""Summaries of overlap, balance and the ensemble, from fits that have already been made."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..columns import Floats, Mask, dummy_columns
from ..crossfit import Solution
from ._group import Group


def _bound(group: Group) -> float:
    sample = group.sample
    observed = np.count_nonzero(sample.observed & (sample.weights > 0))
    return group.targeting.lower_bound(int(observed), len(sample.members))


def bounded_rows(group: Group, solution: Solution) -> Mask:
    """Mark the rows for which some arm is less likely than the bound."""
    arms = range(len(group.sample.members))
    least = np.min(
        [group.targeting.denominator(solution.predictions, arm, slice(None))[0] for arm in arms], axis=0
    )
    return np.asarray((least < _bound(group)) & (group.sample.weights > 0))


def _analysis_weights(group: Group, solution: Solution) -> list[Floats]:
    sample, bound = group.sample, _bound(group)
    return [
        sample.weights[rows] * group.targeting.inverse_weights(solution.predictions, arm, rows, bound)
        for arm, rows in enumerate(sample.members)
    ]


def _propensity(solution: Solution) -> Floats:
    """The probability of treatment; with more than two arms, of any arm but the control."""
    return np.asarray(1 - solution.predictions["propensity"][0])


def arms(group: Group, solution: Solution) -> pd.DataFrame:
    sample, bounded = group.sample, bounded_rows(group, solution)
    rows = []
    for arm, weights in enumerate(_analysis_weights(group, solution)):
        own = np.flatnonzero(sample.arms == arm)
        propensity = _propensity(solution)[own]
        rows.append(
            {
                "rows": len(own),
                "observed": len(weights),
                "effective_size": weights.sum() ** 2 / (weights @ weights),
                "propensity_min": propensity.min(),
                "propensity_mean": propensity.mean(),
                "propensity_max": propensity.max(),
                "bound": _bound(group),
                "bounded": int(bounded[own].sum()),
            }
        )
    return pd.DataFrame(rows, index=pd.Index(sample.arm_names, name="arm"))


def overlap(groups: Sequence[Group], solutions: Sequence[Solution]) -> pd.DataFrame:
    bins, names = 40, groups[0].sample.arm_names
    counts = np.zeros(len(names) * bins, dtype=int)
    for group, solution in zip(groups, solutions, strict=True):
        cells = group.sample.arms * bins + (_propensity(solution) * bins).astype(int).clip(0, bins - 1)
        counts += np.bincount(cells, minlength=len(counts))
    edges = np.linspace(0, 1, bins + 1)
    return pd.DataFrame(
        {"left": edges[:-1], "right": edges[1:]} | dict(zip(names, counts.reshape(-1, bins), strict=True))
    )


def balance(group: Group, solution: Solution) -> pd.DataFrame:
    """Differences in mean from the control arm, over the pooled SD before weighting.

    With more than two arms, the largest difference is kept.
    """
    sample, frame = group.sample, group.learners["outcome"].task.design.features.frame
    before = (sample.arms == np.arange(len(sample.members))[:, None]) * sample.weights
    after = np.zeros_like(before)
    for arm, weights in enumerate(_analysis_weights(group, solution)):
        after[arm, sample.members[arm]] = weights
    shares = np.array([before, after])
    shares /= shares.sum(axis=2, keepdims=True)
    compared = group.estimands.compared

    table: dict[str, Any] = {}
    for name, original in frame.items():
        two_levels = isinstance(original.dtype, pd.CategoricalDtype) and len(original.cat.categories) == 2
        for label, values in dummy_columns(name, original, skip=int(two_levels)):
            shifted = values - float(values[0])
            means = shares @ shifted
            variances = np.maximum(shares[0] @ (shifted * shifted) - means[0] ** 2, 0)
            gaps = means[:, compared] - means[:, :1]
            with np.errstate(divide="ignore", invalid="ignore"):
                gaps = np.where(gaps == 0, 0, gaps / np.sqrt((variances[compared] + variances[0]) / 2))
            table[label] = gaps[[0, 1], np.abs(gaps).argmax(axis=1)]
    index = pd.Index(list(table), name="covariate")
    return pd.DataFrame(np.reshape(list(table.values()), (-1, 2)), index=index, columns=["before", "after"])


def ensemble(group: Group, solution: Solution) -> pd.DataFrame:
    """Each stacked learner's weight and cross-validated risk, averaged over the cross-fitting folds."""
    tables = [pd.concat(stacks, names=["model"]) for stacks in solution.summaries if stacks]
    return pd.concat(tables).groupby(level=[0, 1], sort=False).mean() if tables else pd.DataFrame()


def e_values(interval: pd.DataFrame) -> pd.DataFrame:
    """VanderWeele and Ding's E-value of each risk ratio, and of its 95% limit nearer to 1."""
    ratios = interval[interval.index.get_level_values(-1).str.startswith("risk_ratio")]
    nearer = np.clip(1, ratios["lower"], ratios["upper"])
    table = pd.DataFrame({"estimate": ratios["estimate"], "limit": nearer})
    table = table.where(table >= 1, 1 / table)
    return table + (table * (table - 1)) ** 0.5
