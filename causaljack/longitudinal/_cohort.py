"""Read a table with one row a person: who is at risk in each period, and what is known of them by then."""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..columns import Floats, Mask, Table, as_names, check_choice, imputed_columns, listed, original_gaps


class Period(NamedTuple):
    """A period's columns, in the order in which things happen."""

    covariates: list[Hashable]
    treatment: Hashable
    censoring: Hashable
    outcome: Hashable

    def names(self) -> list[Hashable]:
        return [name for name in (*self.covariates, *self[1:]) if name is not None]


@dataclass(frozen=True)
class Stage:
    """One step of the sequential regression: a period, or the loss of those who never turn up for it."""

    period: int  # from 1
    history: list[Hashable]  # the columns that are known before the treatment, oldest first
    treatment: Hashable
    at_risk: Mask
    stays: Mask  # at risk, and not censored in this stage
    outcome: Floats | None = None  # where one is reported; 0 for those who do not stay
    absence: bool = False  # whether it only loses those of whom the period has no record


def read_periods(options: Any, frame: pd.DataFrame) -> list[Period]:
    def names(given: Any) -> list[Any]:
        return [given] if isinstance(given, tuple) and given in list(frame) else as_names(given)

    def each_period(option: str, given: Any, entry: str) -> list[Any]:
        if isinstance(given, set | frozenset | dict):
            raise ValueError(f"{option} takes a list in the order of time; got a {type(given).__name__}.")
        found = [None] * count if given is None else names(given)
        if len(found) != count:
            raise ValueError(
                f"treatments has {count} period{'s' * (count > 1)}, but {option} has {len(found)}. "
                f"Give {entry}."
            )
        return found

    count = len(names(options.treatments))
    if all(name is None for name in names(options.treatments)):
        raise ValueError("treatments names no column. List each period's treatment, in the order of time.")
    treatments = each_period("treatments", options.treatments, "")
    varying = each_period("time_varying", options.time_varying, "a list of columns a period, or [] for none")
    censoring = each_period(
        "censoring", options.censoring, "one column a period, or None where there is none"
    )
    outcomes = [None] * (count - 1) + [options.outcome]
    if has_events(options, frame):
        entry = "one event column a period, or the name of a final outcome without brackets"
        outcomes = each_period("outcome", options.outcome, entry)
    if outcomes[-1] is None or (has_events(options, frame) and None in outcomes):
        raise ValueError("outcome takes a column, or one event column a period; got None.")
    return [
        Period(names(own), *rest) for own, *rest in zip(varying, treatments, censoring, outcomes, strict=True)
    ]


def has_events(options: Any, frame: pd.DataFrame) -> bool:
    outcome = options.outcome
    return pd.api.types.is_list_like(outcome) and not (isinstance(outcome, tuple) and outcome in list(frame))


def cells_after_leaving(estimator: Any, frame: pd.DataFrame) -> pd.DataFrame:
    """Mark the cells of the periods' columns that may be empty, as they follow censoring or an event."""
    gone, cells = np.zeros(len(frame), dtype=bool), dict[Hashable, Mask]()
    for period in read_periods(estimator, frame):
        lost = gone if period.censoring is None else frame[period.censoring].isin([1]).to_numpy(dtype=bool)
        absent = gone | _absent(frame, period, lost)
        gone = gone | lost
        cells |= {name: gone if name == period.outcome else absent for name in period.names()}
        if period.outcome is not None:
            gone = gone | frame[period.outcome].isin([1]).to_numpy(dtype=bool)
    return pd.DataFrame(cells, frame.index)


def _absent(frame: pd.DataFrame, period: Period, lost: Mask) -> Mask:
    """Mark those who were lost with nothing on record from the start of a period."""
    names = [name for name in (*period.covariates, period.treatment) if name is not None]
    gaps = {name: original_gaps(frame, name) for name in names}
    absent = np.logical_and.reduce([lost & bool(names), *(own for own in gaps.values() if own is not None)])
    if absent.any() and (changed := [name for name, own in gaps.items() if own is None]):
        raise ValueError(
            f"The imputed {listed(changed)} changed after causaljack.impute, so who missed that period is no "
            "longer known. Sort, filter and recode before imputing, or empty those people's cells again."
        )
    return np.asarray(absent)


