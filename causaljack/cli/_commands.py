"""The commands and their flags."""

import io
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from .. import __version__
from ._messages import short_messages
from ._options import (
    Covariates,
    Group,
    Jobs,
    Output,
    Plot,
    Resampling,
    Source,
    Weights,
    flag,
    split,
    with_groups,
)

_MODELS = "glm, ensemble, xgboost or hal; several, with commas, are stacked."

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["--help", "-h"], "max_content_width": 110},
)


def _command(function: Callable[..., None]) -> Callable[..., None]:
    return app.command()(short_messages()(with_groups(function)))


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"causaljack {__version__}")
        raise typer.Exit


@app.callback()
def _overview(
    version: Annotated[bool, Option("--version", help="Show the version.", callback=_print_version)] = False,
) -> None:
    """Causal inference with intervals that cover, by the V-fold jackknife.

    \b
    Examples:
      causaljack demo
      causaljack ate study.csv --treatment qsmk --outcome wt82_71 --covariates age,sex,wt71
      causaljack survival study.xlsx --time months --event death --group qsmk --plot survival.pdf
    """


@_command
def demo(
    plot: Annotated[Path, Option(metavar="FILE", help="The figure.")] = Path("causaljack-demo.png"),
) -> None:
    """Show an effect, a survival band and a dose-response band on real data.

    \b
    Example:
      causaljack demo --plot smoking.pdf
    """
    from ._demo import run

    run(plot)


@_command
def ate(
    *,
    source: Source,
    treatment: Annotated[str, flag("COLUMN", "The treatment.")],
    outcome: Annotated[str, flag("COLUMN", "A numeric or 0/1 outcome.")],
    covariates: Covariates = None,
    estimator: Annotated[str, flag("NAME", "tmle (default) or aipw.")] = "tmle",
    estimand: Annotated[str, flag("NAME", "ate (default), att or atc.")] = "ate",
    model: Annotated[str, flag("NAME", f"Both models (default ensemble): {_MODELS}")] = "ensemble",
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
    resampling: Resampling,
    output: Output,
) -> None:
    """Estimate a treatment's effect by TMLE or AIPW.

    \b
    Examples:
      causaljack ate study.csv --treatment qsmk --outcome wt82_71 --covariates age,sex,wt71 --model glm --json
      causaljack ate trial.dta --treatment arm --treated drug --outcome cured --propensity 0.5
    """
    from ..columns import check_choice, warn
    from ..effects import AIPW, TMLE
    from ._analysis import Analysis, is_number

    check_choice("--estimator", estimator, ["tmle", "aipw"])
    check_choice("--missing-outcome", missing_outcome, ["raise", "model"])
    known = propensity is not None and is_number(propensity)
    analysis = Analysis(
        source,
        resampling,
        output,
        numbers={"outcome": outcome, "weights": weights, "propensity": None if known else propensity},
        labels={"treatment": treatment, "group": group},
        covariates=split(covariates),
        may_be_missing="outcome" if missing_outcome == "model" else None,
    )
    if not analysis.covariates and propensity is None:
        warn("No --covariates are given, so the effect is not adjusted for confounding.")
    # With a known propensity, --model is meant for the outcome, unless missing outcomes need it too.
    shared = model if propensity is None or missing_outcome == "model" else "ensemble"
    effect = (TMLE if estimator == "tmle" else AIPW)(
        **analysis.roles | ({"propensity": float(str(propensity))} if known else {}),
        covariates=analysis.covariates,
        estimand=estimand,
        outcome_model=_model(outcome_model or model),
        propensity_model=_model(propensity_model or shared),
        propensity_bound=propensity_bound,
        cross_fit=cross_fit,
        treated=analysis.value("treatment", treated),
        control=analysis.value("treatment", control),
        missing_outcome=missing_outcome,
        random_state=resampling.random_state,
    )
    analysis.run(effect, method=method)


def _model(text: str) -> str | list[str]:
    names = split([text.lower()])
    return names[0] if len(names) == 1 else names


@_command
def survival(
    *,
    source: Source,
    time: Annotated[str, flag("COLUMN", "The time to the event or to censoring.")],
    event: Annotated[str, flag("COLUMN", "1 for an event, 0 for censoring.")],
    event_value: Annotated[str | None, flag("VALUE", "The value that marks an event, if not 1.")] = None,
    times: Annotated[list[str] | None, flag("TIMES", "Where to read the curve, with commas.")] = None,
    entry: Annotated[str | None, flag("COLUMN", "The time of delayed entry.")] = None,
    group: Group = None,
    adjust_for: Covariates = None,
    model: Annotated[
        str, flag("NAME", f"For --adjust-for: {_MODELS}", "--propensity-model", "--model")
    ] = "glm",
    weights: Weights = None,
    cause: Annotated[str | None, flag("VALUE", "Give this cause's incidence under competing risks.")] = None,
    censored: Annotated[
        str | None, flag("VALUE", "With --cause: censoring's value (default 0), or none.")
    ] = None,
    horizon: Annotated[float | None, flag("TIME", "Give the restricted mean up to this time.")] = None,
    quantiles: Annotated[list[str] | None, flag("SHARES", "Give these quantiles; 0.5 is the median.")] = None,
    resampling: Resampling,
    output: Output,
) -> None:
    """Estimate survival curves, cumulative incidence, restricted means or quantiles.

    \b
    Examples:
      causaljack survival study.xlsx --time months --event death --group qsmk --plot survival.pdf
      causaljack survival study.csv --time months --event death --group qsmk --adjust-for age --contrast 1,0
      causaljack survival study.csv --time days --event status --cause relapse --censored alive
    """
    from ..survival import CumulativeIncidence, KaplanMeier, RestrictedMean
    from ._analysis import Analysis, numbers_in, refuse_together

    refuse_together(cause=cause, horizon=horizon, quantiles=quantiles)
    refuse_together(times=times, horizon=horizon, quantiles=quantiles)
    refuse_together(cause=cause, event_value=event_value)
    if censored is not None and cause is None:
        raise ValueError("--censored goes with --cause. Otherwise, name the event with --event-value.")
    analysis = Analysis(
        source,
        resampling,
        output,
        numbers={"time": time, "entry": entry, "weights": weights},
        labels={"event": event, "group": group},
        covariates=split(adjust_for),
    )
    shared: dict[str, Any] = analysis.roles | {
        "adjust_for": analysis.covariates,
        "propensity_model": _model(model),
        "random_state": resampling.random_state,
    }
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


