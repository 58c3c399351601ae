"""From nuisance predictions to each arm's mean outcome, by TMLE or AIPW.

Every estimand is a set of arm means over one population: all rows (ATE), the treated (ATT) or the
controls (ATC). Weighted by P(population | W) / P(arm, observed | W), an arm's observed rows stand for
that population. TMLE shifts the arm's predictions on the logit scale until their weighted residuals sum
to zero, and AIPW adds that sum. Either way the efficient influence equation is solved, in one step.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..columns import Codes, Floats, Mask
from ..crossfit import Predictions

# Predictions, scaled to [0, 1], stay this far from where the logit is infinite. For a rare or very skewed
# outcome, the margin shrinks to a share of its mean, or it would flatten the whole outcome model.
_MARGIN, _SHARE_OF_MEAN = 0.0005, 0.01

# The usual bound suits an arm with at least this share of the rows. In a rarer one it would clip ordinary
# propensities, so it shrinks in proportion.
COMMON_SHARE = 0.2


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
    arms: int  # how many are reported. They come first, and any others only help to fit the models.
    population: int | None  # the arm whose rows the means refer to; None is all rows
    bound: float | None
    known_propensity: bool

    def _exact_propensity(self, arm: int) -> bool:
        # A population stands for itself however rare it is, and a design's own probabilities are exact.
        return arm == self.population or (self.known_propensity and self.bound is None)

    def candidates(self, sample: Sample, weights: Floats, arm: int) -> Floats:
        """Keep the weights of the rows whose chance of being observed in an arm is bounded."""
        return weights * (sample.arms == arm) if self._exact_propensity(arm) else weights

    def _bound(self, share: float, observed: int, arms: int) -> float:
        """By default Gruber and others' 5/(√m·ln m), held below the share of a rare or tiny arm."""
        if self.bound is not None:
            return self.bound
        usual = min(5 / (math.sqrt(observed) * math.log(max(observed, 2))), 0.5 / arms)
        return min(usual * min(1, share / COMMON_SHARE), share * 2 / 3)

    def shares(self, sample: Sample) -> list[float]:
        """Return the value that each arm's bounded chance would have if no covariate mattered."""
        return [
            sample.weights[members].sum() / self.candidates(sample, sample.weights, arm).sum()
            for arm, members in enumerate(sample.members)
        ]

    def bounds(self, sample: Sample) -> list[float]:
        observed = int(np.count_nonzero(sample.observed & (sample.weights > 0)))
        return [self._bound(share, observed, len(sample.members)) for share in self.shares(sample)]

    def chances(self, predictions: Predictions, arm: int, rows: Codes | slice) -> Floats | float:
        """Return the part of P(arm, observed | W) that is estimated, and so is to be bounded."""
        observation = predictions["missingness"][arm][rows] if "missingness" in predictions else None
        if self._exact_propensity(arm):
            return 1.0 if observation is None else observation
        propensity: Floats = predictions["propensity"][arm][rows]
        return propensity if observation is None else propensity * observation

    def reweighted(
        self, weights: Floats, predictions: Predictions, arm: int, rows: Codes | slice, bound: float
    ) -> Floats:
        """Turn the sampling weights of an arm's observed `rows` into those that stand for the population."""
        weights = weights / np.maximum(self.chances(predictions, arm, rows), bound)
        if arm != self.population:
            if self._exact_propensity(arm):
                weights /= predictions["propensity"][arm][rows]
            if self.population is not None:
                weights *= predictions["propensity"][self.population][rows]
        return weights

    def means(self, sample: Sample, predictions: Predictions, rows: Mask | None) -> Floats:
        return self._solve(sample, predictions, rows, None)

    def influence(self, sample: Sample, predictions: Predictions) -> tuple[Floats, Floats]:
        """Return the means, and each row's share of the error in each: its influence value over n."""
        influence = np.empty((self.arms, len(sample.arms)))
        return self._solve(sample, predictions, None, influence), influence

    def _solve(
        self, sample: Sample, predictions: Predictions, rows: Mask | None, influence: Floats | None
    ) -> Floats:
        weights = sample.weights if rows is None else sample.weights * rows
        counted = weights > 0
        members = [positions[counted[positions]] for positions in sample.members]
        for name, positions in zip(sample.arm_names[: self.arms], members, strict=False):
            if not len(positions):
                raise ValueError(f"Targeting failed: no observed outcomes are left with {name}.")
        outcomes = [sample.outcome[positions] for positions in members if len(positions)]
        ranges = [(float(outcome.min()), float(outcome.max())) for outcome in outcomes]
        low, high = (0, 1) if self.binary else (min(ranges)[0], max(top for _, top in ranges))
        observed = sum(map(len, outcomes))
        limits = _limits(low, high, float(sum(outcome.sum() for outcome in outcomes)) / observed)
        population = weights if self.population is None else weights * (sample.arms == self.population)
        total = population.sum()

        means = np.empty(self.arms)
        for arm in range(self.arms):
            positions, outcome, (least, most) = members[arm], outcomes[arm], ranges[arm]
            own, candidates = weights[positions], self.candidates(sample, weights, arm)
            share = own.sum() / (total if candidates is population else candidates.sum())
            balance = self.reweighted(
                own, predictions, arm, positions, self._bound(share, observed, len(members))
            )
            fitted = predictions["outcome"][arm]
            if not self.substitute:
                means[arm] = (population @ fitted + balance @ (outcome - fitted[positions])) / total
            elif most == low or least == high:
                fitted, means[arm] = np.full(len(fitted), least), least
            else:
                fitted = _fluctuate(fitted, positions, outcome, balance, limits)
                means[arm] = population @ fitted / total
            if self.binary and least == most:
                means[arm] = least  # else only rounding error in a separated model would be reported
            if influence is not None:
                influence[arm] = population * (fitted - means[arm]) / total
                influence[arm, positions] += balance * (outcome - fitted[positions]) / total
        return means


