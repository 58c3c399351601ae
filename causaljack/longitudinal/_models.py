"""A stage's models of treatment, censoring and the outcome, on the rows that are at risk in it."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..columns import Codes, Features, Floats, Mask, read_features
from ..diagnostics import Weighting
from ..learners import Design, Learner, Task, bind
from ._cohort import Cohort, Stage
from ._regimes import Regime, Treatment


@dataclass(frozen=True)
class Setting:
    """What all stages share."""

    outcome_model: Any
    propensity_model: Any
    cross_fit: bool
    clusters: Codes | None
    seed: int


class StageModels:
    """Its arrays have one entry for each row at risk."""

    def __init__(
        self,
        stage: Stage,
        cohort: Cohort,
        treatments: dict[Hashable, Treatment],
        regimes: list[Regime],
        setting: Setting,
    ) -> None:
        self.rows = rows = np.flatnonzero(stage.at_risk)
        self.setting, self._period = setting, stage.period
        self._compared = cohort.covariates + cohort.periods[stage.period - 1].covariates
        earlier = {name: treatments[name] for name in stage.history if name in treatments}
        categories = [name for name, own in earlier.items() if len(own.levels) > 2]
        table = cohort.part(stage.history, stage.at_risk, categories)
        self.features = read_features(table, stage.history, cohort.missing_covariates)
        weights = None if cohort.weights is None else cohort.weights[rows]
        weights = None if weights is None else weights / weights[weights > 0].mean()
        clusters = None if setting.clusters is None else setting.clusters[rows]
        lost = ~stage.stays[rows]
        task = Task(Design(self.features), 1.0 * lost, 2, weights, clusters, setting.seed, "propensity_model")

        self.tasks: dict[str, Task] = {}
        self.learners: dict[str, Learner] = {}
        assigned: list[Codes | None] = [None] * len(regimes)
        if (own := treatments.get(stage.treatment)) is not None and len(own.levels) > 1:
            arms, count, self._levels = own.codes[rows], len(own.levels), own.levels
            assigned = [regime.assigned[stage.treatment][rows] for regime in regimes]
            free = task.training_rows(~_certain(arms, [before.codes[rows] for before in earlier.values()]))
            if free.any():
                self.tasks["treatment"] = replace(task, target=1.0 * arms, classes=count, usable=free)
            values = [0, 1] if count == 2 else own.levels
            task = replace(
                task, design=Design(self.features, None, arms, stage.treatment, values, own.labels)
            )
        if lost.any():
            self.tasks["censoring"] = task
        self.outcome = replace(task, classes=2 * cohort.binary, option="outcome_model", usable=~lost)
        self.designs = [
            replace(task.design, features=_as_assigned(self.features, rows, earlier, regime), arms=arms)
            for regime, arms in zip(regimes, assigned, strict=True)
        ]

    def bind(self) -> None:
        """Start the long computations, which wait until every stage has been checked."""
        model, shared = self.setting.propensity_model, self.setting.cross_fit
        self.learners = {name: bind(model, task, share_tuning=shared) for name, task in self.tasks.items()}

    def chances(self, rows: Mask | None) -> tuple[Floats, Floats]:
        """Return each regime's chance of being followed here without censoring, given the observed past.

        For diagnostics, also return the chances of the observed treatment and of the first level.
        """
        training, fitted = None if rows is None else rows[self.rows], {}
        for name, learner in self.learners.items():
            # The last few who could still switch may all lie in the fold that is left out.
            usable = training if learner.task.training_rows(training).any() else None
            fitted[name] = learner.fit(usable)(learner.task.design)
        observed, staying = self.outcome.design, fitted["censoring"][0] if "censoring" in fitted else 1.0
        if observed.arms is None:
            return staying * np.ones((len(self.designs), len(self.rows))), np.ones((2, len(self.rows)))
        levels = np.eye(len(observed.arm_values))[:, observed.arms]
        if "treatment" in fitted:
            levels = np.where(self.tasks["treatment"].training_rows(None), fitted["treatment"], levels)
        *wanted, found = (levels[own.arms, np.arange(len(own))] for own in [*self.designs, observed])
        return staying * np.array(wanted), np.array([found, levels[0]])

    def weighting(self, propensities: Floats, bound: float) -> Weighting:
        """Weight those whose treatment was open by the inverse chance of the one that they had."""
        task = self.tasks["treatment"]
        free = task.training_rows(None)
        observed, first = propensities[:, free]
        features = replace(self.features, frame=self.features.frame[self._compared])
        return Weighting(
            features=features.take(np.flatnonzero(free)),
            arms=task.target[free].astype(int),
            names=[f"treatment = {level}" for level in self._levels],
            weights=task.weights_of(free) / np.maximum(observed, bound),
            sampling_weights=task.weights_of(free),
            clusters=None if task.clusters is None else task.clusters[free],
            propensity=1 - first,
            place=f" in period {self._period}",
        )


def _certain(arms: Codes, earlier: list[Codes]) -> Mask:
    """Mark those whose last treatment always leads to the same next one, as when it cannot be stopped.

    A GLM finds this out by itself. A penalised or smooth model would leave them a chance of switching.
    """
    certain = np.zeros(len(arms), dtype=bool)
    for value in np.unique(earlier[-1]) if earlier else []:
        group = earlier[-1] == value
        certain[group] = np.ptp(arms[group]) == 0
    return certain


def _as_assigned(
    features: Features, rows: Codes, earlier: dict[Hashable, Treatment], regime: Regime
) -> Features:
    """Replace the earlier treatments with the regime's, copying each from a row that had that treatment."""
    if not earlier:
        return features
    matrix = features.matrix.copy(order="F")
    frame, given = dict(features.frame.items()), dict(features.given.items())
    for name, treatment in earlier.items():
        holders = np.full(len(treatment.levels), -1)
        holders[treatment.codes[rows]] = np.arange(len(rows))
        sources = holders[regime.assigned[name][rows]]
        sources = np.where(sources < 0, np.arange(len(rows)), sources)
        for column in np.flatnonzero([source == name for source in features.sources]):
            matrix[:, column] = matrix[sources, column]
        for columns in (frame, given):
            columns[name] = columns[name].take(sources).reset_index(drop=True)
    checked, written = (pd.DataFrame(columns, copy=False) for columns in (frame, given))
    return replace(features, matrix=matrix, frame=checked, given=written)
