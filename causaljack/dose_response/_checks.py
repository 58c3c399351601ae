"""Data on which a curve would look sure of itself and be wrong."""

import numpy as np

from ..columns import Floats, independent_columns, warn
from ..learners.hal import column_scales

_FEW_EVENTS = 10
_LEAST_FREE = 0.02  # the share of the dose's variance that the covariates leave
_ENOUGH_ROWS, _MOST_PAIRED = 5000, 15


def has_few_events(outcome: Floats, title: str) -> bool:
    """Warn if so: the fit can then single out the events, and seem sure that the risk is 0 elsewhere."""
    rarer = int(outcome.mean() < 0.5)
    count = int((outcome == rarer).sum())
    if count < _FEW_EVENTS:
        warn(
            f"{title} is {rarer} in only {count} of {len(outcome)} rows, too few for a curve whose band "
            "can be trusted. Use more data, or a commoner outcome."
        )
    return count < _FEW_EVENTS


def check_dose_is_free(x: Floats, title: str) -> None:
    """The lasso would share the effect arbitrarily between the dose and its copy, and seem sure of it."""
    centred = ((x - x.mean(axis=0)) / column_scales(x, np.ones(len(x))))[:, ::-1]  # The dose comes last.
    if x.shape[1] < len(x) and not independent_columns(centred.T @ centred)[-1]:
        raise ValueError(
            f"{title} is a linear combination of the covariates, so its effect cannot be told from theirs. "
            "Leave out the covariates that it is computed from."
        )
    if (free := _unexplained(centred[:: 1 + len(x) // _ENOUGH_ROWS])) < _LEAST_FREE:
        warn(
            f"{title} is all but fixed by the covariates, which explain {1 - free:.1%} of its variance. Its "
            "effect can hardly be told from theirs, whatever the band says. Leave out any covariates that "
            "it is computed from."
        )


def _unexplained(columns: Floats) -> float:
    """The share of the last column's variance that the others' powers and products leave; 1 on few rows."""
    others, dose = columns[:, :-1], columns[:, -1]
    first, second = np.triu_indices(others.shape[1] if others.shape[1] <= _MOST_PAIRED else 0, 1)
    terms = np.c_[np.ones(len(dose)), others, others**2, others**3, others[:, first] * others[:, second]]
    if len(dose) < 2 * terms.shape[1] + 10 or not np.ptp(dose):
        return 1.0
    misses = dose - terms @ np.linalg.lstsq(terms, dose, rcond=None)[0]
    return float(misses @ misses / (len(dose) - terms.shape[1]) / dose.var())


def warn_of_outliers(x: Floats, titles: list[str]) -> None:
    """Terms are measured in standard deviations, so a wild value can hide its column from the lasso."""
    for column, title in zip(x.T, titles, strict=True):
        low, high = np.quantile(column, [0.01, 0.99], method="inverted_cdf")
        if 0 < high - low < column.std():
            warn(
                f"{title} runs from {column.min():.4g} to {column.max():.4g}, but 98% of its values lie from "
                f"{low:.4g} to {high:.4g}. The fit may miss its effect there. Correct or cap the extreme "
                "values, or take logarithms."
            )
