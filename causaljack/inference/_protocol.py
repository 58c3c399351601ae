"""The contract between the jackknife and a native estimator."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from ..columns import Codes, Floats, Mask, as_frame
from ._description import Component, Description
from ._partitions import Partition
from ._runner import Runner, steady_arithmetic

DEFAULT_FOLDS = 20
LINEAR_STEP = 0.25

# From component × sum weights, and how to treat those sums, to their estimates and 95% limits.
LinearInterval: TypeAlias = Callable[[Floats, Component], pd.DataFrame]


@dataclass(frozen=True)
class Replicates:
    """One estimator's values on all rows, and without each fold."""

    estimate: Floats  # component
    centres: Floats  # repeat × component: each partition's own estimate, which cross-fitting varies
    leave_out: Floats  # repeat × fold × component; imputations follow each other like repeats
    # Imputation × partition × fold × component: a linear stand-in for the values, on the same partition
    # and then on further ones. Each lies only LINEAR_STEP of the way from its centre, to stay in range.
    linear: Floats | None = None

    def transformed(self, function: Callable[[Floats], Floats]) -> "Replicates":
        """Apply a function, which acts on the last axis, to every value."""
        linear = None if self.linear is None else function(self.linear)
        return Replicates(function(self.estimate), function(self.centres), function(self.leave_out), linear)


@dataclass(frozen=True)
class Run:
    """What a problem hands back to the jackknife."""

    description: Description
    fits: list[Replicates]  # the estimate, then any companions whose bands widen the default band
    method: str = "refit"
    analytic_se: Floats | None = None  # where it comes for free
    # If other partitions can be judged without a fit: from each row's unit, and partition × unit folds, to
    # partition × fold × component sums of the units' shares in the error.
    fold_errors: Callable[[Codes, Codes], Floats] | None = None


@dataclass(frozen=True)
class Part:
    """Some rows, such as an arm's, and the components that cannot be estimated without them."""

    name: str
    rows: Codes
    components: range


class Problem(ABC):
    """An estimator bound to checked arrays, with the work common to all folds done.

    It is sent to workers by pickle, and `evaluate` may run in several threads at once.
    """

    description: Description
    methods: Sequence[str] = ("auto", "refit")
    partition_seed = 0  # a cross-fitted estimator's own seed, used unless the jackknife is given one
    auxiliary = 0  # components that a run has after those of `description`, for `conclusions` alone

    def cheap_refits(self) -> int:
        """Return how many leave-fold-out values are nearly free, judging by sizes and never by a clock."""
        return 0

    def row_weights(self) -> Floats | None:
        """Return each row's sampling weight, if there are any."""
        return None

    def grid(self) -> dict[str, Any]:
        """Return the estimator's options that would give other data the same times or doses."""
        return {}

    @abstractmethod
    def evaluate(self, rows: Mask | None) -> Floats:
        """Return the estimate on some rows, or on all for None.

        The shape is (component,), or (fit, component) where there are companion fits.
        """

    def estimate(self) -> Floats:
        with steady_arithmetic():
            return np.asarray(np.atleast_2d(self.evaluate(None))[0])

    def _without(self, partitions: Sequence[Partition], pair: tuple[int, int]) -> Floats:
        return self.evaluate(partitions[pair[0]].codes != pair[1])

    def leave_out(self, partitions: Sequence[Partition], runner: Runner) -> Floats:
        """Return what `evaluate` gives without each fold, as repeat × fold × its shape.

        Override this to offer all folds at once.
        """
        shape = (len(partitions), partitions[0].count)
        pairs = product(range(shape[0]), range(shape[1]))
        values = runner.map(
            partial(self._without, partitions), pairs, lambda p: partitions[p[0]].describe(p[1])
        )
        return np.reshape(values, (*shape, *values[0].shape))

    def replicate(self, partitions: Sequence[Partition], method: str, runner: Runner) -> Run:
        """Leave out every fold of every partition."""
        full = np.atleast_2d(self.evaluate(None))
        leave_out = self.leave_out(partitions, runner).reshape(len(partitions), -1, *full.shape)
        fits = [
            Replicates(estimate, np.tile(estimate, (len(partitions), 1)), leave_out[:, :, position])
            for position, estimate in enumerate(full)
        ]
        return Run(self.description, fits)

    def parts(self) -> Iterable[Part]:
        """Return the groups or arms, so that the jackknife can tell if one lies in too few folds."""
        return []

    def conclusions(
        self, tables: dict[str, pd.DataFrame], interval: LinearInterval
    ) -> dict[str, pd.DataFrame]:
        """Return the final diagnostic tables, given those of the run, or their means over imputations."""
        return tables


class Estimator(BaseEstimator, ABC):  # type: ignore[misc]
    """Base of the native estimators, which hold options and no state."""

    @abstractmethod
    def _prepare(self, frame: pd.DataFrame, clusters: Codes | None) -> Problem:
        """Check the options and the data. `clusters` has each row's cluster, numbered from 0."""

    def _problem(self, df: Any, clusters: Codes | None = None) -> Problem:
        if isinstance(df, list | tuple) and any(hasattr(one, "columns") for one in df):
            raise TypeError(
                "Only jackknife pools a list of completed frames. Pass it there, or give one frame."
            )
        with steady_arithmetic():
            return self._prepare(as_frame(df), clusters)

    def estimate(self, df: Any) -> "pd.Series[float]":
        """Estimate from a dataframe.

        Parameters
        ----------
        df : pandas.DataFrame, polars.DataFrame or pyarrow.Table
            The data, which are left unchanged.

        Returns
        -------
        pandas.Series
            The labelled estimates. Pass the estimator to `jackknife` for their intervals.
        """
        problem = self._problem(df)
        return pd.Series(problem.estimate(), index=problem.description.index, name="estimate")
