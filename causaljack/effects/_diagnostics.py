"""Summaries of overlap, balance and the ensemble, from fits that have already been made."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..columns import Floats, Mask, dummy_columns
from ._stratum import Fit, Stratum


def _bound(stratum: Stratum) -> float:
    sample = stratum.sample
    observed = np.count_nonzero(sample.observed & (sample.weights > 0))
    return stratum.targeting.lower_bound(int(observed), len(sample.members))


def bounded_rows(stratum: Stratum, fit: Fit) -> Mask:
    """Mark the rows for which some arm is less likely than the bound."""
    arms = range(len(stratum.sample.members))
    least = np.min(
        [stratum.targeting.denominator(fit.predictions, arm, slice(None))[0] for arm in arms], axis=0
    )
    return np.asarray((least < _bound(stratum)) & (stratum.sample.weights > 0))


def _analysis_weights(stratum: Stratum, fit: Fit) -> list[Floats]:
    sample, bound = stratum.sample, _bound(stratum)
    return [
        sample.weights[rows] * stratum.targeting.inverse_weights(fit.predictions, arm, rows, bound)
        for arm, rows in enumerate(sample.members)
    ]


def _propensity(fit: Fit) -> Floats:
    """The probability of treatment; with more than two arms, of any arm but the control."""
    return np.asarray(1 - fit.predictions.propensity[0])


def arms(stratum: Stratum, fit: Fit) -> pd.DataFrame:
    sample, bounded = stratum.sample, bounded_rows(stratum, fit)
    rows = []
    for arm, weights in enumerate(_analysis_weights(stratum, fit)):
        own = np.flatnonzero(sample.arms == arm)
        propensity = _propensity(fit)[own]
        rows.append(
            {
                "rows": len(own),
                "observed": len(weights),
                "effective_size": weights.sum() ** 2 / (weights @ weights),
                "propensity_min": propensity.min(),
                "propensity_mean": propensity.mean(),
                "propensity_max": propensity.max(),
                "bound": _bound(stratum),
                "bounded": int(bounded[own].sum()),
            }
        )
    return pd.DataFrame(rows, index=pd.Index(sample.arm_names, name="arm"))


def overlap(strata: Sequence[Stratum], fits: Sequence[Fit]) -> pd.DataFrame:
    bins, names = 40, strata[0].sample.arm_names
    counts = np.zeros(len(names) * bins, dtype=int)
    for stratum, fit in zip(strata, fits, strict=True):
        cells = stratum.sample.arms * bins + (_propensity(fit) * bins).astype(int).clip(0, bins - 1)
        counts += np.bincount(cells, minlength=len(counts))
    edges = np.linspace(0, 1, bins + 1)
    return pd.DataFrame(
        {"left": edges[:-1], "right": edges[1:]} | dict(zip(names, counts.reshape(-1, bins), strict=True))
    )


def balance(stratum: Stratum, fit: Fit) -> pd.DataFrame:
    """Differences in mean from the control arm, over the pooled SD before weighting.

    With more than two arms, the largest difference is kept.
    """
    sample, frame = stratum.sample, stratum.nuisances.outcome.task.design.features.frame
    before = (sample.arms == np.arange(len(sample.members))[:, None]) * sample.weights
    after = np.zeros_like(before)
    for arm, weights in enumerate(_analysis_weights(stratum, fit)):
        after[arm, sample.members[arm]] = weights
    shares = np.array([before, after])
    shares /= shares.sum(axis=2, keepdims=True)
    compared = stratum.estimands.compared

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


def ensemble(stratum: Stratum, fit: Fit) -> pd.DataFrame:
    """Each stacked learner's weight and cross-validated risk, averaged over the cross-fitting folds."""
    tables = [pd.concat(stacks, names=["model"]) for stacks in fit.stacks if stacks]
    return pd.concat(tables).groupby(level=[0, 1], sort=False).mean() if tables else pd.DataFrame()


def e_values(interval: pd.DataFrame) -> pd.DataFrame:
    """VanderWeele and Ding's E-value of each risk ratio, and of its 95% limit nearer to 1."""
    ratios = interval[interval.index.get_level_values(-1).str.startswith("risk_ratio")]
    nearer = np.clip(1, ratios["lower"], ratios["upper"])
    table = pd.DataFrame({"estimate": ratios["estimate"], "limit": nearer})
    table = table.where(table >= 1, 1 / table)
    return table + (table * (table - 1)) ** 0.5
