"""Checks of option values, so that every estimator refuses them in the same words."""

import secrets
from collections.abc import Sequence
from numbers import Integral, Real

import numpy as np


def check_choice(option: str, value: object, choices: Sequence[object]) -> None:
    value = value.item() if isinstance(value, np.generic) else value
    if not any(isinstance(value, type(choice)) and value == choice for choice in choices):
        raise ValueError(f"{option} must be one of {', '.join(map(repr, choices))}; got {value!r}.")


def check_count(option: str, value: object, *, at_least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < at_least:
        raise ValueError(f"{option} must be a whole number of at least {at_least}; got {value!r}.")
    return int(value)


def check_fraction(option: str, value: object, *, example: float) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise ValueError(f"{option} must lie strictly between 0 and 1, such as {example}; got {value!r}.")
    return float(value)


def resolve_seed(random_state: int | None) -> int:
    """Return the seed, drawing one when it is None."""
    if random_state is None:
        return secrets.randbits(31)
    return check_count("random_state", random_state, at_least=0)
