"""Standard errors, bias, limits and p-values of one fit, on a chosen scale."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import expit, logit, stdtr

from ..columns import Floats, Mask
from ._critical import standardised_factor
from ._plan import Plan
from ._protocol import LINEAR_STEP, Replicates
from ._variance import Folds, pooled, squares

_ROUNDING = 1e-13  # relative differences below this are arithmetic, not sampling
_EDGE = 1e-12  # a probability this near to 0 or 1 has no usable logit


def outside_domain(values: Floats, scales: Sequence[str]) -> Mask:
    """Mark the values that their scale cannot represent, even as a limit."""
    names = np.asarray(scales)
    return np.asarray(
        ((names != "identity") & (values < -_EDGE)) | ((names == "logit") & (values > 1 + _EDGE))
    )


def tightened(band: pd.DataFrame, interval: pd.DataFrame, trend: int, trusted: Mask) -> pd.DataFrame:
    """Drop from a band what no monotone curve inside it can reach, which costs no coverage.

    It still holds the pointwise intervals.
    """
    order = np.argsort(trend * band.index.get_level_values(-1).to_numpy(), kind="stable")  # now it rises
    curves = band.index.codes[0] if isinstance(band.index, pd.MultiIndex) else np.zeros(len(band))
    limits = {name: band[name].to_numpy(copy=True) for name in ("lower", "upper")}
    for curve in np.unique(curves):
        own = order[(trusted & (curves == curve))[order]]
        limits["lower"][own] = np.maximum.accumulate(limits["lower"][own])
        limits["upper"][own[::-1]] = np.minimum.accumulate(limits["upper"][own[::-1]])
    return band.assign(
        lower=np.minimum(limits["lower"], interval["lower"].to_numpy()),
        upper=np.maximum(limits["upper"], interval["upper"].to_numpy()),
    )


class Spread:
    """The variation of a fit's leave-fold-out values, each component on its own scale.

    An estimate at the edge of its scale (0, or 1 for the logit) stays on the identity scale. Where
    only a leave-fold-out value is at the edge, the scale's tangent at the estimate stands in for it.
    """

    def __init__(self, fit: Replicates, scales: Sequence[str], plan: Plan, dof: int) -> None:
        self._estimate = fit.estimate
        names = np.asarray(scales)
        self._log = (names == "log") & (fit.estimate > 0)
        self._logit = (names == "logit") & (fit.estimate > _EDGE) & (fit.estimate < 1 - _EDGE)
        self._centre = self._forward(fit.estimate)

        size = _ROUNDING * np.abs(fit.leave_out).max(axis=(0, 1))
        folds = Folds(plan, fit.leave_out.shape[1], dof)
        shifts = self._shifts(fit.leave_out, fit.centres[:, None], size)
        self.bias = folds.bias(shifts)
        shifts = shifts * (np.ptp(fit.leave_out, axis=1).max(axis=0) > size)
        parts = [shifts]
        if fit.linear is not None:
            linear = self._shifts(fit.linear, fit.centres[:, None, None], size) / LINEAR_STEP
            parts += [linear[:, 0], np.concatenate(linear[:, 1:])]
        if plan.imputations > 1:
            estimates = fit.centres.reshape(plan.imputations, -1, len(size)).mean(axis=1)
            parts.append(self._shifts(estimates, fit.estimate, size)[None])

        # In units of the largest shift, so that no power overflows.
        unit = np.max([np.abs(part).max(axis=(0, 1)) for part in parts], axis=0)
        parts = [part / np.where(unit > 0, unit, 1) for part in parts]
        variance = folds.variance(parts[0]) if fit.linear is None else folds.steadied(*parts[:3])
        self.missing_information: Floats = np.zeros(len(size))
        if plan.imputations > 1:
            variance, self.missing_information = pooled(variance, parts[-1][0])
        self.deviations: Floats = variance.deviations * unit  # deviationsᵀ·deviations is the covariance
        self.se: Floats = np.sqrt(squares(variance.deviations)) * unit
        self.varies: Mask = self.se > 0
        self.missing_information *= self.varies
        self.dof: Floats = np.where(self.varies, variance.dof, dof)

    def _shifts(self, values: Floats, centres: Floats, rounding: Floats) -> Floats:
        plain, leading = values - centres, tuple(range(values.ndim - 1))
        shifts = plain
        if (self._log | self._logit).any():
            with np.errstate(invalid="ignore"):
                shifts = self._forward(values) - self._forward(centres)
            p = self._estimate
            slope = np.where(self._log, p, np.where(self._logit, p * (1 - p), 1))
            shifts = np.where(np.isfinite(shifts).all(axis=leading), shifts, plain / slope)
        # One order in memory, so that a loaded result sums and rounds as the saved one did.
        return np.ascontiguousarray(shifts * (np.abs(plain).max(axis=leading) > rounding))

    def _forward(self, values: Floats) -> Floats:
        found = np.array(values, dtype=float)
        with np.errstate(divide="ignore", invalid="ignore"):
            found[..., self._log] = np.log(values[..., self._log])
        shares = values[..., self._logit]
        found[..., self._logit] = logit(np.where((shares > _EDGE) & (shares < 1 - _EDGE), shares, np.nan))
        return found

    def _back(self, values: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.where(self._log, np.exp(values), np.where(self._logit, expit(values), values))

    def correlation_factor(self) -> Floats:
        return standardised_factor(self.deviations[:, self.varies])

    def limits(self, critical: Floats, widen: bool) -> tuple[Floats, Floats]:
        half = critical * self.se + (np.abs(self.bias) if widen else 0)
        lower = np.where(half > 0, self._back(self._centre - half), self._estimate)
        upper = np.where(half > 0, self._back(self._centre + half), self._estimate)
        return lower, upper

    def statistics(self, null: Floats, widen: bool) -> Floats:
        """Return the multiples of the SE at which the lower and the upper of `limits` reach `null`."""
        distance = self._centre - self._forward(null)
        distance = np.where(np.isfinite(distance), distance, np.nan)  # a null that the scale cannot hold
        gaps = np.array([distance, -distance]) - (np.abs(self.bias) if widen else 0)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(~self.varies & (gaps == 0), -np.inf, gaps / self.se)

    def tail_areas(self, null: Floats, widen: bool) -> Floats:
        """Return the one-sided p-values for lying above and below `null`, which agree with `limits`."""
        return np.asarray(stdtr(self.dof, -self.statistics(null, widen)))
