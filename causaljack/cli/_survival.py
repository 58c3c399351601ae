"""The command for times to an event."""

from typing import Annotated, Any

from typer import BadParameter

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
    model: Annotated[
        str, flag("NAME", f"For --adjust-for: {MODELS}", "--propensity-model", "--model")
    ] = "glm",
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
      causaljack survival study.csv --start enrolled --end last_seen --event death --times 365,730
      causaljack survival study.csv --time days --event status --cause relapse --censored alive
    """
    if time is None and (start is None or end is None):
        raise BadParameter("Give the duration with --time, or two dates with --start and --end.")

    from ..survival import CumulativeIncidence, KaplanMeier, RestrictedMean
    from ._analysis import Analysis, numbers_in, refuse_together

    refuse_together(time=time, start=start)
    refuse_together(time=time, end=end)
    refuse_together(cause=cause, horizon=horizon, quantiles=quantiles)
    refuse_together(times=times, horizon=horizon, quantiles=quantiles)
    refuse_together(cause=cause, event_value=event_value)
    if censored is not None and cause is None:
        raise ValueError("--censored goes with --cause. Otherwise, name the event with --event-value.")
    analysis = Analysis(
        source,
        gaps,
        resampling,
        output,
        numbers={"time": time, "entry": entry if time else None, "weights": weights},
        dates={} if time else {"start": start, "time": end, "entry": entry},
        labels={"event": event, "group": group},
        covariates=split(adjust_for),
    )
    if time is None:
        analysis.count_days_from("start", ["time", "entry"])
    shared: dict[str, Any] = analysis.roles | {
        "adjust_for": analysis.covariates,
        "propensity_model": models(model),
        "missing_covariates": gaps.missing_covariates,
        "random_state": resampling.random_state,
    }
    if cause is None and event_value is None:
        analysis.name_the_event()
    else:
        analysis.use_labels("event")
    grid, marked = numbers_in("--times", times), analysis.value("event", event_value)
    if cause is not None:
        censoring = analysis.value("event", censored or "0")
        if censored == "none" and not analysis.has("event", censoring):
            censoring = None
        analysis.run(
            CumulativeIncidence(
                **shared, times=grid, cause=analysis.value("event", cause), censored=censoring
            )
        )
    elif horizon is not None:
        analysis.run(RestrictedMean(**shared, horizon=horizon, event_value=marked))
    elif shares := numbers_in("--quantiles", quantiles):
        analysis.run_quantiles(KaplanMeier(**shared, event_value=marked), shares)
    else:
        analysis.run(KaplanMeier(**shared, times=grid, event_value=marked))
