"""Treatment effects as a jackknife problem: all groups together, with their warnings and diagnostics."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd

from ..columns import Floats, warn
from ..crossfit import Solution, TwoStepProblem
from ..diagnostics import by_group, diagnose, with_crude
from ..inference import Chart, Description, Part, Partition, Run, Runner
from ._group import Group
from ._model_fit import ensemble, model_fit
from ._overlap import Overlap, bound_sentences
from ._sensitivity import e_values


class EffectProblem(TwoStepProblem):
    steps: Sequence[Group]

    def check(self, solutions: Sequence[Solution]) -> None:
        for note in self._overlap_notes(self._overlaps(solutions)):
            warn(note)

    def _overlaps(self, solutions: Sequence[Solution]) -> list[Overlap]:
        pairs = list(zip(self.steps, solutions, strict=True))
        risks = [risk for group, own in pairs for risk in group.estimands.risks_in_ratios(own.values)]
        if not all(0 < risk < 1 for risk in risks):
            raise ValueError(
                "Averaging failed: AIPW put a risk outside (0, 1), where ratios are undefined. "
                "Use TMLE, which stays in range, or a larger propensity_bound."
            )
        return [Overlap(*pair) for pair in pairs]

    def _overlap_notes(self, overlaps: Sequence[Overlap]) -> list[str]:
        if not any(own.lacks_overlap(self.cross_fit) for own in overlaps):
            return []
        bounded = sum(int(own.bounded.sum()) for own in overlaps)
        return [
            f"{bounded} of {self.rows} rows have an extreme propensity, which was bounded; propensity_bound "
            "sets the limit. Where the arms do not overlap, the estimate leans on the outcome model: see the "
            "overlap diagnostic."
        ]

    def describe(self, solutions: Sequence[Solution]) -> Description:
        overlaps, index = self._overlaps(solutions), self.description.index
        groups = index.unique(level=0) if index.nlevels > 1 else None
        known = self.steps[0].targeting.known_propensity
        remedy = "try another propensity_model, or an estimand or subset of rows in which the arms overlap"
        findings = diagnose(
            [own.weighting() for own in overlaps],
            groups,
            remedy="check that the given propensity is right" if known else remedy,
        )
        fits, poor_fits = zip(*map(model_fit, self.steps, solutions), strict=True)
        doubts = self._overlap_notes(overlaps)
        # A known propensity is the user's word on the design, so doubt about it is only noted.
        if warned := doubts if known else doubts + findings.imbalance:
            warn(" ".join(warned))  # they usually have one cause

        events, stacks = [group.events() for group in self.steps], [ensemble(own) for own in solutions]
        tables = by_group({"events": events, "ensemble": stacks, "model_fit": fits}, groups)
        charts = {"ensemble": Chart("dots", "Weight in the ensemble", [0.0], columns=["weight"])}
        account = self.description.account
        return replace(
            self.description,
            notes=[*self.description.notes, *doubts, *findings.imbalance, *chain(*poor_fits)],
            tables=findings.tables | tables,
            charts=findings.charts | (charts if "ensemble" in tables else {}),
            account=account._replace(details=(*account.details, *bound_sentences(overlaps))),
        )

    def replicate(self, partitions: Sequence[Partition], method: str, runner: Runner) -> Run:
        run = super().replicate(partitions, method, runner)
        return with_crude(run, np.concatenate([group.crude() for group in self.steps]))

    def row_weights(self) -> Floats:
        weights = np.zeros(self.rows)
        for group in self.steps:
            weights[group.positions] = group.sample.weights
        return weights

    def parts(self) -> Iterator[Part]:
        start = 0
        for group in self.steps:
            components = range(start, start := start + len(group.estimands.labels()))
            reported = group.sample.arm_names[: group.targeting.arms]
            for name, members in zip(reported, group.sample.members, strict=False):
                members = members[group.sample.weights[members] > 0]
                rows = members if isinstance(group.positions, slice) else group.positions[members]
                yield Part(name + group.place, rows, components)

    def conclusions(self, interval: Callable[[], pd.DataFrame]) -> dict[str, pd.DataFrame]:
        has_ratios = any(group.estimands.ratios for group in self.steps)
        return {"e_value": e_values(interval())} if has_ratios else {}
