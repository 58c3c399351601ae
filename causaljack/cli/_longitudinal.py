"""The command for static regimes of treatment over time."""

from functools import partial
from typing import Annotated, Any

from typer import Option

from ._options import MODELS, Covariates, Gaps, Output, Resampling, Source, Weights, flag, models, split

_NONE = "-"


def longitudinal(
    *,
    source: Source,
    treatments: Annotated[list[str], flag("COLUMNS", "Each period's treatment, in order; - for none.")],
    outcome: Annotated[list[str], flag("COLUMNS", "A final outcome, or each period's 0/1 event.")],
    covariates: Covariates = None,
    time_varying: Annotated[
        list[str] | None,
        flag("COLUMNS", "Confounders before a treatment. Give it once a period; - for none."),
    ] = None,
    censoring: Annotated[
        list[str] | None, flag("COLUMNS", "One a period, 1 if censored; - for none.")
    ] = None,
    regime: Annotated[
        list[str] | None,
        flag("NAME=VALUES", "One value, or one a treatment. Repeat it (default always=1 and never=0)."),
    ] = None,
    model: Annotated[str, flag("NAME", f"All models (default ensemble): {MODELS}")] = "ensemble",
    outcome_model: Annotated[str | None, flag("NAME", "The outcome's regressions alone.")] = None,
    propensity_model: Annotated[str | None, flag("NAME", "The models of treatment and censoring.")] = None,
    propensity_bound: Annotated[float, flag("P", "The least cumulative probability (default 0.01).")] = 0.01,
    cross_fit: Annotated[bool, Option(help="Predict from models trained on other folds.")] = True,
    method: Annotated[str, flag("NAME", "As for ate; reuse by default.")] = "auto",
    weights: Weights = None,
    gaps: Gaps,
    resampling: Resampling,
    output: Output,
) -> None:
    """Estimate the outcome under regimes of treatment over time.

    The file has one row a person. A period's order is confounders, treatment, censoring, outcome.

    \b
    Examples:
      causaljack longitudinal wide.csv --treatments a1,a2 --outcome y --covariates age,sex
        --time-varying bp1,bmi1 --time-varying bp2,bmi2 --contrast always,never
      causaljack longitudinal wide.dta --treatments a1,a2,a3 --outcome dead1,dead2,dead3 --censoring c1,c2,c3
        --time-varying cd1,cd2,cd3 --regime early=1 --regime late=0,0,1 --plot risk.pdf
    """
    from ..columns import warn
    from ..longitudinal import LongitudinalTMLE, cells_after_leaving
    from ._analysis import Analysis

    given, lost, outcomes = _columns(treatments), _columns(censoring), split(outcome)
    varying = [_columns([text]) for text in time_varying or []]
    if len(varying) == 1 and len(varying[0]) == len(given):  # one column a period
        varying = [[name] for name in varying[0]]
    confounders = [[name for name in own if name is not None] for own in varying]
    estimator = LongitudinalTMLE(
        treatments=given,
        outcome=outcomes[0] if len(outcomes) == 1 else outcomes,
        covariates=split(covariates),
        time_varying=confounders or None,
        censoring=lost or None,
        outcome_model=models(outcome_model or model),
        propensity_model=models(propensity_model or model),
        propensity_bound=propensity_bound,
        cross_fit=cross_fit,
        missing_covariates=gaps.missing_covariates,
        weights=weights,
        random_state=resampling.random_state,
    )
    roles = {f"treatment {period}": name for period, name in enumerate(given) if name is not None}
    analysis = Analysis(
        source,
        gaps,
        resampling,
        output,
        numbers={"weights": weights} | {f"number {i}": name for i, name in enumerate([*lost, *outcomes])},
        labels=roles,
        covariates=split(covariates) + [name for own in confounders for name in own],
        unneeded=partial(cells_after_leaving, estimator),
    )
    if not analysis.covariates:
        warn("No --covariates or --time-varying are given, so nothing is adjusted for confounding.")
    regimes: dict[str, Any] = {}
    for text in regime or []:
        name, _, listed = (part.strip() for part in text.partition("="))
        values = split([listed]) * (len(roles) if len(split([listed])) == 1 else 1)
        if not name or name in regimes or len(values) != len(roles):
            raise ValueError(
                f"--regime takes a new name, and one value or one for each of the {len(roles)} treatments, "
                f"as in late={'0,' * (len(roles) - 1)}1; got {text!r}."
            )
        regimes[name] = list(map(analysis.value, roles, values))
    analysis.run(estimator.set_params(regimes=regimes or None), method=method)


def _columns(given: list[str] | None) -> list[str | None]:
    return [None if name == _NONE else name for name in split(given)]
