"""The effects in one group of rows, or in all: its nuisance models, and the values that they give."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..columns import Codes, Floats, Mask
from ..crossfit import Predictions, TwoStep
from ..diagnostics import totals
from ..learners import Design, Learner, Predictor, StackedFit, under_each_arm
from ._estimands import Estimands
from ._targeting import Sample, Targeting


@dataclass
class Group(TwoStep):
    """Predicts arm × row arrays: the outcome, the propensity and, if any outcome is missing, missingness."""

    positions: Codes | slice = field()
    place: str  # for messages, such as " in sex = 1"
    sample: Sample
    learners: dict[str, Learner]
    glms: set[str]  # the learners that are plain GLMs
    known_propensity: Floats | None
    targeting: Targeting
    estimands: Estimands

    def __post_init__(self) -> None:
        self.deciding = slice(len(self.estimands.compared))

    def understatement(self) -> float:
        """Terms that were picked on all rows leave held-out residuals smaller than new rows' would be."""
        flattered = [learner for learner in self.learners.values() if learner.search_optimism]
        return 1 + float(sum(own.search_optimism / own.task.training_rows(None).sum() for own in flattered))

    def fit(self, rows: Mask | None) -> dict[str, Predictor]:
        return {name: learner.fit(rows) for name, learner in self.learners.items()}

    def predict(self, models: dict[str, Predictor], rows: Mask | None) -> Predictions:
        predictions = {
            name: _for_each_arm(model, self.learners[name].task.design.take(rows))
            for name, model in models.items()
        }
        if (known := self.known_propensity) is not None:
            predictions["propensity"] = known if rows is None else known[:, rows]
        return predictions

    def values(self, predictions: Predictions, rows: Mask | None) -> Floats:
        return self.estimands.values(self.targeting.means(self.sample, predictions, rows))

    def influence(self, predictions: Predictions) -> Floats:
        means, influence = self.targeting.influence(self.sample, predictions)
        return self.estimands.gradient(means) @ influence

    def crude(self) -> Floats:
        """Return the values from each arm's observed outcomes as they are, but for sampling weights."""
        sample = self.sample
        weights = sample.weights * sample.observed
        means = np.bincount(sample.arms, weights * sample.outcome) / np.bincount(sample.arms, weights)
        return self.estimands.values(means[: self.targeting.arms])

    def events(self) -> pd.DataFrame | None:
        if not self.targeting.binary:
            return None
        sample, counted = self.sample, self.sample.weights > 0
        marks = {
            "rows": counted,
            "events": counted & (sample.outcome == 1),
            "missing": counted & ~sample.observed,
        }
        return totals(sample.arms, sample.arm_names[: self.targeting.arms], marks)

    def summarise(self, models: dict[str, Predictor]) -> dict[str, pd.DataFrame]:
        return {name: model.table() for name, model in models.items() if isinstance(model, StackedFit)}


def _for_each_arm(model: Predictor, design: Design) -> Floats:
    # The propensity has no treatment among its inputs: its classes are the arms.
    return model(design) if design.arms is None else under_each_arm(model, design)