def _limits(low: float, high: float, mean: float) -> tuple[float, float, float, float]:
    """Return the outcome's least value, its span, and the range for predictions above that least value."""
    span = (high - low) or 1.0
    below, above = (
        min(max(_SHARE_OF_MEAN * gap / span, 1e-12), _MARGIN) for gap in (mean - low, high - mean)
    )
    return low, span, span * below, span * (1 - above)


def _fluctuate(
    fitted: Floats, positions: Codes, outcome: Floats, weights: Floats, limits: tuple[float, ...]
) -> Floats:
    """Fit an intercept with offset logit(fitted) to the rows at `positions`, and update every row.

    It runs twice for each fold and arm, so it works in place, and in odds: these need no logarithms.
    """
    low, span, least, most = limits
    odds = fitted - low
    odds.clip(least, most, out=odds)
    np.divide(span, odds, out=odds)
    odds -= 1  # against
    own, wanted = odds[positions], float(weights @ (outcome - low)) / span
    shift, below, above = 0.0, -50.0, 50.0
    for _ in range(200):
        factor = math.exp(shift)
        updated = own + factor
        np.divide(factor, updated, out=updated)
        weighted = weights * updated
        first, second = float(weights @ updated), float(weighted @ updated)
        step = (wanted - first) / max(first - second, 1e-300)
        if abs(step) < 1e-4:  # a correction for curvature leaves an error of about the step's cube
            weighted *= updated
            curvature = first - 3 * second + 2 * float(weighted @ updated)
            shift += step - step**2 * curvature / max(2 * (first - second), 1e-300)
            break
        below, above = (below, shift) if step < 0 else (shift, above)
        shift = shift + step if below < shift + step < above else (below + above) / 2
    odds += math.exp(shift)
    np.divide(span * math.exp(shift), odds, out=odds)
    odds += low
    return odds
