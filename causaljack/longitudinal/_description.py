"""The labels, flags and words of an analysis of regimes. `options` is a LongitudinalTMLE."""

import math
import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from ..columns import listed, warn
from ..diagnostics import data_sentences, model_words
from ..inference import Account, Component, Description
from ..learners import model_name
from ._cohort import Cohort
from ._models import StageModels
from ._regimes import Regime

_FEW_EVENTS = 5


def describe(options: Any, cohort: Cohort, regimes: list[Regime], models: list[StageModels]) -> Description:
    index: pd.Index = pd.Index([regime.name for regime in regimes], name="regime")
    periods, treatments = len(cohort.periods), cohort.roles["treatments"]
    if cohort.survival:
        index = pd.MultiIndex.from_product([index, range(1, periods + 1)], names=["regime", "period"])
    quantity = f"{'risk' if cohort.binary else 'mean'} of {options.outcome}"
    if cohort.survival:
        quantity = f"risk of the event ({_series(cohort.roles['outcome'])}) by each period"
    subject = f"{quantity} under regimes for the treatment{'s' * (len(treatments) > 1)} {_series(treatments)}"
    components = [own for regime in regimes for own in _components(cohort, regime)]
    data = [*_censoring(cohort), *data_sentences(options.weights, *(own.features for own in models[::-1]))]
    notes = [
        f"Outcome model: {model_name(options.outcome_model)}; "
        f"propensity: {model_name(options.propensity_model)}; "
        f"{periods} period{'s' * (periods > 1)}; {'' if options.cross_fit else 'not '}cross-fitted.",
        *_order(cohort),
        *data,
    ]
    if _is_transposed(cohort):
        notes.append(
            f"time_varying puts {_series(cohort.periods[0].covariates)} all in period 1, before its "
            "treatment. If they are one variable at several times, list the columns by period instead."
        )
        warn(notes[-1])
    if few := [label for label, own in zip(index, components, strict=True) if own.flag]:
        notes.append(
            f"Too few of those who still follow the regime have the event, or are spared it, for "
            f"{listed(few, 4)}. These intervals are unreliable: see the followers diagnostic."
        )
        warn(notes[-1])
    rules = "; ".join(f"{regime.name}: {regime.rule}" for regime in regimes)
    return Description(
        index,
        components,
        f"Longitudinal TMLE: {subject}",
        "line" if cohort.survival and periods > 1 else "points",
        axis_label="Period" * cohort.survival,
        value_label="Risk" if cohort.survival else quantity[0].upper() + quantity[1:],
        notes=notes,
        trend=1 if cohort.survival else 0,
        account=_account(options, cohort, models, f"the {subject} ({rules})", data),
    )


def _account(
    options: Any, cohort: Cohort, models: list[StageModels], estimand: str, data: list[str]
) -> Account:
    levels = max((own.tasks["treatment"].classes for own in models if "treatment" in own.tasks), default=2)
    fitted = [
        ("outcome", model_words(options.outcome_model, 2 * cohort.binary)),
        ("propensity", model_words(options.propensity_model, levels)),
    ]
    assumptions = [
        "no unmeasured confounding of any period's treatment, given the history until then",
        "a positive probability of continuing each regime after any history that it can lead to",
        "a well-defined treatment that affects no other person's outcome",
    ]
    if any("censoring" in own.tasks for own in models):
        fitted.append(("censoring", model_words(options.propensity_model, 2)))
        assumptions.append("censoring at random, given the history until then")
    varying = cohort.roles["time_varying"]
    details = _order(cohort)
    details += [
        "Each period had its own models, which used only the history until then, and the outcome was "
        "regressed in sequence from the last period to the first.",
        f"Cumulative probabilities of following a regime were bounded below at {options.propensity_bound:g}.",
    ]
    return Account(
        estimand,
        "cross-fitted " * options.cross_fit + "longitudinal targeted maximum likelihood estimation (LTMLE)",
        tuple(map(str, cohort.covariates + varying)),
        tuple(fitted),
        tuple(assumptions),
        (*details, *data),
    )


def _order(cohort: Cohort) -> list[str]:
    parts = [
        f"{', '.join(map(str, own.covariates))} in period {number}"
        for number, own in enumerate(cohort.periods, start=1)
        if own.covariates
    ]
    if not parts:
        return []
    shown = "; ".join(parts if len(parts) < 5 else [*parts[:2], "...", parts[-1]])
    return [f"The time-varying confounders, each taken before its period's treatment, were {shown}."]


def _is_transposed(cohort: Cohort) -> bool:
    """Whether the periods' confounders read as bp1, bp2 and then bmi1, bmi2."""
    stems = [[re.sub(r"\d+", "", str(name)) for name in own.covariates] for own in cohort.periods]
    one_each = all(len(own) == len(stems) and len(set(own)) == 1 for own in stems)
    return one_each and len({own[0] for own in stems}) > 1


def _censoring(cohort: Cohort) -> list[str]:
    lost = [int((stage.at_risk & ~stage.stays).sum()) for stage in cohort.stages]
    early = sum(count for count, stage in zip(lost, cohort.stages, strict=True) if stage.absence)
    share = "all" if early == sum(lost) else f"{early:,}"
    unseen = f", {share} at the start of a period that has no record of them" * bool(early)
    return [f"{sum(lost):,} of {cohort.table.rows:,} people were censored{unseen}."] if any(lost) else []


def _series(names: list[Hashable]) -> str:
    return ", ".join(map(str, names if len(names) < 4 else [names[0], "...", names[-1]]))


def _components(cohort: Cohort, regime: Regime) -> list[Component]:
    """A value rests on those who follow the regime until its period ends, or until their event."""
    found, events, unaffected, variance = [], 0, 1.0, 0.0
    for stage, followers in zip(cohort.stages, regime.followers, strict=True):
        if stage.outcome is not None and not cohort.binary:
            found.append(Component(null=math.nan, size=int(followers.sum())))
        elif stage.outcome is not None:
            left, new = int(followers.sum()), int(np.count_nonzero(stage.outcome[followers]))
            size, events = events + left, events + new
            # As followers thin out, each stands for more people, and earlier events say less of the error.
            share = unaffected / left
            variance, unaffected = variance + new * share**2, unaffected - new * share
            telling = round(variance / share**2) if share > 1e-12 else 0
            flag = "few events" * (min(telling, size - events) < _FEW_EVENTS)
            found.append(Component(lowest=0, highest=1, null=math.nan, flag=flag, size=size))
    return found
