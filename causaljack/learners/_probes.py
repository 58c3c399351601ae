"""Find out what a fitted estimator does with its columns, by what it makes of altered ones."""

from collections.abc import Callable, Hashable
from typing import Any, NoReturn, TypeAlias

import numpy as np
import pandas as pd
from scipy.sparse import issparse

from ..columns import Floats
from ._task import Design

Output: TypeAlias = Callable[[pd.DataFrame], Floats]

_MOST_VALUES = 50
_MOST_ALONE = 4
_WRAPPED = ("best_estimator_", "regressor_")  # the fitted model in a search, or in a target transformer


class _Tripwire:
    """A value that notes whether it is read, or only carried along."""

    tripped = False

    def __float__(self) -> float:
        self.tripped = True
        return 0.0

    def _refuse(self, *_: object) -> NoReturn:
        self.tripped = True
        raise TypeError("This is not a value.")

    __bool__ = __str__ = __hash__ = __eq__ = __ne__ = _refuse


def attempt(work: Callable[..., Any], *arguments: Any) -> Any:
    """Return the result, or None if someone else's code refuses."""
    try:
        return work(*arguments)
    except Exception:
        return None


def _with(frame: pd.DataFrame, name: Hashable, values: "pd.Series[Any]") -> pd.DataFrame:
    changed = frame.copy()
    changed[name] = values.set_axis(frame.index)
    return changed


def _copies(frame: pd.DataFrame, count: int) -> pd.DataFrame:
    return frame.iloc[[0] * count].reset_index(drop=True)


def _same(first: Floats | None, second: Floats | None) -> bool:
    return (
        first is not None
        and second is not None
        and np.allclose(first, second, rtol=1e-12, atol=0, equal_nan=True)
    )


def unread_columns(estimator: Any, predict: Output, rows: pd.DataFrame, training: pd.DataFrame) -> list[Any]:
    """Return the columns that never reach the model, which are not those in which it found no effect.

    `rows` are a few rows to predict.
    """
    # Most columns show that they arrive by moving a prediction, and most others by being read as numbers.
    silent = _without_effect(predict, rows)
    pair = _copies(rows, 2)
    untouched = _trip(predict, pair, silent)[0] if silent else []
    usual = attempt(predict, pair) if untouched else None

    def is_never_read(name: Hashable) -> bool:
        carried, found = _trip(predict, pair, [name])
        return bool(carried) and _same(found, usual)

    wraps = any(hasattr(estimator, inner) for inner in ("steps", *_WRAPPED))
    return [
        name
        for name in silent
        if (name in untouched and is_never_read(name))
        or (wraps and _is_dropped_on_the_way(estimator, rows, name, training[name]))
    ]


def _without_effect(predict: Output, rows: pd.DataFrame) -> list[Any]:
    """Predict the rows as they are, and then with each column in turn moved down by one."""
    size, width = rows.shape
    block, row = np.divmod(np.arange(size * (width + 1)), size)
    columns = [
        values.take(row - (block == position)).reset_index(drop=True)
        for position, (_, values) in enumerate(rows.items(), start=1)
    ]
    found = attempt(predict, pd.concat(columns, axis=1).set_axis(rows.columns, axis=1))
    if found is None:
        return list(rows)
    plain, *moved = np.split(found, width + 1, axis=-1)
    return [name for name, values in zip(rows, moved, strict=True) if _same(plain, values)]


def _trip(predict: Output, rows: pd.DataFrame, names: list[Any]) -> tuple[list[Any], Floats | None]:
    """Predict with tripwires in some columns. Return those that were not read, and any predictions."""
    wires, wired = {name: _Tripwire() for name in names}, rows.copy()
    for name, wire in wires.items():
        wired[name] = pd.Series([wire] * len(rows), dtype=object)
    found = attempt(predict, wired)
    return [name for name, wire in wires.items() if not wire.tripped], found


