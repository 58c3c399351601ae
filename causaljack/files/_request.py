"""What is to be read from a file, and what the user has said about it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from ..columns import check_choice, nearest
from ._numbers import MARKS
from ._words import MISSING, key

ORDERS = ["dmy", "mdy", "ymd"]  # of day, month and year
# How a column is used. Labels (a treatment, say) and covariates may be numbers or words, but not a mix.
# Categories may be a mix, and so may names, which identify clusters. A column of unknown use, "any", is
# read so that every use either gives the right answer or is refused by the estimator.
Kind = Literal["number", "label", "covariate", "category", "name", "date", "any"]


@dataclass(frozen=True, kw_only=True)
class Request:
    """Without `kinds`, every column is read. The other fields are the keywords of `read`."""

    path: Path
    kinds: Mapping[str, Kind] | None
    categorical: Sequence[str] = ()
    numeric: Sequence[str] = ()
    missing: Sequence[str] = ()
    not_missing: Sequence[str] = ()
    keep_case: bool = False
    sep: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        if self.decimal is not None:
            check_choice("decimal=", self.decimal, list(MARKS))
        if self.date_order is not None:
            check_choice("date_order=", self.date_order, ORDERS)
        for first, second in [("categorical", "numeric"), ("missing", "not_missing")]:
            for text in getattr(self, first):
                if key(text) in map(key, getattr(self, second)):
                    raise ValueError(f"{text!r} is in both {first}= and {second}=. Leave one out.")
        if self.kinds is not None:
            self.check_names(self.kinds)

    @property
    def wanted(self) -> list[str] | None:
        return None if self.kinds is None else list(self.kinds)

    @property
    def absent(self) -> set[str]:
        """The keys of every spelling of a missing value."""
        return MISSING | set(map(key, self.missing))

    def check_names(self, columns: Collection[str]) -> None:
        for option, barred in [("categorical", ("number", "date")), ("numeric", ("date",))]:
            allowed = [name for name in columns if self._use(name) not in barred]
            for name in getattr(self, option):
                if key(name) in map(key, allowed):
                    continue
                if all(self._use(column) == "any" for column in columns):
                    hint = nearest(name, allowed, "columns")
                    raise ValueError(f"{option}= names {name!r}, which is not among the columns read. {hint}")
                raise ValueError(
                    f"{option}= names {name!r}, which is not a covariate, treatment or group here."
                )

    def _use(self, name: str) -> Kind:
        return "any" if self.kinds is None else self.kinds[name]

    def kind(self, name: str) -> Kind:
        if self._use(name) != "name" and key(name) in map(key, self.categorical):
            return "category"
        return "number" if key(name) in map(key, self.numeric) else self._use(name)
