"""Where the curve is estimated, and how well the data support it there."""

from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from ..columns import Floats, Mask, Table, listed, warn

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


def default_grid(observed: Floats) -> tuple[Floats, list[str]]:
    """The doses that the data can speak for, unless that leaves no curve; and a note of any left out."""
    grid = _spread(observed)
    thin = _thin(grid, observed)[0]
    if not thin.any() or (~thin).sum() < 2:
        return grid, []
    return grid[~thin], [f"Too few rows lie near {_some(grid[thin])}, so the default doses leave these out."]


def _spread(observed: Floats) -> Floats:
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


def given_grid(doses: Any, unit: str | None, title: str) -> Floats:
    """Read the user's doses. Timedeltas become days, as they do in the column, whose `unit` says so."""
    try:
        values = np.asarray(doses)
        kind = infer_dtype(values.ravel())
        if kind.startswith("timedelta"):
            # Each as it was given: NumPy would take a number among timedeltas as one of them.
            spans = pd.Series(list(doses) if isinstance(doses, list | tuple) else values)
            grid, found = Table(spans.to_frame("doses"), {"the option": "doses"}).durations("doses")
        else:
            grid, found = np.empty(0) if kind.startswith("date") else np.asarray(doses, dtype=float), None
    except (TypeError, ValueError):
        grid, found = np.empty(0), None
    if found and not unit:
        raise ValueError(f"{title} has numbers, but doses has timedeltas. Give numbers.")
    if grid.ndim != 1 or len(grid) == 0 or not np.isfinite(grid).all():
        raise ValueError(f"doses must be a list of finite numbers, such as [0, 5, 10]; got {doses!r}.")
    distinct, counts = np.unique(grid, return_counts=True)
    if (counts > 1).any():
        raise ValueError(f"doses repeats {listed(distinct[counts > 1])}. Give each dose once.")
    return grid


def _thin(grid: Floats, observed: Floats) -> tuple[Mask, float]:
    """The doses with few rows within a reach, and that reach."""
    ordered = np.sort(observed)
    low, high = _bulk(observed)
    reach = (high - low) / 10
    nearby = np.searchsorted(ordered, grid + reach, "right") - np.searchsorted(ordered, grid - reach)
    return nearby < _FEW_ROWS, reach


def support_flags(grid: Floats, observed: Floats, title: str) -> list[str]:
    """Say, and warn, which doses the data cannot speak for."""
    least, most = observed.min(), observed.max()
    rounding = 1e-9 * (most - least)
    outside = (grid < least - rounding) | (grid > most + rounding)
    thin, reach = _thin(grid, observed)
    thin &= ~outside
    if outside.any():
        warn(
            f"{title} runs from {least:.4g} to {most:.4g}, so the curve is extrapolated at "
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
