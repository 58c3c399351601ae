"""The entry point: fill in each column from all the others, in turn, in independent chains."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..columns import Codes, Table, as_names, check_count, mark_imputed, resolve_seed, warn
from ..inference import steady_arithmetic
from ._draws import draw
from ._variables import Variable, read_variables, survival_variables

_SWEEPS = 6
_FEW_SEEN = 10


def impute(
    df: Any,
    columns: Sequence[Hashable],
    *,
    count: int = 20,
    time: Hashable = None,
    event: Hashable = None,
    random_state: int | None = 0,
) -> list[pd.DataFrame]:
    """Fill in missing values several times over, by chained equations, for `jackknife` to pool.

    It assumes that values are missing at random, given the observed ones in `columns`.

    Parameters
    ----------
    df : pandas.DataFrame, polars.DataFrame or pyarrow.Table
        The data, which are left unchanged.
    columns : list of column names
        These are filled in from each other. Name every column of the analysis, complete or not: **the
        treatment and the outcome too**, or the effect will be biased.
    count : int, default 20
        The number of completed frames.
    time, event : column names, optional
        The outcome of a survival analysis, in any coding and with any competing events. The event and the
        Nelson–Aalen cumulative hazards become predictors. Neither column may have missing values.
    random_state : int or None, default 0
        Seeds the draws.

    Returns
    -------
    list of pandas.DataFrame
        Copies of `df`, with its index, columns and dtypes. Each imputed value occurs in its column.
    """
    count, seed = check_count("count", count, at_least=1), resolve_seed(random_state)
    if (time is None) != (event is None):
        raise ValueError("time= and event= describe one survival outcome. Give both, or neither.")
    names = [name for name in as_names(columns) if time is None or name not in (time, event)]
    if not names:
        raise ValueError(
            "columns names nothing to fill in. List the analysis's covariates, treatment and outcome."
        )
    table = Table(df, {"columns": names, "time": time, "event": event})
    variables = read_variables(table, names)
    incomplete = {position: name for position, name in enumerate(names) if variables[position].gaps.any()}
    for position, name in incomplete.items():
        if (seen := int((~variables[position].gaps).sum())) < _FEW_SEEN:
            warn(
                f"{table.title(name)} is known in only {seen} of {table.rows} rows, so its imputations will "
                "vary too little. Leave it out if you can."
            )
    if time is not None:
        variables += survival_variables(table, time, event)

    frames = []
    for chain in range(count):
        with steady_arithmetic():
            completed = _run_chain(variables, np.random.default_rng([seed, chain]))
        frame = (df if isinstance(df, pd.DataFrame) else table.frame).copy()
        for position, name in incomplete.items():
            _fill(frame, table, name, variables[position], completed[position])
        frames.append(frame)
    mark_imputed(frames, {name: variables[k].gaps for k, name in incomplete.items()}, [*names, time, event])
    return frames


def _run_chain(variables: list[Variable], rng: np.random.Generator) -> list[Codes]:
    """Return each variable's completed codes."""
    completed = [variable.codes.copy() for variable in variables]
    missing = [int(variable.gaps.sum()) for variable in variables]
    order = [position for position in np.argsort(missing, kind="stable") if missing[position]]
    # The first sweep draws each column from those filled so far, which starts the chain near its target.
    nothing = np.empty((0, len(completed[0])))
    blocks = [nothing if v.gaps.any() else v.predictors(v.codes) for v in variables]
    for _ in range(_SWEEPS if len(order) > 1 else 1):
        for position in order:
            variable, blocks[position] = variables[position], nothing
            completed[position][variable.gaps] = draw(variable, np.concatenate(blocks), rng)
            blocks[position] = variable.predictors(completed[position])
    return completed


def _fill(frame: pd.DataFrame, table: Table, name: Hashable, variable: Variable, codes: Codes) -> None:
    """Copy each drawn value from a row that has it, which keeps any dtype."""
    rows, gaps = np.arange(table.rows), variable.gaps
    holders = np.empty(variable.codes.max() + 1, dtype=int)
    holders[variable.codes[~gaps]] = rows[~gaps]
    position = next(position for position, label in enumerate(frame.columns) if label == name)
    filled = table.frame.iloc[:, position].take(np.where(gaps, holders[codes], rows))
    values: Any = filled.set_axis(frame.index)
    dtype = frame.dtypes.iloc[position]
    if isinstance(dtype, pd.ArrowDtype) and dtype != filled.dtype:  # a layout that had to be decoded
        import pyarrow

        values = pd.arrays.ArrowExtensionArray(pyarrow.array(filled.tolist(), dtype.pyarrow_dtype))
    frame.isetitem(position, values)
