"""Everything that a result stores. Pickles of release 0.1.0 name this module and those of its fields."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from .. import display
from ..columns import Floats
from ._description import Description
from ._protocol import Replicates


@dataclass(frozen=True)
class Record:
    """Plain data only: no estimator, and none of the user's rows."""

    description: Description
    fits: list[Replicates]
    method: str
    analytic_se: Floats | None
    fold_labels: list[Any]
    rows: int
    clusters: int | None
    seed: int
    dof: int

    @property
    def has_bias(self) -> bool:
        """Under reuse, the estimate and its leave-fold-out values come from different estimators."""
        return self.method == "refit"

    @property
    def facts(self) -> display.Facts:
        description = self.description
        return display.Facts(
            title=description.title,
            rows=self.rows,
            clusters=self.clusters,
            folds=len(self.fold_labels),
            repeats=len(self.fits[0].centres),
            method=self.method,
            dof=self.dof,
            seed=self.seed,
            construction=description.construction,
            notes=description.notes,
            nulls=pd.Series([component.null for component in description.components], description.index),
        )


def heading(record: Record, level: float) -> list[str]:
    return display.heading(record.facts, level)


def as_text(record: Record, table: pd.DataFrame, level: float, most_rows: int | None) -> str:
    return display.as_text(record.facts, table, level, most_rows)
