"""Check the options and columns of doubly robust curves, and build their problem."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ...columns import (
    Codes,
    Floats,
    Table,
    as_names,
    check_choice,
    listed,
    read_features,
    resolve_seed,
)
from ...diagnostics import Weighting
from ...learners import Design, Learner, Task, bind
from .._follow_up import FollowUp
from .._problem import SurvivalProblem
from .._support import Support, common_span, event_grid
from .._timeline import CENSORED, COMPETING, EVENT, Quantity
from ._censoring import GRID_MARGIN, last_supported
from ._description import describe
from ._hazards import HazardModels
from ._known import known_columns, read_known
from ._problem import AugmentedProblem
from ._step import HAZARDS, Bound, Curves

_QUANTITIES: dict[str, Quantity] = {"survival": "survival", "risk": "incidence", "rmst": "area"}
_MOST_ARMS = 20


def _refuse_idle_options(options: Any) -> None:
    estimand, competing = options.estimand, options.cause is not None or options.censored != 0
    if estimand == "rmst" and options.times is not None:
        raise ValueError("times is for a curve. With estimand='rmst', give one time as horizon=.")
    if estimand != "rmst" and options.horizon is not None:
        raise ValueError("horizon is for estimand='rmst'. For a curve, give times=.")
    if competing and estimand != "risk":
        raise ValueError(
            "cause and censored are for competing risks, with estimand='risk'. Otherwise name the event with "
            "event_value=, and all else is censoring."
        )
    if competing and options.event_value is not None:
        raise ValueError(
            "Give cause= if other events compete with it, or event_value= if all else is censoring; not both."
        )
    default = isinstance(options.propensity_model, str) and options.propensity_model == "ensemble"
    if options.propensity is not None and not default:
        raise ValueError("propensity is given, so propensity_model would not be used. Leave one out.")


class AugmentedReader:
    """`options` is a SurvivalAIPW."""

    def __init__(self, options: Any, frame: pd.DataFrame, clusters: Codes | None) -> None:
        check_choice("estimand", options.estimand, list(_QUANTITIES))
        check_choice("cross_fit", options.cross_fit, [True, False])
        _refuse_idle_options(options)
        self.options, self.clusters, self.seed = options, clusters, resolve_seed(options.random_state)
        self.quantity, self.covariates = _QUANTITIES[options.estimand], as_names(options.covariates)
        columns = known_columns(options.propensity, frame)
        roles = {role: getattr(options, role) for role in ("time", "event", "treatment", "weights")}
        self.table = Table(frame, roles | {"covariates": self.covariates, "propensity": columns})
        self.follow_up = FollowUp(self.table, options.time)
        if self.quantity == "incidence" and options.event_value is None:
            self.follow_up.read_causes(options.event, options.cause, options.censored)
        else:
            self.follow_up.read_events(options.event, options.event_value)
        self.arms, self.levels = self._read_arms()
        self.names = [f"{options.treatment} = {level}" for level in self.levels]
        self.weights = self.table.weights(options.weights)
        self.known = read_known(options.propensity, columns, self.table, options.treatment, self.levels)
        self.features = read_features(self.table, self.covariates, options.missing_covariates)

    def _read_arms(self) -> tuple[Codes, list[Any]]:
        codes, labels = self.table.levels(self.options.treatment)
        found = f"{self.table.title(self.options.treatment)} has the value"
        found += f"{'s' * (len(labels) > 1)} {listed(labels)}"
        if len(labels) == 1:
            raise ValueError(f"{found} only. Two or more arms are needed.")
        if len(labels) > _MOST_ARMS:
            raise ValueError(f"{found}. Merge its levels into at most {_MOST_ARMS} arms.")
        return codes.astype(int), labels

    def _bound(self, weights: Floats) -> Bound:
        given, most = self.options.propensity_bound, 1 / len(self.levels)
        if given is not None and not (isinstance(given, Real) and 0 <= float(given) < most):
            raise ValueError(
                "propensity_bound is the least probability of being in an arm and uncensored: a number from "
                f"0 to below {most:.3g}, such as 0.025; got {given!r}."
            )
        shares = np.bincount(self.arms, weights) / weights.sum()
        return Bound(
            self.options.propensity_bound, self.known is not None, int(np.count_nonzero(weights)), shares
        )

    def problem(self) -> AugmentedProblem:
        options, follow_up, area = self.options, self.follow_up, self.quantity == "area"
        given = options.horizon if area else options.times
        times = None if given is None else follow_up.given_times(given, horizon=area)
        places = [f" in {name}" for name in self.names]
        supports = follow_up.supports(self.arms, places, self.weights)
        follow_up.note_counts(supports, places, None)
        weights = np.ones(self.table.rows) if self.weights is None else self.weights
        weights = weights / weights[weights > 0].mean()
        bound = self._bound(weights)

        own_weights, target = None if self.weights is None else weights, self.arms.astype(float)
        task = Task(
            Design(self.features),
            target,
            len(self.levels),
            own_weights,
            self.clusters,
            self.seed,
            "propensity_model",
        )
        models = HazardModels(
            options, self.table, task, [support.timeline for support in supports], self.levels
        )
        propensity = self._propensity(task, bound.shares)
        kinds = [EVENT, *[COMPETING] * bool((follow_up.kinds == COMPETING).any()), CENSORED]
        hazards = {kind: models.bound(kind) for kind in kinds}
        if times is None:
            times = self._default_times(supports, models)

        step = Curves(self.quantity, times, models.arms, models.orders, weights, propensity, hazards, bound)
        groups = pd.Index(self.levels, name=options.treatment, tupleize_cols=False)
        words = {HAZARDS[kind]: models.words[kind] for kind in kinds}
        description = describe(options, step, follow_up, self.features, groups, supports, words)
        crude = SurvivalProblem(self.quantity, times, supports, groups, self.weights, None, description)
        people = Weighting(
            features=self.features,
            arms=self.arms,
            names=self.names,
            sampling_weights=own_weights,
            clusters=self.clusters,
        )
        return AugmentedProblem(step, crude, people, cross_fit=options.cross_fit, seed=self.seed)

    def _propensity(self, task: Task, shares: Floats) -> Learner | Floats:
        if self.known is not None:
            return self.known
        learner = bind(self.options.propensity_model, task, share_tuning=self.options.cross_fit)
        # Without covariates, each fold's own shares would only add noise.
        return learner if self.features.names else shares[:, None].repeat(self.table.rows, axis=1)

    def _default_times(self, supports: list[Support], models: HazardModels) -> Floats:
        """Kaplan and Meier's grid, cut short where hardly anyone like some of the rows remains uncensored."""
        area = self.quantity == "area"
        times = self.follow_up.default_times(supports, horizon=area)
        end = min(last_supported(*own, GRID_MARGIN) for own in models.main_terms(CENSORED))
        earlier = np.array([end]) if area else event_grid(supports, common_span(supports)[0], end)
        if end >= times.max() or not earlier.any():
            return times
        self.follow_up.notes.append(
            f"The {'horizon is' if area else 'times stop by'} {end:g}, after which some people have little "
            "chance to remain uncensored."
        )
        return earlier
