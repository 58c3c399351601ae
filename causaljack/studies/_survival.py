"""The study of the Kaplan–Meier curve."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..datasets import simulate_survival
from ..inference import jackknife
from ..survival import KaplanMeier
from . import _published
from ._comparisons import (
    FOLD_COUNTS,
    bootstrap_limits,
    borrowed_critical_value,
    normal_band,
    plain_jackknife_limits,
)
from ._harness import Harness
from ._report import Report, around, beside_paper, hits, named, prefixed, with_error

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DEFAULT = "Our default: steady, logit scale"


def _bootstrap_curves(df: pd.DataFrame, times: Any, draws: int, seed: int) -> Any:
    """Return every resample's curve and Greenwood SEs, from counts of each row. No times are tied."""
    df = df.sort_values("time")
    counts = np.random.default_rng(seed).multinomial(len(df), np.full(len(df), 1 / len(df)), draws)
    at_risk = counts[:, ::-1].cumsum(axis=1)[:, ::-1]
    events = counts * df["event"].to_numpy()
    reached = df["time"].searchsorted(times, side="right")
    curves = np.insert(1 - events / np.maximum(at_risk, 1), 0, 1, axis=1).cumprod(axis=1)[:, reached]
    sums = np.insert(events / np.maximum(at_risk * (at_risk - events), 1), 0, 0, axis=1).cumsum(axis=1)
    return curves, curves * np.sqrt(sums[:, reached])


def _compare(draws: int, seed: int) -> dict[str, Any]:
    df, truth = simulate_survival(random_state=seed)
    km = KaplanMeier(time="time", event="event", times=truth.index)
    results = {folds: jackknife(km, df, folds=folds, progress=False) for folds in FOLD_COUNTS}
    default = jackknife(km, df, progress=False)
    estimate = results[20].estimate.to_numpy()
    intervals, bands = plain_jackknife_limits(results)
    wald, bootstrap_bands = bootstrap_limits(estimate, *_bootstrap_curves(df, truth.index, draws, seed))
    # Greenwood's covariance of two times is that of the earlier, on the log scale.
    log_variance = np.nan_to_num((km.analytic_se(df).to_numpy() / estimate) ** 2)
    covariance = np.outer(estimate, estimate) * np.minimum.outer(log_variance, log_variance)
    classical = {
        "Greenwood": normal_band(estimate, covariance, seed),
        "Hall–Wellner": km.analytic_band(df, "hall_wellner"),
        "Equal precision": km.analytic_band(df, "equal_precision"),
    }
    intervals = {"Greenwood": km.analytic_band(df, "greenwood"), "Bootstrap": wald} | intervals
    found = named("pointwise", intervals | {_DEFAULT: default.interval()}, truth)
    found |= named("band", classical | bootstrap_bands | bands | {_DEFAULT: default.band()}, truth)
    for folds, result in results.items():
        critical = borrowed_critical_value(result, results[20].dof)
        found[f"isolated {folds}"] = hits(around(estimate, critical * results[20].se.to_numpy()), truth)
        found[f"critical {folds}"], found[f"rank {folds}"] = critical, result.effective_rank
    return found | {"estimate": estimate}


def run(harness: Harness, runs: int, bootstrap: int | None) -> Report:
    draws = bootstrap or 1000
    found = harness.collect(f"survival, {draws} draws", {"paper": (partial(_compare, draws), runs)})["paper"]
    pointwise = [
        {"Method": name} | beside_paper(values, _published.SURVIVAL_POINTWISE.get(name))
        for name, values in prefixed("pointwise", found).items()
    ]
    bands = [
        {"Method": name} | beside_paper(values, _published.SURVIVAL_BAND.get(name), simultaneous=True)
        for name, values in prefixed("band", found).items()
    ]
    isolation = [
        {"Folds for the correlation": str(folds)}
        | beside_paper(found[f"isolated {folds}"], paper, simultaneous=True)
        | {"Critical value": f"{with_error(found[f'critical {folds}'], 2)} ({critical})"}
        | {"Effective rank": f"{with_error(found[f'rank {folds}'], 2)} ({rank})"}
        for folds, (paper, critical, rank) in _published.SURVIVAL_ISOLATION.items()
    ]
    notes = [
        f"{runs} runs; n = 200; 91 times from 2 to 20; {draws} bootstrap draws; ± is the Monte Carlo SE."
    ]
    if runs > 1:
        correlation = pd.DataFrame(found["estimate"]).corr().dropna(how="all").dropna(axis=1)
        rank = len(correlation) / np.linalg.eigvalsh(correlation)[-1]
        notes.append(f"Effective rank across runs: {rank:.1f} (paper: {_published.SURVIVAL_EFFECTIVE_RANK}).")
    tables = {
        "Pointwise 95% intervals, averaged over times:": pd.DataFrame(pointwise),
        "Simultaneous 95% bands:": pd.DataFrame(bands),
        "The correlation matrix alone, with the SE and degrees of freedom of V = 20 (paper's in brackets):": (
            pd.DataFrame(isolation)
        ),
    }
    return Report(notes, tables, partial(_draw, found))


def _draw(found: dict[str, Any], figure: "Figure") -> None:
    figure.set_size_inches(10, 3.8)
    times = simulate_survival(1).truth.index
    for ax, kind, title in zip(
        figure.subplots(1, 2), ["pointwise", "band"], ["Intervals", "Bands"], strict=True
    ):
        for name in ("Greenwood", "Bootstrap", "V = 20", _DEFAULT):
            ax.plot(times, 100 * prefixed(kind, found)[name][:, 0].mean(axis=0), label=name)
        ax.axhline(95, color="black", linewidth=0.8)
        ax.set(title=title, xlabel="Time", ylabel="Coverage at each time (%)")
    ax.legend(frameon=False)
