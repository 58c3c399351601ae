"""How alike the arms' covariates are, before and after weighting."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..columns import Codes, Floats, dummy_columns
from ._diagnostics import Weighting

_LARGE = 0.25  # the standardised difference beyond which regression adjustment is thought unreliable
_BY_CHANCE = 0.001  # over all covariates and arms
_MOST_INFLATION = 3  # of a difference's variance by the weights, as an excuse for a confounder's imbalance


def balance(weighting: Weighting, comparisons: int) -> tuple[pd.DataFrame, dict[str, float]]:
    """Return each difference in mean from the control arm, over the pooled SD before weighting.

    With more than two arms, the largest is kept. Also return those that stay large after weighting, and
    beyond chance, given that the analysis makes this many `comparisons` of arms.
    """
    sample, arms = weighting.sample, weighting.group.targeting.arms
    shares = np.zeros((2, arms, len(sample.arms)))  # before and after × arm × row
    np.multiply(sample.arms == np.arange(arms)[:, None], sample.weights, out=shares[0])
    for arm in range(arms):
        shares[1, arm, sample.members[arm]] = weighting.weights[arm]
    shares /= shares.sum(axis=2, keepdims=True)

    labels, moments = [], []
    for label, values, own in _columns(weighting, shares):
        labels.append(label)
        moments.append([*(own @ values), own[0] @ (values * values)])
    before, after, squares = np.reshape(moments, (-1, 3, arms)).transpose(1, 0, 2)  # each covariate × arm
    variances = np.maximum(squares - before**2, 0)
    gaps = np.array([before[:, 1:] - before[:, :1], after[:, 1:] - after[:, :1]])
    with np.errstate(divide="ignore", invalid="ignore"):
        sizes = np.where(gaps == 0, 0, gaps / np.sqrt((variances[:, 1:] + variances[:, :1]) / 2))
    largest = np.take_along_axis(sizes, np.abs(sizes).argmax(axis=2)[..., None], axis=2)[..., 0]
    table = pd.DataFrame(largest.T, pd.Index(labels, name="covariate"), ["before", "after"])

    clusters = weighting.group.learners["outcome"].task.clusters
    unbalanced, large = {}, np.abs(sizes[1]) > _LARGE
    for row, (label, values, own) in enumerate(_columns(weighting, shares) if large.any() else []):
        for arm in (np.flatnonzero(large[row]) + 1).tolist():
            limit = -ndtri(_BY_CHANCE / (2 * len(labels) * comparisons))
            if _beyond_chance(own[:, [0, arm]], values, variances[row, [0, arm]].max(), clusters, limit):
                unbalanced[label] = float(largest[1, row])
    return table, unbalanced


def _columns(weighting: Weighting, shares: Floats) -> Iterator[tuple[str, Floats, Floats]]:
    """Yield each column with its rows' shares. A number with gaps is compared where it is recorded."""
    features = weighting.group.learners["outcome"].task.design.features
    for name, column in features.frame.items():
        two_levels = isinstance(column.dtype, pd.CategoricalDtype) and len(column.cat.categories) == 2
        for label, values in dummy_columns(name, column, skip=int(two_levels)):
            own = shares
            if name in features.fills and (gaps := np.isnan(values)).any():
                own, values = shares * ~gaps, np.where(gaps, features.fills[name], values)
                with np.errstate(invalid="ignore"):  # NaN for an arm that has no value
                    own /= own.sum(axis=2, keepdims=True)
            yield label, values - float(values[0]), own  # so that a large mean costs no precision


def _beyond_chance(
    shares: Floats, values: Floats, variance: float, clusters: Codes | None, limit: float
) -> bool:
    """Whether two arms' means differ after weighting by more than `limit` standard errors."""

    def spread(by_arm: Floats) -> float:
        terms = by_arm[1] - by_arm[0]
        return float(np.square(terms if clusters is None else np.bincount(clusters, terms)).sum())

    means = shares @ values
    gaps = np.square(means[:, 1] - means[:, 0])
    # An arm that happens to lack a rare level shows no spread of its own, so `variance` stands in.
    before, after = (
        max(spread(own * (values - centres[:, None])), variance * spread(own))
        for own, centres in zip(shares, means, strict=True)
    )
    if gaps[0] > limit**2 * before:  # else weights that rest on a few rows would excuse anything
        after = min(after, _MOST_INFLATION * before)
    return bool(gaps[1] > limit**2 * after)
