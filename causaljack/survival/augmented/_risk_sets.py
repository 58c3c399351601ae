"""One arm's risk sets, and the baseline hazards that go with any relative hazards.

A hazard is the arm's own baseline, which may jump at every observed time, times a person's relative hazard,
which is constant within each of a few periods. Rows are in the order of the arm's `Timeline`, so a position
is also a moment: those at risk are the rows from there on, and ties need no further thought.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...columns import Codes, Floats
from .._timeline import CENSORED, COMPETING, EVENT, Timeline

CERTAIN = 1e12  # the jump of a baseline where all who are at risk leave together
_MOST_CELLS, _MOST_PERIODS = 40, 6
_PLAIN_TURN = 2.5  # A Brownian bridge goes so far once in 100,000 times.
_MOST_STEPS = 50


def tail_sums(values: Floats) -> Floats:
    """Sum the last axis from each position on, with a 0 after the last."""
    sums = np.zeros((*values.shape[:-1], values.shape[-1] + 1))
    np.cumsum(values[..., ::-1], axis=-1, out=sums[..., -2::-1])
    return sums


def share_spent(hazards: Floats) -> Floats:
    """Return h / (eʰ − 1): an exit's score, given that its cumulative hazard jumps by h."""
    hazards = hazards.clip(1e-300, 600)
    return np.asarray(hazards / np.expm1(hazards))


@dataclass(frozen=True)
class Exits:
    """The rows that leave in one way, in ties: runs that share a time."""

    positions: Codes
    ties: Codes  # of each of them
    ends: Codes  # the position after each tie
    passed: Codes  # how many ties lie wholly before each position, and before the end

    @classmethod
    def of(cls, timeline: Timeline, kind: int) -> "Exits":
        positions = np.flatnonzero(timeline.kinds == kind)
        _, ties, sizes = np.unique(timeline.times[positions], return_inverse=True, return_counts=True)
        ends = positions[sizes.cumsum() - 1] + 1
        return cls(positions, ties, ends, ends.searchsorted(np.arange(len(timeline.rows) + 1), "right"))

    def total(self, values: Floats) -> Floats:
        """Sum values of these rows within each tie."""
        return np.asarray(np.bincount(self.ties, values, len(self.ends)), dtype=float)

    def jumps(self, weights: Floats, relative: Floats, staying: Floats) -> Floats:
        """Return the likeliest baseline at each tie, as Kalbfleisch and Prentice define it.

        `weights` and `relative` hazards are these rows'; `staying` sums their product over a tie's survivors.
        With equal hazards, the result is Kaplan and Meier's.
        """
        leaving, pull = self.total(weights), self.total(weights * relative)
        jumps = leaving / np.maximum(staying + pull / 2, 1e-300)  # from below, Newton cannot overshoot
        open_ended = (leaving > 0) & (staying > 0)
        for _ in range(_MOST_STEPS):
            hazards = jumps[self.ties] * relative
            spent = share_spent(hazards)
            excess = self.total(weights * spent) - jumps * staying
            slope = self.total(weights * spent * (hazards + spent))
            step = np.divide(excess, slope, out=np.zeros(len(jumps)), where=open_ended)
            jumps *= 1 + step
            if np.abs(step).max(initial=0) < 1e-6:
                break
        return np.where((leaving > 0) & ~open_ended, CERTAIN, jumps)


class RiskSets:
    def __init__(self, timeline: Timeline, bounds: Floats) -> None:
        """`bounds` are the times at which all periods but the last end."""
        self.timeline, self.rows, self.size = timeline, timeline.rows, len(timeline.rows)
        self.exits = {kind: Exits.of(timeline, kind) for kind in (EVENT, COMPETING, CENSORED)}
        self.periods: Codes = np.concatenate([[0], timeline.moves_through(bounds), [self.size]])
        self.cells: Codes = np.union1d(_cell_edges(timeline), self.periods)

    def period_at(self, positions: Codes, count: int) -> Codes:
        """Return the period of each position, for relative hazards that come in `count` periods, or one."""
        return np.asarray(self.periods[1:count].searchsorted(positions, "right"))

    def baseline(self, kind: int, weights: Floats, relative: Floats) -> Floats:
        """Return the cumulative baseline before each position, and before the end.

        `weights` and the period × row `relative` hazards are in this arm's order.
        """
        exits, count = self.exits[kind], len(relative)
        staying = tail_sums(weights * relative)[self.period_at(exits.ends - 1, count), exits.ends]
        own = relative[self.period_at(exits.positions, count), exits.positions]
        jumps = exits.jumps(weights[exits.positions], own, staying)
        return np.asarray(np.append(0, jumps.cumsum())[exits.passed])

    def accrued(self, baseline: Floats, positions: Codes, count: int) -> Floats:
        """Return position × period: how much of the baseline each of `count` periods has seen by then."""
        edges = np.append(self.periods[:count], self.size)
        return np.asarray(baseline[positions[:, None].clip(edges[:-1], edges[1:])] - baseline[edges[:-1]])


