"""Read each row's cluster, stratum or fold, from a column or from labels given beside the frame."""

from typing import Any

import numpy as np
import pandas as pd

from ..columns import Codes, Table, as_frame, listed, warn
from ._partitions import Partition, Sampling


def given_partition(frame: pd.DataFrame, folds: Any, clusters: Codes | None) -> Partition:
    """Read folds from a column, or from one label a row."""
    codes, labels = _read_labels(frame, folds, "folds")
    if len(labels) < 2:
        raise ValueError(f"folds has only the label {listed(labels)}. The jackknife needs two or more folds.")
    if clusters is not None:
        split = int((pd.Series(codes).groupby(clusters).nunique() > 1).sum())
        if split:
            raise ValueError(
                f"The given folds split {split} of {clusters.max() + 1} clusters. "
                "Keep each cluster in one fold, or pass a number as folds."
            )
    return Partition(codes, labels)


def read_clusters(frame: pd.DataFrame, cluster: Any) -> Codes | None:
    """Return each row's cluster, numbered from 0 in order of appearance."""
    if cluster is None:
        return None
    codes, labels = _read_labels(frame, cluster, "cluster")
    if len(labels) < 2:
        raise ValueError(
            f"cluster has only the value {listed(labels)}. The jackknife needs two or more clusters."
        )
    return pd.factorize(codes)[0]  # so that renaming the clusters changes nothing


def read_sampling(frame: pd.DataFrame, cluster: Any, strata: Any) -> Sampling:
    if strata is None:
        return Sampling(len(frame), read_clusters(frame, cluster))
    codes, labels = _read_labels(frame, strata, "strata")
    of_units, clusters = codes, None
    if cluster is not None:  # the same label in two strata is two clusters
        within = _read_labels(frame, cluster, "cluster")[0]
        clusters, pairs = pd.factorize(within.astype(np.int64) * len(labels) + codes)
        of_units = pairs % len(labels)
    if lonely := [labels[code] for code in np.flatnonzero(np.bincount(of_units) == 1)]:
        name = f"strata ({strata!r})" if isinstance(strata, str) else "strata"
        raise ValueError(
            f"{len(lonely)} of the {len(labels)} {name} have only one "
            f"{'row' if clusters is None else 'cluster'}, which gives no variance: {listed(lonely)}. Merge "
            "each with a similar stratum, keeping their clusters' labels distinct. For a subpopulation, keep "
            "all rows and give the others a weight of 0."
        )
    return Sampling(len(frame), clusters, pd.factorize(of_units)[0])


def _read_labels(frame: pd.DataFrame, source: Any, option: str) -> tuple[Codes, list[Any]]:
    names_column = isinstance(source, str) or not hasattr(source, "__len__")
    if names_column or (isinstance(source, tuple) and source in frame):
        return Table(frame, {option: source}).levels(source)
    if isinstance(source, pd.Series):
        source = _in_row_order(frame, _decoded(source), option)
    if np.ndim(source) != 1 or len(source) != len(frame):
        raise ValueError(
            f"{option} needs a column name or one label for each of the {len(frame)} rows; "
            f"got labels of shape {np.shape(source)}."
        )
    return Table(pd.Series(source).to_frame("labels"), {option: "labels"}).levels("labels")


def _decoded(labels: "pd.Series[Any]") -> "pd.Series[Any]":
    """Convert the Arrow types that pandas cannot reorder, as is done for a frame's columns."""
    return as_frame(labels.to_frame(labels.name)).iloc[:, 0] if len(labels) else labels


def _in_row_order(frame: pd.DataFrame, labels: "pd.Series[Any]", option: str) -> "pd.Series[Any]":
    """Match a Series to the rows by its index. A column of the same name settles any doubt."""
    remedy = "Pass the name of a column, or add .to_numpy() if the labels are in the order of the rows."
    rows, own = frame.index, labels.index
    alignable = own.is_unique and own.nlevels == rows.nlevels and rows.isin(own).all()
    aligned = labels if own.equals(rows) else labels.reindex(rows) if alignable else None
    if sum(name == labels.name for name in frame.columns) == 1:
        column = frame[labels.name].astype(object).reset_index(drop=True)
        for candidate in (aligned, labels):
            if candidate is not None and column.equals(candidate.astype(object).reset_index(drop=True)):
                return candidate
        if column.value_counts().to_dict() == labels.value_counts().to_dict():
            raise ValueError(
                f"{option} has the values of column {labels.name!r} in another order, and its index does "
                f"not match them to the rows. {remedy}"
            )
    # The index 0, 1, 2… may be all that is left of another, and is what Polars and Arrow tables get.
    bare_rows, bare_labels = (index.equals(pd.RangeIndex(len(index))) for index in (rows, own))
    if aligned is not None and (aligned is labels or not bare_rows):
        return aligned
    if aligned is None and len(labels) == len(frame) and (bare_rows or bare_labels):
        warn(f"The index of {option} is not that of the data, so it is read by position. {remedy}")
        return labels
    raise ValueError(f"The index of {option} does not match its labels to the rows of the data. {remedy}")
