"""The forms in which a design can be handed to someone else's estimator."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from pandas.api.types import is_string_dtype

from ..columns import dummy_columns, missing_label
from ._task import Design

Layout: TypeAlias = Literal[
    "given",  # the user's own dtypes
    "checked",  # floats and categoricals, with a two-armed treatment as 0/1
    "coded",  # floats only, with indicators for categories
    "array",  # the same without names, some of whose characters XGBoost and LightGBM refuse
]


@dataclass(frozen=True)
class Form:
    layout: Layout
    filled: bool = False  # whether gaps are filled in, or left missing
    coded: frozenset[Hashable] = frozenset()  # columns that become numbers in any layout

    def frame(self, design: Design) -> pd.DataFrame:
        """Return a new frame with the treatment first, if there is one."""
        if self.layout in ("coded", "array"):
            return self._numbers(design)
        features = design.features
        if self.layout == "given" and not self.filled and not self.coded:  # the usual case, in one step
            frame = features.given if design.positions is None else features.given.take(design.positions)
            pieces, names = [frame], list(frame)
        else:
            covariates = list(self._covariates(design))
            pieces, names = [values.to_frame() for _, values in covariates], [name for name, _ in covariates]
        treatment = list(self._treatment(design))
        names = [name for name, _ in treatment] + names
        if len({isinstance(name, str) for name in names}) > 1:  # scikit-learn refuses a mixture
            names = list(map(str, names))
        pieces = [values.to_frame() for _, values in treatment] + pieces
        frame = pd.concat([piece.reset_index(drop=True) for piece in pieces], axis=1, ignore_index=True)
        return frame.set_axis(pd.Index(names, tupleize_cols=False), axis=1)

    def hand_over(self, frame: pd.DataFrame) -> Any:
        return frame.to_numpy(copy=True) if self.layout == "array" else frame.copy()

    def _numbers(self, design: Design) -> pd.DataFrame:
        features, values = design.features, design.variables().T.copy()
        for name in () if self.filled else features.fills:
            if str(name) in features.names:
                gaps = _rows(design, features.frame[name]).isna().to_numpy()
                values[gaps, design.arm_columns + features.names.index(str(name))] = np.nan
        return pd.DataFrame(values, columns=arm_names(design) + features.names, copy=False)

    def _treatment(self, design: Design) -> Iterator[tuple[Hashable, "pd.Series[Any]"]]:
        if design.arms is None:
            return
        if design.treatment in self.coded:
            for arm, label in enumerate(arm_names(design), start=1):
                yield label, pd.Series(design.arms == arm, dtype=float)
        elif self.layout == "given" and design.arm_labels is not None:
            yield design.treatment, design.arm_labels.take(design.arms)
        else:
            yield design.treatment, pd.Series(design.arm_values).take(design.arms)

    def _covariates(self, design: Design) -> Iterator[tuple[Hashable, "pd.Series[Any]"]]:
        features = design.features
        for (name, given), (_, checked) in zip(features.given.items(), features.frame.items(), strict=True):
            fill = features.fills.get(name, np.nan) if self.filled else np.nan
            if name in self.coded:
                for label, values in dummy_columns(name, checked, skip=1, fill=fill):
                    yield label, _rows(design, pd.Series(values, dtype=float))
            elif self.filled and name in features.fills:
                yield name, _rows(design, checked).fillna(fill)
                yield missing_label(name), _rows(design, checked).isna().astype(float)
            elif self.layout == "checked":
                yield name, _rows(design, checked)
            elif self.filled and name in features.incomplete:  # a category, with a level for its gaps
                yield (
                    name,
                    _rows(design, checked).astype(
                        given.dtype if is_string_dtype(given.dtype) else "category"
                    ),
                )
            else:
                yield name, _rows(design, given)


def arm_names(design: Design) -> list[str]:
    """Name the indicators of each arm but the first."""
    names = [f"{design.treatment}={value}" for value in design.arm_values[1:]]
    return [str(design.treatment)] if len(names) == 1 else names


def _rows(design: Design, values: "pd.Series[Any]") -> "pd.Series[Any]":
    return values if design.positions is None else values.take(design.positions)
