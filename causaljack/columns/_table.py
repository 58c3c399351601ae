"""Find the named columns of a dataframe and read each as the kind of value its role needs."""

import difflib
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from ._counts import look_like_counts
from ._frames import as_frame, comparable
from ._imputed import left_out_of_imputation
from ._types import Codes, Floats, Mask
from ._warning import warn

_NUMBER_KINDS = {"boolean", "integer", "floating", "mixed-integer-float", "decimal"}


def as_names(columns: Any) -> list[Hashable]:
    """Return a list of column names, given none, one or several."""
    if columns is None:
        return []
    if isinstance(columns, set | frozenset):
        return sorted(columns, key=str)
    if isinstance(columns, str) or not isinstance(columns, Iterable):
        return [columns]
    return list(columns)


def listed(values: Iterable[Any], most: int = 8) -> str:
    """Quote the first few values for a message."""
    plain = [value.item() if isinstance(value, np.generic) else value for value in values]
    more = f" and {len(plain) - most} more" if len(plain) > most else ""
    return ", ".join(map(repr, plain[:most])) + more


def nearest(name: object, known: Iterable[Any], plural: str) -> str:
    """Return a sentence that suggests the closest of `known`, or else lists them."""
    known = list(known)
    by_text = {str(label).strip().lower(): label for label in known}
    close = difflib.get_close_matches(str(name).strip().lower(), list(by_text), n=1)
    return f"Did you mean {listed([by_text[close[0]]])}?" if close else f"The {plural} are {listed(known)}."


