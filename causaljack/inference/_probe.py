"""Find what a user's function of an estimate depends on, by calling it at other points."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from ..columns import Codes, Floats, Mask
from ..display import REFERENCE
from ._description import Component, joined_flags
from ._functions import labelled
from ._limits import Spread
from ._protocol import Replicates

_AXES, _NUDGE = 50, 1e-3  # principal axes of the estimate's error, and a small step in SEs


@dataclass(frozen=True)
class Probe:
    function: Callable[[Floats], Any]
    components: list[Component]
    inputs: Replicates
    index: "pd.Index"
    outputs: Replicates

    def at(self, values: Floats) -> Floats:
        # These points are our choice, so what the function says of them is not the user's concern.
        try:
            with np.errstate(all="ignore"):
                return labelled(self.function(values)).reindex(self.index).to_numpy(dtype=float)
        except Exception:
            return np.full(len(self.index), np.nan)

    def _depends_on(self, chosen: Mask) -> Mask:
        estimate = self.inputs.estimate
        size = np.maximum(np.ptp(self.inputs.leave_out, axis=(0, 1)), 1e-3 * np.abs(estimate))
        # Unequal steps cannot cancel in a difference or a ratio.
        step = chosen * np.where(size > 0, size, 1e-3) * np.random.default_rng(0).uniform(1, 2, len(size))
        moved = np.array([self.at(estimate - step), self.at(estimate + step)])
        changed = np.abs(moved - self.outputs.estimate) > 1e-11 * np.abs(self.outputs.estimate)
        return np.asarray(changed.any(axis=0) | np.isnan(moved).all(axis=0))

    def flags(self) -> list[str]:
        """Give each value the flags of the components that it depends on."""
        own = np.array([component.flag for component in self.components])
        names = [name for name in dict.fromkeys(own.tolist()) if name]
        reached = np.reshape([self._depends_on(own == name) for name in names], (-1, len(self.index)))
        fixed = np.ptp(self.outputs.leave_out, axis=(0, 1)) == 0
        found = [list(compress(names, column)) for column in reached.T]
        return [
            REFERENCE if flags == [REFERENCE] and constant else joined_flags(flags)
            for flags, constant in zip(found, fixed, strict=True)
        ]

    def nulls(self, *, ratios: bool) -> Floats:
        """Return what each value is under no effect, or NaN where that cannot be told.

        It is the function's value at the components' own nulls, if that is 0, or 1 for a positive
        value. Where that says nothing, a value that is 0 whenever its components are equal is a difference.
        Among `ratios`, one that is 1 whenever they are equal has that null.
        """
        fixed = [c.flag == REFERENCE for c in self.components]
        own = np.where(fixed, self.inputs.estimate, [c.null for c in self.components])
        unknown, anywhere = np.isnan(own), (0.37, 0.61)
        at_null = np.array([self.at(np.where(unknown, common, own)) for common in anywhere])
        at_equal = np.array([self.at(np.full(len(own), common)) for common in anywhere])
        rounding = 1e-9 * np.ptp(self.outputs.leave_out, axis=(0, 1))
        at_either = np.where(np.isnan(at_null), at_equal, at_null)
        zero = (np.abs(at_either) <= rounding).all(axis=0)
        one = (np.abs((at_either if ratios else at_null) - 1) < 1e-12).all(axis=0) & (
            self.outputs.estimate > 0
        )
        if unknown.any() and not ratios:
            one &= ~self._depends_on(unknown)
        return np.select([one, zero], [1.0, 0.0], np.nan)  # beside huge values, 1 is within rounding of 0

    def sources(self, sets: Codes) -> Mask:
        """Mark, as value × component, the `sets` of components that each value depends on."""
        return np.array([self._depends_on(sets == own) for own in range(sets.max() + 1)])[sets].T

    def turns(self, spread: Spread, interval: pd.DataFrame) -> Mask:
        """Mark the values that move the wrong way when the estimate goes to its limits, as past a pole."""
        estimate, centre = self.inputs.estimate, self.outputs.estimate
        found = np.zeros(len(centre), dtype=bool)
        if not spread.varies.any():
            return found
        factor = spread.correlation_factor()[:_AXES]
        axes = np.zeros((len(factor), len(estimate)))
        axes[:, spread.varies] = factor
        up, down = (
            np.array([self.at(estimate + step * spread.se * axis) - centre for axis in axes])
            for step in (_NUDGE, -_NUDGE)
        )
        with np.errstate(all="ignore"):
            slopes = np.linalg.norm(up - down, axis=0)
            bent = (np.abs(up + down).sum(axis=0) > slopes * _NUDGE / 20) & (slopes > 1e-12 * np.abs(centre))
            for value in np.flatnonzero(bent):
                steepest = (up - down)[:, value] @ axes / slopes[value]
                for side in (1, -1):
                    limit = np.where(side * steepest > 0, interval["upper"], interval["lower"])
                    reached = self.at(estimate + np.abs(steepest) * (limit - estimate))[value]
                    found[value] |= side * (reached - centre[value]) < -slopes[value]
        return found
