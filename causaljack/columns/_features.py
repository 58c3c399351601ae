"""Code covariates as one numeric matrix, with category levels fixed on the full data."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ._options import check_choice
from ._table import Table, holds_numbers, listed
from ._types import Codes, Floats, Mask
from ._warning import warn

_FEW_LEVELS = 12
_COLLINEAR = 1e-10  # share of a column's variance that earlier columns leave unexplained
_NO_OPTION = "the caller has no such option"
_MISSING = "(missing)"
_REMEDIES = (
    "Impute them with causaljack.impute, or pass missing_covariates='indicator' to adjust for which "
    "values are missing."
)


@dataclass(frozen=True)
class Features:
    """Covariates as numbers, and as the user gave them."""

    # A category has a 0/1 column for each level but its first. A number with gaps is filled in, and
    # followed by their indicator. Linear combinations stay: they matter to any model that can bend.
    matrix: Floats
    names: list[str]
    sources: list[Hashable]  # the user's column behind each column of the matrix
    frame: pd.DataFrame  # floats with NaN for gaps, and categoricals with a level for them
    given: pd.DataFrame  # in the user's own dtypes
    redundant: list[str] = field(default_factory=list)  # constants and copies, which the matrix leaves out
    fills: dict[Hashable, float] = field(default_factory=dict)  # for each number with gaps
    incomplete: dict[Hashable, int] = field(default_factory=dict)  # each column's count of gaps, if any

    def __post_init__(self) -> None:
        assert len(self.matrix) == len(self.frame) == len(self.given), "choose rows with take"

    def take(self, rows: Codes | slice) -> "Features":
        if isinstance(rows, slice) and rows == slice(None):
            return self
        frame, given = (part.iloc[rows].reset_index(drop=True) for part in (self.frame, self.given))
        return replace(self, matrix=np.asfortranarray(self.matrix[rows]), frame=frame, given=given)

    def notes(self) -> list[str]:
        notes = []
        if self.redundant:
            notes.append(
                f"Constant, or a copy of another column, so adding nothing: {listed(self.redundant)}."
            )
        if self.incomplete:
            counts = ", ".join(f"{name!r} in {count}" for name, count in self.incomplete.items())
            notes.append(
                f"Covariates are missing ({counts} of {len(self.given)} rows). Adjusting for which are "
                "missing assumes that a value confounds only where it was recorded."
            )
        return notes


def read_features(table: Table, covariates: Sequence[Hashable], missing: str = _NO_OPTION) -> Features:
    """Check and code the covariates. `missing` is the caller's `missing_covariates`, if it has one."""
    if missing != _NO_OPTION:
        check_choice("missing_covariates", missing, ["raise", "indicator"])
    checked = {}
    incomplete: dict[Hashable, int] = {}
    for name in covariates:
        checked[name], gaps = _covariate(table, name, missing)
        incomplete |= {name: gaps} if gaps else {}
    # An observed value, so that a 0/1 column stays one.
    fills = {
        name: float(checked[name].quantile(0.5, interpolation="lower"))
        for name in incomplete
        if checked[name].dtype == float
    }
    coded = [
        (name, label, values)
        for name, column in checked.items()
        for label, values in dummy_columns(name, column, skip=1, fill=fills.get(name, np.nan))
    ]
    matrix = np.empty((table.rows, len(coded)), order="F")
    for position, (_, _, values) in enumerate(coded):
        matrix[:, position] = values
    useful = _informative(matrix)
    kept = [entry for entry, keep in zip(coded, useful, strict=True) if keep]
    given = {name: table.column(name, allow_missing=True) for name in covariates}
    return Features(
        matrix=matrix if useful.all() else np.asfortranarray(matrix[:, useful]),
        names=[label for _, label, _ in kept],
        sources=[name for name, _, _ in kept],
        frame=pd.DataFrame(checked, index=pd.RangeIndex(table.rows), copy=False),
        given=pd.DataFrame(given, index=pd.RangeIndex(table.rows), copy=False),
        redundant=[label for (_, label, _), keep in zip(coded, useful, strict=True) if not keep],
        fills=fills,
        incomplete=incomplete,
    )


def missing_label(name: Hashable) -> str:
    """Name the indicator of a column's gaps."""
    return f"{name}={_MISSING}"


def dummy_columns(
    name: Hashable, values: "pd.Series[Any]", *, skip: int, fill: float = np.nan
) -> Iterator[tuple[str, Any]]:
    """Yield a checked covariate as named numeric columns, less a category's first `skip` levels."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        codes = values.cat.codes.to_numpy()
        for code, level in list(enumerate(values.cat.categories))[skip:]:
            yield f"{name}={level}", codes == code
    elif (gaps := values.isna().to_numpy()).any():
        yield str(name), values.fillna(fill).to_numpy()
        yield missing_label(name), gaps
    else:
        yield str(name), values.to_numpy()


def _covariate(table: Table, name: Hashable, missing: str) -> tuple["pd.Series[Any]", int]:
    """Return a covariate as floats or as a categorical, and its count of gaps."""
    allowed, remedy = missing == "indicator", "" if missing == _NO_OPTION else _REMEDIES
    values = table.column(name, allow_missing=True)
    if holds_numbers(values):
        values = pd.Series(table.numbers(name, allow_missing=allowed, remedy=remedy), copy=False)
    gaps = values.isna().to_numpy()
    if gaps.all():
        raise ValueError(f"{table.title(name)} is missing in every row. Leave it out.")
    if holds_numbers(values):
        return values, int(gaps.sum())
    if gaps.any():
        table.column(name, allow_missing=allowed, remedy=remedy)
        table = Table(pd.DataFrame({name: values[~gaps]}), {"where it is not missing": [name]})
    if values.dtype.kind in "mM":
        days = np.full(len(gaps), np.nan)
        days[~gaps] = table.durations(name)[0]
        return pd.Series(days, copy=False), int(gaps.sum())
    found, labels = table.levels(name)
    if not isinstance(values.dtype, pd.CategoricalDtype):
        _refuse_numbers_as_text(table, name, labels)
    if len(labels) > max(_FEW_LEVELS, table.rows / 2):
        raise ValueError(
            f"{table.title(name)} has {len(labels)} different values in {table.rows} rows, like an id. "
            "Leave it out, merge its levels, or convert it to numbers if it is a measurement."
        )
    if gaps.any() and _MISSING not in labels:
        labels = [*map(str, labels), _MISSING]  # encoders refuse a mixture of numbers and words
    codes = np.full(len(gaps), labels.index(_MISSING) if gaps.any() else 0)
    codes[~gaps] = found
    return pd.Series(pd.Categorical.from_codes(codes, pd.Index(labels))), int(gaps.sum())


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
    """Mark the columns that are neither constant nor an earlier one in other units."""
    size = np.maximum(matrix.max(axis=0), -matrix.min(axis=0))
    scaled = matrix / np.where(size > 0, size, 1.0)
    scaled -= scaled.mean(axis=0)
    gram = scaled.T @ scaled
    varies = np.diag(gram) > len(matrix) * 1e-26
    gram *= np.outer(varies, varies)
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
