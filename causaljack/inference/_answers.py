"""What a result's limits say in other terms: a joint test, and the number needed to treat."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd


@dataclass(frozen=True, repr=False)
class JointTest:
    """One p-value for several values. `statistic` is |t| at the label `where`, which has the smallest."""

    statistic: float
    p_value: float
    hypothesis: str
    where: Any
    place: str  # the same in words
    note: str = ""

    def __repr__(self) -> str:
        p = "< 0.0001" if self.p_value < 1e-4 else f"{self.p_value:.4f}"
        found = f"p_value {p}; statistic {self.statistic:.3f} (|t| at {self.place})"
        return "\n".join(filter(None, [f"Test that {self.hypothesis}", found, self.note]))


def numbers_needed(summary: pd.DataFrame, outcome: str, level: float) -> pd.DataFrame:
    """Invert differences of risks and their limits (Altman, BMJ 1998).

    Limits on both sides of 0 become two ranges that meet at infinity: from ``lower`` upwards in the
    estimate's direction, and from ``opposite`` upwards in the other.
    """
    difference = summary["estimate"].to_numpy()
    sign = np.where(difference < 0, -1, 1)
    near, far = np.sort(sign * summary[["lower", "upper"]].to_numpy().T, axis=0)
    near, far = np.where(near < far, [near, far], np.nan)  # without spread there are no limits to trust
    with np.errstate(divide="ignore"):
        columns = {
            "number": 1 / np.abs(difference),
            "lower": 1 / np.abs(far),
            "upper": 1 / np.abs(np.maximum(near, 0)),
            "opposite": np.where(near < 0, -1 / near, np.nan),
        }
    table = pd.DataFrame(columns, summary.index)
    table["direction"] = np.where(difference == 0, "", np.where(sign > 0, "more", "fewer"))
    table["reading"] = [_reading(*row) for row in table.itertuples(index=False)]
    return table.assign(outcome=outcome, level=level, flag=summary["flag"].to_numpy())


def _reading(number: float, lower: float, upper: float, opposite: float, direction: str) -> str:
    def text(value: float) -> str:
        return "∞" if value == np.inf else f"{value:,.{int(value < 100)}f}"

    own, other = ("fewer", "more") if direction == "fewer" else ("more", "fewer")
    limits = f"{text(lower)} to {text(upper)}"
    if not np.isnan(opposite):
        limits = f"1 {own} in {text(lower)} to ∞ to 1 {other} in {text(opposite)}"
    found = f"1 {own} in {text(number)}" if direction else "no difference"
    return found if np.isnan(lower) else f"{found} ({limits})"
