"""Read the columns to impute from, and code them as predictors."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..columns import Codes, Floats, Mask, Table, listed, read_features

_FEW_VALUES = 5  # a number with no more values is modelled as a category
_MOST_ENDINGS = 12
_NEARLY_NORMAL = 0.98  # the correlation of a column with its normal scores


@dataclass(frozen=True)
class Variable:
    """A column as its distinct values. An imputation is a choice among them, and so is always possible."""

    codes: Codes  # each row's value, or −1
    scales: Floats | None  # scale × value, standardised: plain, normal scores, root, log; None for a category

    @classmethod
    def of(cls, values: "pd.Series[float]", gaps: Mask) -> "Variable":
        codes = np.full(len(gaps), -1)
        codes[~gaps], distinct = pd.factorize(values[~gaps], sort=True)
        if isinstance(values.dtype, pd.CategoricalDtype) or len(distinct) <= _FEW_VALUES:
            return cls(codes, None)
        numbers = distinct.to_numpy() / abs(distinct.to_numpy()).max()
        counts = np.bincount(codes[~gaps])
        forms = [numbers, ndtri((counts.cumsum() - counts / 2) / counts.sum())]
        if numbers[0] >= 0:
            shift = 0 if numbers[0] else np.quantile(numbers[1:], 0.05)
            forms += [np.sqrt(numbers), np.log(numbers + shift)]
        scales = np.array(forms)
        seen = scales[:, codes[~gaps]]
        return cls(codes, (scales - seen.mean(axis=1, keepdims=True)) / seen.std(axis=1, keepdims=True))

    @property
    def gaps(self) -> Mask:
        return self.codes < 0

    def predictors(self, codes: Codes) -> Floats:
        """Code a completed column, as term × row."""
        if self.scales is None:
            counts = np.bincount(codes)
            levels = np.delete(np.arange(len(counts)), counts.argmax())
            return np.asarray((codes == levels[:, None]) - counts[levels, None] / len(codes))
        # Others may follow a skewed column itself or, more often, something like its logarithm.
        both = self.scales[:2, codes]
        return both if np.asarray(np.corrcoef(both))[0, 1] < _NEARLY_NORMAL else both[:1]


def read_variables(table: Table, names: Sequence[Hashable]) -> list[Variable]:
    checked = read_features(table, names, "indicator").frame
    return [
        Variable.of(checked[name], table.column(name, allow_missing=True).isna().to_numpy()) for name in names
    ]


def survival_variables(table: Table, time: Hashable, event: Hashable) -> list[Variable]:
    """Return how follow-up ended, and the Nelson–Aalen cumulative hazard of each way to end.

    Censoring is one such way. So the coding does not matter, and censoring may depend on the covariates.
    """
    endings, labels = table.levels(event)
    if len(labels) > _MOST_ENDINGS:
        raise ValueError(
            f"{table.title(event)} has the values {listed(labels)}. It must say how follow-up ended, with "
            f"at most {_MOST_ENDINGS} values: one for censoring and one for each cause."
        )
    at = np.unique(table.durations(time)[0], return_inverse=True)[1]
    at_risk = np.bincount(at)[::-1].cumsum()[::-1]
    hazards = [(np.bincount(at, endings == code) / at_risk).cumsum()[at] for code in range(len(labels))]
    none = np.zeros(table.rows, dtype=bool)
    return [Variable(endings, None), *(Variable.of(pd.Series(hazard), none) for hazard in hazards)]
