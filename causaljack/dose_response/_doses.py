"""Where the curve is estimated, and how well the data support it there."""

from typing import Any

import numpy as np
import pandas as pd

from ..columns import Floats, listed, warn

_GRID_SIZE = 20
_MASS = 0.05  # A dose that this share of the rows have exactly is always on the default grid.
_FEW_ROWS = 5
_BINS = 40


def _bulk(observed: Floats) -> tuple[float, float]:
    """The 5th and 95th percentiles; of the distinct doses, if nearly all rows share one."""
    low, high = np.quantile(observed, [0.05, 0.95], method="inverted_cdf")
    if low == high:
        low, high = np.quantile(np.unique(observed), [0, 0.95], method="inverted_cdf")
    return low, high


def default_grid(observed: Floats) -> Floats:
    """Observed doses, spread evenly over the bulk of the data. So none falls in a gap."""
    distinct, counts = np.unique(observed, return_counts=True)
    if len(distinct) <= _GRID_SIZE:
        return distinct
    low, high = _bulk(observed)
    targets, spacing = np.linspace(low, high, _GRID_SIZE, retstep=True)
    targets -= 1e-8 * spacing  # Ties go down, in any units.
    masses = distinct[counts >= max(_MASS * len(observed), _FEW_ROWS)]
    targets = targets[np.abs(targets[:, None] - masses).min(axis=1, initial=np.inf) > spacing / 2]
    return np.union1d(distinct[np.searchsorted((distinct[1:] + distinct[:-1]) / 2, targets)], masses)


def given_grid(doses: Any) -> Floats:
    try:
        grid = np.asarray(doses, dtype=float)
    except (TypeError, ValueError):
        grid = np.empty(0)
    if grid.ndim != 1 or len(grid) == 0 or not np.isfinite(grid).all():
        raise ValueError(f"doses must be a list of finite numbers, such as [0, 5, 10]; got {doses!r}.")
    distinct, counts = np.unique(grid, return_counts=True)
    if (counts > 1).any():
        raise ValueError(f"doses repeats {listed(distinct[counts > 1])}. Give each dose once.")
    return grid


def support_flags(grid: Floats, observed: Floats, title: str) -> list[str]:
    """Say, and warn, which doses the data cannot speak for."""
    ordered = np.sort(observed)
    low, high = _bulk(observed)
    reach = (high - low) / 10
    nearby = np.searchsorted(ordered, grid + reach, "right") - np.searchsorted(ordered, grid - reach)
    rounding = 1e-9 * (ordered[-1] - ordered[0])
    outside = (grid < ordered[0] - rounding) | (grid > ordered[-1] + rounding)
    thin = ~outside & (nearby < _FEW_ROWS)
    if outside.any():
        warn(
            f"{title} runs from {ordered[0]:.4g} to {ordered[-1]:.4g}, so the curve is extrapolated at "
            f"{_some(grid[outside])}, where its band cannot be trusted. Keep doses inside that range."
        )
    if thin.any():
        warn(
            f"{title} has fewer than {_FEW_ROWS} rows within {reach:.3g} of {_some(grid[thin])}, so the "
            "curve there rests on the model more than on the data. Choose doses where there are more rows."
        )
    return list(np.select([outside, thin], ["outside the data", "thin data"], "").tolist())


def _some(doses: Floats) -> str:
    return listed([float(f"{dose:.4g}") for dose in doses], 5)


def histogram(observed: Floats, grid: Floats) -> pd.DataFrame:
    """Counts of the observed doses, over the grid's range or else over their own."""
    span = grid if len(grid) > 1 else observed
    # Bins are centred on the ends, and a whole number of units wide for whole-numbered doses, so that
    # none holds more possible values than its neighbours.
    width = np.ptp(span) / _BINS
    start = span.min() - width / 2
    if width > 0.1 and (observed == np.round(observed)).all():
        width, start = np.ceil(width), np.floor(span.min()) - 0.5
    edges = start + width * np.arange(np.floor((span.max() - start) / width) + 2)
    return pd.DataFrame({"left": edges[:-1], "right": edges[1:], "rows": np.histogram(observed, edges)[0]})
