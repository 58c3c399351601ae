"""Numbers and labels as a journal prints them, in any units."""

import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import pandas as pd


def decimals(size: float, digits: int) -> int:
    """Count the decimals that show so many significant digits of `size`."""
    return digits - 1 - math.floor(math.log10(abs(size))) if size and math.isfinite(size) else digits - 1


def fixed(value: float, places: int) -> str:
    if not math.isfinite(value):
        return "" if math.isnan(value) else "∞" if value > 0 else "−∞"
    rounded = round(float(value), places) + 0.0  # no negative zero
    if abs(rounded) >= 1e9 or (places > 6 and abs(rounded) < 1e-4):
        text = f"{rounded:.{min(max(places - decimals(rounded, 1), 1), 15)}e}" if rounded else "0"
    else:
        text = f"{value if places < 0 else rounded:z,.{max(places, 0)}f}"
    return text.replace("-", "−")


def number(value: float, digits: int = 3) -> str:
    return fixed(value, decimals(float(f"{value:.{digits}g}"), digits)) if value else "0"


def p_value(value: float) -> str:
    if math.isnan(value):
        return ""
    # Near 0.05, two decimals would hide on which side it lies.
    places = 3 if value < 0.1 else 2
    return "<0.001" if value < 0.001 else ">0.99" if value > 0.99 else f"{value:.{places}f}"


def places_for(estimate: float, lower: float, upper: float, null: float = math.nan) -> int:
    """Show two digits of the interval's shorter arm, and more if a limit would round to the null or to 0."""
    arms = [arm for arm in (estimate - lower, upper - estimate) if 0 < arm < math.inf]
    places = (
        decimals(max(min(arms), min(max(arms) / 10, abs(estimate))), 2) if arms else decimals(estimate, 3)
    )
    return clear_of_null(places, lower, upper, null)


def clear_of_null(places: int, lower: float, upper: float, null: float) -> int:
    edges = [null, 0.0] if null == 1 else [null]
    for more in range(places, places + 3):
        if not any(limit != edge == round(limit, more) for limit in (lower, upper) for edge in edges):
            return more
    return places


def limits(lower: float, upper: float, places: int) -> str:
    return (
        "" if math.isnan(lower) and math.isnan(upper) else f"{fixed(lower, places)} to {fixed(upper, places)}"
    )


def with_limits(estimate: float, lower: float, upper: float, places: int) -> str:
    known = not (math.isnan(lower) or math.isnan(upper))
    return fixed(estimate, places) + f" ({limits(lower, upper, places)})" * known


def cells(values: "pd.Series[Any]") -> list[str]:
    """Format a column of which nothing is known but its values."""
    whole = all(value % 1 == 0 for value in values.dropna() if isinstance(value, Real))

    def cell(value: Any) -> str:
        if isinstance(value, bool):
            return "yes" if value else "no"
        if isinstance(value, Real):
            exact = isinstance(value, Integral) or (whole and abs(float(value)) < 1e9)
            return fixed(float(value), 0) if exact else number(float(value))
        return "" if pd.isna(value) is True else str(value)

    return [cell(value) for value in values.tolist()]


def labels(values: Sequence[Any]) -> list[str]:
    """Round the floats among labels, unless they are short already, and never so that two look alike."""
    floats = {value for value in values if isinstance(value, float) and math.isfinite(value)}
    short = all(math.isclose(float(f"{value:.6g}"), value, rel_tol=1e-12) for value in floats)
    for digits in range(6 if short else 4, 18):
        texts = {value: f"{value:z.{max(digits, min(len(f'{abs(value):.0f}'), 15))}g}" for value in floats}
        if len(set(texts.values())) == len(floats):
            break
    return [texts.get(value, str(value)) if isinstance(value, float) else str(value) for value in values]
