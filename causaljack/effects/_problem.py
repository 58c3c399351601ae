"""Treatment effects as a jackknife problem: all groups together, with their warnings and diagnostics."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import pandas as pd

from ..columns import warn
from ..crossfit import Solution, TwoStepProblem
from ..inference import Chart, Description, Part
from . import _diagnostics
from ._group import Group


class EffectProblem(TwoStepProblem):
    steps: Sequence[Group]

    @property
    def _group_labels(self) -> "pd.Index | None":
        index = self.description.index
        return index.unique(level=0) if index.nlevels > 1 else None

    def check(self, solutions: Sequence[Solution]) -> None:
        self._check(solutions)

    def _check(self, solutions: Sequence[Solution]) -> list[str]:
        """Warn of what the fits reveal, and return the same as notes for the result."""
        pairs = list(zip(self.steps, solutions, strict=True))
        notes = []
        if bounded := sum(int(_diagnostics.bounded_rows(*pair).sum()) for pair in pairs):
            notes.append(
                f"{bounded} of {self.rows} rows have an extreme propensity, which was bounded. Where the "
                "arms do not overlap, the estimate leans on the outcome model: see the overlap diagnostic."
            )
        risks = [group.estimands.means_among(own.values) for group, own in pairs if group.estimands.ratios]
        if any(not 0 < own.min() <= own.max() < 1 for own in risks):
            raise ValueError(
                "Averaging failed: AIPW put a risk outside (0, 1), where ratios are undefined. "
                "Use TMLE, which stays in range, or a larger propensity_bound."
            )
        for note in notes:
            warn(note)
        return notes

    def describe(self, solutions: Sequence[Solution]) -> Description:
        tables = {"overlap": _diagnostics.overlap(self.steps, solutions)}
        for summarise in (_diagnostics.arms, _diagnostics.balance, _diagnostics.ensemble):
            parts = [summarise(*pair) for pair in zip(self.steps, solutions, strict=True)]
            if not any(part.empty for part in parts):
                joined = parts[0] if self._group_labels is None else pd.concat(parts, keys=self._group_labels)
                tables[summarise.__name__] = joined
        names = self.steps[0].sample.arm_names
        arm = names[1] if len(names) == 2 else f"any arm but {names[0]}"
        charts = {
            "overlap": Chart("bars", f"Propensity: the probability of {arm}"),
            "balance": Chart("dots", "Standardised difference, before and after weighting", [-0.1, 0.0, 0.1]),
            "ensemble": Chart("dots", "Weight in the ensemble", [0.0], columns=["weight"]),
        }
        return replace(
            self.description,
            notes=self.description.notes + self._check(solutions),
            tables=tables,
            charts={name: chart for name, chart in charts.items() if name in tables},
        )

    def parts(self) -> Iterator[Part]:
        start, labels = 0, self._group_labels
        for position, group in enumerate(self.steps):
            place = "" if labels is None else f" in {labels.name} = {labels[position]}"
            components = range(start, start := start + len(group.estimands.labels()))
            for name, members in zip(group.sample.arm_names, group.sample.members, strict=True):
                rows = members if isinstance(group.positions, slice) else group.positions[members]
                yield Part(name + place, rows, components)

    def conclusions(self, interval: Callable[[], pd.DataFrame]) -> dict[str, pd.DataFrame]:
        has_ratios = any(group.estimands.ratios for group in self.steps)
        return {"e_value": _diagnostics.e_values(interval())} if has_ratios else {}
