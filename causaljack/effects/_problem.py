"""Treatment effects as a jackknife problem: all groups together, with their warnings and diagnostics."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from ..columns import Floats, warn
from ..crossfit import Solution, TwoStepProblem
from ..inference import Chart, Description, Part
from . import _diagnostics
from ._balance import balance
from ._diagnostics import Weighting
from ._group import Group
from ._model_fit import model_fit

_MOST_NAMED = 8


class EffectProblem(TwoStepProblem):
    steps: Sequence[Group]

    def check(self, solutions: Sequence[Solution]) -> None:
        for note in self._overlap_notes(self._weightings(solutions)):
            warn(note)

    def _weightings(self, solutions: Sequence[Solution]) -> list[Weighting]:
        pairs = list(zip(self.steps, solutions, strict=True))
        risks = [risk for group, own in pairs for risk in group.estimands.risks_in_ratios(own.values)]
        if not all(0 < risk < 1 for risk in risks):
            raise ValueError(
                "Averaging failed: AIPW put a risk outside (0, 1), where ratios are undefined. "
                "Use TMLE, which stays in range, or a larger propensity_bound."
            )
        return [Weighting(*pair) for pair in pairs]

    def _overlap_notes(self, weightings: Sequence[Weighting]) -> list[str]:
        if not any(weighting.lacks_overlap(self.cross_fit) for weighting in weightings):
            return []
        bounded = sum(int(weighting.bounded.sum()) for weighting in weightings)
        return [
            f"{bounded} of {self.rows} rows have an extreme propensity, which was bounded; propensity_bound "
            "sets the limit. Where the arms do not overlap, the estimate leans on the outcome model: see the "
            "overlap diagnostic."
        ]

    def describe(self, solutions: Sequence[Solution]) -> Description:
        weightings = self._weightings(solutions)
        comparisons = len(self.steps) * len(self.steps[0].estimands.compared)
        balances, unbalanced = zip(*(balance(own, comparisons) for own in weightings), strict=True)
        fits, poor_fits = zip(*map(model_fit, self.steps, solutions), strict=True)
        overlap, imbalance = self._overlap_notes(weightings), self._balance_notes(unbalanced)
        # A known propensity is the user's word on the design, so doubt about it is only noted.
        if warned := overlap if self.steps[0].targeting.known_propensity else overlap + imbalance:
            warn(" ".join(warned))  # they usually have one cause

        tables = {"overlap": _diagnostics.overlap(weightings)}
        by_group: dict[str, Sequence[Any]] = {
            "arms": [_diagnostics.arms(weighting) for weighting in weightings],
            "balance": balances,
            "ensemble": [_diagnostics.ensemble(solution) for solution in solutions],
            "model_fit": fits,
        }
        index = self.description.index
        for name, parts in by_group.items():
            if not any(part is None or part.empty for part in parts):
                tables[name] = pd.concat(parts, keys=index.unique(level=0)) if index.nlevels > 1 else parts[0]
        names = self.steps[0].sample.arm_names
        arm = names[1] if len(names) == 2 else f"any arm but {names[0]}"
        charts = {
            "overlap": Chart("bars", f"Propensity: the probability of {arm}"),
            "balance": Chart("dots", "Standardised difference, before and after weighting", [-0.1, 0.0, 0.1]),
            "ensemble": Chart("dots", "Weight in the ensemble", [0.0], columns=["weight"]),
        }
        return replace(
            self.description,
            notes=[*self.description.notes, *overlap, *imbalance, *chain(*poor_fits)],
            tables=tables,
            charts={name: chart for name, chart in charts.items() if name in tables},
        )

    def _balance_notes(self, unbalanced: Sequence[dict[str, float]]) -> list[str]:
        found = sorted(
            (-abs(size), f"{label}{group.place} ({size:.2f})")
            for group, own in zip(self.steps, unbalanced, strict=True)
            for label, size in own.items()
        )
        if not found:
            return []
        named = ", ".join(text for _, text in found[:_MOST_NAMED])
        more = f" and {len(found) - _MOST_NAMED} more" if len(found) > _MOST_NAMED else ""
        remedy = "try another propensity_model, or an estimand or subset of rows in which the arms overlap"
        if self.steps[0].targeting.known_propensity:
            remedy = "check that the given propensity is right"
        return [
            f"After weighting, the arms remain unbalanced, by these standardised differences: {named}{more}. "
            f"The estimate may be biased: see the balance diagnostic, and {remedy}."
        ]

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
        return {"e_value": _diagnostics.e_values(interval())} if has_ratios else {}
