"""The command for a treatment's effect."""

from typing import Annotated, Any

from typer import Option

from ._messages import say
from ._options import (
    MODELS,
    Covariates,
    Gaps,
    Group,
    Output,
    Resampling,
    Source,
    Weights,
    flag,
    models,
    split,
)


def ate(
    *,
    source: Source,
    treatment: Annotated[str, flag("COLUMN", "The treatment.")],
    outcome: Annotated[str, flag("COLUMN", "A numeric or 0/1 outcome.")],
    covariates: Covariates = None,
    estimator: Annotated[str, flag("NAME", "tmle (default) or aipw.")] = "tmle",
    estimand: Annotated[str, flag("NAME", "ate (default), att or atc.")] = "ate",
    model: Annotated[str, flag("NAME", f"Both models (default ensemble): {MODELS}")] = "ensemble",
    outcome_model: Annotated[str | None, flag("NAME", "The outcome model alone.")] = None,
    propensity_model: Annotated[str | None, flag("NAME", "The propensity model alone.")] = None,
    propensity: Annotated[str | None, flag("P", "A known probability of treatment, or its column.")] = None,
    propensity_bound: Annotated[float | None, flag("P", "The least probability of an arm.")] = None,
    cross_fit: Annotated[bool, Option(help="Predict from models trained on other folds.")] = True,
    method: Annotated[
        str, flag("NAME", "reuse (default), reuse_training, reuse_held_out or refit.")
    ] = "auto",
    treated: Annotated[str | None, flag("VALUE", "The treatment's value for the treated.")] = None,
    control: Annotated[str | None, flag("VALUE", "The treatment's value for the controls.")] = None,
    missing_outcome: Annotated[str, flag("NAME", "raise (default), or model to adjust for them.")] = "raise",
    weights: Weights = None,
    group: Group = None,
    gaps: Gaps,
    resampling: Resampling,
    output: Output,
) -> None:
    """Estimate a treatment's effect by TMLE or AIPW.

    \b
    Examples:
      causaljack ate study.csv --treatment qsmk --outcome wt82_71 --covariates age,sex,wt71 --model glm --json
      causaljack ate trial.dta --treatment arm --treated drug --outcome cured --propensity 0.5
      causaljack ate study.sav --treatment a --outcome y --covariates age,bmi --impute 20
      causaljack ate survey.xpt --treatment a --outcome y --covariates age --cluster psu --strata stratum
    """
    from ..columns import check_choice, warn
    from ..effects import AIPW, TMLE
    from ._analysis import Analysis, is_number

    check_choice("--estimator", estimator, ["tmle", "aipw"])
    check_choice("--missing-outcome", missing_outcome, ["raise", "model"])
    known = propensity is not None and is_number(propensity)
    analysis = Analysis(
        source,
        gaps,
        resampling,
        output,
        numbers={"outcome": outcome, "weights": weights, "propensity": None if known else propensity},
        labels={"treatment": treatment, "group": group},
        covariates=split(covariates),
        modelled=outcome if missing_outcome == "model" else None,
    )
    if not analysis.covariates and propensity is None:
        warn("No --covariates are given, so the effect is not adjusted for confounding.")
    words = analysis.use_labels("treatment")
    if words and treated is None and control is None:
        treated = words[1]
        say(f"The treated are the rows where {treatment} is {treated!r}.")
    # With a known propensity, --model is meant for the outcome, unless missing outcomes need it too.
    shared = model if propensity is None or missing_outcome == "model" else "ensemble"
    roles: dict[str, Any] = analysis.roles | ({"propensity": float(str(propensity))} if known else {})
    effect = (TMLE if estimator == "tmle" else AIPW)(
        **roles,
        covariates=analysis.covariates,
        estimand=estimand,
        outcome_model=models(outcome_model or model),
        propensity_model=models(propensity_model or shared),
        propensity_bound=propensity_bound,
        cross_fit=cross_fit,
        treated=analysis.value("treatment", treated),
        control=analysis.value("treatment", control),
        missing_outcome=missing_outcome,
        missing_covariates=gaps.missing_covariates,
        random_state=resampling.random_state,
    )
    analysis.run(effect, method=method)
