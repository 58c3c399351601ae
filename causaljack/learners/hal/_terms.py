"""The terms of a highly adaptive lasso, as plain arrays."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...columns import Codes, Floats, Mask

ABSENT = -1
Terms = tuple[Codes, Floats, Codes, Floats]  # The fields of a basis, for compiled code.


@dataclass(frozen=True)
class Basis:
    """Term j is ``heights[j]`` times the product of ``1(x >= knot) * (x - knot)**order`` over its factors.

    The first three arrays have a row for each term and a column for each factor. A term with
    fewer factors than the others has ``ABSENT`` in the rest of its row of ``columns``.
    """

    columns: Codes
    knots: Floats
    orders: Codes
    heights: Floats

    def __len__(self) -> int:
        return len(self.heights)

    def take(self, terms: NDArray[Any]) -> Self:
        return type(self)(self.columns[terms], self.knots[terms], self.orders[terms], self.heights[terms])

    def times(self, factor: float) -> Self:
        """The same terms made taller, so that the lasso penalises them less."""
        return replace(self, heights=self.heights * factor)

    @property
    def width(self) -> int:
        """The most factors that a term has room for."""
        return int(self.columns.shape[1])

    def factors_in(self, column: int) -> Self:
        """Each term's factor in one column, or 1 if it has none."""
        columns = np.where(self.columns == column, column, ABSENT)
        return replace(self, columns=columns, heights=np.ones(len(self)))

    def factors_outside(self, column: int) -> Self:
        """What is left of each term without its factor in one column."""
        return replace(self, columns=np.where(self.columns == column, ABSENT, self.columns))

    def has_factors(self) -> Mask:
        return np.asarray((self.columns != ABSENT).any(axis=1))

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        return cls(
            np.concatenate([part.columns for part in parts]),
            np.concatenate([part.knots for part in parts]),
            np.concatenate([part.orders for part in parts]),
            np.concatenate([part.heights for part in parts]),
        )

    def factors(self, term: int) -> list[tuple[int, float, int]]:
        """The column, knot and order of each factor of a term."""
        factors = zip(*(part[term].tolist() for part in (self.columns, self.knots, self.orders)), strict=True)
        return [factor for factor in factors if factor[0] != ABSENT]

    def arrays(self) -> Terms:
        """Copies of one kind, since Numba compiles anew for each type, layout and read-only flag."""
        columns, orders = (np.array(part, np.int64, order="C") for part in (self.columns, self.orders))
        return columns, np.array(self.knots, float, order="C"), orders, np.array(self.heights, float)

    def evaluate(self, x: Floats) -> Floats:
        """The dense matrix of rows by terms."""
        from ._passes import fill_terms  # Loads Numba.

        values = np.empty((len(self), len(x)))
        fill_terms(self.arrays(), np.array(x.T, float, order="C"), values)
        return values.T

    def batches(self, n_rows: int, other_columns: int = 1) -> Iterator[slice]:
        """Runs of rows whose dense matrix is small."""
        size = max(64, 2**17 // (len(self) + other_columns))
        return (slice(start, start + size) for start in range(0, n_rows, size))


@dataclass(frozen=True)
class Fit:
    """The terms that a lasso selected, with their coefficients."""

    basis: Basis
    coef: Floats
    intercept: float

    @classmethod
    def select(cls, basis: Basis, coefs: Floats) -> Self:
        """From the intercept followed by a coefficient for every term of the basis."""
        selected = np.flatnonzero(coefs[1:])
        return cls(basis.take(selected), coefs[1:][selected], float(coefs[0]))

    def predictor(self, x: Floats) -> Floats:
        parts = [self.basis.evaluate(x[rows]) @ self.coef for rows in self.basis.batches(len(x))]
        return self.intercept + np.concatenate(parts)

    def table(self, names: Sequence[str], indicators: Sequence[bool]) -> pd.DataFrame:
        """Each term in words, and its coefficient in the columns' own units."""
        terms = [
            " * ".join(
                names[column]
                if indicators[column] and knot == (order == 0)
                else _in_words(names[column], knot, order)
                for column, knot, order in self.basis.factors(term)
            )
            for term in range(len(self.basis))
        ]
        return pd.DataFrame({"term": terms, "coefficient": self.coef * self.basis.heights})


def _in_words(name: str, knot: float, order: int) -> str:
    if order == 0:
        return f"({name} >= {knot:.6g})"
    shift = f" {'-' if knot > 0 else '+'} {abs(knot):.6g}" if knot else ""
    return f"({name}{shift})+{'^2' if order == 2 else ''}"
