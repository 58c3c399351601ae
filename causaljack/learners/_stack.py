"""Stacking: the convex combination of models with the least cross-validated loss."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from ..columns import Floats, Mask
from ._newton import dispersion
from ._task import INNER_FOLDS, Design, Learner, Predictor, Task

_LEAST_PROBABILITY = 1e-6  # so that one confident mistake has a finite loss


@dataclass(frozen=True)
class StackedFit:
    names: list[str]
    weights: Floats
    risks: Floats  # cross-validated mean squared error, or log loss
    members: list[tuple[float, Predictor]]  # those with positive weight

    def __call__(self, design: Design) -> Floats:
        return np.asarray(sum(weight * member(design) for weight, member in self.members))

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(
            {"weight": self.weights, "risk": self.risks}, pd.Index(self.names, name="learner")
        )


class Stack(Learner):
    def __init__(self, task: Task, members: dict[str, Learner], folds: int = INNER_FOLDS) -> None:
        super().__init__(task)
        self._members = members
        self._folds = folds
        self.optimism = max(member.optimism for member in members.values())
        self.search_optimism = max(member.search_optimism for member in members.values())
        for member in members.values():
            member.peers = list(members.values())

    def _retarget(self) -> None:
        self._members = {name: member.retargeted(self.task.target) for name, member in self._members.items()}

    def _fit(self, rows: Mask) -> StackedFit:
        return self.fit_on_splits(rows, self.splits(rows, self._folds))

    def splits(self, rows: Mask, count: int) -> list[tuple[Mask, Mask]]:
        folds = np.full(len(rows), -1)
        folds[rows] = self.task.inner_folds(rows, count)
        if folds.max() < 1:
            unit = "1 sample" if self.task.clusters is None else "one cluster"
            raise ValueError(f"{self.task.option} cannot be cross-validated on {unit}. Use a single model.")
        return [(rows & (folds != fold), folds == fold) for fold in range(folds.max() + 1)]

    def fit_on_splits(self, rows: Mask, splits: Sequence[tuple[Mask, Mask]]) -> StackedFit:
        task, members = self.task, list(self._members.values())
        held_out = [
            [member.fit(train)(task.design.take(test)) for member in members] for train, test in splits
        ]
        predictions = np.concatenate(held_out, axis=-1)
        target = np.concatenate([task.target[test] for _, test in splits])
        shares = np.concatenate([task.weights_of(test) for _, test in splits])
        charges = np.array([member.optimism for member in members]) / shares.sum()
        shares /= shares.sum()
        if task.has_shares:  # each row counts in both classes, by its share of each
            charges *= min(dispersion(target, own, shares) for own in predictions[:, 1])
            shares = np.concatenate([1 - target, target]) * np.tile(shares, 2)
            predictions, target = np.tile(predictions, 2), np.repeat([0, 1], len(target))
        if task.classes:
            chances = predictions[:, target.astype(int), np.arange(len(target))].clip(_LEAST_PROBABILITY, 1)
            weights, risks = (
                _least_log_loss(chances, shares, charges),
                -np.log(chances) @ shares + charges / 2,
            )
        else:
            risks = (predictions - target) ** 2 @ shares
            charges *= max(risks.min(), task.least_noise)
            weights, risks = _least_squares(predictions - target, shares, charges), risks + charges
        fits = [(weight, member.fit(rows)) for weight, member in zip(weights, members, strict=True) if weight]
        return StackedFit(list(self._members), weights, risks, fits)


def _charge_terms(charges: Floats) -> Floats:
    """Return model × term, such that a model's squares sum to its charge.

    Flattered models are nested, so they share the lesser charge's terms, and mixing cannot dodge it.
    """
    levels = np.unique(charges)
    return np.asarray((charges[:, None] >= levels) * np.sqrt(np.diff(levels, prepend=0)))


def _least_squares(errors: Floats, shares: Floats, charges: Floats) -> Floats:
    """Return the convex weights on the rows of `errors` with the least mean square, plus charges."""
    scaled = np.hstack([errors * np.sqrt(shares), _charge_terms(charges)])
    sizes = np.linalg.norm(scaled, axis=1)
    if not sizes.all():
        return np.asarray((sizes == 0) / (sizes == 0).sum())
    # The loss is homogeneous, so asking softly for a sum of 1 and then rescaling is exact.
    system = np.vstack([np.linalg.qr(scaled.T / sizes.min(), mode="r"), np.ones(len(errors))])
    weights = nnls(system, np.eye(len(system))[-1], maxiter=50 * len(errors))[0]
    return np.asarray(weights / weights.sum())


def _least_log_loss(chances: Floats, shares: Floats, charges: Floats) -> Floats:
    """Newton's method on the simplex. `chances` has each model's probability of each observed class."""
    weights, terms = np.full(len(chances), 1 / len(chances)), _charge_terms(charges)
    for _ in range(100):
        mixed = weights @ chances
        step = _least_squares(chances / mixed - 2, shares, charges) - weights
        while np.abs(step).max() > 1e-6:
            cost = (step @ terms) @ ((weights + step / 2) @ terms)
            if np.log1p(step @ chances / mixed) @ shares >= cost:
                break
            step /= 2
        weights = weights + step
        if np.abs(step).max() <= 1e-6:
            break
    return weights
