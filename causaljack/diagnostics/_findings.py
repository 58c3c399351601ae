"""Gather the tables of all groups, with their charts and any doubt that they raise."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from ..columns import Floats
from ..inference import Chart, Description, Run
from ._balance import Balance
from ._weighting import Weighting, arms_table, overlap_table

_MOST_NAMED = 8
_REMEDY = "try another propensity_model, or a subset of rows in which the arms overlap"


@dataclass(frozen=True)
class Findings:
    tables: dict[str, pd.DataFrame]
    charts: dict[str, Chart]
    imbalance: list[str]  # one note or none. The estimator warns, together with its own doubts.

    def added_to(self, description: Description) -> Description:
        return replace(
            description,
            notes=[*description.notes, *self.imbalance],
            tables=description.tables | self.tables,
            charts=description.charts | self.charts,
        )


def diagnose(
    weightings: Sequence[Weighting], groups: "pd.Index | None" = None, *, remedy: str = _REMEDY
) -> Findings:
    """Make the tables overlap, arms, baseline and balance, as far as the weightings have what they need."""
    comparisons = sum(len(own.compared) - 1 for own in weightings)
    baselines, differences, unbalanced = [], [], []
    for own in weightings:
        balance = Balance(own)
        baselines.append(balance.baseline())
        differences.append(balance.differences())
        unbalanced += [(label + own.place, size) for label, size in balance.unbalanced(comparisons).items()]
    parts = {"arms": [arms_table(own) for own in weightings], "baseline": baselines, "balance": differences}
    tables = by_group({"overlap": [overlap_table(weightings)]}, None) | by_group(parts, groups)

    names = weightings[0].names
    arm = names[1] if len(names) == 2 else f"any arm but {names[0]}"
    arm = "the least likely arm" if weightings[0].shows_least else arm
    charts = {
        "overlap": Chart("bars", f"Propensity: the probability of {arm}"),
        "balance": Chart("dots", "Standardised difference, before and after weighting", [-0.1, 0.0, 0.1]),
    }
    drawn = {name: chart for name, chart in charts.items() if name in tables}
    return Findings(tables, drawn, [_imbalance_note(unbalanced, remedy)] if unbalanced else [])


def _imbalance_note(unbalanced: list[tuple[str, float]], remedy: str) -> str:
    found = sorted(unbalanced, key=lambda own: -abs(own[1]))
    named = ", ".join(f"{label} ({size:.2f})" for label, size in found[:_MOST_NAMED])
    more = f" and {len(found) - _MOST_NAMED} more" if len(found) > _MOST_NAMED else ""
    return (
        f"After weighting, the arms remain unbalanced, by these standardised differences: {named}{more}. "
        f"The estimate may be biased: see the balance diagnostic, and {remedy}."
    )


def by_group(
    parts: Mapping[str, Sequence[pd.DataFrame | None]], groups: "pd.Index | None"
) -> dict[str, pd.DataFrame]:
    """Stack each named table's parts, one a group. A table that some group lacks is left out."""
    tables = {}
    for name, own in parts.items():
        found = [part for part in own if part is not None and not part.empty]
        if len(found) == len(own):
            tables[name] = found[0] if groups is None else pd.concat(found, keys=groups)
    return tables


def with_crude(run: Run, crude: Floats) -> Run:
    """Add the table that sets each estimate beside what it would be without adjustment."""
    description = run.description
    table = pd.DataFrame({"crude": crude, "adjusted": run.fits[0].estimate}, description.index)
    return replace(run, description=replace(description, tables=description.tables | {"crude": table}))
