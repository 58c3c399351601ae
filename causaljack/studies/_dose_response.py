"""The study of the dose-response curve by HAL."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..datasets import simulate_dose_response
from ..dose_response import HALDoseResponse
from ..inference import jackknife
from . import _published
from ._comparisons import FOLD_COUNTS, NORMAL, bootstrap_limits, normal_band, plain_jackknife_limits
from ._harness import Harness, Outcomes, Trial
from ._report import Report, around, named, prefixed, scores, with_error

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DGPS = (1, 2, 3, 4)
_PENALTIES = ("cv", "undersmooth")
_DOSES = np.linspace(0, 5, 20)
_CENTRED = "V = 20, jackknife-centred"


def _estimator(**options: Any) -> HALDoseResponse:
    return HALDoseResponse(dose="A", outcome="Y", covariates=["W"], doses=_DOSES, **options)


def _papers_estimator(penalty: str | float, *, retune: bool = False) -> HALDoseResponse:
    return _estimator(smoothness=1, knots=(20, 10), standardize=False, penalty=penalty, retune=retune)


def _compare(dgp: int, rule: str, draws: int, seed: int) -> dict[str, Any]:
    df, truth = simulate_dose_response(dgp=dgp, random_state=seed)
    main = jackknife(_papers_estimator(rule), df, folds=20, progress=False)
    hal = _papers_estimator(
        float(main.diagnostics["fits"]["penalty"].iloc[0])
    )  # the same fit, not tuned again
    results = {
        v: main if v == main.folds else jackknife(hal, df, folds=v, progress=False) for v in FOLD_COUNTS
    }
    estimate, delta_se = main.estimate.to_numpy(), hal.analytic_se(df).to_numpy()
    resamples = np.random.default_rng(seed).integers(len(df), size=(draws, len(df)))
    replicates = np.array([hal.estimate(df.take(rows)) for rows in resamples])
    wald, bootstrap_bands = bootstrap_limits(estimate, replicates)
    correlation = np.nan_to_num(np.corrcoef(replicates.T))

    intervals, bands = plain_jackknife_limits(results)
    shift = main.bias.to_numpy()[:, None]
    intervals = {
        "Delta method": around(estimate, NORMAL * delta_se),
        "Bootstrap": wald,
        "V = 20": intervals["V = 20"],
    }
    bands = (
        {"Delta method": normal_band(estimate, correlation * np.outer(delta_se, delta_se), seed)}
        | bootstrap_bands
        | bands
    )
    found: dict[str, Any] = {"error": estimate - truth, "se": main.se, "failed": np.isnan(delta_se).any()}
    for kind, limits in [("pointwise", intervals), ("band", bands)]:
        found |= named(kind, limits | {_CENTRED: limits["V = 20"] - shift}, truth)
    return found


def _retuned(dgp: int, rule: str, seed: int) -> dict[str, Any]:
    df, truth = simulate_dose_response(dgp=dgp, random_state=seed)
    result = jackknife(_papers_estimator(rule, retune=True), df, folds=20, progress=False)
    intervals, bands = plain_jackknife_limits({20: result})
    found = named("pointwise", intervals, truth) | named("band", bands, truth)
    return {f"{name}, retuned": values for name, values in found.items()}


def _default(dgp: int, seed: int) -> dict[str, Any]:
    df, truth = simulate_dose_response(dgp=dgp, random_state=seed)
    result = jackknife(_estimator(), df, progress=False)
    return named("default", {"interval": result.interval(), "band": result.band()}, truth)


def run(harness: Harness, runs: int, bootstrap: int | None) -> Report:
    draws = bootstrap or 50
    compared, retuned = (max(runs // share, min(runs, 2)) for share in (3, 20))
    cells = [(dgp, rule) for dgp in _DGPS for rule in _PENALTIES]
    designs: dict[str, tuple[Trial, int]] = {
        f"default {dgp}": (partial(_default, dgp), runs) for dgp in _DGPS
    }
    for dgp, rule in cells:
        designs[f"{rule} {dgp}"] = (partial(_compare, dgp, rule, draws), compared)
        designs[f"retuned {rule} {dgp}"] = (partial(_retuned, dgp, rule), retuned)
    outcomes = harness.collect(f"dose-response, {draws} draws", designs)

    default = [
        {"DGP": str(dgp)}
        | {f"Band: {k.lower()}": v for k, v in scores(found["default: band"], simultaneous=True).items()}
        | {f"Pointwise: {k.lower()}": v for k, v in scores(found["default: interval"]).items()}
        for dgp in _DGPS
        for found in [outcomes[f"default {dgp}"]]
    ]
    tables = {"Our default 95% limits:": pd.DataFrame(default)}
    for rule in _PENALTIES:
        for kind, words in [("pointwise", "Pointwise intervals"), ("band", "Simultaneous bands")]:
            caption = f"{words}, penalty '{rule}': coverage (%) / mean width, with the paper's in brackets:"
            columns = {
                f"DGP {dgp}": _column(outcomes, kind, dgp, rule, cells.index((dgp, rule))) for dgp in _DGPS
            }
            tables[caption] = pd.DataFrame(columns).rename_axis("Method").reset_index()
    notes = [
        f"n = 500; 20 doses; ± is the Monte Carlo SE. Runs: {runs} for our default, {compared} for the",
        f"paper's recipes, and {retuned} with the penalty retuned in each fold. {draws} bootstrap draws, at",
        "the fixed penalty. The delta method's band takes its correlations from the bootstrap.",
    ]
    return Report(notes, tables, partial(_draw, outcomes))


def _column(outcomes: Outcomes, kind: str, dgp: int, rule: str, position: int) -> dict[str, str]:
    found = outcomes[f"{rule} {dgp}"]
    paper = _published.column(_published.DOSE_BAND if kind == "band" else _published.DOSE_POINTWISE, position)
    column = {}
    for method, values in prefixed(kind, found | outcomes[f"retuned {rule} {dgp}"]).items():
        defined = values[np.isfinite(values).all(axis=(1, 2))]  # failures are counted in a row of their own
        score = scores(defined, simultaneous=kind == "band")
        published = " ({:.1f} / {:.2f})".format(*paper[method]) if method in paper else ""
        width = f"{defined[:, 1].mean():.2f}" if len(defined) else ""
        column[method] = f"{score['Coverage (%)']} / {width}{published}"
    if kind == "pointwise":
        failures = f"{with_error(found['failed'], 1, 100)} ({_published.DOSE_DELTA_FAILURES[position]})"
        column["Delta method failed (%)"] = failures
    return column


def _draw(outcomes: Outcomes, figure: "Figure") -> None:
    figure.set_size_inches(12, 8)
    axes = figure.subplots(3, 4, sharex=True, sharey="row")
    for dgp, (*coverage, bias) in zip(_DGPS, axes.T, strict=True):
        for ax, rule, style in zip(coverage, _PENALTIES, ["-", "--"], strict=True):
            found = outcomes[f"{rule} {dgp}"]
            for method, values in prefixed("pointwise", found).items():
                ax.plot(_DOSES, 100 * values[:, 0].mean(axis=0), label=method)
            ax.axhline(95, color="black", linewidth=0.8)
            bias.plot(
                _DOSES, np.abs(found["error"].mean(axis=0)), style, color="black", label=f"|Bias|, {rule}"
            )
            bias.plot(_DOSES, found["se"].mean(axis=0), style, color="C0", label=f"Mean SE, {rule}")
        coverage[0].set_title(f"DGP {dgp}")
        bias.set_xlabel("Dose")
    for ax, label in zip(axes[:, 0], ["Coverage (%), cv", "Coverage (%), undersmooth", "Risk"], strict=True):
        ax.set_ylabel(label)
    axes[0, 0].legend(frameon=False)
    axes[2, 0].legend(frameon=False)
