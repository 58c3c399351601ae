"""Find what a user's function of an estimate depends on, by calling it at other points."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from ..columns import Floats, Mask
from ..display import REFERENCE
from ._description import Component, joined_flags
from ._functions import labelled
from ._protocol import Replicates


@dataclass(frozen=True)
class Probe:
    function: Callable[[Floats], Any]
    components: list[Component]
    inputs: Replicates
    index: "pd.Index"
    outputs: Replicates

    def _at(self, values: Floats) -> Floats:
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
        moved = np.array([self._at(estimate - step), self._at(estimate + step)])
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

    def nulls(self) -> Floats:
        """Return what each value is under no effect, or NaN where that cannot be told.

        It is the function's value at the components' own nulls, if that is 0, or 1 for a positive
        value. Where that says nothing, a value that is 0 whenever its components are equal is a difference.
        """
        own = np.array([0.0 if c.flag == REFERENCE else c.null for c in self.components])
        unknown, anywhere = np.isnan(own), (0.37, 0.61)
        at_null = np.array([self._at(np.where(unknown, common, own)) for common in anywhere])
        at_equal = np.array([self._at(np.full(len(own), common)) for common in anywhere])
        rounding = 1e-9 * np.ptp(self.outputs.leave_out, axis=(0, 1))
        zero = (np.abs(np.where(np.isnan(at_null), at_equal, at_null)) <= rounding).all(axis=0)
        one = (np.abs(at_null - 1) < 1e-12).all(axis=0) & (self.outputs.estimate > 0)
        if unknown.any():
            one &= ~self._depends_on(unknown)
        return np.select([zero, one], [0.0, 1.0], np.nan)
