"""The diagnostic tables: what the known ones mean, and a general rule for the rest."""

from collections.abc import Iterator
from typing import Any, cast

import numpy as np
import pandas as pd

from .. import _numbers
from .._text import percent
from ._tables import Table, capitalised, tabulate

_MOST_COLUMNS = 6  # that fit beside the labels on a printed page
_INTERVAL = ["estimate", "lower", "upper"]
_RANGES = {"Bounds": ["lower_bound", "upper_bound"], "95% limits": ["lower", "upper"]}
_COUNTS = ("rows", "observed", "bounded", "events", "censored", "competing", "missing", "people")

Columns = Iterator[tuple[str, list[str]]]

# Each one's heading, and how to read it, in the order shown.
GUIDES = {
    "number_needed_to_treat": (
        "Number needed to treat",
        "“1 fewer in 20” means one fewer with the outcome for every 20 given the first treatment instead of "
        "the second. Limits pass through infinity (∞) where the difference may be zero.",
    ),
    "baseline": (
        "Baseline characteristics",
        "Mean (SD) or n (%). SMD, the (largest) standardised mean difference from the first group. Counts "
        "are never weighted. Any sampling weights apply to all other figures, and “weighted” columns add the "
        "weights for treatment.",
    ),
    "events": ("Events", "Counts are not weighted."),
    "at_risk": ("Numbers at risk", "Where few remain, the curve is uncertain."),
    "crude": (
        "Crude and adjusted estimates",
        "The gap between them shows how much the adjustment matters. Any sampling weights apply to both.",
    ),
    "arms": (
        "Weights and propensities",
        "An effective size far below the number observed means that a few large weights decide the estimate. "
        "The propensity is the one in the figure of overlap.",
    ),
    "followers": (
        "Followers of each regime",
        "The eligible had followed the regime so far, and the followers did so in this period too. Those "
        "whose chance of following was below the bound count as bounded if they followed, or else unable.",
    ),
    "censoring_weights": (
        "Weights for treatment and censoring",
        "Where the largest weight is great, or the effective size small, a few people decide the curve.",
    ),
    "overlap": (
        "Overlap",
        "Where one arm has propensities that another lacks, the data alone cannot compare them.",
    ),
    "balance": (
        "Balance",
        "Standardised differences between the arms, before and after weighting. By convention, those within "
        "0.1 of zero are small.",
    ),
    "e_value": (
        "E-values",
        "The risk ratio that an unmeasured confounder would need with both treatment and outcome to explain "
        "away the estimate, or its 95% limit nearer to no effect. "
        "It is approximate for a continuous outcome.",
    ),
    "sensitivity": (
        "Sensitivity to an unmeasured confounder",
        "Bounds on the effect, were there a confounder of each strength: the share that it explains of the "
        "outcome's residual variance and of the variation in the weights. Their limits are at the 95% level.",
    ),
    "robustness": (
        "Strength of confounding that would remove the effect",
        "The share of variance, from 0 to 1, at which a bound on the effect, or its 95% limit, reaches zero. "
        "A confounder of strength s moves the effect by at most s/√(1 − s) times the bias scale.",
    ),
    "missing_information": (
        "Missing information",
        "The share of each estimate's information that is lost to missing values. The larger it is, the more "
        "the result rests on the imputation model.",
    ),
    "model_fit": (
        "Fit of the models",
        "Mean squared error or log loss on held-out rows, beside that of a main-terms GLM. Lower is better.",
    ),
    "ensemble": ("Ensemble", "Each learner's weight, and its cross-validated loss. A lower loss is better."),
    "fits": (
        "HAL fits",
        "Each fit's penalty, the cross-validated one, and its candidate and selected terms.",
    ),
    "standard_errors": (
        "Standard errors",
        "The jackknife's, beside those of the analytic formula, which ignores the noise of fitting models.",
    ),
    "group_codes": ("Codes of the groups", "The file's label for each code."),
}
_HEADINGS = {
    "fmi": "Fraction of missing information",
    "dof": "Degrees of freedom",
    "glm_loss": "GLM's loss",
    "difference_se": "SE of the difference",
    "cv_penalty": "Cross-validated penalty",
    "p_value": "P value",
    "se": "SE",
    "risk": "Loss",
}


def heading_of(name: object) -> str:
    return _HEADINGS.get(str(name), capitalised(str(name).replace("_", " ")))


