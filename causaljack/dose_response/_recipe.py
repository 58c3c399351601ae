"""All that a curve is made from."""

from dataclasses import dataclass, replace

import numpy as np

from ..columns import Floats, Mask
from ..learners.hal import BasisOptions, Tuning
from ._plug_in import DOSE, Sample


@dataclass(frozen=True)
class Recipe:
    sample: Sample
    grid: Floats
    options: BasisOptions
    tuning: Tuning
    smoothness: int | str

    def on(self, rows: Mask) -> "Recipe":
        """That of an analyst who had only these rows, on the same grid."""
        x, outcome, weights, binary = self.sample
        sample = Sample(np.asfortranarray(x[rows]), outcome[rows], weights[rows], binary)
        for name, values in (("dose", sample.x[:, DOSE]), ("outcome", sample.outcome)):
            if np.ptp(values) == 0:
                raise ValueError(
                    f"The {name} is {values[0]:g} in all the remaining rows, so retune has no curve "
                    "to tune. Use more data, or leave that option out."
                )
        clusters = None if self.tuning.clusters is None else self.tuning.clusters[rows]
        return replace(self, sample=sample, tuning=replace(self.tuning, clusters=clusters))

    def unadjusted(self) -> "Recipe":
        return replace(self, sample=self.sample._replace(x=self.sample.x[:, [DOSE]]))
