"""Word a result for a terminal or a notebook."""

import html
import math
import textwrap
from typing import Any, NamedTuple

import pandas as pd

from ..columns import listed
from ._account import Account

REFERENCE = "reference"
NO_SPREAD = "no spread"
HIGH_BIAS = "bias >= SE"

_MOST_ROWS = 24
_MOST_COVARIATES = 40
_STEADY, _UNSTEADY = 0.052, 0.075  # the SD of a width over seeds
_MEANINGS = {
    NO_SPREAD: "every fold gave the same value, so there is no interval to trust",
    HIGH_BIAS: "the estimated bias is at least the standard error, so the interval may miss",
}
_METHODS = {
    "refit": "refitted without each fold",
    "reuse": "cross-fitted models reused",
    "reuse_training": "cross-fitted models reused on their training rows",
    "reuse_held_out": "cross-fitted models reused on held-out rows",
}


class Facts(NamedTuple):
    """What is said above and below a result's table."""

    title: str
    rows: int
    clusters: int | None
    dropped: int
    strata: int | None
    imputations: int
    folds: int
    repeats: int
    partitions: int  # those that were averaged unasked
    seed_noise: float  # the SD of a width over seeds, as a share of it, if that is to be told
    method: str
    dof: int
    seed: int
    construction: str
    notes: list[str]
    components: pd.DataFrame  # each one's null, dof, and fraction of missing information, fmi
    account: Account
    versions: tuple[tuple[str, str], ...]  # none if the result is from a release that kept none
    warnings: tuple[str, ...]
    design: tuple[tuple[str, str], ...]


def flag(own: str, varies: bool, bias_ratio: float) -> str:
    """Join the estimator's own doubt about a component to the jackknife's."""
    if own == REFERENCE:
        return own
    return "; ".join(filter(None, [own, NO_SPREAD * (not varies), HIGH_BIAS * bool(bias_ratio >= 1)]))


def percent(level: float) -> str:
    return f"{100 * level:g}%"


def heading(facts: Facts, level: float) -> list[str]:
    """Return the lines that say what was estimated, and how."""
    rows = f"{facts.rows:,} rows" + f" ({facts.dropped:,} more were dropped)" * bool(facts.dropped)
    for count, name in [
        (facts.clusters, "clusters"),
        (facts.strata, "strata" if facts.strata != 1 else "stratum"),
    ]:
        rows += f" in {count:,} {name}" if count else ""
    rows += f"; {facts.imputations} imputations" * (facts.imputations > 1)
    folds = f"{facts.folds} folds" + f", {facts.repeats} repeats" * (facts.repeats > 1)
    folds += f", {facts.partitions} partitions" * (facts.partitions > 1)
    dof = f"{'at most ' * ('dof' in further_columns(facts))}{facts.dof} degrees of freedom"
    return [
        facts.title,
        f"{rows}; {folds}; method {facts.method} ({_METHODS[facts.method]})",
        f"Level {percent(level)}; {dof}; seed {facts.seed}",
        *_adjustment(facts.account.covariates),
    ]


def _adjustment(covariates: tuple[str, ...]) -> list[str]:
    names, more = ", ".join(covariates[:_MOST_COVARIATES]), len(covariates) - _MOST_COVARIATES
    line = f"Adjusted for {names}" + f" and {more:,} more, which report() names" * (more > 0)
    return textwrap.wrap(line, 100, subsequent_indent="  ", break_on_hyphens=False) if covariates else []


def further_columns(facts: Facts) -> list[str]:
    """Choose the further columns. Degrees of freedom are shown once they widen an interval by about 3%."""
    if facts.imputations > 1:
        return ["dof", "fmi"]
    return ["dof"] if (1 / facts.components["dof"] - 1 / facts.dof).max() > 0.025 else []


def _body(facts: Facts, table: pd.DataFrame) -> pd.DataFrame:
    further = {name: facts.components[name].to_numpy() for name in further_columns(facts)}
    return readable(table.drop(columns="flag").assign(**further, flag=table["flag"].to_numpy()))


