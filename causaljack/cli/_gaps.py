"""Deal with missing values as the flags say: refuse them, drop their rows, or impute the covariates."""

from collections.abc import Mapping, Sequence

import pandas as pd

from ..columns import check_choice, check_count, listed, mark_imputed
from ..files import Data
from ..imputation import impute
from ._messages import say
from ._options import Gaps

_DROP = "leave the rows out with --drop-missing"
# Strata predict in an imputation only while each has the rows for a term of its own.
_MOST_STRATA, _ROWS_A_STRATUM = 50, 10


def check_gaps(gaps: Gaps, covariates: Sequence[str]) -> None:
    check_choice("--missing-covariates", gaps.missing_covariates, ["raise", "indicator"])
    if gaps.impute is None and gaps.auxiliary:
        raise ValueError("--auxiliary names predictors for --impute. Give that too, or leave it out.")
    if gaps.impute is not None:
        check_count("--impute", gaps.impute, at_least=2)
        if gaps.missing_covariates != "raise":
            raise ValueError("--impute and --missing-covariates cannot be used together.")
    if gaps.covariates_may_be_missing and not covariates:
        flag = "--missing-covariates" if gaps.impute is None else "--impute"
        raise ValueError(f"{flag} is for missing covariates, and none are named. To go without it, {_DROP}.")


def refuse_missing(
    data: Data,
    columns: Sequence[str],
    covariates: Sequence[str],
    outcome: str | None,
    gaps: Gaps,
    unneeded: pd.DataFrame,
) -> None:
    """`outcome` is the column whose being missing the estimator could model."""
    for name in columns:
        if not (missing := data.frame[name].isna() & ~unneeded[name]).any():
            continue
        if name in covariates:
            remedy = "Impute them with --impute 20, adjust for which are with --missing-covariates indicator"
        else:
            remedy = "Adjust for that with --missing-outcome model" if name == outcome else "Fill these in"
            remedy = "Only covariates are imputed. " * (gaps.impute is not None) + remedy
        raise ValueError(
            f"Column {name!r} is missing in {missing.sum()} of {len(missing)} rows, first in "
            f"{data.first(missing)}. {remedy}, or {_DROP}.{data.label_hint(name)}"
        )


def completed(
    frame: pd.DataFrame,
    roles: Mapping[str, str | None],
    covariates: list[str],
    auxiliary: list[str],
    count: int,
    seed: int,
    unneeded: pd.DataFrame,
) -> tuple[list[pd.DataFrame], list[str]]:
    """Fill in the covariates, and name the predictors. Missing outcomes are left to the estimator."""
    named = {role: name for role, name in roles.items() if name is not None}
    if "strata" in named and frame[named["strata"]].nunique() > min(
        _MOST_STRATA, len(frame) / _ROWS_A_STRATUM
    ):
        del named["strata"]
    first = [named[role] for role in ("treatment", "dose", "outcome", "group") if role in named]
    columns = list(dict.fromkeys([*first, *covariates, *named.values(), *auxiliary]))
    labels = [named[role] for role in ("treatment", "group") if role in named]
    frames = impute(
        frame.astype(dict.fromkeys(labels, "category")),
        columns,
        count=count,
        time=named.get("time"),
        event=named.get("event"),
        random_state=seed,
    )
    gaps = frame[covariates].isna()
    counts = ", ".join(f"{name!r} in {n}" for name, n in (gaps & ~unneeded[covariates]).sum().items() if n)
    say(
        f"Imputed: {counts} of {len(frame)} rows, from {listed(columns, len(columns))}."
        if counts
        else "No covariate is missing, so the imputations are all alike."
    )
    filled = [one[covariates].mask(gaps & unneeded[covariates]) for one in frames]
    frames = [pd.concat([frame.drop(columns=covariates), one], axis=1) for one in filled]
    incomplete = {name: rows.to_numpy() for name, rows in gaps.items() if rows.any()}
    mark_imputed(frames, incomplete, list(frame.columns))
    return frames, columns
