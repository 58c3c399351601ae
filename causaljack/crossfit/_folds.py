"""Fit without some folds, and put the predictions for those folds back together."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..columns import Codes, Floats, Mask
from ..inference import Partition, Runner
from ._protocol import Predictions, Solution, TwoStep


@dataclass(frozen=True)
class FoldFit:
    """What is kept of the models that were fitted without one fold, or without two."""

    held_out: dict[int, Predictions]  # for each of those folds that has rows
    summary: Any
    training_values: Floats | None  # the estimate on the rows that the models were fitted on


def fit_without(
    step: TwoStep, folds: Codes, omitted: Sequence[int], *, cross_fit: bool, with_values: bool
) -> FoldFit:
    masks = {fold: folds == fold for fold in omitted}
    training = ~np.logical_or.reduce(list(masks.values()))
    models = step.fit(training)
    everyone = step.predict(models, None) if with_values else {}

    def predict(rows: Mask) -> Predictions:
        if cross_fit:  # on their own, so that the estimate rounds alike under every method
            return step.predict(models, rows)
        return {name: array.compress(rows, axis=-1) for name, array in everyone.items()}

    return FoldFit(
        {fold: predict(rows) for fold, rows in masks.items() if rows.any()},
        step.summarise(models) if cross_fit and len(omitted) == 1 else None,
        step.values(everyone, training) if with_values else None,
    )


def assemble(folds: Codes, pieces: dict[int, Predictions], rest: Predictions | None = None) -> Predictions:
    """Put each fold's predictions in its rows. A fold without any takes those of `rest`."""
    if rest is None:
        first = next(iter(pieces.values()))
        whole = {name: np.empty((*a.shape[:-1], len(folds)), a.dtype) for name, a in first.items()}
    else:
        whole = {name: array.copy() for name, array in rest.items()}
    for fold, piece in pieces.items():
        positions = np.flatnonzero(folds == fold)
        for name, array in piece.items():
            whole[name][..., positions] = array
    return whole


def held_out_values(step: TwoStep, predictions: Predictions, partition: Partition) -> Floats:
    """Return fold × value with the predictions held fixed. Any partition will do, as nothing is fitted."""
    folds = partition.codes[step.positions]
    values = Runner(n_jobs=1).map(
        lambda fold: step.values(predictions, folds != fold), range(partition.count), partition.describe
    )
    return np.array(values)


def refitted_values(
    steps: Sequence[TwoStep],
    solutions: Sequence[Solution],
    partition: Partition,
    fits: Iterator[list[FoldFit]],
) -> list[Floats]:
    """Cross-fit anew without each fold, given the `fits` without each pair of folds, in order.

    One fit serves both of its folds. Predictions are dropped once used, which quarters their memory.
    """
    folds = [partition.codes[step.positions] for step in steps]
    waiting: dict[int, list[dict[int, Predictions]]] = {
        fold: [{} for _ in steps] for fold in range(partition.count)
    }

    def without(fold: int) -> list[Floats]:
        return [
            step.values(assemble(codes, pieces, solution.predictions), codes != fold)
            for step, codes, pieces, solution in zip(steps, folds, waiting.pop(fold), solutions, strict=True)
        ]

    values = []
    for fold in range(partition.count):
        for later in range(fold + 1, partition.count):
            for position, fit in enumerate(next(fits)):
                for own, other in ((fold, later), (later, fold)):
                    if other in fit.held_out:
                        waiting[own][position][other] = fit.held_out[other]
        values += Runner(n_jobs=1).map(without, [fold], partition.describe)
    return [np.array(own) for own in zip(*values, strict=True)]
