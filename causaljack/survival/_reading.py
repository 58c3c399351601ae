"""Check the options and columns of a time-to-event estimate, and build its problem."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..columns import Codes, Floats, Table, as_names, listed, read_features, resolve_seed, warn
from ..inference import Component, Description
from ..learners import Design, Task, bind, model_name
from ._adjustment import Adjustment
from ._problem import SurvivalProblem
from ._support import EMPTIED, LEAST_AT_RISK, LEAST_EVENTS, PAST_FOLLOW_UP, Support, common_span, event_grid
from ._timeline import CENSORED, COMPETING, EVENT, Quantity, Timeline, tolerance

_WARNINGS = {
    PAST_FOLLOW_UP: "Follow-up{place} ends at {last:g}. Later values are carried forward, and flagged.",
    EMPTIED: (
        "The risk set{place} runs empty before others enter, so the curve is not identified from there on. "
        "Start the analysis later: raise entry to a time when enough are at risk."
    ),
}


class SurvivalReader:
    """`options` is a KaplanMeier, CumulativeIncidence or RestrictedMean, as `quantity` says."""

    def __init__(self, options: Any, quantity: Quantity, frame: pd.DataFrame, clusters: Codes | None) -> None:
        self.options, self.quantity, self.clusters = options, quantity, clusters
        self.covariates = as_names(options.adjust_for)
        self.seed = resolve_seed(options.random_state)
        if self.covariates and options.group is None:
            raise ValueError("adjust_for makes groups comparable, so it needs group= too.")
        if not self.covariates and options.propensity_model != "glm":
            raise ValueError(
                "propensity_model is used only with adjust_for=. Name the covariates, or leave it out."
            )
        roles = {role: getattr(options, role) for role in ("time", "event", "entry", "group", "weights")}
        self.table = Table(frame, roles | {"adjust_for": self.covariates})
        self.notes: list[str] = []
        self.exits, self.unit = self._read_durations(options.time)
        self.kinds = self._read_causes() if quantity == "incidence" else self._read_events()
        self.weights = self.table.weights(options.weights)
        self.used = np.ones(self.table.rows, dtype=bool) if self.weights is None else self.weights > 0
        self.entries = None if options.entry is None else self._read_entries()

    def _caution(self, note: str) -> None:
        self.notes.append(note)
        warn(note)

    def _read_durations(self, name: Any) -> tuple[Floats, str | None]:
        values, unit = self.table.durations(name)
        if negative := int((values < 0).sum()):
            raise ValueError(
                f"{self.table.title(name)} is negative in {negative} of {self.table.rows} rows. "
                "Count time from a start that precedes it."
            )
        return values, unit

    def _read_entries(self) -> Floats:
        table, options = self.table, self.options
        entries, unit = self._read_durations(options.entry)
        if unit != self.unit:
            raise ValueError(
                f"Columns {options.entry!r} and {options.time!r} must both be timedeltas, or both numbers."
            )
        spans, slack = self.exits - entries, tolerance(self.exits, float(np.median(self.exits)))
        if early := int((spans < -slack).sum()):
            raise ValueError(
                f"{table.title(options.time)} is before {options.entry!r} (entry) in {early} of "
                f"{table.rows} rows. Both must count from the same start."
            )
        if idle := int((spans <= slack).sum()):
            self._caution(f"{idle} of {table.rows} rows leave as they enter, so they are never at risk.")
            self.used &= spans > slack
        return entries

    def _read_events(self) -> Codes:
        happened = self.table.indicator(self.options.event, self.options.event_value, "event_value")
        if self.options.event_value is not None:
            self.notes.append(
                f"The event is {self.options.event} = {self.options.event_value}; all else is censoring."
            )
        return np.where(happened, np.int8(EVENT), np.int8(CENSORED))

    def _read_causes(self) -> Codes:
        table, name, cause, censored = (
            self.table,
            self.options.event,
            self.options.cause,
            self.options.censored,
        )
        codes, labels = table.levels(name)
        if (1 if cause is None else cause) == censored:
            raise ValueError(f"cause and censored are both {censored!r}. They must differ.")
        happened = table.indicator(name, cause, "cause")
        kinds = np.full(len(labels), COMPETING, dtype=np.int8)
        if censored == 0 and 0 not in labels and not isinstance(labels[0], str):
            self._caution(
                f"{table.title(name)} is never 0, so no row is taken as censored. If one of {listed(labels)} "
                "means censored, say so with censored=; if none does, pass censored=None."
            )
        elif censored is not None:
            kinds[table.find(name, labels, censored, "censored")] = CENSORED
        return np.where(happened, np.int8(EVENT), kinds[codes])

    def _given_times(self, given: Any, option: str) -> Floats:
        if np.ndim(given) > 1 or np.size(given) == 0 or (option == "horizon" and np.ndim(given)):
            raise ValueError(
                f"{option} must be {'one time' if option == 'horizon' else 'a list of times'}; got {given!r}."
            )
        values = pd.Series([given] if np.ndim(given) == 0 else given)
        times, unit = Table(values.to_frame(option), {"the option": option}).durations(option)
        if unit is not None and self.unit is None:
            raise ValueError(
                f"{option} has timedeltas, but column {self.options.time!r} has numbers. Give numbers."
            )
        if times.min() < 0 or (option == "horizon" and times[0] == 0) or len(np.unique(times)) < len(times):
            rule = "above 0" if option == "horizon" else "distinct and not negative"
            raise ValueError(f"{option} must be {rule}; got {listed(times)}.")
        return times

    def _default_times(self, supports: list[Support]) -> Floats:
        start, end = common_span(supports)
        last = min(support.last for support in supports)
        if self.quantity == "area":
            return np.array([end if end > 0 else last])
        times = event_grid(supports, start, end)
        if len(times):
            return times
        self._caution(
            f"At no event time has every curve had {LEAST_EVENTS} events with {LEAST_AT_RISK} still at risk. "
            "All event times are shown, and none has a band to trust."
        )
        times = event_grid(supports, 0, np.inf)
        return times if len(times) else np.unique(np.linspace(0, last, 11))

    def _adjustment(self, codes: Codes, count: int) -> Adjustment | None:
        if not self.covariates:
            return None
        if count < 2:
            raise ValueError(
                f"{self.table.title(self.options.group)} has one value; adjust_for needs two or more."
            )
        features, model = read_features(self.table, self.covariates), self.options.propensity_model
        self.notes += [
            f"Weighted by the inverse probability of {self.options.group}, given "
            f"{listed(self.covariates, 12)} (model: {model_name(model)}).",
            *features.notes(),
        ]
        task = Task(
            Design(features),
            codes.astype(float),
            count,
            self.weights,
            self.clusters,
            self.seed,
            "propensity_model",
        )
        return Adjustment(bind(model, task))

    def problem(self, given: Any) -> SurvivalProblem:
        """`given` is the user's times or horizon, or None."""
        options = self.options
        times = (
            None
            if given is None
            else self._given_times(given, "horizon" if self.quantity == "area" else "times")
        )
        codes, labels = (
            (np.zeros(1, dtype=int), ["all"]) if options.group is None else self.table.levels(options.group)
        )
        adjustment = self._adjustment(codes, len(labels))
        places = [""] if options.group is None else [f" in {options.group} = {label}" for label in labels]

        supports = []
        for code, place in enumerate(places):
            members = self.used & (codes == code)
            if not members.any():
                raise ValueError(
                    f"No row{place} is ever at risk with a positive weight. Check entry and weights."
                )
            rows = None if members.all() else np.flatnonzero(members)
            supports.append(Support(Timeline.build(self.exits, self.kinds, self.entries, rows)))
            if not len(supports[-1].event_times):
                self._caution(f"There are no events{place}, so the estimate has no interval to trust.")
        times = self._default_times(supports) if times is None else times

        flags = [support.flags(times, pointwise=self.quantity != "area") for support in supports]
        for support, place, found in zip(supports, places, flags, strict=True):
            for flag, note in _WARNINGS.items():
                if flag in found:
                    self._caution(note.format(place=place, last=support.last))
        groups = pd.Index(labels, name=options.group, tupleize_cols=False)
        description = self._description(times, groups, [flag for found in flags for flag in found])
        return SurvivalProblem(self.quantity, times, supports, groups, self.weights, adjustment, description)

    def _description(self, times: Floats, groups: "pd.Index", flags: list[str]) -> Description:
        options = self.options
        axis = str(options.time) + (f" ({self.unit})" if self.unit else "")
        index: pd.Index = pd.Index(times, name="time")
        component = Component("logit", 0, 1, math.nan)
        if self.quantity == "area":
            index, component = pd.Index(["rmst"]), Component("identity", 0, float(times[0]), math.nan)
            title, value = f"Restricted mean of {axis} up to {times[0]:g}, without {options.event}", axis
        elif self.quantity == "incidence":
            cause = "" if options.cause is None else f" = {options.cause}"
            title, value = f"Aalen–Johansen: incidence of {options.event}{cause}", "Cumulative incidence"
        else:
            title, value = f"Kaplan–Meier: survival without {options.event}", "Survival"
        if options.group is not None:
            index = pd.MultiIndex.from_product([groups, index])
            title += f", by {options.group}{', adjusted' if self.covariates else ''}"
        if self.unit:
            self.notes.append(f"Times are in {self.unit}.")
        if options.weights is not None:
            self.notes.append(f"Weighted by {options.weights}.")
        flagged = {flag: replace(component, flag=flag) for flag in set(flags)}
        shape: Any = "points" if self.quantity == "area" else "steps"
        return Description(
            index, [flagged[flag] for flag in flags], title, shape, axis, value, notes=self.notes
        )
