"""The classical limits around a Kaplan–Meier curve, for comparison with the jackknife's."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import logit, ndtri

from ..columns import Floats

_MODES = 60


@cache
def _nodes() -> tuple[Floats, Floats]:
    return np.polynomial.legendre.leggauss(300)


def _frequencies(limit: float) -> Floats:
    """Those of the cosines that vanish at ±limit. Divided by √limit, the cosines are orthonormal."""
    return np.asarray((np.arange(_MODES) + 0.5) * np.pi / limit)


def _bridge_stays(limit: float, start: float, end: float) -> float:
    """P(|B(x)| ≤ limit from start to end) for a Brownian bridge, by the heat equation's cosine series."""
    nodes, weights = _nodes()
    frequencies = _frequencies(limit)

    def arriving(variance: float) -> Floats:
        """The cosine coefficients of the N(0, variance) density, cut off at ±limit."""
        spread = np.sqrt(max(variance, 1e-12))
        reach = min(limit / spread, 8)
        density = reach * weights * np.exp(-((reach * nodes) ** 2) / 2) / np.sqrt(2 * np.pi)
        return np.asarray(np.cos(np.outer(frequencies, spread * reach * nodes)) @ density)

    decay = np.exp(-(frequencies**2) * (end - start) / 2)
    return float(np.sqrt(2 * np.pi) / limit * (arriving(start) * decay * arriving(1 - end)).sum())


def _standardised_bridge_stays(limit: float, start: float, end: float) -> float:
    """The same for B(x)/√(x(1 − x)): an Ornstein–Uhlenbeck process in the time logit(x)/2."""
    nodes, weights = _nodes()
    x, dx = limit * nodes, limit * weights
    frequencies = _frequencies(limit)
    modes = np.cos(np.outer(frequencies, x)) / np.sqrt(limit)
    # Its generator, made symmetric, is −d²/dx² + x²/4 − ½.
    rates, shapes = np.linalg.eigh(np.diag(frequencies**2) + (modes * dx * (x**2 / 4 - 0.5)) @ modes.T)
    loads = shapes.T @ modes @ (dx * np.exp(-(x**2) / 4) / (2 * np.pi) ** 0.25)
    return float(np.exp(-rates * (logit(end) - logit(start)) / 2) @ loads**2)


def critical_value(method: str, level: float, start: float, end: float) -> float:
    stays: Callable[..., float] = _bridge_stays if method == "hall_wellner" else _standardised_bridge_stays
    return float(brentq(lambda limit: stays(limit, start, end) - level, 1e-3, 7, xtol=1e-7))


def classical_limits(
    survival: Floats, se: Floats, rows: int, method: str, level: float, scale: str
) -> tuple[Floats, Floats]:
    """Return one curve's limits. They are NaN where it has reached 0."""
    with np.errstate(divide="ignore", invalid="ignore"):
        relative = se / survival
        information = rows * relative**2 / (1 + rows * relative**2)
        usable = information[information > 0 if method == "equal_precision" else information >= 0]
        if method == "greenwood" or not len(usable):
            margin = ndtri((1 + level) / 2) * relative
        else:
            critical = critical_value(method, level, usable.min(), usable.max())
            margin = critical * (
                relative if method == "equal_precision" else 1 / (1 - information) / np.sqrt(rows)
            )
        if scale == "identity":
            return (survival * (1 - margin)).clip(0, 1), (survival * (1 + margin)).clip(0, 1)
        power = np.exp(margin / np.abs(np.log(survival)))
        return survival**power, survival ** (1 / power)
