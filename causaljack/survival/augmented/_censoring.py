"""How likely people are to remain uncensored: until when an estimate can be trusted, and its weights."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...columns import Floats
from ...inference import Component
from .._support import PAST_FOLLOW_UP
from .._timeline import CENSORED
from ._curve import Curve, Hazard

HARDLY_UNCENSORED = "censoring nearly certain"
# A time is flagged once either share of all rows has less than its chance to remain uncensored.
_CHANCES, _SHARES = np.array([0.05, 0.002]), np.array([0.2, 0.04])
# The default grid is chosen with main terms, before any other model is fitted, so it stops at half of these.
GRID_MARGIN = 0.5


def last_supported(censoring: Hazard, weights: Floats, margin: float = 1) -> float:
    """Return the last time at which few rows would almost surely be censored before."""
    ends = censoring.arm.exits[CENSORED].ends
    ends = ends[ends < censoring.arm.size]  # the end of follow-up has a flag of its own

    def too_many(tie: int) -> bool:
        unlikely = censoring.survival(ends[[tie]]) < _CHANCES[:, None]
        return bool((unlikely @ weights >= margin * _SHARES * weights.sum()).any())

    first = bisect_left(range(len(ends)), True, key=too_many)
    return float(censoring.arm.timeline.times[ends[first] - 1]) if first < len(ends) else np.inf


def flagged(
    components: Sequence[Component], curves: Sequence[Curve], names: Sequence[str], times: Floats
) -> tuple[list[Component], list[str]]:
    """Flag the times that are not supported. Also return a note, if there are any."""
    ends = np.array([last_supported(own.hazards[CENSORED], own.weights) for own in curves])
    beyond = times > ends[:, None] * (1 + 1e-10)
    found = [
        replace(own, flag=HARDLY_UNCENSORED) if late and own.flag != PAST_FOLLOW_UP else own
        for own, late in zip(components, beyond.ravel(), strict=True)
    ]
    places = [f"{end:g} in {name}" for name, end, late in zip(names, ends, beyond, strict=True) if late.any()]
    note = (
        f"After time {', and '.join(places)}, some kinds of people have hardly any chance to remain "
        "uncensored. Later values lean on the outcome model, and are flagged: see the censoring_weights "
        "diagnostic, and choose earlier times."
    )
    return found, [note] if places else []


def weights_table(curve: Curve, times: Floats) -> pd.DataFrame:
    """Describe, just before each time, everyone's chance to be uncensored and the risk set's weights."""
    arm, rows, counted = curve.arm, [], curve.weights > 0
    for position in arm.timeline.moves_before(times).tolist():
        uncensored = curve.hazards[CENSORED].survival(np.array([position]))[0]
        at_risk = slice(len(uncensored) - arm.size + position, None)
        chances = (curve.propensity * uncensored)[at_risk]
        floor = curve.floor(curve.propensity[at_risk], curve.uncensored[position])
        weights = curve.weights[at_risk] / np.maximum(chances, floor)
        rows.append(
            {
                "at_risk": len(weights),
                "effective_size": weights.sum() ** 2 / (weights @ weights) if len(weights) else 0.0,
                "uncensored_min": uncensored[counted].min(),
                "uncensored_mean": uncensored @ curve.weights,
                "largest_weight": weights.max(initial=0) * np.count_nonzero(counted),
                "bounded": np.count_nonzero(chances < floor),
            }
        )
    return pd.DataFrame(rows, pd.Index(times, name="time"))
