"""Doubly robust curves as a jackknife problem, with their warnings and diagnostics."""

from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import bdtr

from ...columns import Floats, Mask, warn
from ...crossfit import Solution, TwoStepProblem
from ...diagnostics import Weighting, diagnose, with_crude
from ...inference import Description, Part, Partition, Run, Runner
from .._problem import SurvivalProblem
from .._support import round_ticks
from . import _censoring
from ._step import COMMON_SHARE, Curves

_BY_CHANCE = 0.002


class AugmentedProblem(TwoStepProblem):
    """`crude` has the same curves without adjustment. It lends its flags, and its tables of counts."""

    def __init__(
        self, step: Curves, crude: SurvivalProblem, people: Weighting, *, cross_fit: bool, seed: int
    ) -> None:
        rows, clusters = len(people.arms), people.clusters
        super().__init__(
            [step], crude.description, rows=rows, clusters=clusters, cross_fit=cross_fit, seed=seed
        )
        self.step, self.crude, self.people = step, crude, people

    def row_weights(self) -> Floats | None:
        return self.crude.row_weights()

    def grid(self) -> dict[str, Any]:
        return self.crude.grid()

    def parts(self) -> Iterable[Part]:
        return self.crude.parts()

    def replicate(self, partitions: Sequence[Partition], method: str, runner: Runner) -> Run:
        crude, problem = self.crude.replicate(partitions, "refit", runner), copy(self)
        problem.description = crude.description
        run = TwoStepProblem.replicate(problem, partitions, method, runner)
        if self.cross_fit and len(partitions) > 1:  # one partition's curve would pass for their mean
            run = replace(
                run, description=replace(run.description, charts=run.description.charts_without_outline())
            )
        return with_crude(run, crude.fits[0].estimate)

    def _extreme(self, propensity: Floats) -> tuple[Floats, Mask]:
        """Return the arm × row bounds at the start, and the propensities that are below them."""
        bounds = np.array(
            [self.step.bound(arm, own, 1.0) * np.ones(self.rows) for arm, own in enumerate(propensity)]
        )
        return bounds, (propensity < bounds) & (self.step.weights > 0)

    def _overlap_notes(self, propensity: Floats) -> list[str]:
        """A rare arm's model gives some small chances by noise alone. Its members then have as many."""
        bound, extreme = self.step.bound, self._extreme(propensity)[1]
        for arm, rows in enumerate(extreme):
            members = self.people.arms == arm
            noise = bound.given is None and bound.shares[arm] < COMMON_SHARE
            if rows.any() and not (
                noise and bdtr(members[rows].sum(), rows.sum(), members.mean()) > _BY_CHANCE
            ):
                return [
                    f"{extreme.any(axis=0).sum()} of {self.rows} rows have an extreme propensity, which was "
                    "bounded; propensity_bound sets the limit. Where the arms do not overlap, the estimate "
                    "leans on the outcome model: see the overlap diagnostic."
                ]
        return []

    def check(self, solutions: Sequence[Solution]) -> None:
        predictions = solutions[0].predictions
        curves = list(self.step.curves(predictions))
        late = _censoring.flagged(self.description.components, curves, self.people.names, self.step.times)[1]
        for note in self._overlap_notes(predictions["propensity"]) + late:
            warn(note)

    def _weighting(self, propensity: Floats) -> Weighting:
        """The weights at the start, before anyone is censored."""
        bounds, extreme = self._extreme(propensity)
        own = np.maximum(propensity, bounds)[self.people.arms, np.arange(self.rows)]
        exact = self.step.bound.known_propensity and self.step.bound.given is None
        return replace(
            self.people,
            weights=self.step.weights / own,
            propensity=propensity,
            bounds=None if exact else bounds[:, 0].tolist(),
            bounded=np.logical_or.reduce(extreme),
        )

    def describe(self, solutions: Sequence[Solution]) -> Description:
        step, description, predictions = self.step, self.description, solutions[0].predictions
        known, curves = step.bound.known_propensity, list(step.curves(predictions))
        remedy = {"remedy": "check that the given propensity is right"} if known else {}
        findings = diagnose([self._weighting(predictions["propensity"])], None, **remedy)
        overlap = self._overlap_notes(predictions["propensity"])
        components, late = _censoring.flagged(description.components, curves, self.people.names, step.times)
        # A known propensity is the user's word on the design, so doubt about it is only noted.
        for doubts in filter(None, [overlap if known else overlap + findings.imbalance, late]):
            warn(" ".join(doubts))

        last = float(step.times.max())
        ticks = np.union1d(round_ticks(0, last), [last])
        weights = [_censoring.weights_table(curve, ticks) for curve in curves]
        tables = {"censoring_weights": pd.concat(weights, keys=self.people.names, names=["arm"])}
        if (outline := description.tables.get("curve")) is not None:
            values = step.read(predictions, None, outline.index.to_numpy())
            tables["curve"] = pd.DataFrame(values.T, outline.index, outline.columns)
        notes = [*description.notes, *overlap, *late]
        if bounded := sum(curve.bounded_by(last) for curve in curves):
            notes.append(
                f"The weights of {bounded:,} of {self.rows:,} rows were bounded by the time that they left, "
                f"or by {last:g}: see the censoring_weights diagnostic."
            )
        return findings.added_to(
            replace(description, components=components, notes=notes, tables=description.tables | tables)
        )
