"""One arm's doubly robust cumulative incidence, from its propensities and relative hazards.

Follow-up is cut into cells. In each, let p be a person's modelled chance of the event, q that of staying
free of all events, and H = 1/(g·G) for those of this arm who are at risk, and 0 for others. From U = 1,

    gain = p·U + H·(had the event − p),    U ← q·U + H·(stayed free − q).

The gains add up to the augmented inverse-probability-weighted pseudo-outcome, with no division by survival.
Someone censored within a cell has the model's chances for the rest of it in place of the two outcomes.
Each cell's mean gain is then shared among its events, by their weights. So the curve steps where
Kaplan and Meier's does, and equals it without covariates.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ...columns import Codes, Floats
from .._timeline import CENSORED, COMPETING, EVENT
from ._risk_sets import RiskSets


@dataclass(frozen=True)
class Hazard:
    arm: RiskSets
    relative: Floats  # period × row, with the arm's own rows last and in its order
    baseline: Floats  # cumulative, before each position

    @classmethod
    def fitted(cls, arm: RiskSets, kind: int, relative: Floats, weights: Floats) -> "Hazard":
        return cls(arm, relative, arm.baseline(kind, weights[-arm.size :], relative[:, -arm.size :]))

    def during(self, start: int) -> Floats:
        """Return the relative hazards in the cell that starts at a position."""
        return np.asarray(self.relative[np.count_nonzero(self.arm.periods[1 : len(self.relative)] <= start)])

    def survival(self, positions: Codes) -> Floats:
        """Return position × row: the chance of escaping this hazard until then."""
        return np.asarray(
            np.exp(-self.arm.accrued(self.baseline, positions, len(self.relative)) @ self.relative)
        )

    def own_survival(self, positions: Codes) -> Floats:
        """Return that chance for each of the arm's own rows, until its entry of `positions`."""
        accrued = self.arm.accrued(self.baseline, positions, len(self.relative))
        return np.asarray(np.exp(-np.einsum("rp,pr->r", accrued, self.relative[:, -self.arm.size :])))


