"""The entry point: check the options, read the design, and choose the number of folds."""

from dataclasses import replace
from functools import partial
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd

from ..columns import check_choice, check_count, resolve_seed, warn
from ._analysis import Analysis, as_problem
from ._partitions import Partition, Sampling
from ._pooling import OneVoice, as_frames
from ._protocol import DEFAULT_FOLDS
from ._provenance import WarningLog, design_columns, versions
from ._result import JackknifeResult
from ._row_labels import given_partition, read_sampling
from ._runner import Runner

_METHODS = ["auto", "reuse", "reuse_training", "reuse_held_out", "refit"]
_MOST_AUTOMATIC_FOLDS = 320
# With strata, about half the folds count as degrees of freedom. Both numbers suit pairs and triples alike.
_FOLDS_FOR_STRATIFIED_ROWS, _FOLDS_FOR_SURVEY = 42, 96


def jackknife(
    estimator: Any,
    df: Any,
    *,
    folds: Any = None,
    cluster: Any = None,
    strata: Any = None,
    repeats: int | None = None,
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
    df : pandas.DataFrame, polars.DataFrame or pyarrow.Table, or a list of them
        The data, which are left unchanged. A list holds the completed frames of a multiple imputation,
        which are pooled by Rubin's rules.
    folds : int, "auto", column name or one label a row, optional
        By default 20, or more with `strata`. ``"auto"`` doubles that until it is at least twice the
        effective rank.
    cluster : column name or one label a row, optional
        Rows that may depend on each other. Whole clusters are left out.
    strata : column name or one label a row, optional
        The strata within which the clusters, or else the rows, were sampled. Clusters' labels may
        restart in each. Sampling weights go to the estimator.
    repeats : int, optional
        The number of independent partitions over which the covariance is averaged. If neither this nor
        `folds` is set, it is averaged over as many as are nearly free.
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
    if repeats is not None or folds is not None:
        repeats = check_count("repeats", 1 if repeats is None else repeats, at_least=1)
    check_choice("method", method, _METHODS)
    seed = resolve_seed(random_state)
    runner = Runner(n_jobs, progress)

    automatic = isinstance(folds, str) and folds == "auto"
    labels = None if folds is None or automatic or isinstance(folds, Number) else folds
    for name, used in [("repeats", repeats != 1), ("strata", strata is not None)]:
        if labels is not None and used:
            raise ValueError(
                f"{name} draws new partitions, so it cannot be used with given folds. Drop one of them."
            )

    log = WarningLog()
    with log.listening():  # on its own, so that doubts about the input are heard before a long run
        frames = as_frames(df)
        sampling, given = _read_design(frames, cluster, strata, labels)
        count = given.count if given else _fold_count(sampling, None if automatic else folds)
        voice = OneVoice(len(frames))
        problem = voice.work_on(0, partial(as_problem, estimator, frames[0], sampling))
    if method not in problem.methods:
        raise ValueError(
            f"method={method!r} reuses cross-fitted models, and this estimator has none. Use method='refit'."
        )
    seed = seed or problem.partition_seed
    analysis = Analysis(estimator, frames, problem, sampling, repeats, given, method, seed, runner, voice)
    with log.listening():
        result = _with_enough_folds(analysis, count) if automatic else analysis.result(count)
    return JackknifeResult(
        replace(
            result._record,
            versions=versions(estimator),
            warnings=log.texts([*frames, cluster, strata, labels]),
            design=tuple(design_columns(frames[0], cluster=cluster, strata=strata, folds=labels)),
        )
    )


def _with_enough_folds(analysis: Analysis, count: int) -> JackknifeResult:
    while count < 2 * (result := analysis.result(count)).effective_rank:
        if count >= min(analysis.sampling.units, _MOST_AUTOMATIC_FOLDS):
            warn(
                f"folds='auto' stopped at {count} folds, short of twice the effective rank "
                f"({result.effective_rank:.1f}). The band may be too narrow; use fewer components."
            )
            break
        count = analysis.sampling.possible(2 * count)
    return result


def _read_design(
    frames: list[pd.DataFrame], cluster: Any, strata: Any, folds: Any
) -> tuple[Sampling, Partition | None]:
    """Read clusters, strata and any given folds, which all completed frames must share."""
    first: dict[str, Any] = {}
    for position, frame in enumerate(frames):
        sampling = read_sampling(frame, cluster, strata)
        given = None if folds is None else given_partition(frame, folds, sampling.clusters)
        own: dict[str, Any] = {
            "strata": sampling.strata,
            "cluster": sampling.clusters,
            "folds": given and given.codes,
        }
        first = first or own
        if differing := [name for name in own if position and not np.array_equal(first[name], own[name])]:
            raise ValueError(
                f"{differing[-1]} differs between completed frames 0 and {position}. They must hold the same "
                "rows in the same order, and the design cannot be imputed."
            )
    return sampling, given


def _fold_count(sampling: Sampling, folds: Any) -> int:
    if folds is None and sampling.strata is not None:
        return sampling.possible(
            _FOLDS_FOR_STRATIFIED_ROWS if sampling.clusters is None else _FOLDS_FOR_SURVEY
        )
    wanted = DEFAULT_FOLDS if folds is None else check_count("folds", folds, at_least=2)
    if sampling.units < 2:
        raise ValueError("The data have one row. The jackknife needs two or more.")
    if (count := sampling.possible(wanted)) < wanted:
        cause = f"There are only {count} {'rows' if sampling.clusters is None else 'clusters'}"
        if count < sampling.units:
            cause = "Folds must divide each stratum evenly"
        warn(f"{cause}, so {count} folds are used, not {wanted}.")
    return count