def _columns(name: str, frame: pd.DataFrame) -> Columns:
    by_group = frame.columns.name is not None  # then its labels are the user's
    has_interval = not by_group and set(_INTERVAL) <= set(frame.columns)
    for (column, values), label in zip(frame.items(), _numbers.labels(list(frame.columns)), strict=True):
        if by_group:
            yield f"{frame.columns.name} = {label}", _numbers.cells(values)
        elif has_interval and column in _INTERVAL:
            if column == "estimate":
                rows: list[tuple[float, float, float]] = frame[_INTERVAL].to_numpy(dtype=float).tolist()
                cells = [_numbers.with_limits(*row, _numbers.places_for(*row)) for row in rows]
                yield "Estimate (limits)", cells
        elif name in ("e_value", "robustness") and column in ("estimate", "limit"):
            yield (
                f"For the {'95% limit' if column == 'limit' else column}",
                list(map(_numbers.number, values)),
            )
        elif column == "p_value":
            yield heading_of(column), list(map(_numbers.p_value, values))
        elif name in GUIDES and column in _COUNTS:  # a mean over imputations need not be whole
            yield heading_of(column), [_numbers.fixed(value, 0) for value in values]
        elif name == "balance" or (name in GUIDES and column in ("weight", "fmi")):
            yield heading_of(column), [_numbers.fixed(value, 2) for value in values]
        else:
            yield heading_of(column), _numbers.cells(values)


def _characteristic(first: float, second: float, kind: str, sd: float) -> str:
    if kind == "mean":
        places = _numbers.decimals(sd if sd > 0 else first, 3)
        return _numbers.fixed(first, places) + f" ({_numbers.fixed(second, places)})" * (second >= 0)
    count, share = _numbers.fixed(first, 0), f"{second:.1f}%" * (second >= 0)
    return f"{count} ({share})" if count and share else count or share


def _baseline(frame: pd.DataFrame) -> tuple["pd.Index", Columns]:
    """Join each covariate's two rows into one. The size and the effective size each keep their own."""
    kinds = frame.index.get_level_values(-1).to_numpy()
    is_size = np.repeat(kinds[1::2] == "effective_size", 2)
    starts = np.flatnonzero(is_size | (np.arange(len(frame)) % 2 == 0))
    stubs = cast(pd.MultiIndex, frame.index).to_frame(allow_duplicates=True).iloc[starts, :-1].astype(object)
    stubs.iloc[is_size[starts], -1] = ["N", "Effective N"] * (is_size.sum() // 2)
    sds = frame.max(axis=1).shift(-1).tolist()  # the largest sets the digits of a whole row
    headings: list[Any] = list(frame.columns)
    weighted = frame.columns.get_level_values(0).nunique() > 1

    def columns() -> Columns:
        for (when, arm), values in zip(headings, frame.to_numpy(dtype=float).T.tolist(), strict=True):
            if arm == "difference":
                arm, cells = "SMD", [_numbers.fixed(values[row], 2) for row in starts]
            else:
                seconds = np.where(is_size, np.nan, np.roll(values, -1)).tolist()
                cells = [_characteristic(values[row], seconds[row], kinds[row], sds[row]) for row in starts]
            yield arm + ", weighted" * (weighted and when == "after"), cells

    return pd.MultiIndex.from_frame(stubs), columns()


def _ranges(frame: pd.DataFrame) -> Columns:
    ends = frame[_RANGES["95% limits"]].to_numpy().tolist()
    places = [_numbers.places_for((lower + upper) / 2, lower, upper, 0) for lower, upper in ends]
    for heading, names in _RANGES.items():
        rows = zip(frame[names].to_numpy().tolist(), places, strict=True)
        yield heading, [_numbers.limits(lower, upper, own) for (lower, upper), own in rows]


def _arms(frame: pd.DataFrame) -> pd.DataFrame:
    """Give the propensity's mean and range one column, so that the table fits a page."""
    names = ["propensity_mean", "propensity_min", "propensity_max"]
    if not set(names) <= set(frame.columns):
        return frame
    texts = ["{} ({} to {})".format(*map(_numbers.number, row)) for row in frame[names].to_numpy()]
    return frame.drop(columns=names).assign(**{"propensity, mean (range)": texts})


def _numbers_needed(frame: pd.DataFrame) -> Columns:
    outcome, level = frame["outcome"].iloc[0], percent(frame["level"].iloc[0])
    yield f"Change in {outcome or 'the outcome'} ({level} CI)", list(frame["reading"])
    yield "Remark", list(frame["flag"])


def diagnostic_tables(name: str, frame: pd.DataFrame) -> Iterator[Table]:
    """A wide table comes in several parts."""
    caption, guide = GUIDES.get(name, (heading_of(name), ""))
    index, special = frame.index, {"sensitivity": _ranges, "number_needed_to_treat": _numbers_needed}
    if name == "baseline":
        index, found = _baseline(frame)
    elif name in special:
        found = special[name](frame)
    else:
        found = _columns(name, _arms(frame))
    columns = [column for column in found if any(column[1])]
    parts = -(-len(columns) // _MOST_COLUMNS)
    for part in range(parts):
        own = columns[part * len(columns) // parts : (part + 1) * len(columns) // parts]
        yield tabulate(caption + ", continued" * bool(part), index, own, [guide] * (part == parts - 1))
