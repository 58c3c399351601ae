"""Read survival quantiles, and their limits, off a curve and its pointwise intervals."""

import numpy as np
import pandas as pd

from ..columns import Floats

_EQUAL = 1e-9


def _crossing(times: Floats, curve: Floats, height: float) -> float:
    """The first time at or below `height`. Where the curve rests on it, the middle of that stretch."""
    reached, passed = times[curve <= height + _EQUAL], times[curve < height - _EQUAL]
    if not len(reached):
        return np.inf
    return float((reached[0] + passed[0]) / 2 if len(passed) else reached[0])


def quantile_table(limits: pd.DataFrame, probabilities: list[float], *, own_dof: bool) -> pd.DataFrame:
    """`limits` has one curve's estimate and pointwise limits at every event time."""
    times, estimate = limits.index.to_numpy(), limits["estimate"].to_numpy()
    lower = limits["lower"].to_numpy()
    if own_dof:  # The first events' limits have next to none. A later lower limit bounds them too.
        lower = np.maximum.accumulate(lower[::-1])[::-1]
    # Once the curve is at 0 its interval has no width, and cannot bound a quantile from above.
    curves = {
        "estimate": estimate,
        "lower": np.where(estimate > 0, lower, 0),
        "upper": np.where(estimate > 0, limits["upper"], 1),
    }
    table = pd.DataFrame(
        {name: [_crossing(times, curve, 1 - p) for p in probabilities] for name, curve in curves.items()},
        index=pd.Index(probabilities, name="probability"),
    )
    unreached = [np.isinf(table["estimate"]), np.isinf(table["upper"])]
    return table.assign(note=np.select(unreached, ["not reached", "upper limit not reached"], ""))
