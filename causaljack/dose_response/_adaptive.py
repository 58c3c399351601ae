"""The parts of ``smoothness="adaptive"``, whose band is an envelope.

A lasso's band misses for two reasons that leaving out folds cannot reveal. The penalty flattens
bends that cross-validation found too weak to keep, and a jump can be placed only at a knot. So the
band also spans a second fit whose bends are hardly penalised, and the first fit with its steps moved
to either side. The constants here were chosen by simulation; docs/validation.md has the evidence.
"""

import numpy as np

from ..columns import Floats
from ..learners.hal import Basis, column_scales, quantile_knots, terms_of
from ._plug_in import DOSE

_STEPS_PER_KNOT = 2
_STEP_HEIGHT = 1 / 3  # Low, so that a smooth curve is fitted mostly by hinges.
_RELAXATION = 6  # How much less the second fit penalises a bend.


def dose_steps(dose: Floats, weights: Floats, knots: int, width: int) -> Basis:
    """Step functions of the dose, to join HAL's hinges, which have room for ``width`` factors."""
    count = _STEPS_PER_KNOT * knots
    distinct, shares = _distribution(dose, weights)
    # Those who share a dose, such as none at all, may differ from those just above it.
    after_masses = distinct[1:][shares[:-1] > 1 / count]
    places = np.union1d(quantile_knots(dose, weights, count + 1)[1:], after_masses)
    return terms_of([DOSE], places[:, None], 0, np.ones(1), width).times(_STEP_HEIGHT)


def shifted_grids(grid: Floats, dose: Floats, weights: Floats, knots: int) -> list[Floats]:
    """The grid moved down, and up, by half the share of rows between two steps. A common dose stays put."""
    distinct, shares = _distribution(dose, weights)
    below = np.r_[0, np.cumsum(shares)]
    rounding = 1e-9 * np.ptp(distinct)
    rank = (
        below[np.searchsorted(distinct, grid - rounding)] + below[np.searchsorted(distinct, grid + rounding)]
    ) / 2
    shift = 0.5 / (_STEPS_PER_KNOT * knots)
    down, up = (distinct[np.searchsorted(below[1:-1], rank + move - 1e-11)] for move in (-shift, shift))
    return [np.minimum(down, grid), np.maximum(up, grid)]


def flexible_basis(
    selected: Basis, dose: Floats, weights: Floats, knots: int, penalty: float, noise: float
) -> Basis:
    """The basis of the second fit: the estimate's terms that have a covariate, and cheap hinges of the dose.

    ``noise`` is the size of the estimate's residuals. It caps the hinges' penalty, because
    cross-validation chooses a large one exactly when it has missed a weak signal.
    """
    distinct, shares = _distribution(dose, weights)
    # Knots follow the rows and the dose's own scale equally, so that sparse stretches get some too.
    low, high = distinct[np.searchsorted(np.cumsum(shares), np.array([0.01, 0.99]) - 1e-11)]
    lengths = np.gradient(distinct.clip(low, high)) / (high - low or 1)
    places = quantile_knots(distinct, shares + lengths, knots)
    hinges = terms_of([DOSE], places[:, None], 1, column_scales(dose[:, None], weights), selected.width)
    has_covariate = np.flatnonzero(selected.factors_outside(DOSE).has_factors())
    discount = _RELAXATION * max(1, penalty / (noise * len(dose) ** -0.8))
    return Basis.join([hinges.times(discount), selected.take(has_covariate)])


def _distribution(dose: Floats, weights: Floats) -> tuple[Floats, Floats]:
    distinct, position = np.unique(dose, return_inverse=True)
    return distinct, np.bincount(position, weights) / weights.sum()
