"""Treatment effects as a jackknife problem: all groups together, with their warnings and diagnostics."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd

from ..columns import Floats, listed, warn
from ..crossfit import Solution, TwoStepProblem
from ..diagnostics import by_group, diagnose, with_crude
from ..inference import Chart, Description, LinearInterval, Part, Partition, Run, Runner
from ._bias_scale import BiasScale, bias_scales, with_scales
from ._group import Group
from ._model_fit import ensemble, model_fit
from ._overlap import Overlap, bound_sentences
from ._sensitivity import sensitivity_tables


class EffectProblem(TwoStepProblem):
    steps: Sequence[Group]
    _scales: list[BiasScale]  # `describe` has the predictions, and leaves these for `replicate`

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
        self._scales = [
            scale
            for group, own in zip(self.steps, solutions, strict=True)
            for scale in bias_scales(group, own.held_out or own.predictions)
        ]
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
        run = with_crude(run, np.concatenate([group.crude() for group in self.steps]))
        return self._with_scales(run, vars(self).pop("_scales"), partitions)

    def _with_scales(self, run: Run, scales: list[BiasScale], partitions: Sequence[Partition]) -> Run:
        """Add what `conclusions` needs. In a table, it is averaged over any imputations."""
        description, self.auxiliary = run.description, len(scales)
        differences = description.index.get_level_values(-1).str.startswith(self.steps[0].estimands.name)
        columns = {"estimate": run.fits[0].estimate[differences], "bias_scale": [own.value for own in scales]}
        if not self.steps[0].targeting.binary:
            columns["outcome_sd"] = [own.outcome_sd for own in scales]
        table, notes = pd.DataFrame(columns, description.index[differences]), description.notes
        if len(absent := table.index[table["bias_scale"].isna()]):
            notes = [
                *notes,
                f"There are no sensitivity bounds for {listed(absent)}: some rows have almost no chance of "
                "being observed in an arm, so the bias from even a weak confounder cannot be bounded.",
            ]
        description = replace(description, notes=notes, tables=description.tables | {"robustness": table})
        return with_scales(replace(run, description=description), scales, table.index, partitions)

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

    def conclusions(
        self, tables: dict[str, pd.DataFrame], interval: LinearInterval
    ) -> dict[str, pd.DataFrame]:
        others = {name: table for name, table in tables.items() if name != "robustness"}
        return others | sensitivity_tables(self.description, tables["robustness"], interval)
