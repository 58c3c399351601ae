"""One group's entries and exits, sorted once, and the product-limit estimates read off them.

Rows leave the risk set one at a time. Among tied times, events go first, then censorings, then entries,
so a row is at risk when entry < t ≤ exit. The factors 1 − w/r of tied events then multiply out to the
usual 1 − d/r, and no step needs to know about ties.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..columns import Codes, Floats

Quantity = Literal["survival", "incidence", "area"]
EVENT, COMPETING, CENSORED, ENTRY = range(4)

_TIED = 1e-10  # times this close, relative to their size or the typical time, differ by rounding only
_NOBODY = 1e-11  # a share of the total weight that is rounding error
_BLOCK = 65_000  # floats worked on at a time, to stay in the processor's cache


@dataclass(frozen=True)
class Timeline:
    times: Floats
    kinds: Codes
    rows: Codes  # each move's row in the dataframe
    typical: float
    delayed: bool

    @classmethod
    def build(cls, exits: Floats, kinds: Codes, entries: Floats | None, rows: Codes | None) -> "Timeline":
        """Sort the given rows, or all for None."""
        times = exits if rows is None else exits[rows]
        kinds = kinds if rows is None else kinds[rows]
        if entries is not None:
            rows = np.arange(len(exits)) if rows is None else rows
            times = np.concatenate([times, entries[rows]])
            kinds = np.concatenate([kinds, np.full_like(kinds, ENTRY)])
            rows = np.tile(rows, 2)
        order = np.argsort(times)
        times, kinds = np.sort(times), kinds[order]
        typical = float(times[len(times) // 2])

        tied = np.diff(times) <= tolerance(times[1:], typical)
        follows = np.concatenate([[False], tied])
        shared = np.flatnonzero(follows | np.concatenate([tied, [False]]))
        run = np.cumsum(~follows[shared]) - 1
        times[shared] = times[shared[~follows[shared]]][run]
        by_kind = shared[np.argsort(4 * run + kinds[shared], kind="stable")]
        order[shared], kinds[shared] = order[by_kind], kinds[by_kind]
        return cls(times, kinds, order if rows is None else rows[order], typical, entries is not None)

    def moves_through(self, times: Floats) -> Codes:
        """Count the moves up to and including each time."""
        return np.searchsorted(self.times, times + tolerance(times, self.typical), side="right")

    def moves_before(self, times: Floats) -> Codes:
        return np.searchsorted(self.times, times - tolerance(times, self.typical), side="left")

    def signed(self, weights: Floats | None) -> Floats:
        """Return the weight that each move takes out of the risk set."""
        moved = np.ones(len(self.rows)) if weights is None else weights[self.rows]
        return np.where(self.kinds == ENTRY, -moved, moved) if self.delayed else moved

    def read(
        self,
        quantity: Quantity,
        times: Floats,
        weights: Floats | None,
        folds: Codes | None = None,
        count: int = 1,
    ) -> Floats:
        """Return the estimates at `times`: one row, or with `folds` one row without each of them."""
        ends = self.moves_through(times)
        signed = self.signed(weights)
        nobody = _NOBODY * np.abs(signed).sum()
        at_risk = np.full(count, signed.sum())
        if folds is not None:
            folds = folds[self.rows]
            at_risk -= np.bincount(folds, signed, count)
        survival, total = np.ones(count), np.zeros(count)
        found = np.full((count, len(times)), float(quantity == "survival"))
        step = max(_BLOCK // count, 256)
        by_end = np.argsort(ends)
        sorted_ends = ends[by_end]

        for start in range(0, int(ends.max()), step):
            block = slice(start, start + step)
            kinds, moved = self.kinds[block], signed[None, block]
            if folds is not None:
                moved = moved * (folds[block] != np.arange(count, dtype=folds.dtype)[:, None])
            after = at_risk[:, None] - moved.cumsum(axis=1)
            at_risk = after[:, -1]
            # Column 0 carries the state from before this block; the others follow each event in it.
            events = np.flatnonzero(kinds <= COMPETING)
            factors = kept_shares(moved[:, events], after[:, events], nobody)
            curve = np.concatenate([survival[:, None], factors], axis=1).cumprod(axis=1)
            survival, values = curve[:, -1], curve
            if quantity != "survival":
                drops = curve[:, :-1] - curve[:, 1:]
                worth = (
                    kinds[events] == EVENT
                    if quantity == "incidence"
                    else times[0] - self.times[block][events]
                )
                values = np.concatenate([total[:, None], drops * worth], axis=1).cumsum(axis=1)
                total = values[:, -1]
            here = by_end[slice(*sorted_ends.searchsorted([start, start + step], side="right"))]
            found[:, here] = values[:, np.searchsorted(events, ends[here] - start)]
        # For the area, each drop has cost its size times the time left to the horizon.
        return times - found if quantity == "area" else found.clip(0, 1)

    def standard_errors(
        self, quantity: Quantity, times: Floats, weights: Floats | None, people: Codes | None
    ) -> Floats:
        """Greenwood's SE; with weights or competing events, the root sum of people's squared influences."""
        units = self.rows if people is None else people[self.rows]
        signed = self.signed(weights)
        after = signed.sum() - signed.cumsum()
        moved = signed * (self.kinds <= COMPETING)
        kept = kept_shares(moved, after, _NOBODY * np.abs(signed).sum())
        at_risk = np.where(moved > 0, after + moved, 1.0)
        before = np.concatenate([[1.0], kept.cumprod()[:-1]])
        errors = np.zeros(len(times))
        for position, (time, end) in enumerate(zip(times, self.moves_through(times), strict=True)):
            worth = time - self.times[:end] if quantity == "area" else self.kinds[:end] == EVENT
            gains = (before * (1 - kept))[:end] * worth
            later = gains.sum() - gains.cumsum()
            # The derivative of the estimate with respect to each move's hazard.
            slopes = np.zeros(len(signed))
            slopes[:end] = (before[:end] * worth - later / np.maximum(kept[:end], 1e-300)) * (kept[:end] > 0)
            if weights is None and quantity != "incidence":
                errors[position] = np.sqrt((slopes**2 * kept * (1 - kept) / at_risk).sum())
            else:
                pulls = slopes * moved / at_risk - signed * np.cumsum(slopes * (1 - kept) / at_risk)
                errors[position] = np.linalg.norm(np.bincount(units, pulls))
        return errors


def tolerance(times: Floats, typical: float) -> Floats:
    return _TIED * np.maximum(times, typical)


def kept_shares(leaving: Floats, staying: Floats, nobody: float) -> Floats:
    """Return 1 − hazard: exactly 1 where no weight leaves, and exactly 0 where none stays."""
    if staying.size == 0 or staying.min() > nobody:
        return staying / (staying + leaving)
    return np.where(staying > nobody, staying / np.maximum(staying + leaving, nobody), leaving == 0)
