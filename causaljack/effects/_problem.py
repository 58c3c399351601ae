"""Treatment effects as a jackknife problem: all groups together, under each `method`."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..columns import Codes, Floats, Mask, warn
from ..inference import (
    DEFAULT_FOLDS,
    Chart,
    Description,
    Part,
    Partition,
    Problem,
    Replicates,
    Run,
    Runner,
    count_units,
    random_partition,
)
from . import _diagnostics
from ._stratum import Fit, Stratum


class EffectProblem(Problem):
    """Without cross-fitting: every fold refits the models on its remaining rows."""

    def __init__(self, strata: list[Stratum], groups: "pd.Index | None", description: Description) -> None:
        self.strata = strata
        self.groups = groups
        self.description = description

    def _fits(self) -> list[Fit]:
        return [stratum.fit() for stratum in self.strata]

    def _values(self, fits: Sequence[Fit]) -> Floats:
        return np.concatenate(
            [s.estimands.values(fit.means) for s, fit in zip(self.strata, fits, strict=True)]
        )

    def _analytic_se(self, fits: Sequence[Fit]) -> Floats:
        return np.concatenate([s.analytic_se(fit) for s, fit in zip(self.strata, fits, strict=True)])

    def evaluate(self, rows: Mask | None) -> Floats:
        if rows is not None:
            return np.concatenate([stratum.refit(rows) for stratum in self.strata])
        fits = self._fits()
        self._check(fits)
        return self._values(fits)

    def analytic_se(self) -> Floats:
        fits = self._fits()
        self._check(fits)
        return self._analytic_se(fits)

    def replicate(self, partitions: Sequence[Partition], method: str, runner: Runner) -> Run:
        fits = self._fits()
        description, estimate = self._described(fits), self._values(fits)
        centres = np.tile(estimate, (len(partitions), 1))
        replicates = Replicates(estimate, centres, self.leave_out(partitions, runner))
        return Run(description, [replicates], "refit", self._analytic_se(fits))

    def _check(self, fits: Sequence[Fit]) -> list[str]:
        """Warn of what the fits reveal, and return the same as notes for the result."""
        pairs = list(zip(self.strata, fits, strict=True))
        notes = []
        if bounded := sum(int(_diagnostics.bounded_rows(*pair).sum()) for pair in pairs):
            rows = sum(len(stratum.sample.arms) for stratum in self.strata)
            notes.append(
                f"{bounded} of {rows} rows have an extreme propensity, which was bounded. Where the arms do "
                "not overlap, the estimate leans on the outcome model: see the overlap diagnostic."
            )
        if any(s.estimands.ratios and not 0 < fit.means.min() <= fit.means.max() < 1 for s, fit in pairs):
            raise ValueError(
                "Averaging failed: AIPW put a risk outside (0, 1), where ratios are undefined. "
                "Use TMLE, which stays in range, or a larger propensity_bound."
            )
        for note in notes:
            warn(note)
        return notes

    def _described(self, fits: Sequence[Fit]) -> Description:
        tables = {"overlap": _diagnostics.overlap(self.strata, fits)}
        for summarise in (_diagnostics.arms, _diagnostics.balance, _diagnostics.ensemble):
            parts = [summarise(stratum, fit) for stratum, fit in zip(self.strata, fits, strict=True)]
            if not any(part.empty for part in parts):
                joined = parts[0] if self.groups is None else pd.concat(parts, keys=self.groups)
                tables[summarise.__name__] = joined
        names = self.strata[0].sample.arm_names
        arm = names[1] if len(names) == 2 else f"any arm but {names[0]}"
        charts = {
            "overlap": Chart("bars", f"Propensity: the probability of {arm}"),
            "balance": Chart("dots", "Standardised difference, before and after weighting", [-0.1, 0.0, 0.1]),
            "ensemble": Chart("dots", "Weight in the ensemble", [0.0], columns=["weight"]),
        }
        return replace(
            self.description,
            notes=self.description.notes + self._check(fits),
            tables=tables,
            charts={name: chart for name, chart in charts.items() if name in tables},
        )

    def parts(self) -> Iterator[Part]:
        start = 0
        for position, stratum in enumerate(self.strata):
            place = "" if self.groups is None else f" in {self.groups.name} = {self.groups[position]}"
            components = range(start, start := start + len(stratum.estimands.labels()))
            for name, members in zip(stratum.sample.arm_names, stratum.sample.members, strict=True):
                rows = members if isinstance(stratum.positions, slice) else stratum.positions[members]
                yield Part(name + place, rows, components)

    def conclusions(self, interval: Callable[[], pd.DataFrame]) -> dict[str, pd.DataFrame]:
        has_ratios = any(stratum.estimands.ratios for stratum in self.strata)
        return {"e_value": _diagnostics.e_values(interval())} if has_ratios else {}


class CrossFittedProblem(EffectProblem):
    """Each row's predictions come from models that were trained without its fold."""

    methods = ("auto", "reuse", "reuse_training", "reuse_held_out", "refit")

    def __init__(self, plain: EffectProblem, rows: int, clusters: Codes | None, seed: int) -> None:
        super().__init__(plain.strata, plain.groups, plain.description)
        self._rows = rows
        self._clusters = clusters
        self.partition_seed = seed

    def _fits(self) -> list[Fit]:
        count = min(DEFAULT_FOLDS, count_units(self._rows, self._clusters))
        partition = random_partition(self._rows, count, self.partition_seed, self._clusters)
        return [stratum.cross_fit(partition, Runner(), reuse_training=False) for stratum in self.strata]

    def replicate(self, partitions: Sequence[Partition], method: str, runner: Runner) -> Run:
        method = "reuse" if method == "auto" else method
        if method == "refit" and partitions[0].count < 3:
            raise ValueError("method='refit' cross-fits on the remaining folds, so it needs 3 or more folds.")
        description, centres, variances = None, [], []
        candidates: list[list[Floats]] = []  # repeat × stratum, each candidate × fold × component
        for partition in partitions:
            training = method in ("reuse", "reuse_training")
            fits = [stratum.cross_fit(partition, runner, reuse_training=training) for stratum in self.strata]
            description = description or self._described(fits)
            centres.append(self._values(fits))
            variances.append(self._analytic_se(fits) ** 2)
            pairs = zip(self.strata, fits, strict=True)
            candidates.append([_candidates(s, fit, partition, method, runner) for s, fit in pairs])
        by_stratum = zip(self.strata, zip(*candidates, strict=True), strict=True)
        leave_out = np.concatenate([_most_spread(s, np.array(found)) for s, found in by_stratum], axis=-1)
        replicates = Replicates(np.mean(centres, axis=0), np.array(centres), leave_out)
        return Run(description or self.description, [replicates], method, np.sqrt(np.mean(variances, axis=0)))


def _candidates(stratum: Stratum, fit: Fit, partition: Partition, method: str, runner: Runner) -> Floats:
    if method == "refit":
        return np.array([stratum.cross_fit_again(partition, runner)])
    if method == "reuse_training":
        return np.array([fit.reused_training])
    held_out = stratum.reuse_held_out(partition, fit)
    return np.array([held_out] if method == "reuse_held_out" else [fit.reused_training, held_out])


def _most_spread(stratum: Stratum, candidates: Floats) -> Floats:
    """Of repeat × candidate × fold × component, keep the candidate with the largest SE of the main effect."""
    effects = candidates[..., : len(stratum.estimands.compared)]
    return np.asarray(candidates[:, effects.var(axis=2).sum(axis=(0, 2)).argmax()])
