"""Code covariates as one numeric matrix, with category levels fixed on the full data."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ._table import Table, holds_numbers, listed
from ._types import Floats, Mask
from ._warning import warn

_FEW_LEVELS = 12
_COLLINEAR = 1e-10  # share of a column's variance that earlier columns leave unexplained


@dataclass(frozen=True)
class Features:
    """Covariates as numbers, and as the user gave them."""

    matrix: Floats  # a category has a 0/1 column for each level but its first
    names: list[str]
    sources: list[Hashable]  # the user's column behind each column of the matrix
    frame: pd.DataFrame  # for pipelines that select and code columns themselves
    redundant: list[str]  # constant or collinear, and so not in the matrix

    def notes(self) -> list[str]:
        return [f"Constant or collinear, so not used: {listed(self.redundant)}."] if self.redundant else []


def read_features(table: Table, covariates: Sequence[Hashable]) -> Features:
    """Check and code the covariates."""
    originals = {name: _covariate(table, name) for name in covariates}
    coded = [
        (name, label, values)
        for name, original in originals.items()
        for label, values in dummy_columns(name, original, skip=1)
    ]
    matrix = np.empty((table.rows, len(coded)), order="F")
    for position, (_, _, values) in enumerate(coded):
        matrix[:, position] = values
    useful = _informative(matrix)
    kept = [entry for entry, keep in zip(coded, useful, strict=True) if keep]
    return Features(
        matrix=matrix if useful.all() else np.asfortranarray(matrix[:, useful]),
        names=[label for _, label, _ in kept],
        sources=[name for name, _, _ in kept],
        frame=pd.DataFrame(originals, index=pd.RangeIndex(table.rows), copy=False),
        redundant=[label for (_, label, _), keep in zip(coded, useful, strict=True) if not keep],
    )


def dummy_columns(name: Hashable, values: "pd.Series[Any]", *, skip: int) -> Iterator[tuple[str, Any]]:
    """Yield a checked covariate as named numeric columns, less a category's first `skip` levels."""
    if not isinstance(values.dtype, pd.CategoricalDtype):
        yield str(name), values.to_numpy()
        return
    codes = values.cat.codes.to_numpy()
    for code, level in list(enumerate(values.cat.categories))[skip:]:
        yield f"{name}={level}", codes == code


def _covariate(table: Table, name: Hashable) -> "pd.Series[Any]":
    """Return a covariate as floats or as a categorical."""
    values = table.column(name, allow_missing=True)  # each reader below refuses them
    if holds_numbers(values):
        return pd.Series(table.numbers(name), copy=False)
    if values.dtype.kind in "mM":
        return pd.Series(table.durations(name)[0], copy=False)
    codes, labels = table.levels(name)
    if not isinstance(values.dtype, pd.CategoricalDtype):
        _refuse_numbers_as_text(table, name, labels)
    if len(labels) > max(_FEW_LEVELS, table.rows / 2):
        raise ValueError(
            f"{table.title(name)} has {len(labels)} different values in {table.rows} rows, like an id. "
            "Leave it out, merge its levels, or convert it to numbers if it is a measurement."
        )
    return pd.Series(pd.Categorical.from_codes(codes, pd.Index(labels)))


def _refuse_numbers_as_text(table: Table, name: Hashable, labels: list[Any]) -> None:
    """One stray word makes pandas read a measurement as text, which would then pass for a category."""
    is_word = pd.to_numeric(pd.Series(labels).astype(str), errors="coerce").isna().to_numpy()
    if len(labels) <= _FEW_LEVELS or is_word.mean() > 0.2:
        return
    remedy = "Convert it with pandas.to_numeric, or with astype('category') if the numbers are codes."
    if is_word.any():
        words = listed([label for label, word in zip(labels, is_word, strict=True) if word], 3)
        raise ValueError(f"{table.title(name)} holds numbers mixed with text: {words}. {remedy}")
    warn(f"{table.title(name)} holds numbers as text, and is used as a category. {remedy}")


def _informative(matrix: Floats) -> Mask:
    """Mark the columns that are neither constant nor a combination of earlier ones."""
    size = np.maximum(matrix.max(axis=0), -matrix.min(axis=0))
    scaled = matrix / np.where(size > 0, size, 1.0)
    scaled -= scaled.mean(axis=0)
    gram = scaled.T @ scaled
    varies = np.diag(gram) > len(matrix) * 1e-26
    gram *= np.outer(varies, varies)
    if varies.sum() < len(matrix) - 1:
        return independent_columns(gram)
    # With more columns than rows, all later ones would seem collinear: drop copies only.
    copies = gram**2 >= (1 - _COLLINEAR) * np.outer(np.diag(gram), np.diag(gram))
    return np.asarray(varies & ~(np.tril(copies, -1) & varies).any(axis=1))


def independent_columns(gram: Floats) -> Mask:
    """Given XᵀX, mark the columns of X that earlier columns do not span."""
    with suppress(np.linalg.LinAlgError):  # the usual case, at LAPACK's speed
        if (np.linalg.cholesky(gram).diagonal() ** 2 > _COLLINEAR * gram.diagonal()).all():
            return np.ones(len(gram), dtype=bool)
    factor = np.zeros_like(gram)
    keep = np.zeros(len(gram), dtype=bool)
    for column in range(len(gram)):
        rest = gram[column:, column] - factor[column:, :column] @ factor[column, :column]
        if rest[0] > _COLLINEAR * gram[column, column]:
            keep[column] = True
            factor[column:, column] = rest / np.sqrt(rest[0])
    return keep
