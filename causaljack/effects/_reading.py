"""Check the options and columns of a treatment effect, and build its problem."""

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..columns import (
    Codes,
    Floats,
    Table,
    as_names,
    check_choice,
    check_fraction,
    listed,
    read_features,
    resolve_seed,
    warn,
)
from ..diagnostics import data_sentences, model_words
from ..inference import Account, Component, Description
from ..learners import Design, Learner, Task, bind, model_name
from ._estimands import Estimands
from ._group import Group
from ._problem import EffectProblem
from ._targeting import Sample, Targeting

_MOST_ARMS = 20
_FEW_EVENTS = 5
_POPULATIONS = {"ate": (None, ""), "att": (1, " among the treated"), "atc": (0, " among the controls")}


def _is_glm(model: Any) -> bool:
    return isinstance(model, str) and model == "glm"


class EffectReader:
    """Reads the columns once for all rows, then divides them by group. `options` is a TMLE or AIPW."""

    def __init__(self, options: Any, frame: pd.DataFrame, clusters: Codes | None) -> None:
        check_choice("estimand", options.estimand, list(_POPULATIONS))
        check_choice("missing_outcome", options.missing_outcome, ["raise", "model"])
        check_choice("cross_fit", options.cross_fit, [True, False])
        self.options, self.clusters = options, clusters
        self.seed = resolve_seed(options.random_state)
        self.covariates = as_names(options.covariates)
        roles = {role: getattr(options, role) for role in ("treatment", "outcome", "weights", "group")}
        is_number = isinstance(options.propensity, Real) and options.propensity not in list(frame)
        known_column = None if is_number else options.propensity
        self.table = Table(frame, roles | {"covariates": self.covariates, "propensity": known_column})
        self.arms, self.levels, self.pair = self._read_arms()
        self.reported = 2 if self.pair else len(self.levels)
        remedy = "Use missing_outcome='model' to adjust for that, or drop the rows yourself first."
        self.outcome = self.table.numbers(
            options.outcome, allow_missing=options.missing_outcome == "model", remedy=remedy
        )
        seen = self.outcome[~np.isnan(self.outcome)]
        if not len(seen) or seen.min() == seen.max():
            found = f"is {seen[0]:g} in every row that has it" if len(seen) else "is missing in every row"
            raise ValueError(
                f"{self.table.title(options.outcome)} {found}, so there is no effect to estimate."
            )
        self.binary = self.table.is_binary(options.outcome, seen)
        self.weights = self.table.weights(options.weights)
        self.known = self._read_known_propensity(known_column, len(seen) < self.table.rows)
        self.features = read_features(self.table, self.covariates, options.missing_covariates)
        self.doubts: list[str] = []

    def _read_arms(self) -> tuple[Codes, list[Any], bool]:
        """Number the arms from the control, with any `treated` second."""
        table, name = self.table, self.options.treatment
        treated, control = self.options.treated, self.options.control
        codes, labels = table.levels(name)
        found = f"{table.title(name)} has the value{'s' * (len(labels) > 1)} {listed(labels)}"
        if len(labels) == 1:
            raise ValueError(f"{found} only. An effect needs rows in two or more arms.")
        if len(labels) > _MOST_ARMS:
            raise ValueError(f"{found}. For a dose, use HALDoseResponse; otherwise merge its levels.")
        if len(labels) == 2 and treated is None and control is None:
            if set(labels) != {0, 1}:
                raise ValueError(f"{found}, not 0 and 1. Say which is the treatment with treated=.")
            treated = 1
        if len(labels) > 2 and control is None:
            raise ValueError(f"{found}. Say which one the others are compared with, using control=.")
        if len(labels) > 2 and treated is None and self.options.estimand == "att":
            raise ValueError(f"{found}. For estimand='att', say which is the treatment with treated=.")
        first = [] if control is None else [table.find(name, labels, control, "control")]
        second = [] if treated is None else [table.find(name, labels, treated, "treated")]
        if first and first == second:
            raise ValueError(f"treated and control are both {treated!r}. They must differ.")
        rest = [code for code in range(len(labels)) if code not in first + second]
        order = first + second + rest if first else rest + second
        return np.argsort(order)[codes], [labels[code] for code in order], len(labels) == 2 or bool(second)

    def _read_known_propensity(self, column: Any, any_missing: bool) -> Floats | None:
        options = self.options
        if options.propensity is None:
            return None
        if len(self.levels) > 2:
            raise ValueError(
                f"propensity is for two arms, and there are {len(self.levels)}. Use propensity_model."
            )
        if not any_missing and not (
            isinstance(options.propensity_model, str) and options.propensity_model == "ensemble"
        ):
            warn("propensity is given, so propensity_model is not used. Leave one out.")
        if column is None:
            known = np.full(self.table.rows, check_fraction("propensity", options.propensity, example=0.5))
        else:
            known = self.table.numbers(column)
            if outside := int(((known <= 0) | (known >= 1)).sum()):
                raise ValueError(
                    f"{self.table.title(column)} is not strictly between 0 and 1 in {outside} of "
                    f"{self.table.rows} rows. Give each row's probability of treatment."
                )
        return np.array([1 - known, known])

    def _targeting(self, substitute: bool) -> Targeting:
        bound = self.options.propensity_bound
        if bound is not None and not (isinstance(bound, Real) and 0 <= float(bound) < 1 / len(self.levels)):
            raise ValueError(
                "propensity_bound is the least probability of any arm: a number from 0 to below "
                f"{1 / len(self.levels):.3g}, such as 0.025; got {bound!r}."
            )
        population = _POPULATIONS[self.options.estimand][0]
        bound = None if bound is None else max(float(bound), 1e-12)
        return Targeting(substitute, self.binary, self.reported, population, bound, self.known is not None)

    def _sample(self, rows: Codes | slice, place: str) -> Sample:
        arms, outcome = self.arms[rows], self.outcome[rows]
        observed = ~np.isnan(outcome)
        weights = np.ones(len(arms)) if self.weights is None else self.weights[rows]
        members: list[Codes] = [np.flatnonzero(observed & (arms == arm)) for arm in range(len(self.levels))]
        names = [f"{self.options.treatment} = {level}" for level in self.levels]
        for name, positions in zip(names, members, strict=True):
            if (count := np.count_nonzero(weights[positions])) < 2:
                raise ValueError(
                    f"There {'is one row' if count else 'are no rows'} with {name}{place} whose outcome "
                    "counts. Each arm needs more: merge levels, or drop these rows yourself first."
                )
        return Sample(arms, np.where(observed, outcome, 0), observed, weights, members, names)

    def _estimands(self, sample: Sample, place: str) -> tuple[Estimands, list[Component]]:
        """A ratio needs events, and non-events, in both of its arms."""
        few, defined = [], []
        for arm, positions in enumerate(sample.members[: self.reported] if self.binary else []):
            outcome = sample.outcome[positions[sample.weights[positions] > 0]]
            events = int(outcome.sum())
            if rarer := min(events, len(outcome) - events):
                defined.append(arm)
            if rarer < _FEW_EVENTS:
                few.append(arm)
                name = sample.arm_names[arm]
                counted = f"With {name}{place}, {events or 'no'} events occur in {len(outcome)} rows"
                whose = "The" if self.pair or arm == 0 else "Its"
                ending = "" if rarer else f" {whose} risk and odds ratios are undefined, and are left out."
                self.doubts.append(f"{counted}, so {whose.lower()} intervals are unreliable.{ending}")
        ratios = defined[1:] if 0 in defined else []
        estimands = Estimands(self.options.estimand, self.levels, self.pair, self.binary, ratios)
        return estimands, estimands.components(few, np.bincount(sample.arms[sample.weights > 0]))

    def _learners(self, rows: Codes | slice, sample: Sample) -> dict[str, Learner]:
        options, features = self.options, self.features.take(rows)
        weights = None if self.weights is None else sample.weights / sample.weights[sample.weights > 0].mean()
        clusters = None if self.clusters is None else self.clusters[rows]
        arms = Task(
            Design(features),
            sample.arms.astype(float),
            len(self.levels),
            weights,
            clusters,
            self.seed,
            "propensity_model",
        )
        arm_values = [0, 1] if len(self.levels) == 2 else self.levels
        firsts = [np.argmax(self.arms == arm) for arm in range(len(self.levels))]
        labels = self.table.column(options.treatment, allow_missing=True).take(firsts)
        design = Design(features, None, sample.arms, options.treatment, arm_values, labels)
        complete = sample.observed.all()
        outcome = replace(
            arms, design=design, target=sample.outcome, classes=2 * self.binary, option="outcome_model"
        )
        observation = replace(arms, design=design, target=sample.observed.astype(float), classes=2)
        outcome = outcome if complete else replace(outcome, usable=sample.observed)
        models = {"outcome": (options.outcome_model, outcome)}
        if self.known is None:
            models["propensity"] = (options.propensity_model, arms)
        if not complete:
            models["missingness"] = (options.propensity_model, observation)
        return {name: bind(*pair, share_tuning=options.cross_fit) for name, pair in models.items()}

    def problem(self, *, substitute: bool) -> EffectProblem:
        options, targeting = self.options, self._targeting(substitute)
        groups = None
        parts: list[tuple[Codes | slice, str]] = [(slice(None), "")]
        if options.group is not None:
            codes, values = self.table.levels(options.group)
            groups = pd.Index(values, name=options.group, tupleize_cols=False)
            parts = [
                (np.flatnonzero(codes == code), f" in {options.group} = {v}") for code, v in enumerate(values)
            ]
        samples = [self._sample(rows, place) for rows, place in parts]

        steps, components = [], []
        for (rows, place), sample in zip(parts, samples, strict=True):
            estimands, described = self._estimands(sample, place)
            known = None if self.known is None else self.known[:, rows]
            learners = self._learners(rows, sample)
            glms = {name for name, own in learners.items() if _is_glm(getattr(options, own.task.option))}
            steps.append(Group(rows, place, sample, learners, glms, known, targeting, estimands))
            components += described
        for doubt in self.doubts:
            warn(doubt)

        labels = [step.estimands.labels() for step in steps]
        index: pd.Index = pd.Index(labels[0])
        if groups is not None:
            index = pd.MultiIndex.from_arrays([groups.repeat(list(map(len, labels))), np.concatenate(labels)])
        return EffectProblem(
            steps,
            self._description(index, components, substitute),
            rows=self.table.rows,
            clusters=self.clusters,
            cross_fit=options.cross_fit,
            seed=self.seed,
        )

    def _description(self, index: "pd.Index", components: list[Component], substitute: bool) -> Description:
        options = self.options
        versus = (
            f"{self.levels[1]} against {self.levels[0]}"
            if self.pair
            else f"each level against {self.levels[0]}"
        )
        title = (
            f"{type(options).__name__}: effect of {options.treatment} ({versus}) on {options.outcome}"
            f"{_POPULATIONS[options.estimand][1]}"
        )
        propensity = "known" if self.known is not None else model_name(options.propensity_model)
        notes = [
            f"Outcome model: {model_name(options.outcome_model)}; propensity: {propensity}; "
            f"{len(self.covariates)} covariate{'s' * (len(self.covariates) != 1)}; "
            f"{'' if options.cross_fit else 'not '}cross-fitted."
        ]
        if missing := int(np.isnan(self.outcome).sum()):
            notes.append(
                f"{missing} missing outcomes are taken as missing at random, given treatment and covariates."
            )
        if options.weights is not None:
            notes.append(f"Weighted by {options.weights}.")
        notes += self.features.notes() + self.doubts
        account = self._account(f"{options.treatment} ({versus})", missing, substitute)
        return Description(
            index, components, title, value_label=str(options.outcome), notes=notes, account=account
        )

    def _account(self, treatment: str, missing: int, substitute: bool) -> Account:
        options = self.options
        estimand = f"the average effect of {treatment} on {'the risk of ' * self.binary}{options.outcome}"
        estimand += _POPULATIONS[options.estimand][1]
        estimand += "" if options.group is None else f" within each value of {options.group}"
        estimator = "targeted maximum likelihood estimation (TMLE)"
        estimator = estimator if substitute else "augmented inverse probability weighting (AIPW)"
        models = [
            ("outcome", model_words(options.outcome_model, 2 * self.binary)),
            ("propensity", model_words(options.propensity_model, len(self.levels), known=options.propensity)),
        ]
        assumptions = [
            "no unmeasured confounding"
            if self.known is None
            else "treatment assigned with the given probabilities",
            "a positive probability of each arm at all covariate values in the target population",
            "a well-defined treatment that affects no other row's outcome",
        ]
        details = [*data_sentences(options.weights, self.features)]
        if missing:
            models.append(("missingness", model_words(options.propensity_model, 2)))
            assumptions.append("outcomes missing at random, given treatment and covariates")
            details.append(
                f"The outcome was missing in {missing:,} of {self.table.rows:,} rows, and the others were "
                "weighted by the inverse probability of being observed."
            )
        return Account(
            estimand,
            "cross-fitted " * options.cross_fit + estimator,
            tuple(map(str, self.covariates)),
            tuple(models),
            tuple(assumptions),
            tuple(details),
        )
