"""Judge further partitions with the predictions held fixed, so that steady intervals cost no fit."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..columns import Codes, Floats
from ..inference import Partition
from ._folds import held_out_values
from ._protocol import Solution, TwoStep

_CHEAP_ROWS = 500_000  # times partitions, where the values must be found again without each fold


@dataclass(frozen=True)
class FixedPredictions:
    steps: Sequence[TwoStep]
    solutions: Sequence[Solution]
    influences: Sequence[Floats] | None
    stretch: Floats | float = 1.0  # of each value's errors

    def fold_errors(self, units: Codes, dealt: Codes) -> Floats:
        """Return partition × fold × value, from each row's unit and partition × unit folds.

        Steps without an influence curve cost more, so only the first few partitions may be answered.
        """
        folds = int(dealt.max()) + 1
        if self.influences is None:
            affordable = dealt[: max(_CHEAP_ROWS // len(units), 5)]
            return self.stretch * np.array(
                [self._held_out(Partition(own[units], list(range(folds)))) for own in affordable]
            )
        totals = [
            np.bincount(units[step.positions], row, dealt.shape[1])
            for step, influence in zip(self.steps, self.influences, strict=True)
            for row in influence
        ]
        cells = (dealt + folds * np.arange(len(dealt))[:, None]).ravel()
        sums = [np.bincount(cells, np.tile(total, len(dealt))) for total in totals]
        return np.asarray(self.stretch * np.array(sums, dtype=float).T.reshape(len(dealt), folds, -1))

    def _held_out(self, partition: Partition) -> Floats:
        pairs = zip(self.steps, self.solutions, strict=True)
        shifts = [own.values - held_out_values(step, own.predictions, partition) for step, own in pairs]
        return np.concatenate(shifts, axis=-1) * (1 - 1 / partition.count)