class Cohort:
    """The checked table, and its stages. `options` is a LongitudinalTMLE."""

    def __init__(self, options: Any, frame: pd.DataFrame) -> None:
        check_choice("missing_covariates", options.missing_covariates, ["raise", "indicator"])
        self.periods, self.survival = read_periods(options, frame), has_events(options, frame)
        self.covariates, self.missing_covariates = as_names(options.covariates), options.missing_covariates
        varying, *single = zip(*self.periods, strict=True)
        self.roles: dict[str, Any] = {
            "covariates": self.covariates,
            "time_varying": [n for own in varying for n in own],
        }
        for role, names in zip(("treatments", "censoring", "outcome"), single, strict=True):
            self.roles[role] = [name for name in names if name is not None]
        self.table = Table(frame, self.roles | {"weights": options.weights})
        self.weights = self.table.weights(options.weights)
        self._imputed = imputed_columns(frame)
        self.stages = list(self._read_stages())
        self.binary = self.survival or self.table.is_binary(options.outcome, self._final_outcomes())
        if self.survival and not any(s.outcome.any() for s in self.stages if s.outcome is not None):
            raise ValueError(
                f"No event occurs in {listed(self.roles['outcome'])}, so there is no risk to estimate."
            )

    def part(self, names: list[Hashable], rows: Mask, categories: Iterable[Hashable] = ()) -> Table:
        """Return some columns of some rows, numbered anew."""
        columns = {n: self.table.column(n, allow_missing=True)[rows].infer_objects() for n in names}
        columns |= {name: columns[name].astype("category") for name in categories}
        frame = pd.DataFrame(columns, np.flatnonzero(rows)).reset_index(drop=True)
        return Table(frame, {role: [n for n in own if n in columns] for role, own in self.roles.items()})

    def _read_stages(self) -> Iterator[Stage]:
        everyone = np.ones(self.table.rows, dtype=bool)
        at_risk, censored, ended, history = everyone, ~everyone, ~everyone, self.covariates
        for name in history:
            self._refuse_gaps(name, at_risk, 1, covariate=True)
        for number, period in enumerate(self.periods, start=1):
            lost = ~everyone
            for name in (*period.covariates, period.treatment):
                self._refuse_after_censoring(name, censored)
            if period.censoring is not None:
                self._refuse_undoing(period.censoring, censored, "were censored earlier")
                lost = self._indicator(period.censoring, at_risk, number, "censored")
            if (absent := _absent(self.table.frame, period, lost)).any():
                yield Stage(number, history, None, at_risk, at_risk := at_risk & ~absent, absence=True)
            stage = Stage(number, history + period.covariates, period.treatment, at_risk, at_risk & ~lost)
            if not stage.stays.any():
                raise ValueError(
                    f"Nobody is left in period {number} ({listed(period.names())}): all are censored, or "
                    "had the event. In censoring, 1 means censored. If that is right, name fewer periods."
                )
            for name in period.covariates:
                self._refuse_gaps(name, at_risk, number, covariate=True)
            self._refuse_gaps(period.treatment, at_risk, number)
            history = stage.history + [period.treatment] * (period.treatment is not None)
            at_risk, censored = stage.stays, censored | lost
            if period.outcome is not None:
                stage = replace(stage, outcome=self._outcome(period.outcome, stage, censored, ended))
                if self.survival:
                    ended = ended | (stage.outcome == 1)
                    at_risk = at_risk & ~ended
            yield stage

    def _outcome(self, name: Hashable, stage: Stage, censored: Mask, ended: Mask) -> Floats:
        self._refuse_after_censoring(name, censored)
        if self.survival:
            self._refuse_undoing(name, ended, "had the event earlier")
            return self._indicator(name, stage.stays, stage.period, "the event").astype(float)
        self._refuse_gaps(name, stage.stays, stage.period)
        values = np.zeros(self.table.rows)
        values[stage.stays] = self.part([name], stage.stays).numbers(name)
        return values

    def _final_outcomes(self) -> Floats:
        last = self.stages[-1]
        assert last.outcome is not None
        seen = last.outcome[last.stays]
        if seen.min() == seen.max():
            raise ValueError(
                f"{self.table.title(self.periods[-1].outcome)} is {seen[0]:g} in every row that has it, so "
                "there is no effect to estimate."
            )
        return seen

    def _indicator(self, name: Hashable, rows: Mask, period: int, meaning: str) -> Mask:
        self._refuse_gaps(name, rows, period)
        codes, labels = self.part([name], rows).levels(name)
        if not set(labels) <= {0, 1}:
            raise ValueError(
                f"{self.table.title(name)} has the values {listed(labels)}, not 0 and 1. "
                f"Recode it so that 1 means {meaning}."
            )
        found = np.zeros(self.table.rows, dtype=bool)
        found[rows] = np.array(labels, dtype=bool)[codes]
        return found

    def _refuse_gaps(self, name: Hashable, rows: Mask, period: int, *, covariate: bool = False) -> None:
        if name is None or (covariate and self.missing_covariates == "indicator"):
            return
        if gaps := int(self.table.column(name, allow_missing=True)[rows].isna().sum()):
            remedy = (
                "Fill these in, or mark those who left with a 1 in this period's censoring column. If they "
                "left before its treatment, empty its time-varying confounders too."
            )
            if not self.survival and name not in self.roles["outcome"] + self.covariates:
                remedy += " If their follow-up ended with an event, give outcome= one event column a period."
            if covariate:
                remedy = (
                    "Impute them with causaljack.impute, or pass missing_covariates='indicator' to adjust "
                    "for which values are missing."
                )
            raise ValueError(
                f"{self.table.title(name)} is missing in {gaps} of the {rows.sum()} rows that are at risk in "
                f"period {period}. {remedy}"
            )

    def _recorded(self, name: Hashable, rows: Mask) -> "pd.Series[Any]":
        """Return the values in these rows. An imputation fills in every cell, so there they mean nothing."""
        if name is None or str(name) in self._imputed:
            return pd.Series([], dtype=float)
        return self.table.column(name, allow_missing=True)[rows].dropna()

    def _refuse_after_censoring(self, name: Hashable, censored: Mask) -> None:
        if count := len(self._recorded(name, censored)):
            raise ValueError(
                f"{self.table.title(name)} has a value in {count} of the {censored.sum()} rows that were "
                "censored before it. In censoring, 1 means censored, after the period's treatment and before "
                "its outcome. Empty these cells, or move the censoring to a later period."
            )

    def _refuse_undoing(self, name: Hashable, rows: Mask, happened: str) -> None:
        if count := int(self._recorded(name, rows).isin([0]).sum()):
            raise ValueError(
                f"{self.table.title(name)} is 0 in {count} of the {rows.sum()} rows that {happened}, which "
                "cannot be undone. Carry the 1 forward, or leave the later cells empty."
            )
