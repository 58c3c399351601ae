"""Read when each row was at risk and how that ended, and the times at which to estimate.

Nothing here depends on the estimator.
"""

import re
from collections.abc import Hashable, Sequence
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd

from ..columns import Codes, Floats, Mask, Table, listed, warn
from ._support import LEAST_AT_RISK, LEAST_EVENTS, Support, common_span, event_grid
from ._timeline import CENSORED, COMPETING, EVENT, Timeline, tolerance

_CENSORING = re.compile(r"cnsr|censor|censur|zensiert|(?<![a-z])cens(?![a-z])")
_NEGATED = re.compile(r"(un|(?<![a-z])no[nt]?)[^a-z]?(cnsr|cens)")
_MOST_GROUPS = 8
_MANY_EARLY = 20  # events of one group


class FollowUp:
    """The times of a table's rows. Call `read_events` or `read_causes` next, and any `read_entries`."""

    kinds: Codes  # EVENT, COMPETING or CENSORED

    def __init__(self, table: Table, time: Hashable) -> None:
        self.table, self.time = table, time
        self.notes: list[str] = []
        self.exits, self.unit = self._durations(time)
        self.entry: Hashable = None
        self.entries: Floats | None = None
        self.ever_at_risk: Mask = np.ones(table.rows, dtype=bool)

    def caution(self, note: str) -> None:
        self.notes.append(note)
        warn(note)

    def _durations(self, name: Hashable) -> tuple[Floats, str | None]:
        values, unit = self.table.durations(name)
        if negative := int((values < 0).sum()):
            raise ValueError(
                f"{self.table.title(name)} is negative in {negative} of {self.table.rows} rows. "
                "Count time from a start that precedes it."
            )
        return values, unit

    def read_entries(self, name: Hashable) -> None:
        table = self.table
        entries, unit = self._durations(name)
        if unit != self.unit:
            raise ValueError(f"Columns {name!r} and {self.time!r} must both be timedeltas, or both numbers.")
        spans, slack = self.exits - entries, tolerance(self.exits, float(np.median(self.exits)))
        if early := int((spans < -slack).sum()):
            raise ValueError(
                f"{table.title(self.time)} is before {name!r} (entry) in {early} of "
                f"{table.rows} rows. Both must count from the same start."
            )
        if idle := int((spans <= slack).sum()):
            self.caution(f"{idle} of {table.rows} rows leave as they enter, so they are never at risk.")
        self.entry, self.entries, self.ever_at_risk = name, entries, spans > slack

    def read_events(self, name: Hashable, event_value: Hashable) -> None:
        """Read one kind of event. Every other value is a censoring."""
        happened = self.table.indicator(name, event_value, "event_value")
        if event_value is None:
            self._doubt_name(name, "event_value=0", "event_value=1")
        else:
            self.notes.append(f"The event is {name} = {event_value}; all else is censoring.")
        self.kinds = np.where(happened, np.int8(EVENT), np.int8(CENSORED))

    def read_causes(self, name: Hashable, cause: Hashable, censored: Hashable) -> None:
        """Read one cause among competing ones."""
        table = self.table
        codes, labels = table.levels(name)
        if (1 if cause is None else cause) == censored:
            raise ValueError(f"cause and censored are both {censored!r}. They must differ.")
        happened = table.indicator(name, cause, "cause")
        if cause is None:
            self._doubt_name(name, "cause=0 and censored=1", "cause=1")
        kinds = np.full(len(labels), COMPETING, dtype=np.int8)
        if censored == 0 and 0 not in labels and not isinstance(labels[0], str):
            self.caution(
                f"{table.title(name)} is never 0, so no row is taken as censored. If one of {listed(labels)} "
                "means censored, say so with censored=; if none does, pass censored=None."
            )
        elif censored is not None:
            kinds[table.find(name, labels, censored, "censored")] = CENSORED
        self.kinds = np.where(happened, np.int8(EVENT), kinds[codes])

    def _doubt_name(self, name: Hashable, if_censored: str, if_event: str) -> None:
        """Columns with such names are coded both ways: in CDISC's CNSR, 1 means censored."""
        words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name)).lower()
        if _CENSORING.search(words) and not _NEGATED.search(words):
            self.caution(
                f"{self.table.title(name)} is named like a mark of censoring, but its 1 is read as the "
                f"event. If 1 means censored, pass {if_censored}; if it is the event, pass {if_event}."
            )

    def supports(self, groups: Codes, places: Sequence[str], weights: Floats | None) -> list[Support]:
        """Sort each group's rows. Its place, such as " in arm = 1", names it in messages."""
        used = self.ever_at_risk if weights is None else self.ever_at_risk & (weights > 0)
        supports = []
        for code, place in enumerate(places):
            members = used & (groups == code)
            if not members.any():
                raise ValueError(
                    f"No row{place} is ever at risk with a positive weight. Check entry and weights."
                )
            rows = None if members.all() else np.flatnonzero(members)
            supports.append(Support(Timeline.build(self.exits, self.kinds, self.entries, rows)))
            if not len(supports[-1].event_times):
                self.caution(f"There are no events{place}, so the estimate has no interval to trust.")
        return supports

    def note_counts(self, supports: Sequence[Support], places: Sequence[str], people: Codes | None) -> None:
        """Put the numbers of events and censorings first among the notes: they show a reversed coding."""
        kinds = itemgetter("events", "competing", "censored")
        counts = np.array([kinds(support.counts(people)) for support in supports])
        by_row = " rows" if self.entries is not None and people is None else ""

        def worded(row: Codes) -> str:
            competing = f"{row[COMPETING]:,} competing, " if counts[:, COMPETING].any() else ""
            return f"{row[EVENT]:,} event{'s' * bool(row[EVENT] != 1)}, {competing}{row[CENSORED]:,} censored"

        note = worded(counts.sum(axis=0)) + by_row
        if 1 < len(supports) <= _MOST_GROUPS:
            note += f" ({'; '.join(worded(row) + place for row, place in zip(counts, places, strict=True))})"
        self.notes.insert(0, f"{note}.")

    def given_times(self, given: Any, *, horizon: bool) -> Floats:
        """Check the user's grid, or the one time that is a `horizon`."""
        option = "horizon" if horizon else "times"
        if np.ndim(given) > 1 or np.size(given) == 0 or (horizon and np.ndim(given)):
            raise ValueError(
                f"{option} must be {'one time' if horizon else 'a list of times'}; got {given!r}."
            )
        values = pd.Series([given] if np.ndim(given) == 0 else given)
        times, unit = Table(values.to_frame(option), {"the option": option}).durations(option)
        if unit is not None and self.unit is None:
            raise ValueError(f"{option} has timedeltas, but column {self.time!r} has numbers. Give numbers.")
        if times.min() < 0 or (horizon and times[0] == 0) or len(np.unique(times)) < len(times):
            rule = "above 0" if horizon else "distinct and not negative"
            raise ValueError(f"{option} must be {rule}; got {listed(times)}.")
        return times

    def default_times(self, supports: Sequence[Support], *, horizon: bool) -> Floats:
        start, end = common_span(supports)
        last = min(support.last for support in supports)
        if horizon:
            return np.array([end if end > 0 else last])
        times = event_grid(supports, start, end)
        if len(times):
            self._caution_of_early_events(supports, float(times[0]))
            return times
        self.caution(
            f"At no event time has every curve had {LEAST_EVENTS} events with {LEAST_AT_RISK} still at risk. "
            "All event times are shown, and none has a band to trust."
        )
        times = event_grid(supports, 0, np.inf)
        return times if len(times) else np.unique(np.linspace(0, last, 11))

    def _caution_of_early_events(self, supports: Sequence[Support], start: float) -> None:
        """One group with few events can hold back the grid until the others' difference has passed."""
        early = [int(own.event_times.searchsorted(start)) for own in supports]
        totals = [len(own.event_times) for own in supports]
        if any(own >= max(_MANY_EARLY, total / 5) for own, total in zip(early, totals, strict=True)):
            self.caution(
                f"The default times start at {start:g}, when every group has had {LEAST_EVENTS} events. "
                f"Bands and tests say nothing of the time before, which has {sum(early):,} of the "
                f"{sum(totals):,} events. To cover it, give times=."
            )

    def ranks(self) -> tuple[Codes, Codes]:
        """Number all entries and exits in one order, with one number for tied times."""
        assert self.entries is not None
        times, codes = np.unique(np.concatenate([self.entries, self.exits]), return_inverse=True)
        apart = np.diff(times) > tolerance(times[1:], float(np.median(self.exits)))
        ranks = np.append(0, apart.cumsum())[codes]
        return ranks[: self.table.rows], ranks[self.table.rows :]
