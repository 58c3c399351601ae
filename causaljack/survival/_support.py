"""Where a curve has enough data: the default grid, the flags on its points, and the numbers at risk."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..columns import Codes, Floats, Mask
from ._timeline import CENSORED, COMPETING, ENTRY, EVENT, Timeline, tolerance

LEAST_EVENTS = 5
LEAST_AT_RISK = 10
_GRID_POINTS = 100

PAST_FOLLOW_UP = "past follow-up"
EMPTIED = "risk set ran empty"


class Support:
    """Unweighted counts along one group's timeline."""

    def __init__(self, timeline: Timeline) -> None:
        self.timeline = timeline
        self._events = np.flatnonzero(timeline.kinds == EVENT)
        self.event_times = timeline.times[self._events]
        self._entries = (
            np.flatnonzero(timeline.kinds == ENTRY) if timeline.delayed else np.empty(0, dtype=int)
        )
        self.last = float(timeline.times[-1])

    def _at_risk_before(self, moves: Codes) -> Codes:
        entries_left = len(self._entries) - np.searchsorted(self._entries, moves)
        return len(self.timeline.times) - moves - 2 * entries_left

    def at_risk(self, times: Floats) -> Codes:
        return self._at_risk_before(self.timeline.moves_before(times))

    def events_by(self, times: Floats) -> Codes:
        return np.searchsorted(self._events, self.timeline.moves_through(times))

    def size(self, people: Codes | None) -> int:
        """Count the rows or, given the first row of each row's person, the people."""
        rows = self.timeline.rows
        return len(rows) - len(self._entries) if people is None else len(pd.unique(people[rows]))

    def _censorings(self, people: Codes | None) -> Mask:
        censored: Mask = self.timeline.kinds == CENSORED
        if people is not None:  # a row that another continues ends in no censoring
            censored &= ~pd.Index(people[self.timeline.rows]).duplicated(keep="last")
        return censored

    def counts(self, people: Codes | None) -> dict[str, float]:
        times = self.timeline.times
        return {
            "rows" if people is None else "people": self.size(people),
            "events": len(self._events),
            "competing": np.count_nonzero(self.timeline.kinds == COMPETING),
            "censored": np.count_nonzero(self._censorings(people)),
            "time_at_risk": times.sum() - 2 * times[self._entries].sum(),
        }

    def censored_by(self, times: Floats, people: Codes | None) -> Codes:
        return np.searchsorted(np.flatnonzero(self._censorings(people)), self.timeline.moves_through(times))

    def span(self) -> tuple[float, float]:
        """Return the times from which there are enough events, and until which enough are at risk."""
        times = self.timeline.times
        start = self.event_times[LEAST_EVENTS - 1] if len(self.event_times) >= LEAST_EVENTS else np.inf
        # Without delayed entry the risk set only shrinks, so the end lies among the last rows.
        moves = np.arange(0 if self.timeline.delayed else max(len(times) - LEAST_AT_RISK, 0), len(times))
        enough = moves[self._at_risk_before(moves) >= LEAST_AT_RISK]
        return float(start), float(times[enough[-1]]) if len(enough) else -np.inf

    def _early_trouble(self) -> tuple[float, float]:
        """Under delayed entry, when the risk set first runs empty, and first loses one of a handful."""
        times, kinds = self.timeline.times, self.timeline.kinds
        if not self.timeline.delayed:
            return np.inf, np.inf
        moves = np.arange(len(times))
        remaining = self._at_risk_before(moves + 1)
        to_come = np.maximum.accumulate(remaining[::-1])[::-1]
        fails = kinds <= COMPETING
        gap = np.append(np.diff(times) > 0, False)
        emptied = times[(remaining == 0) & (to_come > 0) & (kinds != ENTRY) & (fails | gap)]
        shaky = times[fails & (remaining < LEAST_EVENTS) & (to_come >= LEAST_AT_RISK)]
        return float(emptied.min(initial=np.inf)), float(shaky.min(initial=np.inf))

    def flags(self, times: Floats, *, pointwise: bool) -> list[str]:
        """Say why each time's interval deserves less trust. An area does not need many at risk at its end."""
        emptied, shaky = self._early_trouble()
        events, at_risk = self.events_by(times), self.at_risk(times)
        reasons = {
            EMPTIED: times >= emptied,
            PAST_FOLLOW_UP: self.timeline.moves_before(times) == len(self.timeline.times),
            "no events": events == 0,
            "small early risk set": times >= shaky,
            "few events": events < LEAST_EVENTS,
            "few at risk": (at_risk < LEAST_AT_RISK) & pointwise,
        }
        return [str(reason) for reason in np.select(list(reasons.values()), list(reasons), "")]

    def end_without_a_fold(self, folds: Codes) -> float:
        """Return the last follow-up when the fold that has the very last is left out."""
        others = folds[self.timeline.rows[-1]] != folds[self.timeline.rows[-1000:]]
        if not others.any():
            others = folds[self.timeline.rows[-1]] != folds[self.timeline.rows]
        return float(self.timeline.times[-len(others) :][others].max(initial=-np.inf))


def common_span(supports: Sequence[Support]) -> tuple[float, float]:
    starts, ends = zip(*(support.span() for support in supports), strict=True)
    return max(starts), min(ends)


def event_grid(supports: Sequence[Support], start: float, end: float, most: int = _GRID_POINTS) -> Floats:
    """Return the event times from `start` to `end`; if there are too many, those nearest to an even grid."""
    inside = [
        s.event_times[s.event_times.searchsorted(start) : s.event_times.searchsorted(end, "right")]
        for s in supports
    ]
    times: Floats = inside[0] if len(inside) == 1 else np.sort(np.concatenate(inside))
    if not len(times):
        return times
    times = times[np.append(True, np.diff(times) > tolerance(times[1:], 0))]
    if len(times) <= most:
        return np.asarray(times)
    even = np.linspace(times[0], times[-1], most) - 1e-9 * (times[-1] - times[0])
    return np.asarray(times[np.unique(times.searchsorted(even))])


def round_ticks(start: float, end: float) -> Floats:
    """Return five to nine round numbers from about `start` to `end`."""
    if end <= start:
        return np.array([start])
    rough = (end - start) / 8
    step = next(s for s in np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10(rough)) if s >= rough)
    return np.asarray(step * np.arange(np.floor(start / step), np.floor(end / step + 1e-9) + 1))
