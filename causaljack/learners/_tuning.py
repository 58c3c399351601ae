"""The weights and folds with which a learner tunes itself."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ..columns import Codes, Floats, Table


def tuning_folds(
    size: int, count: int, shuffle: Callable[[int], Codes], clusters: Codes | None, classes: Floats | None
) -> Codes:
    """Deal rows to folds: whole clusters if there are any, or else each class evenly.

    `shuffle` puts that many rows or clusters in a random order.
    """
    units = np.arange(size) if clusters is None else np.unique(clusters, return_inverse=True)[1]
    order = shuffle(int(units.max()) + 1)
    if clusters is None and classes is not None:
        order = order[np.argsort(classes[order], kind="stable")]
    folds = np.empty(len(order), dtype=int)
    folds[order] = np.arange(len(order)) % count
    return folds[units]


def fit_argument(values: Any, name: str, n_rows: int) -> Table:
    """Return an argument of `fit` that has one value a row, as a table to read it from."""
    values = np.asarray(values)
    if values.shape != (n_rows,):
        raise ValueError(f"{name} needs one value for each of the {n_rows} rows; got shape {values.shape}.")
    return Table(pd.DataFrame({name: values}), {"argument of fit": name})


def read_sample_weight(sample_weight: Any, n_rows: int) -> Floats:
    """Return the weights on their own scale."""
    table = fit_argument(sample_weight, "sample_weight", n_rows)
    weights = table.numbers("sample_weight")
    if negative := int((weights < 0).sum()):
        raise ValueError(f"'sample_weight' is negative in {negative} of {n_rows} rows. It must be 0 or more.")
    if not weights.any():
        raise ValueError("sample_weight is zero in every row. Some weights must be positive.")
    return weights
