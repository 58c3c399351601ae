"""Time-to-event estimates as a jackknife problem, with all folds from one sort."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..columns import Codes, Floats, Mask, warn
from ..diagnostics import diagnose, with_crude
from ..inference import Chart, Description, Part, Partition, Problem, Run, Runner
from ..learners import GLM
from ._adjustment import Adjustment, Weighted
from ._support import PAST_FOLLOW_UP, Support, event_grid, round_ticks
from ._timeline import Quantity, tolerance

_CHEAP_STEPS = 20_000_000  # rows times refits, in about a fifth of a second
_CHEAP_GLMS = 240
_CENSORING_BINS = 200


@dataclass
class SurvivalProblem(Problem):
    quantity: Quantity
    times: Floats
    supports: list[Support]  # one a group
    groups: "pd.Index"
    sampling_weights: Floats | None
    adjustment: Adjustment | None
    description: Description
    people: Codes | None = None  # where start–stop rows were joined, the first row of each row's person

    @property
    def weights(self) -> Floats | None:
        """The weights of the fit on all rows."""
        return self.sampling_weights if self.adjustment is None else self._fit.weights

    @cached_property
    def _fit(self) -> Weighted:
        assert self.adjustment is not None
        fit = self.adjustment.fit(None)
        if extreme := np.count_nonzero(fit.bounded):
            note = (
                f"{extreme} of {len(fit.weights)} rows have an extreme propensity, which was bounded. The "
                "groups overlap poorly, so adjustment may be incomplete: see the overlap diagnostic, and "
                "restrict the rows or the covariates."
            )
            self.description = replace(self.description, notes=[*self.description.notes, note])
            warn(note)
        return fit

    def read(self, times: Floats, weights: Floats | None) -> Floats:
        """Return the estimates as group × time."""
        return np.concatenate([s.timeline.read(self.quantity, times, weights) for s in self.supports])

    def evaluate(self, rows: Mask | None) -> Floats:
        if rows is None:
            return self.read(self.times, self.weights).ravel()
        if self.adjustment is not None:
            return self.read(self.times, self.adjustment.fit(rows).weights).ravel()
        return self.read(self.times, rows * (1.0 if self.weights is None else self.weights)).ravel()

    def standard_errors(self) -> Floats:
        """Return the classical SEs as group × time; NaN where a survival curve has reached 0."""
        arguments = (self.quantity, self.times, self.weights, self.people)
        errors = np.array([support.timeline.standard_errors(*arguments) for support in self.supports])
        return (
            np.where(self.read(self.times, self.weights) > 0, errors, np.nan)
            if self.quantity == "survival"
            else errors
        )

    def cheap_refits(self) -> int:
        if self.adjustment is None:
            return _CHEAP_STEPS // sum(len(support.timeline.rows) for support in self.supports)
        rows, columns = self.adjustment.design.features.matrix.shape
        cheap = _CHEAP_STEPS // (rows * (columns + 4) * len(self.groups))
        return min(cheap, _CHEAP_GLMS) if isinstance(self.adjustment.learner, GLM) else 0

    def row_weights(self) -> Floats | None:
        return self.sampling_weights

    def grid(self) -> dict[str, Any]:
        return {"horizon": float(self.times[0])} if self.quantity == "area" else {"times": self.times}

    def parts(self) -> Iterator[Part]:
        for position, support in enumerate(self.supports):
            components = range(position * len(self.times), (position + 1) * len(self.times))
            name = f"{self.groups.name} = {self.groups[position]}"
            if len(self.supports) > 1 or self.sampling_weights is not None:
                yield Part(
                    "those with weight" if self.groups.name is None else name,
                    support.timeline.rows,
                    components,
                )

    def leave_out(self, partitions: Sequence[Partition], runner: Runner) -> Floats:
        if self.adjustment is not None:
            return super().leave_out(partitions, runner)
        return np.array([self._all_folds(partition) for partition in partitions])

    def _all_folds(self, partition: Partition) -> Floats:
        arguments = (self.quantity, self.times, self.weights, partition.codes, partition.count)
        return np.concatenate([support.timeline.read(*arguments) for support in self.supports], axis=1)

    def replicate(self, partitions: Sequence[Partition], method: str, runner: Runner) -> Run:
        if self.people is not None:  # a person is left out whole, with or without clusters
            partitions = [replace(partition, codes=partition.codes[self.people]) for partition in partitions]
        ends = [min(support.end_without_a_fold(p.codes) for p in partitions) for support in self.supports]
        for group, end in zip(self.groups, ends, strict=True):
            if end == -np.inf:
                place = "" if self.groups.name is None else f" with {self.groups.name} = {group}"
                raise ValueError(
                    f"All rows{place} fall in one fold, so there is no estimate without it. "
                    "It needs more rows or clusters: merge groups, or drop its rows yourself first."
                )
        run = super().replicate(partitions, method, runner)
        beyond = (self.times > np.array(ends)[:, None]).ravel()
        components = [
            replace(c, flag=f"{PAST_FOLLOW_UP} in one fold") if past and c.flag in ("", "few at risk") else c
            for c, past in zip(run.description.components, beyond, strict=True)
        ]
        description = replace(run.description, components=components)
        description = description if self.quantity == "area" else self._with_margins(description)
        return self._with_diagnostics(replace(run, description=description))

    def _with_diagnostics(self, run: Run) -> Run:
        names = ["all" if self.groups.name is None else f"{self.groups.name} = {own}" for own in self.groups]
        events = pd.DataFrame([own.counts(self.people) for own in self.supports], pd.Index(names, name="arm"))
        events = events if self.quantity == "incidence" else events.drop(columns="competing")
        description = replace(run.description, tables=run.description.tables | {"events": events})
        if self.adjustment is None:
            return replace(run, description=description)
        findings = diagnose([self.adjustment.weighting(self._fit, names)])
        for note in findings.imbalance:
            warn(note)
        run = replace(run, description=findings.added_to(description))
        return with_crude(run, self.read(self.times, self.sampling_weights).ravel())

    def _with_margins(self, description: Description) -> Description:
        """Add the numbers at risk and censored, and the curve itself outside and between the grid's times."""
        first = self.supports[0].timeline
        start = min(float(s.timeline.times[0]) for s in self.supports) if first.delayed else 0.0
        ticks = round_ticks(min(start, self.times.min()), self.times.max())
        events = event_grid(self.supports, 0, self.times.max(), most=300)
        points = np.unique(np.concatenate([ticks[:1], events, [self.times.max()]]))

        # Nobody is at risk at their own entry, but the first count should show those who start.
        counted = ticks + 3 * tolerance(ticks, first.typical) * (first.delayed & (ticks == start))
        edges = np.linspace(min(start, self.times.min()), self.times.max(), _CENSORING_BINS + 1)[1:]
        censored = np.diff([own.censored_by(edges, self.people) for own in self.supports], prepend=0)
        marked = censored.any(axis=0)

        def table(values: object, times: Floats) -> pd.DataFrame:
            return pd.DataFrame(np.transpose(np.asarray(values)), pd.Index(times, name="time"), self.groups)

        tables = {
            "at_risk": table([support.at_risk(counted) for support in self.supports], ticks),
            "curve": table(self.read(points, self.weights), points),
            "censored": table(censored[:, marked], edges[marked]),
        }
        charts = {
            "at_risk": Chart("counts", "Number at risk"),
            "curve": Chart("outline"),
            "censored": Chart("marks"),
        }
        return replace(description, tables=tables, charts=charts)