def _tested(nulls: "pd.Series[float]") -> str:
    usual, *others = nulls.value_counts(sort=False).index
    exceptions = "".join(f"; {null:g} for {listed(nulls.index[nulls == null], 4)}" for null in others)
    return f"p_value tests {usual:g}{exceptions}."


def footnotes(facts: Facts, table: pd.DataFrame) -> list[str]:
    notes = list(facts.notes)
    if (tested := table["p_value"].notna().to_numpy()).any():
        notes.append(_tested(facts.components["null"][tested]))
    if facts.imputations > 1:
        pooled = "Pooled by Rubin's rules; fmi is the fraction of missing information."
        notes.append(f"{pooled} {pooled_diagnostics(facts)}")
    elif further_columns(facts):
        units = "clusters" if facts.clusters else "rows"
        notes.append(f"dof: an estimate that rests on few {units} has fewer degrees of freedom.")
    notes += seed_advice(facts)
    if facts.construction:
        notes.append(f"Default limits: {facts.construction}.")
    if facts.method != "refit":
        notes.append("The bias estimate is unavailable under reuse; method 'refit' gives it.")
    if "band_lower" in table:
        notes.append(
            "lower and upper hold at each point alone; band_lower and band_upper at all points at once."
        )
    return notes + flag_meanings(table["flag"])


def pooled_diagnostics(facts: Facts) -> str:
    if not facts.versions:
        return "Diagnostics and the counts in notes are those of the first imputation."
    return "Diagnostics are averaged over the imputations; the counts in notes are those of the first."


def seed_advice(facts: Facts) -> list[str]:
    if facts.seed_noise <= _UNSTEADY:
        return []
    return [
        f"Another seed would change the widths by about {facts.seed_noise:.0%} (SD). To steady them, set "
        f"repeats={math.ceil(facts.partitions * (facts.seed_noise / _STEADY) ** 2)}."
    ]


def flag_meanings(flags: "pd.Series[str]") -> list[str]:
    found = " ".join(flags)
    return [f"{name}: {meaning}." for name, meaning in _MEANINGS.items() if name in found]


def _number(value: float) -> str:
    if math.isnan(value):
        return ""
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:#.4g}" if value else "0"


def _p_value(value: float) -> str:
    return "" if math.isnan(value) else "<0.0001" if value < 1e-4 else f"{value:.4f}"


def readable(table: pd.DataFrame) -> pd.DataFrame:
    """Round a summary to text, without its empty columns."""
    formats: dict[str, Any] = {
        "p_value": _p_value,
        "bias_ratio": lambda value: "" if math.isnan(value) else f"{value:.2f}",
        "dof": lambda value: f"{value:.{int(value < 100)}f}",
        "fmi": "{:.2f}".format,
        "flag": str,
    }
    text = pd.DataFrame({name: table[name].map(formats.get(name, _number)) for name in table.columns})
    text = text.rename(index=lambda label: f"{label:.6g}" if isinstance(label, float) else label)
    return text.loc[:, (text != "").any()]


def as_text(facts: Facts, table: pd.DataFrame, level: float, most_rows: int | None = _MOST_ROWS) -> str:
    body = _body(facts, table).to_string(max_rows=most_rows, min_rows=most_rows and most_rows // 2)
    notes = [textwrap.fill(note, 100, subsequent_indent="  ") for note in footnotes(facts, table)]
    parts = [heading(facts, level), [line.rstrip() for line in body.splitlines()], notes]
    return "\n\n".join("\n".join(lines) for lines in parts if lines)


def as_html(facts: Facts, table: pd.DataFrame, level: float) -> str:
    title, *details = map(html.escape, heading(facts, level))
    body = _body(facts, table).to_html(max_rows=_MOST_ROWS, border=0)
    notes = "<br>".join(map(html.escape, footnotes(facts, table)))
    # These classes stop a notebook from typesetting the dollar signs in a label.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{title}</b><br>{"<br>".join(details)}</p>'
        f"{body}<p><small>{notes}</small></p></div>"
    )
