"""How some rows were weighted, and the tables that count them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..columns import Codes, Features, Floats, Mask

_BINS = 40


@dataclass(frozen=True, kw_only=True)
class Weighting:
    """The rows of one group, or all. Every array has one entry a row."""

    features: Features
    arms: Codes  # the others are compared with arm 0
    names: Sequence[str]  # of the arms, such as "qsmk = 1"
    weights: Floats | None = None  # in the estimate, sampling weights included; None if it uses none
    sampling_weights: Floats | None = None
    clusters: Codes | None = None
    propensity: Floats | None = None  # arm × row, or only that of any arm but arm 0
    observed: Mask | None = None  # the rows whose outcome is known, if not all
    bounds: Sequence[float] | None = None  # each arm's least probability
    bounded: Mask | None = None  # the rows for which some arm is less likely than that
    reported: int | None = None  # how many arms, from the first, are compared, if not all
    place: str = ""  # for messages, such as " in sex = 1"

    @property
    def compared(self) -> Sequence[str]:
        return self.names[: self.reported]

    @property
    def shows_least(self) -> bool:
        """Among many arms, the chance of any but the first can look fine while one of them has none."""
        return self.propensity is not None and self.propensity.ndim == 2 and len(self.names) > 2

    @cached_property
    def shown(self) -> Floats | None:
        """The one probability a row by which overlap is judged."""
        if self.propensity is None or self.propensity.ndim == 1:
            return self.propensity
        least: Floats = self.propensity[: self.reported].min(axis=0)
        return least if self.shows_least else 1 - self.propensity[0]

    @cached_property
    def counted(self) -> Mask:
        """Rows of weight 0 lie outside the population."""
        return (
            np.ones(len(self.arms), dtype=bool)
            if self.sampling_weights is None
            else self.sampling_weights > 0
        )


def totals(arms: Codes, names: Sequence[str], columns: Mapping[str, Mask | Floats]) -> pd.DataFrame:
    """Count each mask, or sum each array of floats, within the arms. Rows of any further arm are left out."""
    sums = {name: np.bincount(arms, values, len(names))[: len(names)] for name, values in columns.items()}
    found = {name: own.astype(int) if columns[name].dtype == bool else own for name, own in sums.items()}
    return pd.DataFrame(found, pd.Index(names, name="arm"))


def arms_table(weighting: Weighting) -> pd.DataFrame | None:
    if weighting.weights is None:
        return None
    rows = []
    for arm in range(len(weighting.compared)):
        own = np.flatnonzero((weighting.arms == arm) & weighting.counted)
        weights = weighting.weights[own]
        row = {
            "rows": len(own),
            "observed": len(own) if weighting.observed is None else np.count_nonzero(weighting.observed[own]),
            "effective_size": weights.sum() ** 2 / (weights @ weights) if weights.any() else 0.0,
        }
        if weighting.shown is not None:
            found = weighting.shown[own] if len(own) else np.array([np.nan])
            row |= {f"propensity_{name}": getattr(found, name)() for name in ("min", "mean", "max")}
        if weighting.bounds is not None:
            row["bound"] = weighting.bounds[arm]
        if weighting.bounded is not None:
            row["bounded"] = np.count_nonzero(weighting.bounded[own])
        rows.append(row)
    return pd.DataFrame(rows, index=pd.Index(weighting.compared, name="arm"))


def overlap_table(weightings: Sequence[Weighting]) -> pd.DataFrame | None:
    """Count each arm's rows in bins of the propensity, over all groups."""
    names = weightings[0].names
    counts = np.zeros(len(names) * _BINS, dtype=int)
    for own in weightings:
        if own.shown is None:
            return None
        cells = (own.shown * _BINS).astype(int).clip(0, _BINS - 1) + _BINS * own.arms.astype(int)
        counts += np.bincount(cells[own.counted], minlength=len(counts))
    edges = np.linspace(0, 1, _BINS + 1)
    return pd.DataFrame(
        {"left": edges[:-1], "right": edges[1:]} | dict(zip(names, counts.reshape(-1, _BINS), strict=True))
    )
