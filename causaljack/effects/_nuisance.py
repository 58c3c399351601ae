"""The outcome, propensity and missingness models of one group of rows."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..columns import Codes, Floats, Mask
from ..learners import Design, Learner, Predictor, StackedFit
from ._targeting import Predictions


@dataclass(frozen=True)
class Nuisances:
    outcome: Learner
    propensity: Learner | Floats  # a model, or the known arm × row probabilities
    observation: Learner | None

    def fit(self, rows: Mask | None) -> "FittedNuisances":
        learners = {"outcome": self.outcome, "propensity": self.propensity, "missingness": self.observation}
        fits = {name: learner.fit(rows) for name, learner in learners.items() if isinstance(learner, Learner)}
        return FittedNuisances(self, fits)


@dataclass(frozen=True)
class FittedNuisances:
    nuisances: Nuisances
    fits: dict[str, Predictor]

    def predict(self, rows: Mask | None) -> Predictions:
        known = self.nuisances.propensity
        if isinstance(known, Learner):
            propensity = self.fits["propensity"](known.task.design.take(rows))
        else:
            propensity = known if rows is None else known[:, rows]
        design = self.nuisances.outcome.task.design.take(rows)
        observation = (
            _under_each_arm(self.fits["missingness"], design) if "missingness" in self.fits else None
        )
        return Predictions(_under_each_arm(self.fits["outcome"], design), propensity, observation)

    def stacks(self) -> dict[str, pd.DataFrame]:
        return {name: fit.table() for name, fit in self.fits.items() if isinstance(fit, StackedFit)}


def _under_each_arm(fit: Predictor, design: Design) -> Floats:
    # The last row is a regression's only one, or the probability of class 1.
    return np.array([np.atleast_2d(fit(design.with_arm(arm)))[-1] for arm in range(len(design.arm_values))])


def assemble(folds: Codes, pieces: Mapping[int, Predictions]) -> Predictions:
    """Put the predictions for each fold's rows together. A fold without any gets a harmless ½."""
    first = next(iter(pieces.values()))
    outcome, propensity = np.full((2, len(first.outcome), len(folds)), 0.5)
    observation = None if first.observation is None else np.full_like(outcome, 0.5)
    for fold, piece in pieces.items():
        positions = np.flatnonzero(folds == fold)
        outcome[:, positions], propensity[:, positions] = piece.outcome, piece.propensity
        if observation is not None:
            observation[:, positions] = piece.observation
    return Predictions(outcome, propensity, observation)