@_command
def dose_response(
    *,
    source: Source,
    dose: Annotated[str, flag("COLUMN", "A numeric exposure.")],
    outcome: Annotated[str, flag("COLUMN", "A numeric or 0/1 outcome.")],
    covariates: Covariates = None,
    doses: Annotated[list[str] | None, flag("DOSES", "Where to estimate the curve, with commas.")] = None,
    smoothness: Annotated[str, flag("ORDER", "adaptive (default), 0, 1 or 2.")] = "adaptive",
    penalty: Annotated[str, flag("RULE", "undersmooth (default), cv or a number.")] = "undersmooth",
    knots: Annotated[list[str] | None, flag("COUNTS", "Knots for each degree, such as 20,10.")] = None,
    max_degree: Annotated[int, flag("N", "The most columns in one term (default 2).")] = 2,
    standardize: Annotated[bool, Option(help="Make the fit independent of the columns' units.")] = True,
    retune: Annotated[bool, Option("--retune", help="Choose the penalty again in each fold.")] = False,
    weights: Weights = None,
    resampling: Resampling,
    output: Output,
) -> None:
    """Estimate a dose-response curve by the highly adaptive lasso.

    \b
    Examples:
      causaljack dose-response study.dta --dose dose --outcome y --covariates age,sex --save curve.json
      causaljack dose-response study.csv --dose dose --outcome y --covariates age --doses 0,5 --relative-to 0
    """
    from ..dose_response import HALDoseResponse
    from ._analysis import Analysis, is_number, numbers_in

    counts: list[Any] = [
        int(count) if count.is_integer() else count for count in numbers_in("--knots", knots) or []
    ]
    roles = {"dose": dose, "outcome": outcome, "weights": weights}
    analysis = Analysis(source, resampling, output, numbers=roles, labels={}, covariates=split(covariates))
    curve = HALDoseResponse(
        **analysis.roles,
        knots=counts[0] if len(counts) == 1 else counts or None,
        covariates=analysis.covariates,
        doses=numbers_in("--doses", doses),
        smoothness=int(smoothness) if smoothness.isdecimal() else smoothness,
        penalty=float(penalty) if is_number(penalty) else penalty,
        max_degree=max_degree,
        standardize=standardize,
        retune=retune,
        random_state=resampling.random_state,
    )
    analysis.run(curve)


@_command
def show(file: Annotated[Path, Argument(help="A result written by --save.")], output: Output) -> None:
    """Print or plot a saved result.

    \b
    Example:
      causaljack show curve.json --level 0.9 --plot curve.png
    """
    from ..inference import load
    from ._output import check_output, derived, emit

    check_output(output, [file])
    emit(derived(load(file), output), output)


@_command
def study(
    name: Annotated[str, Argument(metavar="ate|survival|dose-response", show_default=False)],
    runs: Annotated[int, Option(metavar="N", help="Simulated data sets a design.")] = 500,
    n_jobs: Jobs = None,
    random_state: Annotated[int, flag("N", "The seed (default 0).", "--random-state", "--seed")] = 0,
    bootstrap: Annotated[int | None, flag("B", "Draws for the bootstrap that is compared.")] = None,
    checkpoint: Annotated[Path | None, flag("FILE", "Keep the runs here, also after finishing.")] = None,
    plot: Plot = None,
) -> None:
    """Rerun one of the paper's simulation studies. Run it again to resume after an interruption.

    \b
    Example:
      causaljack study survival --runs 100 --jobs 2 --plot coverage.png
    """
    from ..columns import check_choice, check_count
    from ..studies import STUDIES, Harness
    from ._analysis import start_workers
    from ._output import check_figure_path, save_figure

    check_choice("The study", name, list(STUDIES))
    check_count("--runs", runs, at_least=1)
    check_count("--bootstrap", 2 if bootstrap is None else bootstrap, at_least=2)
    if plot is not None:
        check_figure_path(plot)
    path = checkpoint or Path(f"causaljack-study-{name}.jsonl")
    start_workers(n_jobs)
    report = STUDIES[name](Harness(random_state, n_jobs, path), runs, bootstrap)
    print(report.text())
    if plot is not None:
        save_figure(plot, report.draw)
    if checkpoint is None:
        path.unlink()


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a label must not crash a narrow encoding
    app(prog_name="causaljack")
