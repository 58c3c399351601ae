"""The entry point: choose partitions, have the problem leave out each fold, and keep the values."""

from dataclasses import replace
from numbers import Number
from typing import Any

import numpy as np

from ..columns import Codes, as_frame, check_choice, check_count, listed, resolve_seed, warn
from ._description import Description
from ._functions import FunctionProblem
from ._partitions import (
    Partition,
    count_units,
    given_partition,
    random_partition,
    read_clusters,
    warn_if_uneven,
)
from ._protocol import DEFAULT_FOLDS, Estimator, Problem
from ._record import Record
from ._result import JackknifeResult
from ._runner import RefitError, Runner, steady_arithmetic

_METHODS = ["auto", "reuse", "reuse_training", "reuse_held_out", "refit"]
_MOST_AUTOMATIC_FOLDS = 320
_ENOUGH_FOLDS = 10


def jackknife(
    estimator: Any,
    df: Any,
    *,
    folds: Any = DEFAULT_FOLDS,
    cluster: Any = None,
    repeats: int = 1,
    method: str = "auto",
    random_state: int | None = 0,
    n_jobs: int | None = None,
    progress: bool | str = "auto",
) -> JackknifeResult:
    """Give any estimator intervals and simultaneous bands by the V-fold jackknife.

    Parameters
    ----------
    estimator : estimator or function
        Has ``estimate(df)``, or is a function of a pandas dataframe. It returns a number, array,
        dict or Series.
    df : pandas.DataFrame, polars.DataFrame or pyarrow.Table
        The data, which are left unchanged.
    folds : int, "auto", column name or one label a row, default 20
        ``"auto"`` doubles the count, from 20, until it is at least twice the effective rank.
    cluster : column name or one label a row, optional
        Rows that may depend on each other. Whole clusters are left out.
    repeats : int, default 1
        The number of independent partitions over which the covariance is averaged.
    method : {"auto", "reuse", "reuse_training", "reuse_held_out", "refit"}, default "auto"
        How a cross-fitted estimator gets its leave-fold-out values; ``"auto"`` is ``"reuse"``.
        All other estimators are refitted.
    random_state : int or None, default 0
        Seeds the partitions and the critical value. None draws a seed, which the result records.
        At 0, a cross-fitted estimator's own ``random_state`` seeds the partitions.
    n_jobs : int, optional
        The number of joblib workers; -1 uses all cores. It does not change the result.
    progress : "auto" or bool, default "auto"
        ``"auto"`` shows a bar on long runs in a terminal or notebook, and never in a pipe.

    Returns
    -------
    JackknifeResult
    """
    frame = as_frame(df)
    repeats = check_count("repeats", repeats, at_least=1)
    check_choice("method", method, _METHODS)
    seed = resolve_seed(random_state)
    runner = Runner(n_jobs, progress)
    clusters = read_clusters(frame, cluster)
    units = count_units(len(frame), clusters)

    automatic = isinstance(folds, str) and folds == "auto"
    given = None
    if automatic or isinstance(folds, Number):
        count = _possible_count(DEFAULT_FOLDS if automatic else folds, units, clusters)
    elif repeats > 1:
        raise ValueError(
            "repeats draws new partitions, so it cannot be used with given folds. Drop one of them."
        )
    else:
        given = given_partition(frame, folds, clusters)

    problem = _as_problem(estimator, frame, clusters)
    if method not in problem.methods:
        raise ValueError(
            f"method={method!r} reuses cross-fitted models, and this estimator has none. Use method='refit'."
        )
    seed = seed or problem.partition_seed

    def run(partitions: list[Partition]) -> JackknifeResult:
        warn_if_uneven(partitions)
        with steady_arithmetic():
            found = problem.replicate(partitions, method, runner)
        record = Record(
            description=_with_thin_parts_flagged(found.description, problem, partitions[0]),
            fits=found.fits,
            method=found.method,
            analytic_se=found.analytic_se,
            fold_labels=partitions[0].labels,
            rows=len(frame),
            clusters=None if clusters is None else units,
            seed=seed,
            dof=degrees_of_freedom(partitions[0].count, repeats, units),
        )
        _refuse_undefined(record, partitions)
        tables = found.description.tables | problem.conclusions(JackknifeResult(record).interval)
        return JackknifeResult(replace(record, description=replace(record.description, tables=tables)))

    if given is not None:
        return run([given])
    while True:
        result = run([random_partition(len(frame), count, seed, clusters, r) for r in range(repeats)])
        if not automatic or count >= 2 * result.effective_rank:
            return result
        if count >= min(units, _MOST_AUTOMATIC_FOLDS):
            warn(
                f"folds='auto' stopped at {count} folds, short of twice the effective rank "
                f"({result.effective_rank:.1f}). The band may be too narrow; use fewer components."
            )
            return result
        count = min(2 * count, units)


def degrees_of_freedom(folds: int, repeats: int, units: int) -> int:
    """Satterthwaite's value: repeats average away the partition's noise, but not the sample's."""
    inverse = 1 / (units - 1) + (1 / (folds - 1) - 1 / (units - 1)) / repeats
    return int(1 / inverse + 1e-6)


def _possible_count(folds: Any, units: int, clusters: Codes | None) -> int:
    count = check_count("folds", folds, at_least=2)
    if units < 2:
        raise ValueError("The data have one row. The jackknife needs two or more.")
    if count > units:
        kind = "rows" if clusters is None else "clusters"
        warn(f"There are only {units} {kind}, so {units} folds are used, not {count}.")
    return min(count, units)


def _as_problem(estimator: Any, frame: Any, clusters: Codes | None) -> Problem:
    # A subclass with an estimate of its own must be refitted through that method.
    if isinstance(estimator, Estimator) and type(estimator).estimate is Estimator.estimate:
        return estimator._problem(frame, clusters)
    return FunctionProblem(estimator, frame)


def _with_thin_parts_flagged(description: Description, problem: Problem, partition: Partition) -> Description:
    """Rows that lie in few folds have fewer degrees of freedom than the t quantile assumes."""
    components, thin = list(description.components), {}
    for part in problem.parts():
        sizes = np.bincount(partition.codes[part.rows]).astype(float)
        if sizes.sum() ** 2 / (sizes @ sizes) < min(partition.count / 2, _ENOUGH_FOLDS):
            thin[part.name] = np.count_nonzero(sizes)
            for position in part.components:
                components[position] = replace(
                    components[position], flag=components[position].flag or "few folds"
                )
    if not thin:
        return description
    places = "; ".join(f"{name} ({count})" for name, count in list(thin.items())[:5])
    note = (
        f"Some rows lie in few of the {partition.count} folds, so their intervals may be too narrow: "
        f"{places}. Use fewer folds, or analyse a small group on its own."
    )
    warn(note)
    return replace(description, components=components, notes=[*description.notes, note])


def _refuse_undefined(record: Record, partitions: list[Partition]) -> None:
    for fit in record.fits:
        undefined = ~np.isfinite(fit.leave_out - fit.centres[:, None])
        if undefined.any():
            repeat, fold, _ = np.argwhere(undefined)[0]
            labels = record.description.index[undefined[repeat, fold]]
            raise RefitError(
                f"{undefined.any(axis=2).sum()} fits gave NaN or infinity. The first was the one "
                f"{partitions[repeat].describe(fold)}, for {listed(labels)}."
            )
