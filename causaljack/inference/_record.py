"""Everything that a result stores. Pickles of release 0.1.0 name this module and those of its fields."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from .. import display
from ..columns import Floats
from ._description import Description
from ._limits import Spread
from ._plan import PAPER, Plan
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
    dof: int  # from complete data, for a component that rests evenly on all units
    plan: Plan = PAPER
    dropped: int = 0  # rows that were left out before the analysis
    versions: tuple[tuple[str, str], ...] = ()  # of the software that ran it
    warnings: tuple[str, ...] = ()  # those raised during the run, without any values from the data
    design: tuple[tuple[str, str], ...] = ()  # "cluster", "strata", "folds" or "imputed", and a column or ""

    @property
    def repeats(self) -> int:
        return 1 if self.plan.steadied_by else len(self.fits[0].centres) // self.plan.imputations

    def spread(self, scales: Sequence[str] | None = None, fit: int = 0) -> Spread:
        """On these scales, or else on the recommended ones."""
        scales = scales or [component.scale for component in self.description.components]
        return Spread(self.fits[fit], scales, self.plan, self.dof)

    @property
    def has_bias(self) -> bool:
        """Under reuse, the estimate and its leave-fold-out values come from different estimators."""
        return self.method == "refit"

    @property
    def facts(self) -> display.Facts:
        description, plan, spread, folds = self.description, self.plan, self.spread(), len(self.fold_labels)
        noise = plan.partition_noise(folds, self.clusters or self.rows, plan.steadied_by or 1)
        nulls = [component.null for component in description.components]
        return display.Facts(
            title=description.title,
            rows=self.rows,
            clusters=self.clusters,
            dropped=self.dropped,
            strata=plan.strata,
            imputations=plan.imputations,
            folds=folds,
            repeats=self.repeats,
            partitions=plan.steadied_by,
            seed_noise=math.sqrt(noise / 2) if plan.steadied_by else 0.0,
            method=self.method,
            dof=self.dof,
            seed=self.seed,
            construction=description.construction,
            notes=description.notes,
            components=pd.DataFrame(
                {"null": nulls, "dof": spread.dof, "fmi": spread.missing_information}, description.index
            ),
            account=description.account,
            versions=self.versions,
            warnings=self.warnings,
            design=self.design,
        )


def heading(record: Record, level: float) -> list[str]:
    return display.heading(record.facts, level)


def as_text(record: Record, table: pd.DataFrame, level: float, most_rows: int | None) -> str:
    return display.as_text(record.facts, table, level, most_rows)
