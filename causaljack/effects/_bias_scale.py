"""The factor √(σ²ν²) that turns an unmeasured confounder's strength into a bound on an effect's bias.

After Chernozhukov, Cinelli, Newey, Sharma and Syrgkanis, "Long story short". σ² is the mean squared
residual, and ν² the mean square of the weights α that turn outcomes into the effect. Both count as 0 a
row that has no outcome or is in neither arm. The factor rides through the jackknife as an auxiliary
component, so that a bound gets its limits just as an effect does.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..columns import Codes, Floats
from ..crossfit import Predictions
from ..inference import Component, Partition, Replicates, Run
from ._group import Group

_LEAST_CHANCE = 1e-12
_LEAST_AGREEMENT = 0.8  # of ν² with its plug-in value. Errors in the weights can only lower it, even below 0.


class BiasScale(NamedTuple):
    """That of one effect."""

    value: float  # NaN where the arms overlap too poorly
    influence: Floats  # each row's share of its error
    group: Group
    outcome_sd: float  # in the two arms


def bias_scales(group: Group, predictions: Predictions) -> list[BiasScale]:
    """The `predictions` are for held-out rows, since a model's own rows would flatter σ²."""
    sample, population = group.sample, group.targeting.population
    shares = sample.weights / sample.weights.sum()
    # Each row's weight in the population, with mean 1.
    within = 1.0 if population is None else (own := sample.arms == population) / (shares @ own)
    errors = predictions["outcome"].take(sample.arms * len(shares) + np.arange(len(shares)))
    np.square(errors - sample.outcome, out=errors)
    by_arm = (
        _weight_terms(group, predictions, arm, bound, within)
        for arm, bound in enumerate(group.targeting.bounds(sample)[: group.targeting.arms])
    )
    control, found = next(by_arm), []
    for arm, terms in enumerate(by_arm, 1):
        terms += control
        debiased, plug_in, unmatched = terms @ shares
        nu2, own = (debiased, terms[0]) if debiased >= _LEAST_AGREEMENT * plug_in else (plug_in, terms[1])
        rows = sample.observed & ((sample.arms == 0) | (sample.arms == arm))
        squares, compared = errors * rows, shares * rows
        sigma2 = max(float(shares @ squares), np.finfo(float).tiny)
        value = np.sqrt(sigma2) * np.sqrt(nu2)
        # The population's own share is estimated too, and ν² has it squared in its denominator.
        influence = (squares / sigma2 + own / nu2 - 2 * within) * shares * (value / 2)
        compared /= compared.sum()
        sd = np.sqrt(compared @ (sample.outcome - compared @ sample.outcome) ** 2)
        found.append(BiasScale(np.nan if unmatched > plug_in / 2 else value, influence, group, sd))
    return found


def _weight_terms(
    group: Group, predictions: Predictions, arm: int, bound: float, within: Floats | float
) -> Floats:
    """Return 3 × row terms for an arm's part of ν²: debiased, plug-in, and the latter's unmatched rows.

    A row is unmatched if the whole sample could not be expected to hold its like in this arm.
    """
    sample, rows = group.sample, slice(None)
    terms = np.zeros((3, len(sample.arms)))
    unit = np.full(len(sample.arms), np.max(within))
    weights = group.targeting.reweighted(unit, predictions, arm, rows, bound)
    np.multiply(within, weights, out=terms[1])
    np.multiply(terms[1], 2, out=terms[0])
    weights *= (sample.arms == arm) & sample.observed
    terms[0] -= np.square(weights, out=weights)
    chances, least = group.targeting.chances(predictions, arm, rows), 1 / np.count_nonzero(sample.weights)
    if len(low := np.flatnonzero(np.less(chances, max(bound, least)))):
        # The bound steadies the estimate, but a confounder acts through the true weights: put back the rest.
        chances = np.maximum(np.take(chances, low), _LEAST_CHANCE)
        kept = np.minimum(chances / bound, 1)
        terms[1, low] /= kept
        terms[0, low] += terms[1, low] * (1 - kept) ** 2
        terms[2, low] = terms[1, low] * (chances < least)
    return terms


def with_scales(
    run: Run, scales: Sequence[BiasScale], labels: "pd.Index", partitions: Sequence[Partition]
) -> Run:
    """Append the scales to a run's components. Their leave-fold-out values hold the predictions fixed."""
    (fit,), description, fold_errors = run.fits, run.description, run.fold_errors
    assert fold_errors is not None
    values = np.nan_to_num([own.value for own in scales])

    def sums(codes: Codes, count: int) -> Floats:
        found = [np.bincount(codes[own.group.positions], own.influence, count) for own in scales]
        return np.array(found, dtype=float).T

    def without_each_fold(partition: Partition) -> Floats:
        weights = [
            np.bincount(partition.codes[own.group.positions], own.group.sample.weights, partition.count)
            for own in scales
        ]
        kept = 1 - np.transpose(weights) / np.sum(weights, axis=1)
        return np.asarray(values - sums(partition.codes, partition.count) / kept)

    def all_fold_errors(units: Codes, dealt: Codes) -> Floats:
        totals, folds = sums(units, dealt.shape[1]).T, int(dealt.max()) + 1
        errors = np.array([[np.bincount(own, total, folds) for total in totals] for own in dealt])
        return np.concatenate([fold_errors(units, dealt), errors.transpose(0, 2, 1)], axis=-1)

    index = pd.Index([*description.index, *(("bias scale", own) for own in labels)], tupleize_cols=False)
    fit = Replicates(
        np.append(fit.estimate, values),
        np.hstack([fit.centres, np.tile(values, (len(partitions), 1))]),
        np.concatenate([fit.leave_out, [without_each_fold(own) for own in partitions]], axis=-1),
    )
    return replace(
        run,
        description=replace(
            description, index=index, components=description.components + [Component()] * len(values)
        ),
        fits=[fit],
        analytic_se=None if run.analytic_se is None else np.append(run.analytic_se, values * np.nan),
        fold_errors=all_fold_errors,
    )