class Curve:
    """All arrays of rows are in `order`, which ends with the arm's own. Weights sum to 1."""

    def __init__(
        self,
        arm: RiskSets,
        order: Codes,
        weights: Floats,
        propensity: Floats,
        relative: Mapping[int, Floats],
        floor: Callable[[Floats, Floats], Floats],
    ) -> None:
        """`floor` gives the least g·G, from the propensities and the arm's overall chance of no censoring."""
        self.arm, self.order, self.weights, self.propensity = arm, order, weights, propensity
        self.hazards = {kind: Hazard.fitted(arm, kind, own, weights) for kind, own in relative.items()}
        self.own_weights = weights[-arm.size :]
        self.uncensored = np.exp(-arm.baseline(CENSORED, self.own_weights, np.ones((1, arm.size))))
        self.floor = floor
        self._events = arm.exits[EVENT].positions
        self._event_cells = arm.cells.searchsorted(self._events, "right") - 1

    def _chances(self, last: int) -> tuple[Floats, Floats]:
        """Return g·G and its floor for the arm's own rows, as each leaves or else at the `last` position."""
        propensity, positions = self.propensity[-self.arm.size :], np.arange(self.arm.size).clip(max=last)
        chances = propensity * self.hazards[CENSORED].own_survival(positions)
        return chances, self.floor(propensity, self.uncensored[positions])

    def bounded_by(self, time: float) -> int:
        """Count the arm's rows whose weight is bounded as they leave, or else at this time."""
        return int(np.less(*self._chances(self.arm.timeline.moves_before(np.array([time]))[0])).sum())

    def _gains(self, count: int) -> Iterator[Floats]:
        """Yield every row's gain in each of the first `count` cells."""
        arm, others = self.arm, len(self.weights) - self.arm.size
        event, censoring, rival = self.hazards[EVENT], self.hazards[CENSORED], self.hazards.get(COMPETING)
        failed = self.own_weights * (arm.timeline.kinds <= COMPETING)
        free, chances = np.ones(len(self.weights)), self.propensity[others:].copy()
        for start, end in zip(arm.cells[:count].tolist(), arm.cells[1:].tolist(), strict=False):
            cell, leaving, at_risk = slice(start, end), slice(others + start, others + end), others + start
            kinds = arm.timeline.kinds[cell]
            # The cell's events meet the other hazards as they stand on average when those occur.
            shares = failed[cell] / max(failed[cell].sum(), 1e-300)
            exposure, lost = censoring.during(start)[at_risk:], censoring.baseline[start]
            lead = shares @ (censoring.baseline[cell] - lost)
            floor = self.floor(self.propensity[at_risk:], shares @ self.uncensored[cell])
            inverse = 1 / np.maximum(chances[start:] * np.exp(-lead * exposure), floor)
            chances[start:] *= np.exp((lost - censoring.baseline[end]) * exposure)

            stays, rest = map(np.exp, _log_escapes(event, cell, leaving))
            happens, happens_later = 1 - stays, 1 - rest
            if rival is not None:
                events, rivalry = failed[cell] * (kinds == EVENT), rival.baseline[start : end + 1]
                first = events @ (rivalry[:-1] - rivalry[0]) / max(events.sum() * np.ptp(rivalry), 1e-300)
                spared, spared_later = _log_escapes(rival, cell, leaving)
                happens *= np.exp(first * spared)
                happens_later *= np.exp(first * spared_later)
                stays *= np.exp(spared)
                rest *= np.exp(spared_later)

            inverse *= shares.any()  # where nothing happens, a huge weight would leave its rounding error
            free[at_risk:] -= inverse
            gains = happens * free
            gains[leaving] += inverse[: end - start] * np.where(
                kinds == CENSORED, happens_later, kinds == EVENT
            )
            free *= stays
            inverse[: end - start] *= rest * (kinds == CENSORED)
            free[at_risk:] += inverse
            yield gains

    def _steps(self, gains: Floats) -> tuple[Floats, Floats]:
        """Return the curve's step at each event of these cells, and the event's share in its cell's rise.

        A running maximum makes the curve monotone without letting its noisy end move its start.
        """
        rises = np.diff(np.maximum.accumulate(gains.cumsum().clip(0, 1)), prepend=0)
        cells = self._event_cells[self._event_cells < len(gains)]
        masses = (self.own_weights / np.maximum(*self._chances(self.arm.size)))[self._events[: len(cells)]]
        shares = masses / np.bincount(cells, masses)[cells].clip(1e-300)
        return rises[cells] * shares, shares

    def _reach(self, times: Floats) -> tuple[Codes, int]:
        """Count the events by each time, and the cells that those lie in."""
        seen = self._events.searchsorted(self.arm.timeline.moves_through(times))
        return seen, int(self._event_cells[seen.max() - 1]) + 1 if seen.any() else 0

    def read(self, times: Floats, *, area: bool) -> Floats:
        """Return the cumulative incidence at these times, or the area under it up to the one time."""
        seen, count = self._reach(times)
        steps, _ = self._steps(np.array([gains @ self.weights for gains in self._gains(count)]))
        if area:
            steps = steps * (times - self.arm.timeline.times[self._events[: len(steps)]]).clip(0)
        risks = np.append(0, steps.cumsum())[seen]
        return np.asarray(risks if area else np.where(risks > 1 - 1e-12, 1, risks))  # rounding is no spread

    def influence(self, times: Floats, out: Floats, *, area: bool) -> None:
        """Write time × row to `out`, in the order of the data: each row's share in the error of `read`."""
        seen, count = self._reach(times)
        gains = np.empty((count, len(self.weights)))
        for row, found in zip(gains, self._gains(count), strict=True):
            row[self.order] = found
        weights = np.empty(len(self.weights))
        weights[self.order] = self.weights
        means = gains @ weights
        steps, shares = self._steps(means)
        events, cells = self._events[: len(steps)], self._event_cells[: len(steps)]
        gains -= means[:, None]
        gains *= weights
        worth = np.arange(len(steps)) < seen[:, None]
        worth = worth * (times[:, None] - self.arm.timeline.times[events]).clip(0) if area else worth
        usual = np.array([np.bincount(cells, shares * row, count) for row in worth], dtype=float)
        np.matmul(usual, gains, out=out)
        for row, own, mean in zip(out, worth, usual, strict=True):
            row[self.arm.rows[events]] += steps * (own - mean[cells])


def _log_escapes(hazard: Hazard, cell: slice, leaving: slice) -> tuple[Floats, Floats]:
    """Return the log chances to escape a hazard: everyone's in a cell, and the leavers' in the rest of it."""
    relative, end = hazard.during(cell.start), hazard.baseline[cell.stop]
    return (hazard.baseline[cell.start] - end) * relative, (hazard.baseline[cell] - end) * relative[leaving]
