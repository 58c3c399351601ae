"""The treatment that each regime gives each person in each period, and who follows it."""

import inspect
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..columns import Codes, Mask, listed
from ._cohort import Cohort, Stage

DEFAULT = {"always": 1, "never": 0}
_MOST_LEVELS = 20


@dataclass(frozen=True)
class Treatment:
    """One period's column. Codes are -1 for those who are not at risk."""

    codes: Codes
    levels: list[Any]
    labels: "pd.Series[Any]"  # each level as the user wrote it, in their dtype


@dataclass(frozen=True)
class Regime:
    name: Hashable
    rule: str  # in words
    assigned: dict[Hashable, Codes]  # for each treatment column
    eligible: Mask  # stage × row: at risk, having followed until then
    followers: Mask  # stage × row: of these, those who follow once more and are not censored


def read_treatments(cohort: Cohort) -> dict[Hashable, Treatment]:
    found = {}
    for stage in cohort.stages:
        if (name := stage.treatment) is None:
            continue
        table, codes = cohort.part([name], stage.at_risk), np.full(len(stage.at_risk), -1)
        own, levels = table.levels(name)
        if len(levels) > _MOST_LEVELS:
            raise ValueError(
                f"{table.title(name)} has the values {listed(levels)}. Merge them into a few levels."
            )
        # True, 1.0 and 1 are one level in all periods, though gaps make floats of the later ones.
        levels = [int(one) if isinstance(one, int | float) and one % 1 == 0 else one for one in levels]
        codes[stage.at_risk] = own
        found[name] = Treatment(codes, levels, table.column(name).take(np.unique(own, return_index=True)[1]))
    return found


def read_regimes(given: Any, cohort: Cohort, treatments: dict[Hashable, Treatment]) -> list[Regime]:
    if given is None:
        for name, treatment in treatments.items():
            if not set(treatment.levels) <= {0, 1}:
                raise ValueError(
                    f"{cohort.table.title(name)} has the values {listed(treatment.levels)}, not 0 and 1. "
                    "Say which of them each regime gives, with regimes=."
                )
    elif not isinstance(given, Mapping) or not given:
        raise ValueError(f"regimes takes a dict from names to regimes, such as {DEFAULT}; got {given!r}.")
    elif odd := [name for name in given if not isinstance(name, str | Real)]:
        raise ValueError(f"Name each regime with text or a number, unlike {listed(odd)}.")
    return [_Reader(name, cohort, treatments).read(rule) for name, rule in (given or DEFAULT).items()]


def first_alike(regimes: list[Regime], stages: list[Stage]) -> Codes:
    """For each regime × outcome, return the first regime that gives the same treatments until then."""
    alike, found = np.ones((len(regimes), len(regimes)), dtype=bool), []
    for stage in stages:
        if stage.treatment is not None:
            given = [regime.assigned[stage.treatment] for regime in regimes]
            alike &= np.array([[np.array_equal(one, other) for other in given] for one in given])
        if stage.outcome is not None:
            found.append(alike.argmax(axis=1))
    return np.array(found).T


