"""What a model is fitted to, and the interface that every model has inside the package."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from ..columns import Codes, Features, Floats, Mask
from ._tuning import tuning_folds

INNER_FOLDS = 5


@dataclass(frozen=True)
class Design:
    """Covariates for some rows and, in a model of the outcome, the treatment too."""

    features: Features
    positions: Codes | None = None  # None is all rows
    arms: Codes | None = None  # for these rows; arm 0 is the reference
    treatment: Hashable = None
    arm_values: Sequence[Any] = ()  # each arm in a coded frame: 0 and 1, or the labels of more than two
    arm_labels: "pd.Series[Any] | None" = None  # each arm as the user wrote it, in their dtype

    def __len__(self) -> int:
        return len(self.features.matrix if self.positions is None else self.positions)

    def take(self, rows: Mask | None) -> "Design":
        return self if rows is None else self.at(np.flatnonzero(rows))

    def at(self, chosen: Codes) -> "Design":
        positions = chosen if self.positions is None else self.positions[chosen]
        return replace(self, positions=positions, arms=None if self.arms is None else self.arms[chosen])

    def with_arm(self, arm: int) -> "Design":
        return replace(self, arms=np.broadcast_to(arm, len(self)))

    @property
    def arm_columns(self) -> int:
        return max(len(self.arm_values) - 1, 0)

    def covariates(self) -> Floats:
        """Return the covariates with one row a variable, the layout that is quickest to work on."""
        columns = self.features.matrix.T
        return columns if self.positions is None else columns.take(self.positions, axis=1)

    def variables(self) -> Floats:
        """Return the indicators of each arm but the first, and then the covariates."""
        if self.arms is None:
            return self.covariates()
        return np.concatenate([self.arms == np.arange(1, len(self.arm_values))[:, None], self.covariates()])


@dataclass(frozen=True)
class Task:
    """A design, and what to predict from it."""

    design: Design
    target: Floats  # with classes, their codes; with two, it may be a share of the second
    classes: int  # 0 for a regression
    weights: Floats | None
    clusters: Codes | None
    seed: int
    option: str  # the argument that named the model, for messages
    usable: Mask | None = None  # the rows whose target is known; None is all
    needs_treatment: bool = True  # whether a model that never reads the treatment deserves a warning
    least_noise: float = 0.0  # the residual variance to assume at least, where the target is itself fitted

    @property
    def has_shares(self) -> bool:
        return self.classes == 2 and bool((self.target * (1 - self.target)).any())

    def training_rows(self, rows: Mask | None) -> Mask:
        keep = np.ones(len(self.target), dtype=bool) if rows is None else rows
        keep = keep if self.usable is None else keep & self.usable
        return keep if self.weights is None else keep & (self.weights > 0)

    def weights_of(self, rows: Mask) -> Floats:
        return np.ones(np.count_nonzero(rows)) if self.weights is None else self.weights[rows]

    def inner_folds(self, rows: Mask, count: int = INNER_FOLDS) -> Codes:
        """Give each chosen row a tuning fold, keeping clusters whole or else spreading classes evenly."""
        clusters = None if self.clusters is None else self.clusters[rows]

        def shuffle(units: int) -> Codes:
            order = np.random.default_rng(self.seed).permutation(units)
            return order if clusters is None else order.argsort()  # as the jackknife deals clusters

        classes = self.target[rows] if self.classes else None
        return tuning_folds(int(np.count_nonzero(rows)), count, shuffle, clusters, classes)


# A fitted model. It returns one value a row, or with classes an array of class × row probabilities.
Predictor: TypeAlias = Callable[[Design], Floats]


@dataclass(frozen=True)
class _Constant:
    values: Floats

    def __call__(self, design: Design) -> Floats:
        return np.repeat(self.values[..., None], len(design), axis=-1)


class Learner(ABC):
    """A model bound to a task. Fitting leaves it unchanged, so folds can share it."""

    # The deviance by which choices made on all rows, when it was bound, flatter its held-out fits.
    optimism = 0.0
    search_optimism = 0.0  # the part of it that comes from picking terms, which grows with their number

    def __init__(self, task: Task) -> None:
        self.task = task
        self.peers: list[Learner] = []  # the members of its stack, if it is in one

    def fit(self, rows: Mask | None) -> Predictor:
        rows = self.task.training_rows(rows)
        if not rows.any():
            raise ValueError(f"No rows are left to fit {self.task.option} on. Use fewer folds or groups.")
        target = self.task.target
        first = target[rows.argmax()]
        # With nothing to learn, or nothing to learn from, most libraries raise an error.
        empty = self.task.design.features.matrix.shape[1] + self.task.design.arm_columns == 0
        if empty or not (rows & (target != first)).any():
            classes = self.task.classes
            values = target[rows] == np.arange(classes)[:, None] if classes else target[rows]
            values = np.array([1 - target[rows], target[rows]]) if classes == 2 else values
            return _Constant(np.asarray(np.average(values, axis=-1, weights=self.task.weights_of(rows))))
        return self._fit(rows)

    def retargeted(self, target: Floats) -> Self:
        """Return a copy for another target, which keeps all that was chosen when this one was bound."""
        other = copy(self)
        other.task = replace(self.task, target=target)
        other._retarget()
        return other

    def _retarget(self) -> None:  # noqa: B027
        """Replace, and never alter, whatever holds the old target."""

    @abstractmethod
    def _fit(self, rows: Mask) -> Predictor:
        """Fit on rows that are usable, have positive weight and do not all share one target."""


def standardiser(variables: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return each variable's weighted mean and 1/SD, as columns. A constant variable gets a 0."""
    shares = weights / weights.sum()
    centre = variables @ shares
    spread = np.sqrt([np.square(row - mean) @ shares for row, mean in zip(variables, centre, strict=True)])
    varies = spread > 1e-13 * np.abs(centre)
    return centre[:, None], (varies / np.where(varies, spread, 1.0))[:, None]
