"""Read a known propensity: a probability or a column, or one of those for each arm."""

from collections.abc import Hashable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ...columns import Floats, Table, check_fraction, listed

_ROUNDING = 0.011  # so that three arms may each have 0.33


def known_columns(given: Any, frame: pd.DataFrame) -> list[Hashable]:
    if isinstance(given, list | tuple | set) and given not in list(frame):
        raise ValueError(f"Give the arms' propensities as a dict from each arm to its own; got {given!r}.")
    values = given.values() if isinstance(given, Mapping) else [] if given is None else [given]
    names = [own for own in values if not isinstance(own, Real) or own in list(frame)]
    return [name for position, name in enumerate(names) if name not in names[:position]]


def read_known(
    given: Any, columns: list[Hashable], table: Table, treatment: Hashable, levels: list[Any]
) -> Floats | None:
    """Return arm × row. One arm may be left to make up the rest."""
    if given is None:
        return None
    if isinstance(given, Mapping):
        by_arm = given
    elif set(levels) == {0, 1}:
        by_arm = {1: given}
    elif isinstance(given, Real) and abs(float(given) * len(levels) - 1) <= _ROUNDING:
        by_arm = dict.fromkeys(levels, 1 / len(levels))
    else:
        example = dict.fromkeys(levels[1:], given if len(levels) == 2 else round(1 / len(levels), 2))
        raise ValueError(
            f"{table.title(treatment)} has the values {listed(levels)}, not 0 and 1. Say whose probability "
            f"is given, as in propensity={example!r}."
        )
    known = np.full((len(levels), table.rows), np.nan)
    for level, own in by_arm.items():
        chances = table.numbers(own) if own in columns else check_fraction("propensity", own, example=0.5)
        known[table.find(treatment, levels, level, "propensity")] = chances
    if len(by_arm) < len(levels) - 1:
        raise ValueError(f"propensity needs all of the arms {listed(levels)}, or all but one; got {given!r}.")
    known = np.where(np.isnan(known), 1 - np.nansum(known, axis=0), known)
    if wrong := np.count_nonzero((known <= 0).any(axis=0) | (np.abs(known.sum(axis=0) - 1) > _ROUNDING)):
        raise ValueError(
            f"propensity={given!r} is not strictly between 0 and 1, with a sum of 1 over the arms, in "
            f"{wrong} of {table.rows} rows. Give each row's probability of treatment."
        )
    return known
