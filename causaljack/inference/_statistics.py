"""The attributes of a result: stored values and their moments, with their labels."""

from functools import cached_property

import numpy as np
import pandas as pd

from ..columns import Floats, warn
from ._limits import Spread
from ._record import Record

NO_BIAS = (
    "The bias estimate is unavailable when cross-fitted models are reused. "
    "Run jackknife with method='refit' to get it."
)


class Statistics:
    def __init__(self, record: Record) -> None:
        self._record = record
        self._index = record.description.index

    @cached_property
    def _plain(self) -> Spread:
        return self._record.spread(["identity"] * len(self._index))

    def _series(self, values: Floats, name: str) -> "pd.Series[float]":
        return pd.Series(values, index=self._index.copy(), name=name, copy=True)

    def _by_fold(self, values: Floats) -> pd.DataFrame:
        index = pd.Index(self._record.fold_labels, name="fold", tupleize_cols=False)
        counts = {"imputation": self._record.plan.imputations, "repeat": self.repeats}
        if outer := {name: range(count) for name, count in counts.items() if count > 1}:
            index = pd.MultiIndex.from_product([*outer.values(), index], names=[*outer, "fold"])
        shown = values.reshape(counts["imputation"], -1, *values.shape[1:])[:, : self.repeats]
        return pd.DataFrame(shown.reshape(len(index), -1), index=index, columns=self._index.copy(), copy=True)

    @property
    def estimate(self) -> "pd.Series[float]":
        """The estimate on all rows."""
        return self._series(self._record.fits[0].estimate, "estimate")

    @property
    def se(self) -> "pd.Series[float]":
        """The jackknife standard error, on the estimate's own scale."""
        return self._series(self._plain.se, "se")

    @property
    def bias(self) -> "pd.Series[float]":
        """The jackknife bias estimate; NaN, with a warning, when cross-fitted models were reused."""
        self._warn_without_bias()
        return self._series(self._plain.bias if self._record.has_bias else self._plain.se * np.nan, "bias")

    @property
    def bias_ratio(self) -> "pd.Series[float]":
        """ρ = |bias| / SE. From 1 upwards, the point's interval deserves less trust."""
        self._warn_without_bias()
        return self._series(self._bias_ratio(), "bias_ratio")

    def _warn_without_bias(self) -> None:
        if not self._record.has_bias:
            warn(NO_BIAS)

    def _bias_ratio(self) -> Floats:
        ratio = np.abs(self._plain.bias) / np.where(self._plain.varies, self._plain.se, np.inf)
        return ratio if self._record.has_bias else ratio * np.nan

    @property
    def leave_out(self) -> pd.DataFrame:
        """The estimate without each fold: one row a fold, in sorted label order."""
        return self._by_fold(self._record.fits[0].leave_out)

    @property
    def pseudo_values(self) -> pd.DataFrame:
        """V·estimate − (V − 1)·leave_out."""
        fit = self._record.fits[0]
        return self._by_fold(self.folds * fit.centres[:, None] - (self.folds - 1) * fit.leave_out)

    @property
    def cov(self) -> pd.DataFrame:
        """The covariance of the estimate; its diagonal is ``se**2``."""
        return self._products(self._plain.deviations)

    @property
    def corr(self) -> pd.DataFrame:
        """The correlation of the estimate; NaN for a component with no spread."""
        return self._products(self._plain.deviations / np.where(self._plain.varies, self._plain.se, np.nan))

    def _products(self, rows: Floats) -> pd.DataFrame:
        return pd.DataFrame(rows.T @ rows, index=self._index.copy(), columns=self._index.copy(), copy=False)

    @cached_property
    def _eigenvalues(self) -> Floats:
        return np.asarray(np.square(self._plain.correlation_factor()).sum(axis=1))

    @property
    def effective_rank(self) -> float:
        """The trace of `corr` over its largest eigenvalue."""
        return float(self._eigenvalues.sum() / self._eigenvalues[0]) if self._eigenvalues.size else 0.0

    @property
    def dof(self) -> int:
        """The design's degrees of freedom: V − 1, or more with more partitions. If pooled, the fewest."""
        return int(self.component_dof.min()) if self._record.plan.imputations > 1 else self._record.dof

    @property
    def component_dof(self) -> "pd.Series[float]":
        """The degrees of freedom of each default interval: fewer where it rests on few clusters or rows."""
        return self._series(self._record.spread().dof, "dof")

    @property
    def folds(self) -> int:
        """The number of folds, V."""
        return len(self._record.fold_labels)

    @property
    def repeats(self) -> int:
        """The number of partitions that were asked for, and that `leave_out` shows."""
        return self._record.repeats

    @property
    def method(self) -> str:
        """How the leave-fold-out values were made."""
        return self._record.method

    @property
    def random_state(self) -> int:
        """The seed that was used."""
        return self._record.seed

    @property
    def construction(self) -> str:
        """How the default limits are built."""
        return self._record.description.construction or "the paper's formula"
