"""Which lassos a curve is built from."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..columns import Floats
from ..learners.hal._basis import column_scales, knot_counts, quantile_knots, terms_of
from ..learners.hal._setup import hal_basis, undersmoothing
from ..learners.hal._terms import Basis
from ._plug_in import DOSE

ENVELOPE = "envelope of two bias-widened fits, whose coverage is known from simulation, not from a theorem"


class Recipe(NamedTuple):
    name: str
    basis: Basis
    relaxation: float = 1.0  # The penalty asked for is divided by this.


def recipes(
    x: Floats,
    weights: Floats,
    smoothness: int | str,
    knots: int | Sequence[int] | None,
    max_degree: int,
    standardize: bool,
) -> list[Recipe]:
    """The estimate's recipe, followed by those whose bands widen the default band."""
    counts = knot_counts(knots, max_degree, *x.shape)
    grids = [[quantile_knots(column, weights, count) for column in x.T] for count in counts]
    scales = column_scales(x, weights) if standardize else np.ones(x.shape[1])
    if not isinstance(smoothness, str):
        name = ["steps", "hinges", "squared hinges"][smoothness]
        return [Recipe(name, hal_basis(x, weights, grids, smoothness, scales))]
    hinges = hal_basis(x, weights, grids, 1, scales)
    step_knots = quantile_knots(x[:, DOSE], weights, 2 * counts[0] + 1)[1:]
    steps = terms_of([DOSE], step_knots[:, None], 0, scales, len(counts))
    return [
        Recipe("hinges and steps", Basis.join([hinges, steps])),
        Recipe("hinges", hinges, undersmoothing("undersmooth", len(x))),
    ]
