"""The table of estimates."""

import math
import re

import numpy as np
import pandas as pd

from ...columns import Mask
from .. import _numbers
from .._text import flag_meanings, percent
from ._findings import Findings
from ._tables import Table, capitalised, tabulate

_SHORT_CURVE = 15  # points
_FEW_COVARIATES = 20


def _curves(index: "pd.Index") -> list[Mask]:
    codes = pd.factorize(index.droplevel(-1))[0] if isinstance(index, pd.MultiIndex) else np.zeros(len(index))
    return [codes == code for code in np.unique(codes)]


def landmarks(index: "pd.Index", is_curve: bool) -> Mask:
    """Mark a long curve's ends and its points nearest to round numbers; else all rows."""
    shown = np.ones(len(index), dtype=bool)
    if not is_curve or index.get_level_values(-1).dtype.kind not in "iuf":
        return shown
    for own in _curves(index):
        if len(axis := index.get_level_values(-1).to_numpy(dtype=float)[own]) > _SHORT_CURVE:
            ends = axis[np.isfinite(axis)].min(), axis[np.isfinite(axis)].max()
            least = (ends[1] - ends[0]) / 10
            step = min(s for s in np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10(least)) if s >= least)
            marks = [*ends, *step * np.arange(np.ceil(ends[0] / step), ends[1] / step)]
            shown[own] = np.isin(range(len(axis)), [np.abs(axis - mark).argmin() for mark in marks])
    return shown


def _tested(table: pd.DataFrame) -> str:
    nulls = table["null"][table["p_value"].notna()]
    if nulls.nunique() < 2:
        return "".join(f"P values are two-sided, and test a value of {null:g}." for null in nulls.unique())
    return "P values are two-sided, and test the value in the column Null."


def estimates(found: Findings, shown: Mask | None = None) -> Table:
    table, level = found.table, percent(found.level)
    numbers = table[["estimate", "lower", "upper", "null"]].to_numpy()
    places = np.array([_numbers.places_for(*row) for row in numbers])
    varies = (table["lower"] < table["upper"]).to_numpy()
    for own in _curves(table.index) if found.is_curve else []:
        if (own & varies).any():  # one precision down a curve, but for points far smaller than the rest
            usual = math.ceil(np.median(places[own & varies]))
            places[own] = np.where(varies[own] & (places[own] > usual + 1), places[own] - 1, usual)
    places = np.array(
        [_numbers.clear_of_null(own, *row[1:]) for own, row in zip(places, numbers, strict=True)]
    )
    table = table.assign(places=places, varies=varies)
    table, left_out = (table, table.head(0)) if shown is None else (table[shown], table[~shown])
    rows = table.to_dict("records")

    def estimate(row: dict[object, float]) -> str:
        limits = (row["lower"], row["upper"]) if row["varies"] else (math.nan, math.nan)
        return _numbers.with_limits(row["estimate"], *limits, int(row["places"]))

    # The rows of a contrast keep the names of what was contrasted.
    kind = re.match("(Difference) in |(Ratio) of ", found.value_label)
    heading = found.name(found.measure) or "Estimate"
    if kind:
        heading = kind[0] + heading[0].lower() + heading[1:] if found.measure else kind[1] or kind[2]
    columns = [(f"{heading} ({level} CI)", list(map(estimate, rows)))]
    adjusted = (
        f", adjusted for {', '.join(covariates)}"
        if 0 < len(covariates := found.facts.account.covariates) <= _FEW_COVARIATES
        else ""
    )
    notes = [f"V-fold jackknife on {found.facts.rows:,} observations{adjusted}. CI, confidence interval."]
    if found.is_curve:
        band = [_numbers.limits(r["band_lower"], r["band_upper"], r["places"]) * r["varies"] for r in rows]
        columns.append((f"{level} band", band))
        notes.append(
            f"A CI holds at its own point; the band holds at all {len(found.table):,} points at once."
        )
    if not found.is_curve and table["size"].between(1, found.facts.rows - 1).any():
        columns.insert(0, ("N", [f"{size or found.facts.rows:,}" for size in table["size"]]))
    if (nulls := table["null"].where(table["p_value"].notna())).nunique() > 1:
        columns.append(("Null", _numbers.cells(nulls)))
    columns += [("P value", list(map(_numbers.p_value, table["p_value"]))), ("Remark", list(table["flag"]))]
    notes += [_tested(table), *map(capitalised, flag_meanings(table["flag"]))]
    for hypothesis, measure, p, place, caution in found.tests:
        hypothesis += f" ({found.name(measure)})" * (measure is not None)
        relation = re.sub(r"^([<>])?", lambda sign: f"{sign[0] or '='} ", _numbers.p_value(p))
        strongest = f", with the strongest evidence at {place}" * bool(place)
        notes += [f"Overall test that {hypothesis}: P {relation}{strongest}.", caution]
    if len(left_out):
        flags = left_out["flag"][left_out["flag"] != ""].value_counts(sort=False)
        flagged = ", ".join(f"“{flag}” at {count}" for flag, count in flags.items())
        notes.append(f"Only {len(table)} of the points are shown; all are in the appendix.")
        notes.append(f"The others have the remarks {flagged}." * bool(flagged))
    index = found.named(table).index
    if found.is_curve and found.axis_label:
        index = index.set_names([*index.names[:-1], found.axis_label])
    return tabulate(found.facts.title, index, columns, notes)
