"""The command for times to an event."""

from typing import Annotated, Any

from typer import BadParameter, Option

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


def survival(
    *,
    source: Source,
    time: Annotated[str | None, flag("COLUMN", "The time to the event or to censoring.")] = None,
    start: Annotated[
        str | None, flag("COLUMN", "In place of --time: the date when follow-up starts.")
    ] = None,
    end: Annotated[str | None, flag("COLUMN", "With --start: the date of the event or of censoring.")] = None,
    event: Annotated[str, flag("COLUMN", "1 for an event, 0 for censoring.")],
    event_value: Annotated[str | None, flag("VALUE", "The value that marks an event, if not 1.")] = None,
    times: Annotated[list[str] | None, flag("TIMES", "Where to read the curve, with commas.")] = None,
    entry: Annotated[str | None, flag("COLUMN", "The time of delayed entry; with --start, its date.")] = None,
    group: Group = None,
    adjust_for: Covariates = None,
    treatment: Annotated[
        str | None, flag("COLUMN", "In place of --group: doubly robust curves, adjusted for dropout too.")
    ] = None,
    covariates: Annotated[
        list[str] | None, flag("COLUMNS", "With --treatment: confounders and predictors of dropout.")
    ] = None,
    model: Annotated[
        str | None, flag("NAME", f"All models (default glm; with --treatment, ensemble): {MODELS}")
    ] = None,
    propensity_model: Annotated[str | None, flag("NAME", "The propensity model alone.")] = None,
    outcome_model: Annotated[str | None, flag("NAME", "With --treatment: the event's model alone.")] = None,
    censoring_model: Annotated[str | None, flag("NAME", "With --treatment: censoring's model alone.")] = None,
    propensity: Annotated[
        str | None, flag("P", "With --treatment: its known probability or column; or ARM=P,ARM=P for many.")
    ] = None,
    treated: Annotated[str | None, flag("VALUE", "The arm that --propensity is for, if not 1.")] = None,
    propensity_bound: Annotated[
        float | None, flag("P", "With --treatment: the least probability of an arm and no dropout.")
    ] = None,
    cross_fit: Annotated[
        bool | None, Option(help="With --treatment: predict from other folds (default).", show_default=False)
    ] = None,
    method: Annotated[
        str | None,
        flag("NAME", "With --treatment: reuse (default), reuse_training, reuse_held_out or refit."),
    ] = None,
    weights: Weights = None,
    cause: Annotated[str | None, flag("VALUE", "Give this cause's incidence under competing risks.")] = None,
    censored: Annotated[
        str | None, flag("VALUE", "With --cause: censoring's value (default 0), or none.")
    ] = None,
    horizon: Annotated[float | None, flag("TIME", "Give the restricted mean up to this time.")] = None,
    quantiles: Annotated[list[str] | None, flag("SHARES", "Give these quantiles; 0.5 is the median.")] = None,
    gaps: Gaps,
    resampling: Resampling,
    output: Output,
) -> None:
    """Estimate survival curves, cumulative incidence, restricted means or quantiles.

    \b
    Examples:
      causaljack survival study.xlsx --time months --event death --group qsmk --plot survival.pdf
      causaljack survival study.csv --time months --event death --group qsmk --adjust-for age --contrast 1,0
      causaljack survival study.csv --time months --event death --treatment qsmk --covariates age,sex
      causaljack survival study.csv --start enrolled --end last_seen --event death --times 365,730
      causaljack survival study.csv --time days --event status --cause relapse --censored alive
    """
    if time is None and (start is None or end is None):
        raise BadParameter("Give the duration with --time, or two dates with --start and --end.")

    from ..columns import warn
    from ..survival import CumulativeIncidence, KaplanMeier, RestrictedMean, SurvivalAIPW
    from ._analysis import Analysis, is_number, numbers_in, refuse_together

    refuse_together(time=time, start=start)
    refuse_together(time=time, end=end)
    refuse_together(cause=cause, horizon=horizon, quantiles=quantiles)
    refuse_together(times=times, horizon=horizon, quantiles=quantiles)
    refuse_together(cause=cause, event_value=event_value)
    if censored is not None and cause is None:
        raise ValueError("--censored goes with --cause. Otherwise, name the event with --event-value.")
    for name, given in {
        "group": group,
        "adjust_for": adjust_for,
        "entry": entry,
        "quantiles": quantiles,
    }.items():
        refuse_together(treatment=treatment, **{name: given})
    refuse_together(propensity=propensity, propensity_model=propensity_model)
    if treated is not None and propensity is None:
        raise ValueError("--treated names the arm of --propensity. To compare two arms, use --contrast.")
    if treatment is None:
        _need_treatment(
            covariates=covariates,
            outcome_model=outcome_model,
            censoring_model=censoring_model,
            propensity=propensity,
            propensity_bound=propensity_bound,
            **{"cross_fit" if cross_fit else "no_cross_fit": cross_fit},
            method=method,
        )
    by_arm = _by_arm(propensity)
    if by_arm and treated is not None:
        raise ValueError("--propensity already names its arms. Leave out --treated.")
    column = {} if propensity is None or by_arm or is_number(propensity) else {"propensity": propensity}
    analysis = Analysis(
        source,
        gaps,
        resampling,
        output,
        numbers={"time": time, "entry": entry if time else None, "weights": weights} | column,
        dates={} if time else {"start": start, "time": end, "entry": entry},
        labels={"event": event, "group": group or treatment},
        covariates=split(adjust_for or covariates),
    )
    if time is None:
        analysis.count_days_from("start", ["time", "entry"])
    if cause is None and event_value is None:
        analysis.name_the_event()
    else:
        analysis.use_labels("event")
    grid, marked = numbers_in("--times", times), analysis.value("event", event_value)
    shared: dict[str, Any] = analysis.roles | {
        "missing_covariates": gaps.missing_covariates,
        "random_state": resampling.random_state,
    }
    if cause is None:
        shared["event_value"] = marked
    else:
        censoring = analysis.value("event", censored or "0")
        if censored == "none" and not analysis.has("event", censoring):
            censoring = None
        shared |= {"cause": analysis.value("event", cause), "censored": censoring}

    if treatment is not None:
        if not analysis.covariates and propensity is None:
            warn("No --covariates are given, so the curves are adjusted for neither confounding nor dropout.")
        if propensity is None:
            shared["propensity_model"] = models(propensity_model or model or "ensemble")
        elif by_arm:
            shared["propensity"] = {analysis.value("group", arm): chance for arm, chance in by_arm.items()}
        else:
            known, arm = propensity if column else float(propensity), _treated_arm(analysis, treated)
            shared["propensity"] = known if arm is None else {arm: known}
        estimator = SurvivalAIPW(
            **{role: given for role, given in shared.items() if role not in ("group", "entry")},
            treatment=treatment,
            covariates=analysis.covariates,
            estimand="risk" if cause is not None else "survival" if horizon is None else "rmst",
            times=grid,
            horizon=horizon,
            outcome_model=models(outcome_model or model or "ensemble"),
            censoring_model=models(censoring_model or model or "ensemble"),
            propensity_bound=propensity_bound,
            cross_fit=cross_fit is not False,
        )
        analysis.run(estimator, method=method or "auto")
        return
    shared |= {
        "adjust_for": analysis.covariates,
        "propensity_model": models(propensity_model or model or "glm"),
    }
    if cause is not None:
        analysis.run(CumulativeIncidence(**shared, times=grid))
    elif horizon is not None:
        analysis.run(RestrictedMean(**shared, horizon=horizon))
    elif shares := numbers_in("--quantiles", quantiles):
        analysis.run_quantiles(KaplanMeier(**shared), shares)
    else:
        analysis.run(KaplanMeier(**shared, times=grid))


def _need_treatment(**flags: Any) -> None:
    for name, given in flags.items():
        if given is not None:
            hint = " With --group, name the confounders with --adjust-for." * (name == "covariates")
            raise ValueError(f"--{name.replace('_', '-')} goes with --treatment.{hint}")


def _by_arm(propensity: str | None) -> dict[str, float]:
    """Read ``low=0.25,high=0.25``. Anything else is one number or a column's name."""
    from ._analysis import is_number

    pairs = [part.rpartition("=") for part in split([propensity or ""])]
    readable = all(arm and is_number(chance) for arm, _, chance in pairs)
    return {arm.strip(): float(chance) for arm, _, chance in pairs} if readable else {}


def _treated_arm(analysis: Any, treated: str | None) -> Any:
    """A column of 0 and 1 may by now hold the file's words for them."""
    if treated is not None:
        return analysis.value("group", treated)
    arms = [analysis.value("group", code) for code in "01"]
    return arms[1] if isinstance(arms[1], str) and all(analysis.has("group", arm) for arm in arms) else None