def _cell_edges(timeline: Timeline) -> Codes:
    """Cut follow-up into short cells. A time at which many leave has a cell to itself.

    What is approximated within a cell errs by about 1/cells², so √events of them keep that far below the SE.
    """
    size, failures = len(timeline.rows), np.flatnonzero(timeline.kinds <= COMPETING)
    if not len(failures):
        return np.array([0, size])
    edges = np.flatnonzero(np.diff(timeline.times, prepend=-1, append=np.inf))
    edges = edges[: edges.searchsorted(failures[-1], "right") + 1]
    # Equal shares of the rows would give the last cells very large hazards.
    clock = 1 - np.sqrt(1 - edges / size)
    clock *= min(math.ceil(2 + math.sqrt(len(failures))), _MOST_CELLS) / (
        1 - math.sqrt(1 - (failures[-1] + 1) / size)
    )
    large = np.diff(clock) > 0.5
    cut = np.diff(np.floor(clock), prepend=-1) > 0
    cut |= np.append(large, True) | np.append(False, large)
    return np.asarray(edges[cut])


def period_bounds(timelines: Sequence[Timeline], basis: Floats) -> Floats:
    """Divide the exits before the end of follow-up evenly among periods, more as there are more exits."""
    times = np.concatenate([own.times[own.times < own.times[-1]] for own in timelines])
    count = min(round(math.sqrt(len(times)) / 8), _MOST_PERIODS)
    if count < 2:
        return np.empty(0)
    bounds = np.quantile(times, np.arange(1, count) / count, method="lower")
    if (turn := _turn_in_censoring(timelines, basis)) is not None:
        bounds[np.abs(bounds - turn).argmin()] = turn
    return np.unique(bounds)


def _turn_in_censoring(timelines: Sequence[Timeline], basis: Floats) -> float | None:
    """Return the first time after which other kinds of people are censored, if there plainly is one.

    So it is when dropout gives way to the study's closing date. A period across that time would blame the
    early dropout on late entry. The test is a cumulative sum of Schoenfeld residuals.
    """
    times, residuals = [], []
    for own in timelines:
        at = np.flatnonzero((own.kinds == CENSORED) & (own.times < own.times[-1]))
        ordered = basis.take(own.rows, axis=1)
        times.append(own.times[at])
        residuals.append(ordered[:, at] - tail_sums(ordered)[:, at] / (len(own.rows) - at))
    order = np.argsort(moments := np.concatenate(times), kind="stable")
    moments, scores = moments[order], np.hstack(residuals)[:, order]
    count = len(moments)
    # The plainest turn may lie within the closing, as ever earlier entrants leave. So look again before it.
    while before := _exits_before_turn(moments[:count], scores[:, :count]):
        count = before
    return float(moments[count - 1]) if count < len(moments) else None


def _exits_before_turn(times: Floats, scores: Floats) -> int:
    """Count the exits up to the plainest change in the mean of their covariate × exit scores, or give 0."""
    ends = np.flatnonzero(np.diff(times))  # of the ties but the last
    if not (len(ends) and len(scores)):
        return 0
    centred = scores - scores.mean(axis=1, keepdims=True)
    sums = centred.cumsum(axis=1)[:, ends] / np.linalg.norm(centred, axis=1, keepdims=True).clip(1e-6)
    sizes = np.abs(sums).max(axis=0)
    return int(ends[sizes.argmax()]) + 1 if sizes.max() > _PLAIN_TURN else 0