class Table:
    """A dataframe and the role that each used column plays.

    `roles` maps an argument's name to a column name, a list of names, or None.
    """

    def __init__(self, df: Any, roles: Mapping[str, Any]) -> None:
        self.frame = as_frame(df)
        self.rows = len(self.frame)
        self._given = roles
        self._roles: dict[Hashable, str] = {}
        self._positions: dict[Hashable, int] = {}
        self._labels = list(self.frame.columns)
        self._fetched: dict[int, pd.Series[Any]] = {}
        for role, names in roles.items():
            for name in names if isinstance(names, list) else [] if names is None else [names]:
                self._claim(role, name)
        if unseen := left_out_of_imputation(self.frame, self._roles):
            warn(
                f"The missing values were imputed without {listed(unseen)}, as if unrelated, which biases "
                "the estimates. Give impute every column of the analysis, the treatment and the outcome too."
            )

    def _claim(self, role: str, name: Any) -> None:
        if not isinstance(name, Hashable):
            raise ValueError(f"{role} takes the name of a column; got a {type(name).__name__}.")
        positions = [position for position, label in enumerate(self._labels) if label == name]
        if not positions:
            hint = nearest(name, self.frame.columns, "columns")
            if name in self.frame.index.names:
                hint = "It is in the index: call df.reset_index() first."
            raise ValueError(f"Column {name!r} ({role}) is not in the data. {hint}")
        if len(positions) > 1:
            raise ValueError(
                f"The data have {len(positions)} columns named {name!r} ({role}). Rename or drop all but one."
            )
        if name in self._roles:
            uses = (
                f"twice in {role}" if self._roles[name] == role else f"as {self._roles[name]} and as {role}"
            )
            raise ValueError(f"Column {name!r} is given {uses}. Use it once.")
        self._roles[name] = role
        self._positions[name] = positions[0]

    def title(self, name: Hashable) -> str:
        return f"Column {name!r} ({self._roles[name]})"

    def column(self, name: Hashable, *, allow_missing: bool = False, remedy: str = "") -> "pd.Series[Any]":
        """Return the column as it is, without its index."""
        if name is None or isinstance(name, list):
            role = next(role for role, given in self._given.items() if given is name)
            remedy = " Combine several into one column first." if name else ""
            raise ValueError(f"{role} takes the name of one column; got {name!r}.{remedy}")
        values = self._at(self._positions[name])
        if not allow_missing:
            self._refuse_missing(name, int(values.isna().sum()), remedy)
        return values

    def _at(self, position: int) -> "pd.Series[Any]":
        if position not in self._fetched:
            self._fetched[position] = comparable(self.frame.iloc[:, position].reset_index(drop=True))
        return self._fetched[position]

    def _refuse_missing(self, name: Hashable, count: int, remedy: str) -> None:
        if count:
            raise ValueError(
                f"{self.title(name)} is missing in {count} of {self.rows} rows. "
                f"{remedy or 'Fill these in, or drop the rows yourself first.'}"
            )

    def numbers(self, name: Hashable, *, allow_missing: bool = False, remedy: str = "") -> Floats:
        """Return finite floats, with NaN for missing values only if those are allowed."""
        values = self.column(name, allow_missing=True)
        if isinstance(values.dtype, pd.CategoricalDtype):
            values = values.astype(object)
        if not holds_numbers(values) and values.notna().any():
            present = values.dropna().astype(object)
            words = present[pd.to_numeric(present.astype(str), errors="coerce").isna()]
            shown = words if len(words) else present
            found = listed(shown[~shown.astype(str).duplicated()], 3)
            raise ValueError(
                f"{self.title(name)} must hold numbers, but has {values.dtype} values such as {found}. "
                "Recode it as numbers."
            )
        if values.dtype == object:
            values = values.where(values.notna(), np.nan)
        numbers = values.to_numpy(dtype=float, na_value=np.nan, copy=True)
        if not np.isfinite(numbers).all():
            if not allow_missing:
                self._refuse_missing(name, int(np.isnan(numbers).sum()), remedy)
            if infinite := int(np.isinf(numbers).sum()):
                raise ValueError(
                    f"{self.title(name)} is infinite in {infinite} of {self.rows} rows. "
                    "Correct these, or drop the rows yourself first."
                )
        return numbers

    def durations(self, name: Hashable) -> tuple[Floats, str | None]:
        """Return lengths of time and their unit, which is days for timedeltas and else unknown."""
        values = self.column(name, allow_missing=True)
        if values.dtype.kind == "m" or types.infer_dtype(values) == "timedelta":
            spans = pd.to_timedelta(self.column(name))
            return (spans / pd.Timedelta(days=1)).to_numpy(dtype=float), "days"
        if values.dtype.kind == "M":
            raise ValueError(f"{self.title(name)} holds dates. Subtract a starting date to get durations.")
        numbers = self.numbers(name)
        return as_written(values) if _is_single(values) else numbers, None

    def levels(self, name: Hashable) -> tuple[Codes, list[Any]]:
        """Return each row's code, and the values that occur: sorted, or in a categorical's own order."""
        values = self.column(name)
        if values.dtype.kind == "f":
            self.numbers(name)
        try:
            codes, labels = pd.factorize(values, sort=True)
        except TypeError as error:
            raise ValueError(
                f"{self.title(name)} holds values that cannot be put in order. Convert it with astype(str)."
            ) from error
        return codes, list(labels.tolist())

    def indicator(self, name: Hashable, value: Any, option: str) -> Mask:
        """Return where a column equals `value`. Without a value, the column must be coded 0/1."""
        codes, labels = self.levels(name)
        if value is None and not set(labels) <= {0, 1}:
            raise ValueError(
                f"{self.title(name)} has the values {listed(labels)}, not 0 and 1. "
                f"Say which one is meant with {option}=."
            )
        if value is None and 1 not in labels:
            return np.zeros(self.rows, dtype=bool)
        return np.asarray(codes == self.find(name, labels, 1 if value is None else value, option))

    def is_binary(self, name: Hashable, outcome: Floats) -> bool:
        """Whether an outcome is coded 0/1. One coded 1/2 was probably meant to be."""
        if outcome.min() == 1 and outcome.max() == 2 and np.isin(outcome, [1, 2]).all():
            warn(f"{self.title(name)} is coded 1/2, and is taken as a number. Recode it 0/1 to get risks.")
        return bool(((outcome == 0) | (outcome == 1)).all())

    def find(self, name: Hashable, labels: list[Any], value: Any, option: str) -> int:
        """Return the position among a column's `labels` of the value given for an option."""
        if not isinstance(value, Hashable) or value not in labels:
            raise ValueError(
                f"{self.title(name)} never has the value {option}={value!r}. Choose one of {listed(labels)}."
            )
        return labels.index(value)

    def weights(self, name: Hashable | None) -> Floats | None:
        """Return sampling weights with mean 1, or None when no column is named."""
        if name is None:
            return None
        weights = self.numbers(name)
        if negative := int((weights < 0).sum()):
            raise ValueError(
                f"{self.title(name)} is negative in {negative} of {self.rows} rows. They must be 0 or more."
            )
        if not weights.any():
            raise ValueError(f"{self.title(name)} is 0 in every row. Some weights must be positive.")
        used = [position for other, position in self._positions.items() if other != name]
        others = sorted(set(range(self.frame.shape[1])) - set(self._positions.values()))
        if look_like_counts(weights, map(self._at, used), map(self._at, others)):
            warn(
                f"{self.title(name)} looks like counts: it holds whole numbers, and no two rows are alike. "
                f"It is taken as sampling weights, so intervals are those of {self.rows:,} observations, not "
                f"{weights.sum():,.0f}. If it holds counts, give no weights and repeat each row that often: "
                f"df.loc[df.index.repeat(df[{name!r}])]."
            )
        return np.asarray(weights / weights.mean())


def _is_single(values: "pd.Series[Any]") -> bool:
    return values.dtype.kind == "f" and getattr(values.dtype, "itemsize", 8) == 4


def as_written(values: "pd.Series[Any]") -> Floats:
    """Return floats, reading single precision by its digits: its 0.1 lies above the 0.1 of a grid."""
    if not _is_single(values):
        return values.to_numpy(dtype=float, na_value=np.nan)
    codes, distinct = pd.factorize(values.to_numpy(dtype=np.float32, na_value=np.nan), use_na_sentinel=False)
    return np.asarray(distinct.astype(str).astype(float)[codes])


def holds_numbers(values: "pd.Series[Any]") -> bool:
    """Whether a column is numeric or Boolean, in any storage. A categorical is neither."""
    if values.dtype == object:
        return types.infer_dtype(values.dropna()) in _NUMBER_KINDS
    if isinstance(values.dtype, pd.CategoricalDtype):
        return False
    return values.dtype.kind in "biuf" or str(values.dtype).startswith("decimal")
