"""Regimes as a jackknife problem, with their warnings and diagnostics."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..columns import Floats, listed, warn
from ..crossfit import Solution, TwoStepProblem
from ..diagnostics import Findings, diagnose, with_crude
from ..inference import Chart, Description, Part, Partition, Run, Runner
from ._sweep import Sweep

_MANY_UNABLE = 0.05  # of those who had followed a regime until then


class LongitudinalProblem(TwoStepProblem):
    steps: Sequence[Sweep]

    def check(self, solutions: Sequence[Solution]) -> None:
        for note in self._followers(solutions[0])[1]:
            warn(note)

    def describe(self, solutions: Sequence[Solution]) -> Description:
        (table, overlap), (findings, left_out) = self._followers(solutions[0]), self._findings(solutions[0])
        if doubts := overlap + findings.imbalance:
            warn(" ".join(doubts))  # they usually have one cause
        tables, charts = {"followers": table}, {}
        if self.description.shape == "line":
            counts = table["followers"].to_numpy().reshape(len(self.steps[0].regimes), -1)
            regimes, periods = (table.index.unique(level) for level in (0, 1))
            tables["following"] = pd.DataFrame(counts.T, periods, regimes)
            charts["following"] = Chart("counts", "Followers")
        notes = [*self.description.notes, *overlap, *left_out]
        return findings.added_to(replace(self.description, notes=notes, tables=tables, charts=charts))

    def _followers(self, solution: Solution) -> tuple[pd.DataFrame, list[str]]:
        """Return the table by regime and period, and a note if the bound matters."""
        sweep, rows, places = self.steps[0], [], []
        periods = [stage.period for stage in sweep.stages if not stage.absence]
        touched = np.zeros(self.rows, dtype=bool)
        for regime, chances in zip(sweep.regimes, solution.predictions["chance"], strict=True):
            doubted = []
            for stage, eligible, followers, chance in zip(
                sweep.stages, regime.eligible, regime.followers, chances, strict=True
            ):
                if stage.absence:
                    continue
                small, weights = chance < sweep.bound, 1 / np.maximum(chance[followers], sweep.bound)
                final = weights * sweep.weights[followers]
                row = {"eligible": eligible.sum(), "followers": followers.sum()}
                if sweep.binary:
                    row["events"] = np.nan if stage.outcome is None else int(stage.outcome[followers].sum())
                row |= {
                    "effective_size": final.sum() ** 2 / (final @ final),
                    "weight_mean": final.sum() / sweep.weights[followers].sum(),
                    "weight_max": weights.max(),
                    "bounded": (small & followers).sum(),
                    "unable": (small & eligible & ~followers).sum(),
                }
                rows.append(row)
                if row["bounded"] or row["unable"] > _MANY_UNABLE * row["eligible"]:
                    touched |= small & eligible
                    doubted.append(stage.period)
            places += [f"{regime.name!r} from period {first}" for first in doubted[:1]]
        index = pd.MultiIndex.from_product(
            [self.description.index.unique(0), periods], names=["regime", "period"]
        )
        note = (
            f"{touched.sum()} of {self.rows} rows have an extreme cumulative probability of following a "
            f"regime ({', '.join(places)}), which was bounded; propensity_bound sets the limit. For people "
            "like them the estimate leans on the outcome model: see the followers diagnostic."
        )
        return pd.DataFrame(rows, index), [note] if places else []

    def _findings(self, solution: Solution) -> tuple[Findings, list[str]]:
        """Judge each period's propensity by its own weights, whose product is too noisy to tell much.

        Also return a note, if some periods do not fit in the tables.
        """
        sweep, weightings = self.steps[0], {}
        for stage, models, found in zip(
            sweep.stages, sweep.models, solution.predictions["propensity"], strict=True
        ):
            if "treatment" in models.tasks:
                weightings[stage.period] = models.weighting(found[:, models.rows], sweep.bound)
        if not weightings:
            return Findings({}, {}, []), []
        names = max((own.names for own in weightings.values()), key=len)
        alike = {period: own for period, own in weightings.items() if own.names == names}
        found = diagnose(list(alike.values()), pd.Index(list(alike), name="period"))
        others = {period: own for period, own in weightings.items() if period not in alike}
        imbalance = found.imbalance + [note for own in others.values() for note in diagnose([own]).imbalance]
        overlap = found.charts["overlap"]
        label = overlap.label + "; N counts each person once a period" * (len(alike) > 1)
        left_out = f"The balance tables leave out period {listed(others)}, with other levels of treatment."
        charts = found.charts | {"overlap": replace(overlap, label=label)}
        return Findings(found.tables, charts, imbalance), [left_out] * bool(others)

    def replicate(self, partitions: Sequence[Partition], method: str, runner: Runner) -> Run:
        return with_crude(super().replicate(partitions, method, runner), np.array(list(self._crude())))

    def _crude(self) -> Iterator[float]:
        """Yield the followers' plain mean, or their product-limit risk."""
        sweep = self.steps[0]
        for regime in sweep.regimes:
            value = 0.0
            for stage, followers in zip(sweep.stages, regime.followers, strict=True):
                if stage.outcome is not None:
                    value += (1 - value) * np.average(
                        stage.outcome[followers], weights=sweep.weights[followers]
                    )
                    yield value

    def row_weights(self) -> Floats:
        return self.steps[0].weights

    def parts(self) -> Iterator[Part]:
        sweep, position = self.steps[0], 0
        for regime in sweep.regimes:
            for stage, followers in zip(sweep.stages, regime.followers, strict=True):
                if stage.outcome is not None:
                    name = f"the followers of {regime.name!r} in period {stage.period}"
                    yield Part(name, np.flatnonzero(followers), range(position, position := position + 1))
