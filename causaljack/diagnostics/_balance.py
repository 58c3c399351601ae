"""How alike the arms' covariates are, before and after weighting."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..columns import Codes, Floats, dummy_columns
from ._weighting import Weighting

_LARGE = 0.25  # the standardised difference beyond which regression adjustment is thought unreliable
_BY_CHANCE = 0.001  # over all covariates and arms
_MOST_INFLATION = 3  # of a difference's variance by the weights, as an excuse for a confounder's imbalance


class Balance:
    """The covariates' moments. A stage is before or after weighting; sampling weights apply in both."""

    def __init__(self, weighting: Weighting) -> None:
        self._weighting, count = weighting, len(weighting.compared)
        sampling, final = weighting.sampling_weights, weighting.weights
        self._stages = ["before"] if final is None else ["before", "after"]
        members = weighting.arms == np.arange(count)[:, None]
        self._shares = np.empty((len(self._stages), *members.shape))  # stage × arm × row
        np.multiply(members, 1.0 if sampling is None else sampling, out=self._shares[0])
        if final is not None:
            np.multiply(members, final, out=self._shares[1])
        _normalise(self._shares)
        self._counted = members & weighting.counted
        self._concentration = _concentration(self._shares)

        self._labels: list[str] = []
        self._statistics: list[tuple[str, str, Floats]] = []  # each with its stage × arm values
        moments = np.reshape(
            [self._summarise(*own) for own in self._columns()], (-1, 2, *self._concentration.shape)
        )
        means, self._variances = moments[:, 0], moments[:, 1, :1]  # covariate × stage × arm
        gaps = means[..., 1:] - means[..., :1]
        with np.errstate(divide="ignore", invalid="ignore"):
            spread = np.sqrt((self._variances[..., 1:] + self._variances[..., :1]) / 2)
            self._sizes = np.where(gaps == 0, 0, gaps / spread)
        furthest = np.nan_to_num(np.abs(self._sizes)).argmax(axis=2)
        self._largest = np.take_along_axis(self._sizes, furthest[..., None], axis=2)[..., 0]

    def _columns(self) -> Iterator[tuple[str, Any, Floats]]:
        """Yield each column with its rows' shares. A number with gaps is compared where it is recorded."""
        features = self._weighting.features
        for name, column in features.frame.items():
            two_levels = isinstance(column.dtype, pd.CategoricalDtype) and len(column.cat.categories) == 2
            for label, values in dummy_columns(name, column, skip=int(two_levels)):
                own = self._shares
                if name in features.fills and (gaps := np.isnan(values)).any():
                    own, values = _normalise(own * ~gaps), np.where(gaps, features.fills[name], values)
                yield label, values, own

    def _summarise(self, label: str, values: Any, shares: Floats) -> tuple[Floats, Floats]:
        """Note a column's statistics. Return its means, less a constant, and its variances."""
        origin = float(values[0])  # so that a large mean costs no precision
        shifted, flat = values - origin, shares.reshape(-1, len(values))
        means = (flat @ shifted).reshape(shares.shape[:2])
        self._labels.append(label)
        if origin in (0, 1) and ((values == 0) | (values == 1)).all():
            share = np.clip(means + origin, 0, 1)
            present = values == 1
            if shares is not self._shares:  # a gap may have been filled with 1
                present &= shares[0].any(axis=0)
            self._statistics += [(label, "count", self._count(present)), (label, "percent", 100 * share)]
            return means, share * (1 - share)
        shifted *= shifted
        variances = np.maximum((flat @ shifted).reshape(means.shape) - means**2, 0)
        kept = 1 - (self._concentration if shares is self._shares else _concentration(shares))  # (n − 1)/n
        several = np.where(kept > 1e-12, 1, np.nan)  # the mean of one row would give that row away
        deviations = np.sqrt(variances / (kept * several))
        self._statistics += [(label, "mean", (means + origin) * several), (label, "sd", deviations)]
        return means, variances

    def _count(self, rows: Any) -> Floats:
        """Rows are counted as they are, so there is no count after weighting."""
        counts = np.full(self._concentration.shape, np.nan)
        counts[0] = [np.count_nonzero(own & rows) for own in self._counted]
        return counts

    def differences(self) -> pd.DataFrame | None:
        """Return each difference in mean from arm 0, or the largest, over the pooled SD before weighting."""
        if len(self._stages) == 1:
            return None
        return pd.DataFrame(self._largest, pd.Index(self._labels, name="covariate"), self._stages)

    def baseline(self) -> pd.DataFrame | None:
        """Return a paper's first table, with two rows a covariate. Its difference stands in the first."""
        if not self._labels:
            return None
        sizes = [("(all)", "count", self._count(True)), ("(all)", "effective_size", 1 / self._concentration)]
        labels, statistics, values = zip(*sizes, *self._statistics, strict=True)
        differences = np.full((len(labels), len(self._stages), 1), np.nan)
        differences[2::2, :, 0] = self._largest
        arms = [*self._weighting.compared, "difference"]
        return pd.DataFrame(
            np.concatenate([values, differences], axis=2).reshape(len(labels), -1),
            _in_order(covariate=labels, statistic=statistics),
            _in_order(
                weighting=[stage for stage in self._stages for _ in arms], arm=arms * len(self._stages)
            ),
        )

    def unbalanced(self, comparisons: int) -> dict[str, float]:
        """Return the differences that stay large, and beyond chance among so many `comparisons` of arms."""
        weighted = len(self._stages) > 1
        found, large = {}, np.abs(self._sizes[:, -1]) > _LARGE
        for row, (label, values, own) in enumerate(self._columns() if large.any() and weighted else []):
            for arm in (np.flatnonzero(large[row]) + 1).tolist():
                limit = -ndtri(_BY_CHANCE / (2 * len(self._labels) * comparisons))
                variance, shifted = self._variances[row, 0, [0, arm]].max(), values - float(values[0])
                if _beyond_chance(own[:, [0, arm]], shifted, variance, self._weighting.clusters, limit):
                    found[label] = float(self._largest[row, 1])
        return found


def _in_order(**labels: Sequence[str]) -> pd.MultiIndex:
    """Keep each level in order of appearance. Sorting them takes longer than making the table."""
    levels = [{label: code for code, label in enumerate(dict.fromkeys(own))} for own in labels.values()]
    codes = [[level[label] for label in own] for level, own in zip(levels, labels.values(), strict=True)]
    return pd.MultiIndex([list(level) for level in levels], codes, names=list(labels), verify_integrity=False)


def _normalise(shares: Floats) -> Floats:
    with np.errstate(invalid="ignore"):  # NaN for an arm that has no value
        shares /= shares.sum(axis=2, keepdims=True)
    return shares


def _concentration(shares: Floats) -> Floats:
    """Return 1 over each effective size."""
    return np.asarray(np.einsum("sar,sar->sa", shares, shares))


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
