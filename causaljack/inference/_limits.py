"""Standard errors, bias, limits and p-values of one fit, on a chosen scale."""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit, logit, stdtr

from ..columns import Floats, Mask
from ._protocol import Replicates

_ROUNDING = 1e-13  # relative differences below this are arithmetic, not sampling
_EDGE = 1e-12  # a probability this near to 0 or 1 has no usable logit


def outside_domain(values: Floats, scales: Sequence[str]) -> Mask:
    """Mark the values that their scale cannot represent, even as a limit."""
    names = np.asarray(scales)
    return np.asarray(
        ((names != "identity") & (values < -_EDGE)) | ((names == "logit") & (values > 1 + _EDGE))
    )


class Spread:
    """The variation of a fit's leave-fold-out values, each component on its own scale.

    An estimate at the edge of its scale (0, or 1 for the logit) stays on the identity scale. Where
    only a leave-fold-out value is at the edge, the scale's tangent at the estimate stands in for it.
    """

    def __init__(self, fit: Replicates, scales: Sequence[str]) -> None:
        self._estimate = fit.estimate
        names = np.asarray(scales)
        self._log = (names == "log") & (fit.estimate > 0)
        self._logit = (names == "logit") & (fit.estimate > _EDGE) & (fit.estimate < 1 - _EDGE)
        self._centre = self._forward(fit.estimate)

        plain = fit.leave_out - fit.centres[:, None]
        size = np.abs(fit.leave_out).max(axis=(0, 1))
        beyond_rounding = np.ptp(plain, axis=1).max(axis=0) > _ROUNDING * size
        with np.errstate(invalid="ignore"):
            shifts = self._forward(fit.leave_out) - self._forward(fit.centres)[:, None]
        slope = np.where(self._log, fit.estimate, np.where(self._logit, fit.estimate * (1 - fit.estimate), 1))
        shifts = np.where(np.isfinite(shifts).all(axis=(0, 1)), shifts, plain / slope)
        shifts[:, :, np.abs(plain).max(axis=(0, 1)) <= _ROUNDING * size] = 0

        repeats, folds, components = shifts.shape
        self.bias: Floats = (folds - 1) * shifts.mean(axis=(0, 1))
        centred = (shifts - shifts.mean(axis=1, keepdims=True)).reshape(-1, components) * beyond_rounding
        # Scaled so that deviationsᵀ·deviations is the covariance of the estimate.
        self.deviations: Floats = centred * np.sqrt((folds - 1) / (folds * repeats))
        self.se: Floats = np.hypot.reduce(self.deviations, axis=0)
        self.varies: Mask = self.se > 0

    def _forward(self, values: Floats) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            inside = np.where((values > _EDGE) & (values < 1 - _EDGE), values, np.nan)
            return np.where(self._log, np.log(values), np.where(self._logit, logit(inside), values))

    def _back(self, values: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.where(self._log, np.exp(values), np.where(self._logit, expit(values), values))

    def limits(self, critical: float, widen: bool) -> tuple[Floats, Floats]:
        half = critical * self.se + (np.abs(self.bias) if widen else 0)
        lower = np.where(half > 0, self._back(self._centre - half), self._estimate)
        upper = np.where(half > 0, self._back(self._centre + half), self._estimate)
        return lower, upper

    def tail_areas(self, null: Floats, dof: int, widen: bool) -> Floats:
        """Return the one-sided p-values for lying above and below `null`, which agree with `limits`."""
        distance = self._centre - self._forward(null)
        distance = np.where(np.isfinite(distance), distance, np.nan)  # a null that the scale cannot hold
        slack = np.abs(self.bias) if widen else 0
        se = np.where(self.varies, self.se, np.nan)
        return np.asarray(stdtr(dof, np.array([slack - distance, slack + distance]) / se))
