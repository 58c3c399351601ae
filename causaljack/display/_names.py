"""The estimators' short labels, such as ``ate[low]``, in words."""

import re
from typing import Any, NamedTuple

RATIO, DIFFERENCE, MEAN, OTHER = range(4)  # in the order of a forest plot's panels
# Braces stand for "Risk" or "Mean".
_MEASURES = {
    "risk_ratio": (RATIO, "Risk ratio"),
    "odds_ratio": (RATIO, "Odds ratio"),
    "ate": (DIFFERENCE, "{} difference"),
    "att": (DIFFERENCE, "{} difference in the treated"),
    "atc": (DIFFERENCE, "{} difference in the controls"),
    "mean_treated": (MEAN, "{} under treatment"),
    "mean_control": (MEAN, "{} under control"),
    "mean[]": (MEAN, "{}"),
    "rmst": (OTHER, "Restricted mean"),
}


class Measure(NamedTuple):
    kind: int
    name: str  # empty for a label that is the user's own
    arm: str | None  # where there are more than two


def measure_of(label: Any, risk: bool) -> Measure:
    match = re.fullmatch(r"(\w+)\[(.*)\]", label, re.DOTALL) if isinstance(label, str) else None
    stem = label if not match else "mean[]" if match[1] == "mean" else match[1]
    kind, name = _MEASURES.get(stem, (OTHER, ""))
    return Measure(kind, name.format("Risk" if risk else "Mean"), match[2] if match and name else None)


def in_words(label: Any, risk: bool) -> Any:
    """Name one of our measures, and leave any other label as it is."""
    _, name, arm = measure_of(label, risk)
    return label if not name else name if arm is None else f"{name}: {arm}"
