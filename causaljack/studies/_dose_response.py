"""The study of the dose-response curve by HAL."""

from functools import partial
from operator import itemgetter
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..datasets import simulate_dose_response
from ..dose_response import HALDoseResponse
from ..inference import JackknifeResult, jackknife
from . import _published
from ._comparisons import FOLD_COUNTS, NORMAL, bootstrap_limits, normal_band, plain_jackknife_limits
from ._harness import Harness, Outcomes, Trial
from ._report import Report, around, named, prefixed, scores, with_error

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DGPS = (1, 2, 3, 4)
_PENALTIES = ("cv", "undersmooth")
_KINDS = {"pointwise": "Pointwise intervals", "band": "Simultaneous bands"}
_DOSES = np.linspace(0, 5, 20)
_KNOTS = (50, 25)  # hal9001's default. The paper does not give its own.


def _estimator(**options: Any) -> HALDoseResponse:
    return HALDoseResponse(dose="A", outcome="Y", covariates=["W"], doses=_DOSES, **options)


def _papers_estimator(penalty: str | float) -> HALDoseResponse:
    return _estimator(smoothness=1, knots=_KNOTS, standardize=False, penalty=penalty, retune="all")


def _tuned(df: pd.DataFrame) -> dict[str, HALDoseResponse]:
    """The paper's estimator under each rule, with the penalties that one cross-validation gives on `df`."""
    fit = _papers_estimator("undersmooth")._problem(df).description.tables["fits"].iloc[0]
    return {"cv": _papers_estimator(fit["cv_penalty"]), "undersmooth": _papers_estimator(fit["penalty"])}


def _retuned(df: pd.DataFrame) -> dict[str, JackknifeResult]:
    """The jackknife of `_papers_estimator` under each rule, with each cross-validation serving both."""

    def curves(rows: pd.DataFrame) -> "pd.Series[float]":
        return pd.concat({rule: hal.estimate(rows) for rule, hal in _tuned(rows).items()})

    both = jackknife(curves, df, folds=20, progress=False)
    return {rule: both.map(itemgetter(rule)) for rule in _PENALTIES}


def _scored(rule: str, result: JackknifeResult, truth: Any, variant: str = "") -> dict[str, Any]:
    found: dict[str, Any] = {}
    for kind, limits in zip(_KINDS, plain_jackknife_limits({20: result}), strict=True):
        if not variant:
            limits["V = 20, jackknife-centred"] = limits["V = 20"] - result.bias.to_numpy()[:, None]
        found |= named(f"{rule} {kind}", {method + variant: ends for method, ends in limits.items()}, truth)
    return found


def _penalty_held(dgp: int, seed: int) -> dict[str, Any]:
    df, truth = simulate_dose_response(dgp=dgp, random_state=seed)
    found: dict[str, Any] = {}
    for rule, hal in _tuned(df).items():
        result = jackknife(hal, df, folds=20, progress=False)
        fixed = jackknife(hal.set_params(retune=False), df, folds=20, progress=False)
        found |= _scored(rule, result, truth) | _scored(rule, fixed, truth, ", knots fixed")
        found |= {f"{rule} error": result.estimate - truth, f"{rule} se": result.se}
    return found


def _penalty_anew(dgp: int, seed: int) -> dict[str, Any]:
    df, truth = simulate_dose_response(dgp=dgp, random_state=seed)
    found = [_scored(rule, result, truth, ", penalty anew") for rule, result in _retuned(df).items()]
    return found[0] | found[1]


def _rivals(dgp: int, draws: int, seed: int) -> dict[str, Any]:
    df, truth = simulate_dose_response(dgp=dgp, random_state=seed)
    resamples = np.random.default_rng(seed).integers(len(df), size=(draws, len(df)))
    found: dict[str, Any] = {}
    for rule, hal in _tuned(df).items():
        estimate, delta_se = hal.estimate(df).to_numpy(), hal.analytic_se(df).to_numpy()
        replicates = np.array([hal.estimate(df.take(rows)) for rows in resamples])
        wald, bands = bootstrap_limits(estimate, replicates)
        covariance = np.nan_to_num(np.corrcoef(replicates.T)) * np.outer(delta_se, delta_se)
        intervals = {"Delta method": around(estimate, NORMAL * delta_se), "Bootstrap": wald}
        bands = {"Delta method": normal_band(estimate, covariance, seed)} | bands
        fewer_folds = {v: jackknife(hal, df, folds=v, progress=False) for v in FOLD_COUNTS if v < 20}
        bands |= plain_jackknife_limits(fewer_folds)[1]
        found |= named(f"{rule} pointwise", intervals, truth) | named(f"{rule} band", bands, truth)
        found[f"{rule} failed"] = np.isnan(delta_se).any()
    return found


