"""The labels of doubly robust curves, and what was run, in words. `options` is a SurvivalAIPW."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from ...columns import Features
from ...diagnostics import data_sentences, model_words
from ...inference import Account, Component, Description
from ...learners import model_name
from .._follow_up import FollowUp
from .._support import PAST_FOLLOW_UP, Support
from ._step import COMMON_SHARE, Bound, Curves


def describe(
    options: Any,
    step: Curves,
    follow_up: FollowUp,
    features: Features,
    groups: "pd.Index",
    supports: Sequence[Support],
    hazards: Mapping[str, str],
) -> Description:
    """`hazards` has the words for each hazard's model."""
    times, area, unit = step.times, step.quantity == "area", follow_up.unit
    component = Component("logit", 0, 1, math.nan)
    if area:
        component = Component("identity", 0, float(times[0]), math.nan, risk_like=False)
    components = []
    for support, group in zip(supports, groups, strict=True):
        flags = support.flags(times, pointwise=not area)
        components += [replace(component, flag=flag, size=len(support.timeline.rows)) for flag in flags]
        if PAST_FOLLOW_UP in flags:
            follow_up.caution(
                f"Follow-up in {groups.name} = {group} ends at {support.last:g}. Later values are carried "
                "forward, and flagged."
            )
    axis = str(options.time) + (f" ({unit})" if unit else "")
    marked = options.event_value if options.cause is None else options.cause
    event = f"{options.event}{'' if marked is None else f' = {marked}'}"
    subject, value = {
        "survival": (f"survival without {event}", "Survival"),
        "incidence": (f"cumulative incidence of {event}", "Cumulative incidence"),
        "area": (f"restricted mean of {axis} up to {times[0]:g} without {event}", axis),
    }[step.quantity]
    propensity = "known" if step.bound.known_propensity else model_name(options.propensity_model)
    count = features.given.shape[1]
    notes = [
        *follow_up.notes,
        f"Outcome model: {model_name(options.outcome_model)}; censoring: "
        f"{model_name(options.censoring_model)}; propensity: {propensity}; "
        f"{count} covariate{'s' * (count != 1)}; {'' if options.cross_fit else 'not '}cross-fitted.",
        *[f"Times are in {unit}."] * bool(unit),
        *[f"Weighted by {options.weights}."] * (options.weights is not None),
        *features.notes(),
    ]
    estimand = (
        f"the probability of remaining free of {event}" if step.quantity == "survival" else f"the {subject}"
    )
    trend: Any = {"survival": -1, "incidence": 1, "area": 0}[step.quantity]
    return Description(
        pd.MultiIndex.from_product([groups, pd.Index(["rmst"]) if area else pd.Index(times, name="time")]),
        components,
        f"AIPW: {subject}, by {options.treatment}",
        "points" if area else "steps",
        axis,
        value,
        notes=notes,
        trend=trend,
        account=_account(options, step, estimand, features, hazards),
    )


def _account(
    options: Any, step: Curves, estimand: str, features: Features, hazards: Mapping[str, str]
) -> Account:
    known = options.propensity
    propensity = (
        "known"
        if isinstance(known, Mapping)
        else model_words(options.propensity_model, len(step.arms), known=known)
    )
    return Account(
        f"{estimand} under each value of {options.treatment}, had nobody been censored",
        "cross-fitted " * options.cross_fit + "augmented inverse probability weighting (AIPW)",
        tuple(map(str, features.given)),
        (*hazards.items(), ("propensity", propensity)),
        (
            "no unmeasured confounding"
            if known is None
            else "treatment assigned with the given probabilities",
            "censoring that is unrelated to the outcome, given treatment and covariates",
            "a positive probability of each arm, and of remaining uncensored, at all covariate values",
            "a well-defined treatment that affects no other row's outcome",
        ),
        (
            "Each hazard had a nonparametric baseline in each arm.",
            *_bound_sentences(step.bound),
            *data_sentences(options.weights, features),
        ),
    )


def _bound_sentences(bound: Bound) -> list[str]:
    if bound.given is not None:
        sentence = f"The probability of being in an arm and uncensored was bounded below at {bound.given:g}."
        return [sentence] * (bound.given > 0)
    chance = "remaining uncensored" if bound.known_propensity else "being in an arm and uncensored"
    return [
        f"The probability of {chance} was bounded below at {bound.usual:.2g}, or in proportion lower once "
        f"its overall value was under {COMMON_SHARE:g}."
    ]
