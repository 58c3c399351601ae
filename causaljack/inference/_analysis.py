"""One analysis from its frames to its record: draw partitions, have them left out, and keep the values."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from ..columns import Mask
from . import _checks
from ._conclusions import concluded
from ._functions import FunctionProblem
from ._partitions import Partition, Sampling
from ._plan import Plan
from ._pooling import OneVoice, joined
from ._protocol import LINEAR_STEP, Estimator, Problem, Run
from ._record import Record
from ._result import JackknifeResult
from ._runner import Runner
from ._shared_state import steady_arithmetic
from ._variance import Folds

# Leave-fold-out values that make an interval steady. More would only swell the result.
_ENOUGH_REFITS, _ENOUGH_LINEAR = 500, 1000
_MOST_VALUES = 300_000  # refits times components
_MOST_BUNDLES = 2000


def as_problem(estimator: Any, frame: pd.DataFrame, sampling: Sampling) -> Problem:
    # A subclass with an estimate of its own must be refitted through that method.
    if isinstance(estimator, Estimator) and type(estimator).estimate is Estimator.estimate:
        return estimator._problem(frame, sampling.clusters)
    return FunctionProblem(estimator, frame)


@dataclass
class Analysis:
    estimator: Any
    frames: list[pd.DataFrame]  # one, or the imputations
    first: Problem  # of the first frame
    sampling: Sampling
    repeats: int | None  # None asks for steady intervals
    given: Partition | None
    method: str
    seed: int
    runner: Runner
    voice: OneVoice

    def result(self, folds: int) -> JackknifeResult:
        sampling, count = self.sampling, len(self.frames)
        found = [self.voice.work_on(frame, partial(self._run, folds, frame)) for frame in range(count)]
        run = joined([run for run, _ in found])
        partitions = self._partitions(folds, 0)
        thin = {name: marked for _, parts in found for name, marked in parts.items()}

        plan = Plan(count)
        if sampling.strata is not None and (groups := partitions[0].groups) is not None:
            shares = sampling.shares(folds)
            _checks.warn_if_strata_divide_unevenly(shares)
            strata = int(sampling.strata.max()) + 1
            weights = self.first.row_weights()
            most = round(sampling.weighted_dof(np.ones(sampling.rows) if weights is None else weights))
            plan = Plan(count, strata, tuple(groups.tolist()), tuple(shares.tolist()), most_dof=most)
        linear = run.fits[0].linear
        drawn = count * (linear.shape[1] - 1) if linear is not None else self._distinct(folds)
        plan = replace(plan, steadied_by=drawn if self.repeats is None else 0)
        plan = replace(plan, own_dof=self._needs_own_dof(plan, run, partitions[0], bool(thin)))
        if sampling.strata is None and (sampling.clusters is not None or self.given is not None):
            _checks.warn_if_uneven(partitions, plan.own_dof)

        # Limits that must also span a bias need their width, so they are made steadier but no narrower.
        counted = 1 if plan.steadied_by and run.description.bias_corrected else drawn
        record = Record(
            description=_checks.with_thin_parts(run.description, thin, folds, plan.own_dof),
            fits=run.fits,
            method=run.method,
            analytic_se=run.analytic_se,
            fold_labels=partitions[0].labels,
            rows=sampling.rows,
            clusters=None if sampling.clusters is None else sampling.units,
            seed=self.seed,
            dof=plan.dof(folds, sampling.units, counted),
            plan=plan,
        )
        return JackknifeResult(concluded(record, self.first))

    def _needs_own_dof(self, plan: Plan, run: Run, partition: Partition, thin: bool) -> bool:
        """A caller who sets folds or repeats gets the paper's, unless the clusters are plainly uneven."""
        fit = run.fits[0]
        if plan.strata or fit.linear is not None:
            return True
        if self.sampling.clusters is None:
            return False
        if plan.steadied_by or thin or _checks.very_uneven(partition):
            return True
        if not isinstance(self.first, FunctionProblem):
            return False
        shifts = fit.leave_out - fit.centres[:, None]  # all that is known of a function's arms
        unit = np.abs(shifts).max(axis=(0, 1))
        unevenness = Folds(plan, partition.count, 1).unevenness(shifts / np.where(unit > 0, unit, 1))
        return bool(unevenness.max() > 1 / plan.partition_dof(partition.count))

    def _affordable(self, folds: int) -> int:
        if self.repeats is not None or folds == self.sampling.units:
            return 1
        storable = _MOST_VALUES // len(self.first.description.index)
        return max(min(self.first.cheap_refits(), _ENOUGH_REFITS, storable) // folds, 1)

    def _distinct(self, folds: int) -> int:
        """Count the partitions over all frames. Cheap ones are shared out, and others are common to all."""
        affordable, count = self._affordable(folds), len(self.frames)
        return -(-affordable // count) * count if affordable > 1 else self.repeats or 1

    def _partitions(self, folds: int, frame: int) -> list[Partition]:
        if self.given is not None:
            return [self.given]
        numbers = range(self._distinct(folds))
        numbers = numbers[frame :: len(self.frames)] if self._affordable(folds) > 1 else numbers
        return [self.sampling.partition(folds, self.seed, number) for number in numbers]

    def _run(self, folds: int, frame: int) -> tuple[Run, dict[str, Mask]]:
        problem, partitions = self.first, self._partitions(folds, frame)
        if frame:
            grid = self.first.grid()
            estimator = clone(self.estimator).set_params(**grid) if grid else self.estimator
            problem = as_problem(estimator, self.frames[frame], self.sampling)
        with steady_arithmetic():
            run = problem.replicate(partitions, self.method, self.runner)
            _checks.refuse_undefined(run, partitions)
            if self.repeats is None and len(partitions) == 1 and folds < self.sampling.units:
                run = self._with_linear_values(run, partitions[0], frame)
        thin = _checks.thin_parts(problem, run, partitions[0], self.sampling.clusters is not None)
        return replace(run, fold_errors=None), thin

    def _with_linear_values(self, run: Run, partition: Partition, frame: int) -> Run:
        if run.fold_errors is None:
            return run
        sampling, folds = self.sampling, partition.count
        rng = np.random.default_rng([self.seed, frame, 1])
        units = np.arange(sampling.rows) if sampling.clusters is None else sampling.clusters
        if sampling.strata is None and sampling.units > _MOST_BUNDLES:  # bundles deal as well, and faster
            units, sampling = sampling.deal(_MOST_BUNDLES, rng)[units], Sampling(_MOST_BUNDLES)
        count = -(-_ENOUGH_LINEAR // (folds * len(self.frames)))
        errors = [
            run.fold_errors(partition.codes, np.arange(folds)[None]),
            run.fold_errors(units, np.array([sampling.deal(folds, rng) for _ in range(count)])),
        ]
        kept = 1 - sampling.shares(folds)[:, None]
        linear = run.fits[0].estimate - LINEAR_STEP * np.concatenate(errors) / kept
        return replace(run, fits=[replace(run.fits[0], linear=linear[None]), *run.fits[1:]])
