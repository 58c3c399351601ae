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


class _Tripwire:
    """A value that can be carried along, but not read."""

    tripped = False

    def _trip(self, *_: object) -> NoReturn:
        self.tripped = True  # since the reader may swallow the error
        raise TypeError("the value was read")

    __float__ = __bool__ = __str__ = __hash__ = __eq__ = __ne__ = _trip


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
    # Most columns show that they arrive by moving a prediction.
    rolled = [_with(rows, name, values.iloc[np.roll(range(len(rows)), 1)]) for name, values in rows.items()]
    found = attempt(predict, pd.concat([rows, *rolled], ignore_index=True))
    silent = list(rows)
    if found is not None:
        plain, *moved = np.split(found, len(rolled) + 1, axis=-1)
        silent = [name for name, values in zip(rows, moved, strict=True) if _same(plain, values)]
    return [
        name
        for name in silent
        if _is_never_read(predict, rows, name)
        or _is_dropped_on_the_way(estimator, rows, name, training[name])
    ]


def _is_never_read(predict: Output, rows: pd.DataFrame, name: Hashable) -> bool:
    pair, wire = _copies(rows, 2), _Tripwire()
    found = attempt(predict, _with(pair, name, pd.Series([wire, wire], dtype=object)))
    return found is not None and not wire.tripped and _same(found, attempt(predict, pair))


def _is_dropped_on_the_way(
    estimator: Any, rows: pd.DataFrame, name: Hashable, seen: "pd.Series[Any]"
) -> bool:
    """Whether a pipeline's last step gets the same for all values of a column that an earlier step reads."""
    distinct = seen.drop_duplicates()
    if distinct.dtype.kind in "iuf":
        distinct = distinct.sort_values()
    distinct = distinct.iloc[np.unique(np.linspace(0, len(distinct) - 1, _MOST_VALUES).astype(int))]
    inputs = attempt(_last_inputs, estimator, _with(_copies(rows, len(distinct)), name, distinct))
    return inputs is not None and len(distinct) > 1 and bool((inputs.nunique(dropna=False) == 1).all())


def _last_inputs(estimator: Any, inputs: Any) -> pd.DataFrame:
    if hasattr(estimator, "steps"):
        return _last_inputs(estimator[-1], estimator[:-1].transform(inputs) if len(estimator) > 1 else inputs)
    for wrapped in ("best_estimator_", "regressor_"):
        if hasattr(estimator, wrapped):
            return _last_inputs(getattr(estimator, wrapped), inputs)
    return pd.DataFrame(inputs.toarray() if issparse(inputs) else inputs)


def numeric_lookalikes(design: Design, frame: pd.DataFrame) -> dict[Any, Hashable]:
    """Return the frame's columns that would convert to numbers but are none, with the user's name of each."""
    labels = {
        name: list(values.cat.categories)
        for name, values in design.features.frame.items()
        if isinstance(values.dtype, pd.CategoricalDtype)
    }
    if design.arm_columns > 1:
        labels[design.treatment] = list(design.arm_values)
    names = [name for name, values in design.features.given.items() if values.dtype.kind == "m"]
    for name, levels in labels.items():
        numbers = pd.to_numeric(pd.Series(levels, dtype=object), errors="coerce")
        gaps = name in design.features.incomplete  # whose level is a word
        if numbers.isna().sum() <= gaps and not numbers.dropna().isin([0, 1]).all():
            names.append(name)
    columns = {key: name for name in names for key in (name, str(name)) if key in frame}
    return {key: name for key, name in columns.items() if frame[key].dtype.kind != "f" or name in labels}


def taken_as_numbers(
    predict: Output, refit: Callable[[pd.DataFrame], Any], training: pd.DataFrame, suspects: list[Any]
) -> list[Any]:
    """Return the suspects in which the model takes any number, and either heeds its size or refuses words."""
    pair = _copies(training, 2)
    sized: list[Any] = []
    lenient: list[Any] = []
    for name in suspects:
        strangers = pd.Series([-1e9, 1e9], dtype="category" if pair[name].dtype == "category" else float)
        if (found := attempt(predict, _with(pair, name, strangers))) is not None:
            (lenient if _same(found[..., 0], found[..., 1]) else sized).append(name)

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
