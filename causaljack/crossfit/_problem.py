"""Two-step estimators as a jackknife problem, cross-fitted or not, under each `method`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations, islice
from typing import Any

import numpy as np

from ..columns import Codes, Floats, Mask
from ..inference import (
    DEFAULT_FOLDS,
    Description,
    Partition,
    Problem,
    Replicates,
    Run,
    Runner,
    count_units,
    random_partition,
)
from ._folds import FoldFit, assemble, fit_without, held_out_values, refitted_values
from ._protocol import Solution, TwoStep
from ._steady import FixedPredictions

_Job = tuple[int, tuple[int, ...]]  # a repeat, and the folds that its fit leaves out

# The kinds of leave-fold-out values that each method computes.
_KINDS = {
    "reuse": ["training", "held_out"],
    "reuse_training": ["training"],
    "reuse_held_out": ["held_out"],
    "refit": ["pairs"],
}


class TwoStepProblem(Problem):
    """The values of one `TwoStep`, or of one for each group, end to end.

    With `cross_fit`, each row's predictions come from models that were trained without its fold.
    Override `check` and `describe` to add warnings and diagnostics.
    """

    def __init__(
        self,
        steps: Sequence[TwoStep],
        description: Description,
        *,
        rows: int,
        clusters: Codes | None,
        cross_fit: bool,
        seed: int,
    ) -> None:
        self.steps = steps
        self.description = description
        self.rows = rows
        self.clusters = clusters
        self.cross_fit = cross_fit
        if cross_fit:
            self.methods = ("auto", *_KINDS)
            self.partition_seed = seed

    def check(self, solutions: Sequence[Solution]) -> None:
        """Warn or raise over what an estimate's fits reveal."""

    def describe(self, solutions: Sequence[Solution]) -> Description:
        """In a jackknife, take the place of `check`, and add diagnostics from the first partition."""
        self.check(solutions)
        return self.description

    def solve(self) -> list[Solution]:
        """Estimate from all rows, with no jackknife."""
        if not self.cross_fit:
            return [_solve_plainly(step) for step in self.steps]
        count = min(DEFAULT_FOLDS, count_units(self.rows, self.clusters))
        partition = random_partition(self.rows, count, self.partition_seed, self.clusters)
        work = partial(self._fit_without, [partition], False)
        fits = Runner().map(work, _jobs([partition], pairs=False), partial(_describe, [partition]))
        return self._gather(partition, fits, None)

    def evaluate(self, rows: Mask | None) -> Floats:
        """Some rows alone are never cross-fitted here: `replicate` does that, sharing fits between folds."""
        if rows is not None:
            return np.concatenate([_solve_plainly(step, rows[step.positions]).values for step in self.steps])
        solutions = self.solve()
        self.check(solutions)
        return np.concatenate([solution.values for solution in solutions])

    def _influences(self, solutions: Sequence[Solution]) -> list[Floats] | None:
        found = [step.influence(own.predictions) for step, own in zip(self.steps, solutions, strict=True)]
        return [influence for influence in found if influence is not None] if found[0] is not None else None

    def analytic_se(self, solutions: Sequence[Solution]) -> Floats | None:
        """Return the influence curve's standard errors, if the steps have one."""
        influences = self._influences(solutions)
        return None if influences is None else self._standard_errors(influences)

    def _standard_errors(self, influences: Sequence[Floats]) -> Floats:
        found = []
        for step, influence in zip(self.steps, influences, strict=True):
            if self.clusters is not None:
                clusters = np.unique(self.clusters[step.positions], return_inverse=True)[1]
                influence = np.array([np.bincount(clusters, row) for row in influence])
            found.append(np.sqrt(influence.shape[1]) * influence.std(axis=1, ddof=1))
        return np.concatenate(found)

    def replicate(self, partitions: Sequence[Partition], method: str, runner: Runner) -> Run:
        if method == "auto":
            method = "reuse" if self.cross_fit else "refit"
        # Without cross-fitting, to refit is to use each fold's models on their own training rows.
        kinds = _KINDS[method] if self.cross_fit else ["training"]
        if "pairs" in kinds and partitions[0].count < 3:
            raise ValueError("method='refit' cross-fits on the remaining folds, so it needs 3 or more folds.")
        plain = None if self.cross_fit else self.solve()
        first: FixedPredictions | None = None
        centres, variances, candidates = [], [], []

        # One batch for all repeats and groups, so that the data travel once and each warning shows once.
        work = partial(self._fit_without, partitions, "training" in kinds)
        jobs = _jobs(partitions, pairs="pairs" in kinds)
        with runner.results(work, jobs, partial(_describe, partitions)) as fits:
            for partition in partitions:
                solutions, found = self._one_partition(partition, fits, kinds, plain)
                if self.cross_fit or not first:
                    if (influences := self._influences(solutions)) is not None:
                        variances.append(self._standard_errors(influences) ** 2)
                    first = first or FixedPredictions(self.steps, solutions, influences)
                centres.append(np.concatenate([solution.values for solution in solutions]))
                candidates.append(found)

        by_step = zip(self.steps, zip(*candidates, strict=True), strict=True)
        kept = [_most_spread(step, np.array(found), partitions[0]) for step, found in by_step]
        leave_out = np.concatenate(kept, axis=-1)
        estimate = np.mean(centres, axis=0) if self.cross_fit else centres[0]
        assert first is not None
        fold_errors = first.fold_errors
        factors = [step.understatement() for step in self.steps]
        if max(factors) > 1:
            stretch = np.repeat(np.sqrt(factors), [len(own.values) for own in first.solutions])
            leave_out += (stretch - 1) * (leave_out - leave_out.mean(axis=1, keepdims=True))
            fold_errors = replace(first, stretch=stretch).fold_errors
        return Run(
            self.describe(first.solutions),
            [Replicates(estimate, np.array(centres), leave_out)],
            method,
            np.sqrt(np.mean(variances, axis=0)) if variances else None,
            fold_errors,
        )

    def _fit_without(self, partitions: Sequence[Partition], with_values: bool, job: _Job) -> list[FoldFit]:
        codes, omitted = partitions[job[0]].codes, job[1]
        return [
            fit_without(s, codes[s.positions], omitted, cross_fit=self.cross_fit, with_values=with_values)
            for s in self.steps
        ]

    def _one_partition(
        self,
        partition: Partition,
        fits: Iterator[list[FoldFit]],
        kinds: Sequence[str],
        plain: list[Solution] | None,
    ) -> tuple[list[Solution], list[Floats]]:
        """Take a partition's share of `fits`. Return each step's solution, and its kind × fold × value."""
        singles = list(islice(fits, partition.count))
        solutions = self._gather(partition, singles, plain)
        training = [[fit.training_values for fit in own] for own in zip(*singles, strict=True)]
        del singles  # a second copy of the predictions
        found: list[Sequence[Any]] = [training] if "training" in kinds else []
        if "held_out" in kinds:
            pairs = zip(self.steps, solutions, strict=True)
            found.append([held_out_values(step, own.predictions, partition) for step, own in pairs])
        if "pairs" in kinds:
            found.append(refitted_values(self.steps, solutions, partition, fits))
        return solutions, [np.array(own) for own in zip(*found, strict=True)]

    def _gather(
        self, partition: Partition, fits: list[list[FoldFit]], plain: list[Solution] | None
    ) -> list[Solution]:
        solutions = []
        for position, (step, own) in enumerate(zip(self.steps, zip(*fits, strict=True), strict=True)):
            folds = partition.codes[step.positions]
            held_out = assemble(folds, {fold: piece for fit in own for fold, piece in fit.held_out.items()})
            if plain is None:
                solution = Solution(step.values(held_out, None), held_out, [fit.summary for fit in own])
            else:
                solution = plain[position]
            solutions.append(replace(solution, folds=folds, held_out=held_out))
        return solutions


def _solve_plainly(step: TwoStep, rows: Mask | None = None) -> Solution:
    models = step.fit(rows)
    predictions = step.predict(models, None)
    return Solution(step.values(predictions, rows), predictions, [step.summarise(models)])


def _jobs(partitions: Sequence[Partition], *, pairs: bool) -> list[_Job]:
    return [
        (repeat, omitted)
        for repeat, partition in enumerate(partitions)
        for size in ([1, 2] if pairs else [1])
        for omitted in combinations(range(partition.count), size)
    ]


def _describe(partitions: Sequence[Partition], job: _Job) -> str:
    partition, omitted = partitions[job[0]], job[1]
    if len(omitted) == 1:
        return partition.describe(omitted[0])
    return "without folds " + " and ".join(repr(partition.labels[fold]) for fold in omitted)


def _most_spread(step: TwoStep, candidates: Floats, partition: Partition) -> Floats:
    """The reuse rule: of repeat × kind × fold × value, keep the kind whose deciding values vary most."""
    spread = np.square(partition.centred(candidates[..., step.deciding])).sum(axis=(0, 2, 3))
    return np.asarray(candidates[:, spread.argmax()])
