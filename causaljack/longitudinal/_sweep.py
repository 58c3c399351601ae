"""Sequential regression from the last period to the first, with each step targeted.

The outcome is regressed on the history, and predicted under the regime. The predictions are shifted on the
logit scale until the followers' weighted residuals sum to zero, and are then the response of the period
before. A risk in each period needs one such sequence for each of them, and these run side by side.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..columns import Codes, Floats, Mask
from ..crossfit import Predictions, TwoStep
from ..learners import Learner, bind
from ._cohort import Cohort
from ._models import StageModels
from ._regimes import Regime, first_alike

# As in `TMLE`, predictions are held this far inside the outcome's range, or less far if it is very skewed.
_MARGIN, _SHARE_OF_MEAN = 0.0005, 0.01
_LEAST_MARGIN = 1e-12
# Without new confounders a response has no noise, and a search for terms would never end. So it is taken
# to have this share of the outcome's.
_LEAST_NOISE = 0.05

# From a stage's number and its responses to its untargeted predictions, both regime × horizon × row.
_Regress = Callable[[int, Floats], Floats]


class Sweep(TwoStep):
    """Predicts the cumulative ``chance``, as regime × stage × row, and the regressions of each stage."""

    def __init__(
        self, cohort: Cohort, regimes: list[Regime], models: list[StageModels], bound: float
    ) -> None:
        self.stages, self.regimes, self.models, self.bound = cohort.stages, regimes, models, bound
        self.binary = cohort.binary
        # Regimes that have not yet parted share their values, or their contrast would be mere noise.
        alike = first_alike(regimes, cohort.stages)
        self._sources: Codes = (alike * alike.shape[1] + np.arange(alike.shape[1])).ravel()
        self.weights = np.ones(cohort.table.rows) if cohort.weights is None else cohort.weights
        model = models[0].setting.outcome_model
        self._stays_inside = self.binary and isinstance(model, str) and model == "glm"
        self._least_noise = 0.0 if self.binary else _LEAST_NOISE * self._outcome_noise()
        for own in models:
            own.bind()
        # By stage and regime. None stands for the stage's own outcome, which all regimes share.
        self.learners: dict[tuple[int, int | None], Learner] = {}
        self._sweep(self._chances(None)["chance"], None, partial(self._regress, None, {}))

    def _outcome_noise(self) -> float:
        models, outcome = self.models[-1], self.stages[-1].outcome
        assert outcome is not None
        task = replace(models.outcome, target=outcome[models.rows])
        errors = task.target - bind("glm", task).fit(None)(task.design)
        return float(errors[task.training_rows(None)].var())

    def _chances(self, rows: Mask | None) -> Predictions:
        chances = np.ones((len(self.regimes), len(self.stages), len(self.weights)))
        propensities = np.ones((len(self.stages), 2, len(self.weights)))
        for number, models in enumerate(self.models):
            chances[:, number, models.rows], propensities[number][:, models.rows] = models.chances(rows)
        return {"chance": chances.cumprod(axis=1, out=chances), "propensity": propensities}

    def _learner(self, stage: int, regime: int | None, target: Floats) -> Learner:
        """The first call, on all rows and for the last horizon, tunes the model that later ones refit."""
        if (stage, regime) not in self.learners:
            models = self.models[stage]
            noise, setting = 0.0 if regime is None else self._least_noise, models.setting
            task = replace(models.outcome, target=target, least_noise=noise)
            self.learners[stage, regime] = bind(setting.outcome_model, task, share_tuning=setting.cross_fit)
            return self.learners[stage, regime]
        learner = self.learners[stage, regime]
        return learner if regime is None else learner.retargeted(target)

    def _regress(self, rows: Mask | None, found: Predictions, stage: int, responses: Floats) -> Floats:
        models = self.models[stage]
        training, first = None if rows is None else rows[models.rows], self.stages[stage].outcome is not None
        found[str(stage)] = predictions = np.zeros(responses.shape)
        shared = [self._learner(stage, None, responses[0, 0, models.rows]).fit(training)] if first else []
        for regime, design in enumerate(models.designs):
            later = responses[regime, first:].take(models.rows, axis=1)
            fits = [self._learner(stage, regime, target).fit(training) for target in later[::-1]]
            predictions[regime][:, models.rows] = [
                np.atleast_2d(fit(design))[-1] for fit in shared + fits[::-1]
            ]
        return predictions

    def fit(self, rows: Mask | None) -> Predictions:
        """Each regression needs the later ones' predictions, so those of all rows stand for the models."""
        found = self._chances(rows)
        self._sweep(found["chance"], rows, partial(self._regress, rows, found))
        return found

    def predict(self, models: Predictions, rows: Mask | None) -> Predictions:
        return models if rows is None else {name: own.compress(rows, axis=-1) for name, own in models.items()}

    def values(self, predictions: Predictions, rows: Mask | None) -> Floats:
        found = self._sweep(predictions["chance"], rows, lambda stage, _: predictions[str(stage)])
        return found.ravel()[self._sources]

    def influence(self, predictions: Predictions) -> Floats:
        influence = np.zeros(predictions["0"].shape)
        self._sweep(predictions["chance"], None, lambda stage, _: predictions[str(stage)], influence)
        return influence.reshape(-1, len(self.weights))[self._sources]

    def understatement(self) -> float:
        """Shared choices flatter each weight's factors in turn, but only one regression's residuals each."""

        def flattery(learner: Learner) -> float:
            return learner.search_optimism / int(learner.task.training_rows(None).sum())

        chances = sum(flattery(learner) for own in self.models for learner in own.learners.values())
        return 1 + chances + float(np.mean([flattery(learner) for learner in self.learners.values()]))

    def _sweep(
        self, chances: Floats, rows: Mask | None, regress: _Regress, influence: Floats | None = None
    ) -> Floats:
        """Return regime × horizon, and add each row's share of the error to `influence`."""
        weights = self.weights if rows is None else self.weights * rows
        shares, counted, last = weights / weights.sum(), weights > 0, self.stages[-1]
        members = [[np.flatnonzero(own & counted) for own in regime.followers] for regime in self.regimes]
        for name, own in zip((regime.name for regime in self.regimes), members, strict=True):
            if not len(own[-1]):
                raise ValueError(f"Targeting failed: nobody is left who follows regime {name!r} to the end.")
        assert last.outcome is not None
        seen = last.outcome[last.stays & counted]
        low, high = (0.0, 1.0) if self.binary else (float(seen.min()), float(seen.max()))
        span = (high - low) or 1.0

        responses = np.empty((len(self.regimes), 0, len(weights)))
        for number, stage in reversed(list(enumerate(self.stages))):
            if stage.outcome is not None:
                outcome = np.broadcast_to(stage.outcome, (len(responses), 1, len(weights)))
                responses = np.concatenate([outcome, responses], axis=1)
            fitted = (regress(number, responses) - low) / span
            if self._stays_inside:
                fitted.clip(_LEAST_MARGIN, 1 - _LEAST_MARGIN, out=fitted)
            else:
                trained = stage.stays & counted
                means = ((responses @ (trained / trained.sum()) - low) / span)[..., None]
                below, above = (
                    (_SHARE_OF_MEAN * gap).clip(_LEAST_MARGIN, _MARGIN) for gap in (means, 1 - means)
                )
                fitted.clip(below, 1 - above, out=fitted)
            for regime, followers in enumerate(own[number] for own in members):
                balance = shares[followers] / np.maximum(chances[regime, number, followers], self.bound)
                wanted = responses[regime].take(followers, axis=1)
                odds = 1 / fitted[regime] - 1
                factor = _fluctuation(odds.take(followers, axis=1), (wanted - low) / span, balance)
                fitted[regime] = low + span / (1 + odds * factor[:, None])
                if influence is not None:
                    errors = balance * (wanted - fitted[regime].take(followers, axis=1))
                    influence[regime, -len(errors) :][:, followers] += errors
            # Those who are gone have had the event, or else were censored and are never looked at.
            responses = np.where(stage.at_risk, fitted, high)
        means = (responses @ shares).clip(low, high)
        if influence is not None:
            influence += shares * (responses - means[..., None])
        return np.asarray(means)


def _fluctuation(odds: Floats, responses: Floats, weights: Floats) -> Floats:
    """Return the factor on each horizon's odds against that makes the weighted residuals sum to zero."""
    weights = weights / weights.sum()
    none, every = responses.max(axis=1) <= 0, responses.min(axis=1) >= 1
    wanted = np.where(none | every, 1 / (1 + odds) @ weights, responses @ weights)
    shift, below, above = np.zeros(len(odds)), np.full(len(odds), -90.0), np.full(len(odds), 90.0)
    for _ in range(200):
        updated = 1 / (1 + odds * np.exp(-shift)[:, None])
        step = (wanted - updated @ weights) / np.maximum((updated - updated**2) @ weights, 1e-300)
        below, above = np.where(step > 0, shift, below), np.where(step < 0, shift, above)
        newton = shift + step.clip(-5, 5)
        shift = np.where((below <= newton) & (newton <= above), newton, (below + above) / 2)
        if np.minimum(np.abs(step), above - below).max() < 1e-6:  # the error left is about its square
            break
    return np.where(none, np.inf, np.where(every, 0, np.exp(-shift)))