def _is_dropped_on_the_way(
    estimator: Any, rows: pd.DataFrame, name: Hashable, seen: "pd.Series[Any]"
) -> bool:
    """Whether a pipeline's last step gets the same for all values of a column that an earlier step reads."""
    distinct = seen.drop_duplicates()
    if distinct.dtype.kind in "iuf":
        distinct = distinct.sort_values()
    distinct = distinct.iloc[np.unique(np.linspace(0, len(distinct) - 1, _MOST_VALUES).astype(int))]
    inputs = attempt(_last_inputs, estimator, _with(_copies(rows, len(distinct)), name, distinct))
    return inputs is not None and len(distinct) > 1 and inputs.equals(_copies(inputs, len(inputs)))


def _last_inputs(estimator: Any, inputs: Any) -> pd.DataFrame:
    if hasattr(estimator, "steps"):
        return _last_inputs(estimator[-1], estimator[:-1].transform(inputs) if len(estimator) > 1 else inputs)
    for wrapped in _WRAPPED:
        if hasattr(estimator, wrapped):
            return _last_inputs(getattr(estimator, wrapped), inputs)
    return pd.DataFrame(inputs.toarray() if issparse(inputs) else inputs)


def depends_on_other_rows(predict: Output, training: pd.DataFrame, tolerance: float) -> bool:
    """Whether a row is predicted differently on its own, as when levels are numbered anew in each call."""
    words = [name for name, values in training.items() if values.dtype.kind not in "biufm"]
    codes = [pd.factorize(training[name], sort=True)[0] for name in [training.columns[0], *words]]
    # On its own, a column's last level would be numbered as its first.
    last = list(dict.fromkeys(int(code.argmax()) for code in codes))[:_MOST_ALONE]
    rows = training.iloc[[int(code.argmin()) for code in codes] + last].reset_index(drop=True)
    together = attempt(predict, rows)
    for position in range(len(codes), len(rows)):
        alone = attempt(predict, _copies(rows.iloc[position:], 2))
        if together is None or alone is None:
            continue
        if np.abs(alone[..., 0] - together[..., position]).max() > tolerance:
            return _same(together, attempt(predict, rows))  # else its predictions are random
    return False


def numeric_lookalikes(design: Design, frame: pd.DataFrame) -> dict[Any, Hashable]:
    """Return the frame's columns that would convert to numbers but are none, with the user's name of each."""
    levels = {name: c.cat.categories for name, c in design.features.frame.items() if c.dtype == "category"}
    if design.arm_columns > 1:
        levels[design.treatment] = pd.Index(design.arm_values)
    spans = [name for name, values in design.features.given.items() if values.dtype.kind == "m"]
    # A category of 0 and 1 is its own indicator.
    names = spans + [name for name, labels in levels.items() if not set(labels) <= {0, 1}]
    columns = {key: name for name in names for key in (name, str(name)) if key in frame}

    def converts(values: "pd.Series[Any]") -> bool:
        distinct = values.drop_duplicates().dropna().astype(object)
        return bool(pd.to_numeric(distinct, errors="coerce").notna().all())

    return {
        key: name
        for key, name in columns.items()
        if (frame[key].dtype.kind == "m" if name in spans else converts(frame[key]))
    }


def taken_as_numbers(
    predict: Output, refit: Callable[[pd.DataFrame], Any], training: pd.DataFrame, suspects: list[Any]
) -> list[Any]:
    """Return the suspects in which the model takes any number, and either heeds its size or refuses words."""
    row = _copies(training, 1)
    sized: list[Any] = []
    lenient: list[Any] = []
    for name in suspects:
        # One at a time, so that both have the code 0, for a model that goes by a categorical's codes.
        dtype = "category" if row[name].dtype == "category" else "float64"
        low, high = (attempt(predict, _with(row, name, pd.Series([x], dtype=dtype))) for x in (-1e9, 1e9))
        if low is not None and high is not None:
            (lenient if _same(low, high) else sized).append(name)

    def takes_words(names: list[Any]) -> bool:
        frame = training
        for name in names:
            codes, levels = pd.factorize(frame[name])
            words = pd.Series(pd.Categorical.from_codes(codes, pd.Index([f"level {v}" for v in levels])))
            frame = _with(frame, name, words if frame[name].dtype == "category" else words.astype(object))
        return attempt(refit, frame) is not None

    if not lenient or takes_words(lenient):
        return sized
    return sized + [name for name in lenient if len(lenient) == 1 or not takes_words([name])]
