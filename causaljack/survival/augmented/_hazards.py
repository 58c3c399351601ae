"""Bind what a user gives as the model of a hazard."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ...columns import Floats, Table, read_features, warn
from ...diagnostics import model_words
from ...learners import Design, Task, bind, model_name
from .._timeline import CENSORED, Timeline
from ._classified import Classified, by_period, paces, sample_moments
from ._cox import Cox, whitened
from ._curve import Hazard
from ._risk_sets import RiskSets, period_bounds

_MAIN_TERMS = "a main-terms proportional hazards regression"
_LEAST_CASES = 10  # for a classifier, whose own tuning would fail on fewer
_MOST_SPREAD = 3  # the SD of the log hazard. Strong prognostic scores have about 1.5.


class HazardModels:
    """Main terms are always fitted: they set the default grid, and the pace at which moments are sampled."""

    def __init__(
        self, options: Any, table: Table, of_arms: Task, timelines: Sequence[Timeline], levels: list[Any]
    ) -> None:
        self._options, self._table, self._task, self._levels = options, table, of_arms, levels
        self._weights = np.ones(table.rows) if of_arms.weights is None else of_arms.weights
        self._basis = whitened(of_arms.design.features.matrix, self._weights)
        self._main: dict[int, Cox] = {}
        self.words: dict[int, str] = {}  # what was really fitted
        bounds = period_bounds(timelines, self._basis)
        self.arms = [RiskSets(timeline, bounds) for timeline in timelines]
        self.orders = [np.append(np.delete(np.arange(table.rows), arm.rows), arm.rows) for arm in self.arms]

    def bound(self, kind: int) -> Cox | Classified:
        option = "censoring_model" if kind == CENSORED else "outcome_model"
        model, task = getattr(self._options, option), replace(self._task, option=option)
        main = self._main[kind] = Cox(kind, self.arms, self._basis, self._weights)
        self.words[kind] = _MAIN_TERMS if len(self._basis) else "the Kaplan–Meier estimate"
        if isinstance(model, str) and model == "glm":
            self._check_main_terms(kind, option)
            return main
        if "cox" in model_name(model).lower():
            raise ValueError(f"For a Cox model, give {option}='glm'; got {model_name(model)}.")
        baselines = [own.baseline for own, _ in self.main_terms(kind)]
        moments = sample_moments(kind, self.arms, paces(kind, self.arms, baselines, self._weights), task.seed)
        if len(self._basis) and moments[2].sum() >= _LEAST_CASES:
            classified = Classified(model, task, self._by_period, moments, self._options.cross_fit)
            self.words[kind] = f"{model_words(model, 2)}, fitted to sampled person-time"
            return classified
        # There is nothing for it to learn, but a model that could never work is still refused.
        bind(
            model,
            replace(
                task, design=Design(read_features(self._table, [])), target=1.0 * (task.target > 0), classes=2
            ),
        )
        if len(self._basis):
            self.words[kind] += f", as fewer than {_LEAST_CASES} rows left in this way before follow-up ended"
        return main

    def _check_main_terms(self, kind: int, option: str) -> None:
        coefficients, features = self._main[kind].fit(None), self._task.design.features
        if np.linalg.norm(coefficients) > _MOST_SPREAD:
            centred = features.matrix - features.matrix.mean(axis=0)
            ties = np.abs(coefficients @ self._basis @ centred) / np.linalg.norm(centred, axis=0).clip(1e-300)
            warn(
                f"Covariate {features.names[int(ties.argmax())]!r} nearly fixes the time of "
                f"{'censoring' if kind == CENSORED else 'the event'}, which proportional hazards describe "
                f"badly. Use {option}='ensemble', or leave that column out if it is unrelated to the "
                "event."
            )

    def main_terms(self, kind: int) -> Iterator[tuple[Hazard, Floats]]:
        """Yield each arm's hazard by main terms on all rows, and the weights in its order."""
        model = self._main[kind]
        relative = model.predict(model.fit(None), None)[0]
        for arm, order in zip(self.arms, self.orders, strict=True):
            yield Hazard.fitted(arm, kind, relative[:, order], self._weights[order]), self._weights[order]

    @cached_property
    def _by_period(self) -> Design:
        arms, levels, name = self._task.target.astype(int), self._levels, self._options.treatment
        labels = self._table.column(name).take([int(np.argmax(arms == arm)) for arm in range(len(levels))])
        values = [0, 1] if len(levels) == 2 else levels
        design = Design(self._task.design.features, None, arms, name, values, labels)
        return by_period(design, len(self.arms[0].periods) - 1)
