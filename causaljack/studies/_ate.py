"""The study of the average treatment effect by TMLE."""

from functools import partial
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..datasets import simulate_ate
from ..effects import TMLE
from ..inference import jackknife
from . import _published
from ._comparisons import NORMAL, tmle_standard_errors
from ._harness import Harness, Outcomes, Trial
from ._report import Report, around, hits, scores, with_error

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CELLS = [(scenario, n) for n in (200, 1000) for scenario in "ABCD"]
_FOLDS = (2, 5, 10, 20, 40)
_TRUTH = 0.5


def _tmle(model: str, *, cross_fit: bool) -> TMLE:
    covariates = [f"W{number}" for number in range(1, 9)]
    models: dict[str, Any] = {"outcome_model": model, "propensity_model": model}
    return TMLE(treatment="A", outcome="Y", covariates=covariates, cross_fit=cross_fit, **models)


def _compare(scenario: str, n: int, draws: int, seed: int) -> dict[str, Any]:
    df, tmle = simulate_ate(n, scenario=scenario, random_state=seed).data, _tmle("glm", cross_fit=False)
    results = {folds: jackknife(tmle, df, folds=folds, progress=False).select("ate") for folds in _FOLDS}
    errors = {"Influence curve": results[20].diagnostics["standard_errors"]["analytic"].iloc[0]}
    errors |= tmle_standard_errors(tmle, df, draws, seed)
    limits = {name: around(results[20].estimate.iloc[0], NORMAL * se) for name, se in errors.items()}
    limits |= {f"V = {folds}": result.interval() for folds, result in results.items()}
    return {name: hits(found, _TRUTH) for name, found in limits.items()}


def _reuse(model: str, scenario: str, folds: int, seed: int) -> dict[str, Any]:
    df, tmle = simulate_ate(200, scenario=scenario, random_state=seed).data, _tmle(model, cross_fit=True)
    found = {}
    for method in ("reuse_training", "reuse_held_out", "reuse", "refit"):
        result = jackknife(tmle, df, folds=folds, method=method, progress=False).select("ate")
        found[method] = hits(result.interval(), _TRUTH)
    se = result.diagnostics["standard_errors"]["analytic"]
    return {"Influence curve": hits(around(result.estimate, NORMAL * se), _TRUTH)} | found


def run(harness: Harness, runs: int, bootstrap: int | None) -> Report:
    draws, boosted_runs = bootstrap or 500, max(runs // 3, min(runs, 2))
    cells: dict[str, tuple[Trial, int]] = {
        f"{scenario}, n = {n}": (partial(_compare, scenario, n, draws), runs) for scenario, n in _CELLS
    }
    reuses: dict[str, tuple[Trial, int]] = {"GLMs, B, V = 20": (partial(_reuse, "glm", "B", 20), runs)}
    notes = [
        f"{runs} runs; {draws} bootstrap draws; ± is the Monte Carlo SE. TMLE with main-terms GLMs, not",
        "cross-fitted. The paper prints no design, so this one is ours: compare coverage, not widths.",
    ]
    if find_spec("xgboost"):
        reuses["XGBoost, C, V = 10"] = (partial(_reuse, "xgboost", "C", 10), boosted_runs)
    else:
        notes.append(
            "XGBoost is not installed, so its row is left out; the extra causaljack[xgboost] adds it."
        )
    outcomes = harness.collect(f"ate, {draws} draws", cells | reuses)

    coverage, widths = [], []
    for position, cell in enumerate(cells):
        paper = _published.column(_published.ATE, position)
        found = {method: scores(values) for method, values in outcomes[cell].items()}
        coverage.append(
            {"Scenario": cell} | {m: f"{found[m]['Coverage (%)']} ({paper[m][0]})" for m in paper}
        )
        widths.append({"Scenario": cell} | {method: found[method]["Width"] for method in paper})
    by_folds = [{"Scenario": cell} | _both(outcomes[cell], [f"V = {v}" for v in _FOLDS]) for cell in cells]
    by_method = [
        {"Models, scenario": name, "Runs": count} | _both(outcomes[name], list(outcomes[name]))
        for name, (_, count) in reuses.items()
    ]
    tables: dict[str, list[Any]] = {
        "Coverage (%) of 95% intervals, with the paper's in brackets:": coverage,
        "Mean width:": widths,
        "Coverage (%) / mean width as V varies:": by_folds,
        "Coverage (%) / mean width of cross-fitted TMLE under each `method`, n = 200:": by_method,
    }
    return Report(
        notes, {caption: pd.DataFrame(rows) for caption, rows in tables.items()}, partial(_draw, outcomes)
    )


def _both(found: dict[str, Any], methods: list[str]) -> dict[str, str]:
    return {m: f"{with_error(found[m][:, 0, 0], 1, 100)} / {found[m][:, 1, 0].mean():.2f}" for m in methods}


def _draw(outcomes: Outcomes, figure: "Figure") -> None:
    figure.set_size_inches(10, 6.5)
    axes = figure.subplots(2, 2, sharex=True, sharey="row")
    for position, (scenario, n) in enumerate(_CELLS):
        found, (top, bottom) = outcomes[f"{scenario}, n = {n}"], axes[:, position // 4]
        means = [found[f"V = {folds}"].mean(axis=(0, 2)) for folds in _FOLDS]
        (line,) = top.plot(_FOLDS, [100 * mean[0] for mean in means], "o-", label=f"Scenario {scenario}")
        top.axhline(100 * found["Influence curve"][:, 0].mean(), color=line.get_color(), linestyle=":")
        top.set_title(f"n = {n:,}; dotted: the influence curve")
        bottom.plot(_FOLDS, [mean[1] for mean in means], "o-")
        bottom.set(xscale="log", yscale="log", xlabel="Folds, V")
        bottom.set_xticks(_FOLDS, map(str, _FOLDS))
        bottom.set_yticks([0.5, 1, 2, 4], ["0.5", "1", "2", "4"])
        bottom.minorticks_off()
    for top in axes[0]:
        top.axhline(95, color="black", linewidth=0.8)
    axes[0, 0].set_ylabel("Coverage (%)")
    axes[1, 0].set_ylabel("Mean width")
    axes[1, 1].legend(*axes[0, 0].get_legend_handles_labels(), frameon=False)
