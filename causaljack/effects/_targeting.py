"""From nuisance predictions to each arm's mean outcome, by TMLE or AIPW.

Every estimand is a set of arm means over one population: all rows (ATE), the treated (ATT) or the
controls (ATC). Weighted by P(population | W) / P(arm, observed | W), an arm's observed rows stand for
that population. TMLE shifts the arm's predictions on the logit scale until their weighted residuals sum
to zero, and AIPW adds that sum. Either way the efficient influence equation is solved, in one step.
"""

from dataclasses import dataclass

import numpy as np

from ..columns import Codes, Floats, Mask
from ..crossfit import Predictions

# Predictions, scaled to [0, 1], stay this far from where the logit is infinite. For a rare or very skewed
# outcome, the margin shrinks to a share of its mean, or it would flatten the whole outcome model.
_MARGIN, _SHARE_OF_MEAN = 0.0005, 0.01


@dataclass(frozen=True)
class Sample:
    """The rows of one group."""

    arms: Codes  # 0 is the control
    outcome: Floats  # 0 where missing
    observed: Mask
    weights: Floats
    members: list[Codes]  # the positions of each arm's observed rows
    arm_names: list[str]


@dataclass(frozen=True)
class Targeting:
    substitute: bool  # TMLE, as against AIPW
    binary: bool
    population: int | None  # the arm whose rows the means refer to; None is all rows
    bound: float | None
    known_propensity: bool

    def lower_bound(self, observed: int, arms: int) -> float:
        """Gruber and others' 5/(√m·ln m) by default, held below an even share in tiny samples."""
        if self.bound is not None:
            return self.bound
        return float(min(5 / (np.sqrt(observed) * np.log(max(observed, 2))), 0.5 / arms))

    def denominator(self, predictions: Predictions, arm: int, rows: Codes | slice) -> tuple[Floats, Floats]:
        """Split P(arm, observed | W) into the part to be bounded and the part to be left alone."""
        propensity = predictions["propensity"][arm][rows]
        ones = np.broadcast_to(1.0, len(propensity))
        observation = predictions["missingness"][arm][rows] if "missingness" in predictions else ones
        # A population stands for itself however rare it is, and a design's own probabilities are exact.
        if arm == self.population or (self.known_propensity and self.bound is None):
            return observation, propensity
        return propensity if observation is ones else propensity * observation, ones

    def inverse_weights(self, predictions: Predictions, arm: int, rows: Codes, bound: float) -> Floats:
        uncertain, exact = self.denominator(predictions, arm, rows)
        weights = 1 / np.maximum(uncertain, bound)
        if arm == self.population:
            return weights
        return (
            weights
            / exact
            * (1 if self.population is None else predictions["propensity"][self.population][rows])
        )

    def means(self, sample: Sample, predictions: Predictions, rows: Mask | None) -> Floats:
        return self._solve(sample, predictions, rows, None)

    def influence(self, sample: Sample, predictions: Predictions) -> tuple[Floats, Floats]:
        """Return the means, and each row's share of the error in each: its influence value over n."""
        influence = np.empty(predictions["outcome"].shape)
        return self._solve(sample, predictions, None, influence), influence

    def _solve(
        self, sample: Sample, predictions: Predictions, rows: Mask | None, influence: Floats | None
    ) -> Floats:
        weights = sample.weights if rows is None else sample.weights * rows
        counted = weights > 0
        members = [positions[counted[positions]] for positions in sample.members]
        for name, positions in zip(sample.arm_names, members, strict=True):
            if not len(positions):
                raise ValueError(f"Targeting failed: no observed outcomes are left with {name}.")
        outcomes = [sample.outcome[positions] for positions in members]
        low, high = (0, 1) if self.binary else (min(map(np.min, outcomes)), max(map(np.max, outcomes)))
        span = (high - low) or 1.0
        mean = (sum(map(np.sum, outcomes)) / sum(map(len, outcomes)) - low) / span
        below, above = np.clip(_SHARE_OF_MEAN * np.array([mean, 1 - mean]), 1e-12, _MARGIN)
        bound = self.lower_bound(sum(map(len, members)), len(members))
        population = weights if self.population is None else weights * (sample.arms == self.population)
        total = population.sum()

        means = np.empty(len(members))
        for arm, (positions, outcome) in enumerate(zip(members, outcomes, strict=True)):
            balance = weights[positions] * self.inverse_weights(predictions, arm, positions, bound)
            fitted = predictions["outcome"][arm]
            if self.substitute:
                fitted = ((fitted - low) / span).clip(below, 1 - above)
                fitted = low + span * _fluctuate(fitted, positions, (outcome - low) / span, balance)
            corrections = balance * (outcome - fitted[positions])
            means[arm] = (population @ fitted + (0 if self.substitute else corrections.sum())) / total
            if self.binary and np.ptp(outcome) == 0:
                means[arm] = outcome[0]  # else only rounding error in a separated model would be reported
            if influence is not None:
                influence[arm] = population * (fitted - means[arm]) / total
                influence[arm, positions] += corrections / total
        return means


def _fluctuate(fitted: Floats, positions: Codes, outcome: Floats, weights: Floats) -> Floats:
    """Fit an intercept with offset logit(fitted) to the rows at `positions`, and update every row."""
    if outcome.max() == 0 or outcome.min() == 1:
        return np.full(len(fitted), outcome[0])
    odds_against = 1 / fitted - 1  # in these terms the update needs no logarithm or exponential per row
    own, wanted = odds_against[positions], weights @ outcome
    shift, below, above = 0.0, -50.0, 50.0
    for _ in range(200):
        updated = 1 / (1 + np.exp(-shift) * own)
        weighted = weights * updated
        excess = weighted.sum() - wanted
        step = -excess / max(weighted @ (1 - updated), 1e-300)
        if abs(step) < 1e-7:
            shift += step
            break
        below, above = (below, shift) if excess > 0 else (shift, above)
        shift = shift + step if below < shift + step < above else (below + above) / 2
    return np.asarray(1 / (1 + np.exp(-shift) * odds_against))
