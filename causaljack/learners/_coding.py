"""Read the X that a learner is given, as an array or as a dataframe with categories."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from ..columns import Floats, Table, listed, read_features, warn


@dataclass(frozen=True)
class Coding:
    """How the columns of a dataframe become numbers. A category has an indicator for each level."""

    levels: dict[Hashable, list[Any] | None]  # None for a column of numbers.

    @classmethod
    def learn(cls, frame: pd.DataFrame) -> Self:
        names = list(frame.columns)
        checked = read_features(Table(frame, {"X": names}), names).frame
        return cls(
            {
                name: values.cat.categories.tolist() if values.dtype == "category" else None
                for name, (_, values) in zip(names, checked.items(), strict=True)
            }
        )

    @property
    def has_categories(self) -> bool:
        return any(levels is not None for levels in self.levels.values())

    def columns(self) -> list[tuple[Hashable, str]]:
        """The user's column behind each column of numbers, and its name."""
        return [
            (name, label)
            for name, levels in self.levels.items()
            for label in ([str(name)] if levels is None else [f"{name}={level}" for level in _coded(levels)])
        ]

    def names(self) -> list[str]:
        return [label for _, label in self.columns()]

    def checked(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The columns as floats, and as categoricals with the levels of the fit."""
        table = Table(frame, {"X": list(self.levels)})
        return pd.DataFrame(
            {
                name: table.durations(name)[0]
                if levels is None
                else pd.Categorical.from_codes(pd.Index(levels).get_indexer(frame[name]), pd.Index(levels))
                for name, levels in self.levels.items()
            }
        )

    def apply(self, frame: Any) -> Floats:
        if not isinstance(frame, pd.DataFrame):
            raise ValueError("This model was fitted to a dataframe with categories, so X must be one too.")
        table = Table(frame, {"X": list(self.levels)})
        columns: list[Any] = []
        for name, levels in self.levels.items():
            if levels is None:
                columns.append(table.durations(name)[0])
                continue
            codes, found = table.levels(name)
            if unseen := [level for level in found if level not in levels]:
                warn(
                    f"{table.title(name)} has levels that the fit never saw: {listed(unseen)}. "
                    "Their rows are predicted with none of the column's terms."
                )
            columns += [codes == (found.index(level) if level in found else -1) for level in _coded(levels)]
        return np.array(columns, dtype=float).T


def _coded(levels: list[Any]) -> list[Any]:
    """With a penalty, no level need serve as the reference; but of two, one indicator says it all."""
    return levels[1:] if len(levels) == 2 else levels
