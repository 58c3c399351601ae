"""One group's effects, and its leave-fold-out values by refitting or by reusing cross-fitted models."""

from dataclasses import dataclass, field
from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd

from ..columns import Codes, Floats, Mask
from ..inference import Partition, Runner
from ._estimands import Estimands
from ._nuisance import Nuisances, assemble
from ._targeting import Predictions, Sample, Targeting


@dataclass(frozen=True)
class Fit:
    """The estimate on all of a group's rows, and what went into it."""

    means: Floats
    predictions: Predictions
    stacks: list[dict[str, pd.DataFrame]]
    reused_training: list[Floats] = field(default_factory=list)  # one set of values a fold, if asked for


@dataclass(frozen=True)
class Stratum:
    """The rows of one group, or all rows. Masks and partitions passed in cover the whole dataframe."""

    positions: Codes | slice
    sample: Sample
    clusters: Codes | None
    nuisances: Nuisances
    targeting: Targeting
    estimands: Estimands

    def _values(self, predictions: Predictions, rows: Mask | None) -> Floats:
        return self.estimands.values(self.targeting.means(self.sample, predictions, rows))

    def fit(self) -> Fit:
        fitted = self.nuisances.fit(None)
        predictions = fitted.predict(None)
        return Fit(self.targeting.means(self.sample, predictions, None), predictions, [fitted.stacks()])

    def refit(self, rows: Mask) -> Floats:
        rows = rows[self.positions]
        return self._values(self.nuisances.fit(rows).predict(None), rows)

    def _fit_fold(
        self, folds: Codes, reuse_training: bool, fold: int
    ) -> tuple[Predictions | None, dict[str, pd.DataFrame], Floats | None]:
        held_out = folds == fold
        fitted = self.nuisances.fit(~held_out)
        values = self._values(fitted.predict(None), ~held_out) if reuse_training else None
        return fitted.predict(held_out) if held_out.any() else None, fitted.stacks(), values

    def cross_fit(self, partition: Partition, runner: Runner, *, reuse_training: bool) -> Fit:
        folds, labels = partition.codes[self.positions], range(partition.count)
        found = runner.map(partial(self._fit_fold, folds, reuse_training), labels, partition.describe)
        pieces = {fold: piece for fold, (piece, _, _) in enumerate(found) if piece is not None}
        predictions = assemble(folds, pieces)
        return Fit(
            self.targeting.means(self.sample, predictions, None),
            predictions,
            [stacks for _, stacks, _ in found],
            [values for _, _, values in found if values is not None],
        )

    def reuse_held_out(self, partition: Partition, fit: Fit) -> list[Floats]:
        folds = partition.codes[self.positions]
        return Runner(n_jobs=1).map(
            lambda fold: self._values(fit.predictions, folds != fold),
            range(partition.count),
            partition.describe,
        )

    def _fit_pair(self, folds: Codes, pair: tuple[int, int]) -> dict[int, Predictions]:
        fitted = self.nuisances.fit(~np.isin(folds, pair))
        return {fold: fitted.predict(folds == fold) for fold in pair if (folds == fold).any()}

    def cross_fit_again(self, partition: Partition, runner: Runner) -> list[Floats]:
        """Cross-fit anew without each fold. A fit that omits two folds serves for both."""
        folds, labels = partition.codes[self.positions], partition.labels
        pairs = list(combinations(range(partition.count), 2))
        found = runner.map(
            partial(self._fit_pair, folds),
            pairs,
            lambda pair: f"without folds {labels[pair[0]]!r} and {labels[pair[1]]!r}",
        )

        def without(fold: int) -> Floats:
            pieces = {
                other: piece
                for pair, predictions in zip(pairs, found, strict=True)
                for other, piece in predictions.items()
                if fold in pair and other != fold
            }
            return self._values(assemble(folds, pieces), folds != fold)

        return Runner(n_jobs=1).map(without, range(partition.count), partition.describe)

    def analytic_se(self, fit: Fit) -> Floats:
        influence = self.estimands.gradient(fit.means) @ self.targeting.influence(
            self.sample, fit.predictions
        )
        if self.clusters is not None:
            clusters = np.unique(self.clusters, return_inverse=True)[1]
            influence = np.array([np.bincount(clusters, row) for row in influence])
        return np.asarray(np.sqrt(influence.shape[1]) * influence.std(axis=1, ddof=1))
