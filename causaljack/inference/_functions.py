"""Treat a user's function or estimator object as a problem, and read what it returns."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..columns import Floats, Mask, listed
from ..display import Account
from ._description import Component, Description
from ._protocol import Problem


def labelled(value: Any) -> "pd.Series[Any]":
    """Return a number, array, dict or Series as a Series."""
    if isinstance(value, pd.Series):
        return value
    if isinstance(value, Mapping):
        return pd.Series(dict(value))
    if value is None or np.ndim(value) > 1:
        found = "None" if value is None else f"a {type(value).__name__} of shape {np.shape(value)}"
        raise ValueError(
            f"The function must return a number, a one-dimensional array, a dict or a Series; got {found}."
        )
    return pd.Series([np.asarray(value)[()]], index=["estimate"]) if np.ndim(value) == 0 else pd.Series(value)


def as_numbers(value: Any) -> "pd.Series[float]":
    """Label what a function returned, and check that it holds finite numbers."""
    series = labelled(value)
    if series.empty:
        raise ValueError("The function returned no values.")
    if series.index.has_duplicates:
        repeated = series.index[series.index.duplicated()].unique()
        raise ValueError(f"The function returned repeated labels: {listed(repeated)}. Make them unique.")
    numbers = pd.to_numeric(series, errors="coerce") if series.dtype == object else series
    if numbers.dtype.kind not in "biuf" or (numbers.isna() & series.notna()).any():
        raise ValueError(f"The function must return real numbers; got {listed(series, 3)}.")
    values = numbers.to_numpy(dtype=float, na_value=np.nan, copy=True)
    if not np.isfinite(values).all():
        raise ValueError(
            f"The function returned NaN or infinity for {listed(series.index[~np.isfinite(values)])}."
        )
    return pd.Series(values, index=series.index)


def aligned(value: Any, index: "pd.Index") -> Floats:
    """Return a function's values in the order of `index`, refusing any other set of labels."""
    series = as_numbers(value)
    if not series.index.equals(index):
        lost = [label for label in index if label not in series.index]
        gained = [label for label in series.index if label not in index]
        if lost or gained:
            changes = [
                f"{word} {listed(labels)}" for word, labels in [("lack", lost), ("add", gained)] if labels
            ]
            raise ValueError(
                f"The function's {len(series)} labels differ from the {len(index)} on all rows: they "
                f"{' and '.join(changes)}. Fix category levels and grids outside the function."
            )
        series = series.reindex(index)
    return series.to_numpy()


def plain_description(index: "pd.Index", title: str) -> Description:
    """Describe numbers of which nothing is known but their labels. Float labels make a curve."""
    axis = index.get_level_values(-1)
    is_curve = axis.dtype.kind == "f" and axis.nunique() > 2
    return Description(
        index,
        [Component()] * len(index),
        title,
        shape="line" if is_curve else "points",
        axis_label="" if axis.name is None else str(axis.name),
    )


def _estimate_with_copy(estimator: Any, frame: pd.DataFrame) -> Any:
    # State that one fit leaves behind must not reach the next. Locks and connections cannot be copied.
    with suppress(TypeError):
        estimator = deepcopy(estimator)
    return estimator.estimate(frame)


class FunctionProblem(Problem):
    """Refits by calling the function on a copy of the remaining rows."""

    def __init__(self, estimator: Any, frame: pd.DataFrame) -> None:
        self._function: Callable[[pd.DataFrame], Any]
        if isinstance(estimator, type):
            raise TypeError(f"Pass an instance of {estimator.__name__}, not the class itself.")
        if hasattr(estimator, "estimate"):
            self._function = partial(_estimate_with_copy, estimator)
        elif callable(estimator):
            self._function = estimator
        else:
            raise TypeError(
                "The estimator must have an estimate(df) method or be a function of a dataframe; "
                f"got {type(estimator).__name__}."
            )
        self._frame = frame
        self._full = as_numbers(self._function(frame.copy()))
        name: str = getattr(estimator, "__name__", type(estimator).__name__)
        unnamed = name in ("<lambda>", "partial")
        kind = "estimator" if hasattr(estimator, "estimate") else "function"
        account = Account(estimator=f"a user-supplied {kind}" + f" ({name})" * (not unnamed))
        title = "Estimate" if name == "<lambda>" else name
        self.description = replace(plain_description(self._full.index, title), account=account)

    def evaluate(self, rows: Mask | None) -> Floats:
        if rows is None:
            return self._full.to_numpy()
        return aligned(self._function(self._frame.take(np.flatnonzero(rows))), self._full.index)