def _default(dgp: int, seed: int) -> dict[str, Any]:
    df, truth = simulate_dose_response(dgp=dgp, random_state=seed)
    result = jackknife(_estimator(), df, progress=False)
    return named("default", {"interval": result.interval(), "band": result.band()}, truth)


def run(harness: Harness, runs: int, bootstrap: int | None) -> Report:
    draws = bootstrap or 50
    designs: dict[str, tuple[Trial, int]] = {}
    for dgp in _DGPS:
        designs[f"default {dgp}"] = (partial(_default, dgp), runs)
        designs[f"held {dgp}"] = (partial(_penalty_held, dgp), runs)
        designs[f"anew {dgp}"] = (partial(_penalty_anew, dgp), runs)
        designs[f"rivals {dgp}"] = (partial(_rivals, dgp, draws), runs)
    outcomes = harness.collect(f"dose-response, {_KNOTS} knots, {draws} draws", designs)
    recipes = {str(d): outcomes[f"held {d}"] | outcomes[f"anew {d}"] | outcomes[f"rivals {d}"] for d in _DGPS}

    default = [
        {"DGP": str(dgp)}
        | {f"Band: {k.lower()}": v for k, v in scores(found["default: band"], simultaneous=True).items()}
        | {f"Pointwise: {k.lower()}": v for k, v in scores(found["default: interval"]).items()}
        for dgp in _DGPS
        for found in [outcomes[f"default {dgp}"]]
    ]
    tables = {"Our default 95% limits:": pd.DataFrame(default)}
    for rule in _PENALTIES:
        for kind, words in _KINDS.items():
            caption = f"{words}, penalty '{rule}': coverage (%) / mean width, with the paper's in brackets:"
            columns = {f"DGP {dgp}": _column(recipes[str(dgp)], kind, dgp, rule) for dgp in _DGPS}
            tables[caption] = pd.DataFrame(columns).rename_axis("Method").reset_index()
    notes = [
        f"n = 500; 20 doses; {runs} runs; ± is the Monte Carlo SE. The paper's recipes have {_KNOTS} knots.",
        "Each refit chooses its knots anew and keeps the penalty of the full data, unless its row says",
        f"otherwise. {draws} bootstrap draws. The delta method's band takes its correlations from them.",
    ]
    return Report(notes, tables, partial(_draw, recipes))


def _column(found: dict[str, Any], kind: str, dgp: int, rule: str) -> dict[str, str]:
    position = _DGPS.index(dgp) * len(_PENALTIES) + _PENALTIES.index(rule)
    paper = _published.column(_published.DOSE_BAND if kind == "band" else _published.DOSE_POINTWISE, position)
    column = {}
    for method, values in prefixed(f"{rule} {kind}", found).items():
        defined = values[np.isfinite(values).all(axis=(1, 2))]  # failures are counted in a row of their own
        score = scores(defined, simultaneous=kind == "band")
        published = " ({:.1f} / {:.2f})".format(*paper[method]) if method in paper else ""
        width = f"{defined[:, 1].mean():.2f}" if len(defined) else ""
        column[method] = f"{score['Coverage (%)']} / {width}{published}"
    if kind == "pointwise":
        failures = with_error(found[f"{rule} failed"], 1, 100)
        column["Delta method failed (%)"] = f"{failures} ({_published.DOSE_DELTA_FAILURES[position]})"
    return column


def _draw(recipes: Outcomes, figure: "Figure") -> None:
    figure.set_size_inches(12, 8)
    axes = figure.subplots(3, 4, sharex=True, sharey="row")
    for dgp, (*coverage, bias) in zip(_DGPS, axes.T, strict=True):
        for ax, rule, style in zip(coverage, _PENALTIES, ["-", "--"], strict=True):
            found = recipes[str(dgp)]
            for method, values in prefixed(f"{rule} pointwise", found).items():
                ax.plot(_DOSES, 100 * values[:, 0].mean(axis=0), label=method)
            ax.axhline(95, color="black", linewidth=0.8)
            error, se = (found[f"{rule} {name}"].mean(axis=0) for name in ("error", "se"))
            bias.plot(_DOSES, np.abs(error), style, color="black", label=f"|Bias|, {rule}")
            bias.plot(_DOSES, se, style, color="C0", label=f"Mean SE, {rule}")
        coverage[0].set_title(f"DGP {dgp}")
        bias.set_xlabel("Dose")
    for ax, label in zip(axes[:, 0], ["Coverage (%), cv", "Coverage (%), undersmooth", "Risk"], strict=True):
        ax.set_ylabel(label)
    axes[0, 0].legend(frameon=False)
    axes[2, 0].legend(frameon=False)