class _Reader:
    def __init__(self, name: Hashable, cohort: Cohort, treatments: dict[Hashable, Treatment]) -> None:
        self._name, self._cohort, self._treatments = name, cohort, treatments
        self._assigned: dict[Hashable, Codes] = {}
        self._one_rule = False  # for all periods

    def read(self, rule: Any) -> Regime:
        cohort, count = self._cohort, len(self._treatments)
        if isinstance(rule, Mapping | set | frozenset | pd.DataFrame):
            raise ValueError(
                f"Regime {self._name!r} is a {type(rule).__name__}. Give a value, a function of the "
                "history, or a list with one of these for each treatment."
            )
        self._one_rule = not pd.api.types.is_list_like(rule)
        rules = [rule] * count if self._one_rule else list(rule)
        if [own is None for own in rules] == [period.treatment is None for period in cohort.periods]:
            rules = [own for own in rules if own is not None]
        if len(rules) != count:
            raise ValueError(
                f"Regime {self._name!r} has {len(rules)} entries, but the treatment columns are "
                f"{listed(self._treatments)}. Give one for each, or a single value or function for all."
            )
        by_column = dict(zip(self._treatments, rules, strict=True))
        following = np.ones(cohort.table.rows, dtype=bool) if cohort.weights is None else cohort.weights > 0
        eligible, followers = [], []
        for stage in cohort.stages:
            eligible.append(following & stage.at_risk)
            following = following & stage.stays
            if (name := stage.treatment) is not None:
                self._assigned[name] = self._assign(by_column[name], stage, eligible[-1])
                following = following & (self._assigned[name] == self._treatments[name].codes)
            followers.append(following)
            if following.sum() < 2:
                self._refuse(stage, int(eligible[-1].sum()), bool(following.any()))
        words = ["by a rule" if callable(own) else listed([own]) for own in rules]
        text = f"{words[0]} in every period" if len(set(words)) == 1 else ", ".join(words)
        return Regime(self._name, text, self._assigned, np.array(eligible), np.array(followers))

    def _refuse(self, stage: Stage, eligible: int, one: bool) -> None:
        columns = listed(self._cohort.periods[stage.period - 1].names())
        where = columns if stage.treatment is None else f"column {stage.treatment!r}"
        raise ValueError(
            f"{'Only one person' if one else 'Nobody'} follows regime {self._name!r} through period "
            f"{stage.period} ({where}) uncensored, of the {eligible} at risk who had followed it until then. "
            "Choose regimes that people do follow, or name fewer periods."
        )

    def _assign(self, rule: Any, stage: Stage, eligible: Mask) -> Codes:
        treatment, rows = self._treatments[stage.treatment], np.flatnonzero(stage.at_risk)
        values = self._called(rule, stage) if callable(rule) else rule
        if np.ndim(values) and not callable(rule):
            raise ValueError(f"Regime {self._name!r} needs one value or function a period; got {rule!r}.")
        found, distinct = pd.factorize(np.broadcast_to(np.asarray(values, dtype=object), len(rows)))
        if missing := int((found < 0).sum()):
            raise ValueError(
                f"Regime {self._name!r} gives no treatment in period {stage.period} to {missing} of "
                f"{len(rows)} rows. It must give one of {listed(treatment.levels)} to everyone, also "
                "where the history has gaps."
            )
        levels = treatment.levels
        codes = np.array([levels.index(value) if value in levels else -1 for value in distinct])[found]
        if (unknown := (codes < 0) & eligible[rows]).any():
            absent = listed(distinct[np.unique(found[unknown])], 3)
            raise ValueError(
                f"Nobody follows regime {self._name!r} where it gives {absent}, as it does to "
                f"{unknown.sum()} rows in period {stage.period}. {self._cohort.table.title(stage.treatment)} "
                f"has only {listed(levels)} among those at risk. Choose from these."
            )
        assigned = treatment.codes.copy()
        assigned[rows[codes >= 0]] = codes[codes >= 0]
        return assigned

    def _called(self, rule: Callable[..., Any], stage: Stage) -> Any:
        history = self._cohort.part(stage.history, stage.at_risk).frame.copy()
        for name, codes in self._assigned.items():
            history[name] = self._treatments[name].labels.take(codes[stage.at_risk]).array
        index = history.index = self._cohort.table.frame.index[stage.at_risk]
        try:
            values = _call(rule, history, stage.period, self._one_rule)
        except Exception as error:
            raise ValueError(
                f"Regime {self._name!r} failed in period {stage.period}. {type(error).__name__}: {error}\n"
                f"It gets a dataframe of all who are at risk, with the columns known by then "
                f"({listed(stage.history, 20)}), and returns one treatment a row."
            ) from error
        if isinstance(values, pd.Series) and not values.index.equals(index):
            if not (values.index.is_unique and index.is_unique and index.isin(values.index).all()):
                raise ValueError(
                    f"Regime {self._name!r} returned a Series in period {stage.period} whose index does not "
                    "match that of the history. Keep its index, or return an array."
                )
            values = values.reindex(index)
        if np.shape(values) not in [(), (len(index),)]:
            raise ValueError(
                f"Regime {self._name!r} returned the shape {np.shape(values)} in period {stage.period}. "
                f"It must return one treatment for each of the history's {len(index)} rows, or one for all."
            )
        return values


def _call(rule: Callable[..., Any], history: pd.DataFrame, period: int, for_all: bool) -> Any:
    """Pass the period to a function that asks for it. A bound value, as in `lambda h, t=t`, is left alone."""
    try:
        parameters = list(inspect.signature(rule).parameters.values())[1:]
    except ValueError:  # some built-in callables have no signature
        parameters = []
    for own in parameters:
        asks = own.default is own.empty or (own.name == "period" and (for_all or own.default is None))
        if asks and own.kind is own.POSITIONAL_ONLY:
            return rule(history, period)
        if asks and own.kind in (own.POSITIONAL_OR_KEYWORD, own.KEYWORD_ONLY):
            return rule(history, **{own.name: period})
    return rule(history)
