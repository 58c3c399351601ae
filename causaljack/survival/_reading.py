"""Check the options of a product-limit estimate, and build its problem."""

import math
from dataclasses import replace
from enum import Enum
from typing import Any

import numpy as np
import pandas as pd

from ..columns import Codes, Floats, Table, as_names, read_features, resolve_seed
from ..inference import Component, Description
from ..learners import Design, Task, bind, model_name
from ._account import account
from ._adjustment import Adjustment
from ._cohort import starting_cohort
from ._follow_up import FollowUp
from ._people import clusters_as_people, find_people
from ._problem import SurvivalProblem
from ._support import EMPTIED, PAST_FOLLOW_UP, event_grid
from ._timeline import Quantity

_WARNINGS = {
    PAST_FOLLOW_UP: "Follow-up{place} ends at {last:g}. Later values are carried forward, and flagged.",
    EMPTIED: (
        "The risk set{place} runs empty before others enter, so the curve is not identified from there on. "
        "Start the analysis later: raise entry to a time when enough are at risk."
    ),
}


class Grid(Enum):
    EVERY_EVENT = "time 0 and every event time"


class SurvivalReader:
    """`options` is a KaplanMeier, CumulativeIncidence or RestrictedMean, as `quantity` says."""

    def __init__(self, options: Any, quantity: Quantity, frame: pd.DataFrame, clusters: Codes | None) -> None:
        self.options, self.quantity, self.clusters = options, quantity, clusters
        self.covariates = as_names(options.adjust_for)
        self.seed = resolve_seed(options.random_state)
        if self.covariates and options.group is None:
            raise ValueError("adjust_for makes groups comparable, so it needs group= too.")
        for option, default in (("propensity_model", "glm"), ("missing_covariates", "raise")):
            if not self.covariates and getattr(options, option) != default:
                raise ValueError(
                    f"{option} is used only with adjust_for=. Name the covariates, or leave it out."
                )
        roles = {role: getattr(options, role) for role in ("time", "event", "entry", "group", "weights")}
        self.table = Table(frame, roles | {"adjust_for": self.covariates})
        self.follow_up = follow_up = FollowUp(self.table, options.time)
        if quantity == "incidence":
            follow_up.read_causes(options.event, options.cause, options.censored)
        else:
            follow_up.read_events(options.event, options.event_value)
        self.weights = self.table.weights(options.weights)
        if options.entry is not None:
            follow_up.read_entries(options.entry)

    def problem(self, given: Any) -> SurvivalProblem:
        """`given` is the user's times or horizon, or None."""
        options, follow_up, area = self.options, self.follow_up, self.quantity == "area"
        everywhere = given is Grid.EVERY_EVENT
        times = None if given is None or everywhere else follow_up.given_times(given, horizon=area)
        codes, labels = (
            (np.zeros(1, dtype=int), ["all"]) if options.group is None else self.table.levels(options.group)
        )
        groups = pd.Index(labels, name=options.group, tupleize_cols=False)
        adjustment, people = self._adjustment(codes, len(labels)) if self.covariates else (None, None)
        if people is None and follow_up.entries is not None and self.clusters is not None:
            people = clusters_as_people(follow_up, self.clusters)

        places = [""] if options.group is None else [f" in {options.group} = {label}" for label in labels]
        supports = follow_up.supports(codes, places, self.weights)
        follow_up.note_counts(supports, places, people)
        if everywhere:
            times = np.union1d([0.0], event_grid(supports, 0, np.inf, most=self.table.rows))
        elif times is None:
            times = follow_up.default_times(supports, horizon=area)

        flags = [support.flags(times, pointwise=not area) for support in supports]
        for support, place, found in zip(supports, places, flags, strict=True):
            for flag, note in _WARNINGS.items():
                # One group's events may outlast another's follow-up, which does quantiles no harm.
                if flag in found and not (everywhere and flag == PAST_FOLLOW_UP):
                    follow_up.caution(note.format(place=place, last=support.last))
        description = self._description(times, groups, flags, [own.size(people) for own in supports])
        description = replace(description, account=account(options, self.quantity, times[0], adjustment))
        return SurvivalProblem(
            self.quantity, times, supports, groups, self.weights, adjustment, description, people
        )

    def _adjustment(self, codes: Codes, count: int) -> tuple[Adjustment, Codes | None]:
        """Return the adjustment and, under `entry`, the first row of each row's person."""
        if count < 2:
            raise ValueError(
                f"{self.table.title(self.options.group)} has one value; adjust_for needs two or more."
            )
        features = read_features(self.table, self.covariates, self.options.missing_covariates)
        model = self.options.propensity_model
        self.follow_up.notes += [
            f"Weighted by the inverse probability of {self.options.group} (model: {model_name(model)}).",
            *features.notes(),
        ]
        cohort = people = None
        if self.follow_up.entries is not None:
            fixed = [self.options.group, *self.covariates]
            people = find_people(self.follow_up, fixed, self.clusters, self.weights)
            cohort = starting_cohort(self.follow_up, people, codes, features, self.weights)
        design, chosen = Design(features), slice(None) if cohort is None else cohort
        weights = self.weights
        if weights is not None and cohort is not None:
            weights = weights[cohort] / weights[cohort].mean()
        clusters = None if self.clusters is None else self.clusters[chosen]
        target = codes[chosen].astype(float)
        fitted = design if cohort is None else Design(features.take(np.flatnonzero(cohort)))
        task = Task(fitted, target, count, weights, clusters, self.seed, "propensity_model")
        return Adjustment(bind(model, task), cohort, design, codes, self.weights), people

    def _description(
        self, times: Floats, groups: "pd.Index", flags: list[list[str]], sizes: list[int]
    ) -> Description:
        options, unit, notes = self.options, self.follow_up.unit, self.follow_up.notes
        axis = str(options.time) + (f" ({unit})" if unit else "")
        index: pd.Index = pd.Index(times, name="time")
        component = Component("logit", 0, 1, math.nan)
        if self.quantity == "area":
            index, component = (
                pd.Index(["rmst"]),
                Component("identity", 0, float(times[0]), math.nan, risk_like=False),
            )
            title, value = f"Restricted mean of {axis} up to {times[0]:g}, without {options.event}", axis
        elif self.quantity == "incidence":
            cause = "" if options.cause is None else f" = {options.cause}"
            title, value = f"Aalen–Johansen: incidence of {options.event}{cause}", "Cumulative incidence"
        else:
            title, value = f"Kaplan–Meier: survival without {options.event}", "Survival"
        if options.group is not None:
            index = pd.MultiIndex.from_product([groups, index])
            title += f", by {options.group}{', adjusted' if self.covariates else ''}"
        if unit:
            notes.append(f"Times are in {unit}.")
        if options.weights is not None:
            notes.append(f"Weighted by {options.weights}.")
        shape: Any = "points" if self.quantity == "area" else "steps"
        trend: Any = {"survival": -1, "incidence": 1, "area": 0}[self.quantity]
        components = []
        for own, size in zip(flags, sizes, strict=True):
            flagged = {flag: replace(component, flag=flag, size=size) for flag in set(own)}
            components += [flagged[flag] for flag in own]
        return Description(index, components, title, shape, axis, value, notes=notes, trend=trend)
