"""The nuisance models of all arms, and the values that they give."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...columns import Codes, Floats, Mask
from ...crossfit import Predictions, TwoStep
from ...learners import Learner, StackedFit
from .._timeline import CENSORED, COMPETING, EVENT, Quantity
from ._classified import Classified
from ._cox import Cox
from ._curve import Curve
from ._risk_sets import RiskSets

HAZARDS = {EVENT: "event hazard", COMPETING: "competing hazard", CENSORED: "censoring hazard"}
COMMON_SHARE = 0.2  # the usual bound would clip ordinary chances of anything rarer, so it shrinks


@dataclass(frozen=True)
class Bound:
    """The least chance of being in an arm and still uncensored. By default it is TMLE's."""

    given: float | None
    known_propensity: bool
    rows: int
    shares: Floats  # of the arms

    @property
    def usual(self) -> float:
        return min(5 / (math.sqrt(self.rows) * math.log(self.rows)), 0.5 / len(self.shares))

    def __call__(self, arm: int, propensity: Floats, uncensored: Floats | float) -> Any:
        """`uncensored` is the arm's overall chance of that, whatever the covariates."""
        if self.given is not None:
            return max(self.given, 1e-12)
        share = np.maximum(uncensored * (1 if self.known_propensity else self.shares[arm]), 1e-12)
        least = np.minimum(self.usual * np.minimum(1, share / COMMON_SHARE), share * 2 / 3)
        return least * propensity if self.known_propensity else least  # a design's own chances are exact


@dataclass
class Curves(TwoStep):
    """Predicts the arm × row propensity, and each hazard relative to its baseline as arm × period × row.

    The baselines are fitted in `values`, to the predictions at hand. So a cross-fitted model is calibrated
    on rows that it never saw, and each leave-fold-out curve steps only at its own events.
    """

    quantity: Quantity
    times: Floats
    arms: Sequence[RiskSets]
    orders: Sequence[Codes]  # for each arm, all rows, with its own last
    weights: Floats
    propensity: Learner | Floats  # a model, or the known arm × row
    hazards: dict[int, Cox | Classified]
    bound: Bound

    def understatement(self) -> float:
        """Terms that were picked on all rows leave held-out residuals smaller than new rows' would be."""
        optimism = sum(model.optimism for model in self.hazards.values())
        optimism += self.propensity.search_optimism if isinstance(self.propensity, Learner) else 0
        return 1 + optimism / self.bound.rows

    def fit(self, rows: Mask | None) -> dict[str, Any]:
        models: dict[str, Any] = {HAZARDS[kind]: model.fit(rows) for kind, model in self.hazards.items()}
        if isinstance(self.propensity, Learner):
            models["propensity"] = self.propensity.fit(rows)
        return models

    def predict(self, models: dict[str, Any], rows: Mask | None) -> Predictions:
        found = {
            HAZARDS[kind]: own.predict(models[HAZARDS[kind]], rows) for kind, own in self.hazards.items()
        }
        if isinstance(self.propensity, Learner):
            return found | {"propensity": models["propensity"](self.propensity.task.design.take(rows))}
        return found | {"propensity": self.propensity if rows is None else self.propensity[:, rows]}

    def curves(self, predictions: Predictions, rows: Mask | None = None) -> Iterator[Curve]:
        weights = self.weights if rows is None else self.weights * rows
        weights = weights / weights.sum()
        for arm, (risk_sets, order) in enumerate(zip(self.arms, self.orders, strict=True)):
            by_arm = {kind: predictions[HAZARDS[kind]] for kind in self.hazards}
            relative = {kind: own[arm % len(own)].take(order, axis=1) for kind, own in by_arm.items()}
            propensity = predictions["propensity"][arm].take(order)
            yield Curve(risk_sets, order, weights.take(order), propensity, relative, partial(self.bound, arm))

    def read(self, predictions: Predictions, rows: Mask | None, times: Floats) -> Floats:
        """Return the estimates as arm × time."""
        area = self.quantity == "area"
        risks = np.array([curve.read(times, area=area) for curve in self.curves(predictions, rows)])
        if area:
            return np.asarray((times - risks).clip(0))
        return np.asarray((risks if self.quantity == "incidence" else 1 - risks).clip(0, 1))

    def values(self, predictions: Predictions, rows: Mask | None) -> Floats:
        return self.read(predictions, rows, self.times).ravel()

    def influence(self, predictions: Predictions) -> Floats:
        found = np.empty((len(self.arms), len(self.times), len(self.weights)))
        for out, curve in zip(found, self.curves(predictions), strict=True):
            curve.influence(self.times, out, area=self.quantity == "area")
        found *= 1 if self.quantity == "incidence" else -1
        return found.reshape(-1, len(self.weights))

    def summarise(self, models: dict[str, Any]) -> dict[str, pd.DataFrame]:
        return {name: model.table() for name, model in models.items() if isinstance(model, StackedFit)}
