"""Coverage of the dose-response bands, over the whole curve and relative to its middle dose.

Run: python tests/simulations/dose_response.py [--smoothness smooth] [--runs 200] [--jobs 1] [design ...]
"""

import argparse
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
import statsmodels.api as sm
from joblib import Parallel, delayed
from scipy.special import expit

import causaljack as cj


class Design(NamedTuple):
    rows: int
    covariates: Callable  # (rng, n) -> dataframe
    dose: Callable  # (rng, covariates) -> doses
    mean: Callable  # (doses, covariates) -> E[Y | dose, covariates]
    noise: Callable | None  # (rng, doses) -> errors; None for a binary outcome
    grid: np.ndarray


def one(rng, n):
    return pd.DataFrame({"w1": rng.normal(size=n)})


def five(rng, n):
    return pd.DataFrame(
        {
            "w1": rng.normal(size=n),
            "w2": rng.uniform(-1, 1, n),
            "w3": rng.binomial(1, 0.3, n),
            "w4": rng.gamma(3, 1 / 3, n),
            "site": pd.Categorical(rng.choice(list("abc"), n, p=[0.5, 0.3, 0.2])),
        }
    )


def ten(rng, n):
    return pd.DataFrame(rng.normal(size=(n, 10))).add_prefix("w")


def score(w):
    if "site" not in w:
        return w.w1
    return 0.6 * w.w1 + 0.7 * w.w2 + 0.6 * (w.w3 - 0.3) + 0.4 * (w.w4 - 1) + 0.5 * ((w.site == "b") - 0.3)


def baseline(w):
    return score(w) + 0.6 * np.abs(w.w2) + 0.3 * w.w1 * w.w3 - 0.3 * np.log(w.w4)


def bounded_dose(rng, w):
    centre = expit(0.45 * score(w))
    return 10 * rng.beta(3 * centre, 3 * (1 - centre))


def dose_with_zeros(rng, w):
    return rng.gamma(2.5, 1.3 * np.exp(0.2 * score(w))) * (rng.random(len(w)) < expit(0.8 + 0.6 * score(w)))


def whole_dose(rng, w):
    return rng.binomial(8, expit(0.5 * score(w))).astype(float)


def skewed_dose(rng, w):
    return np.exp(0.8 + 0.35 * score(w) + 0.6 * rng.normal(size=len(w)))


def confounded_dose(rng, w):
    return 5 + 1.2 * score(w) + 0.4 * (w.w1**2 - 1) + rng.normal(size=len(w))


def normal(rng, a):
    return rng.normal(size=len(a))


def heavy_and_uneven(rng, a):
    return (0.4 + 0.08 * a) * rng.standard_t(4, len(a))


GRID = np.linspace(0.5, 9.5, 20)
FROM_ZERO = np.linspace(0, 6.5, 20)
SKEWED, CENTRAL = np.linspace(0.75, 6.7, 20), np.linspace(2.7, 7.8, 20)  # 5th to 95th percentile

DESIGNS = {
    "saturating": Design(
        500, one, bounded_dose, lambda a, w: expit(-2 + 3 * a / (2 + a) + 0.7 * w.w1), None, GRID
    ),
    "no-effect": Design(500, five, bounded_dose, lambda a, w: expit(-1 + baseline(w)), None, GRID),
    "rare-u-shape": Design(
        1000, one, bounded_dose, lambda a, w: expit(-3.2 + 0.07 * (a - 4) ** 2 + 0.5 * w.w1), None, GRID
    ),
    "staircase": Design(
        500, one, bounded_dose, lambda a, w: expit(-2 + 1.3 * np.floor(a / 3.1) + 0.6 * w.w1), None, GRID
    ),
    "damped-wave": Design(
        500,
        one,
        bounded_dose,
        lambda a, w: 2 * np.exp(-a / 5) * np.cos(2 * a) + w.w1 * (1 + 0.1 * a),
        normal,
        GRID,
    ),
    "peak": Design(
        500, five, bounded_dose, lambda a, w: 2 * np.exp(-np.abs(a - 6)) + baseline(w), heavy_and_uneven, GRID
    ),
    "mass-at-zero": Design(
        1000,
        five,
        dose_with_zeros,
        lambda a, w: 0.8 * (a > 0) + np.sqrt(a) * (0.5 + 0.3 * w.w3) + baseline(w),
        normal,
        FROM_ZERO,
    ),
    "seven-doses": Design(
        500,
        five,
        whole_dose,
        lambda a, w: expit(-1.5 + 0.25 * a + 0.5 * (a % 2) + baseline(w)),
        None,
        np.arange(1.0, 8),
    ),
    "sawtooth-5000": Design(
        5000, one, bounded_dose, lambda a, w: 0.3 * (a % 3.4) + np.sin(w.w1) + 0.05 * a * w.w1, normal, GRID
    ),
    "wave-5000": Design(
        5000,
        five,
        bounded_dose,
        lambda a, w: expit(-1 + 0.6 * np.sin(1.3 * a) + 0.08 * a * w.w2 + baseline(w)),
        None,
        GRID,
    ),
    "threshold-5000": Design(
        5000, five, bounded_dose, lambda a, w: expit(-1.5 + (a > 4.4) + 0.05 * a + baseline(w)), None, GRID
    ),
    "line": Design(
        1000,
        ten,
        lambda rng, w: 0.25 * w.sum(axis=1) + rng.normal(size=len(w)),
        lambda a, w: 0.3 * a + 0.4 * w.sum(axis=1),
        normal,
        np.linspace(-2.1, 2.1, 20),
    ),
    "faint-bump": Design(
        500, one, bounded_dose, lambda a, w: 0.7 * np.exp(-((a - 4) ** 2) / 2) + w.w1, normal, GRID
    ),
    # These five played no part in choosing the smooth band.
    "plateau-200": Design(
        200, five, skewed_dose, lambda a, w: 3 * a / (1 + a) + baseline(w), heavy_and_uneven, SKEWED
    ),
    "j-shape-300": Design(
        300, one, skewed_dose, lambda a, w: expit(-1.2 + np.log(a / 1.8) ** 2 + 0.8 * w.w1), None, SKEWED
    ),
    "confounded-sigmoid": Design(
        1000,
        five,
        confounded_dose,
        lambda a, w: expit(-2 + 2 * expit(2 * (a - 5)) + 0.2 * (a - 5) * w.w2 + baseline(w)),
        None,
        CENTRAL,
    ),
    "confounded-hump": Design(
        1000,
        five,
        confounded_dose,
        lambda a, w: np.sin(0.8 * (a - 3)) * (1 + 0.4 * w.w1) + 0.2 * w.w1**2 + baseline(w),
        normal,
        CENTRAL,
    ),
    "log-5000": Design(
        5000, five, skewed_dose, lambda a, w: np.log(a) * (1 + 0.5 * w.w3) + baseline(w), normal, SKEWED
    ),
}
PAPERS = {f"dgp{number}": number for number in range(1, 5)}


def true_curve(name):
    if name in PAPERS:
        return cj.datasets.simulate_dose_response(dgp=PAPERS[name]).truth
    design = DESIGNS[name]
    w = design.covariates(np.random.default_rng(0), 1_000_000)
    return pd.Series({dose: np.mean(design.mean(np.full(len(w), dose), w)) for dose in design.grid})


def simulate(name, run):
    """The covariates, then the dose `a` and the outcome `y`."""
    if name in PAPERS:
        df = cj.datasets.simulate_dose_response(dgp=PAPERS[name], random_state=run).data
        return df.rename(columns=str.lower)
    design, rng = DESIGNS[name], np.random.default_rng([list(DESIGNS).index(name), run])
    w = design.covariates(rng, design.rows)
    a = np.asarray(design.dose(rng, w))
    mean = design.mean(a, w)
    return w.assign(a=a, y=mean + design.noise(rng, a) if design.noise else rng.binomial(1, mean))


def against_least_squares(result, df):
    """The widths of three contrasts' intervals, over those from a linear regression."""
    slope = np.ptp(sm.OLS(df.y, sm.add_constant(df.drop(columns="y"))).fit().conf_int().loc["a"])
    doses, ratios = result.estimate.index, {}
    for low, high in doses.to_numpy()[[[0, 19], [4, 15], [10, 15]]]:
        limits = result.contrast(high, low).interval().iloc[0]
        ratios[f"{low:.2g} to {high:.2g} over OLS"] = (limits.upper - limits.lower) / (slope * (high - low))
    return ratios


def one_run(name, truth, run, smoothness, folds=None):
    df, middle = simulate(name, run), truth.index[len(truth) // 2]
    estimator = cj.HALDoseResponse(
        dose="a", outcome="y", covariates=list(df.columns[:-2]), doses=truth.index, smoothness=smoothness
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Column 'a'")  # Some samples are thin at the ends of the grid.
        result = cj.jackknife(estimator, df, folds=folds, progress=False)
    figures = {"mean squared error": ((result.estimate - truth) ** 2).mean()}
    for label, own, target in [
        ("curve", result, truth),
        ("relative", result.relative_to(middle), truth - truth[middle]),
    ]:
        band = own.band(draws=2000)
        figures[f"{label} %"] = 100 * target.between(band.lower, band.upper).all()
        figures[f"{label} width"] = (band.upper - band.lower).mean()
    return figures | (against_least_squares(result, df) if name == "line" else {})


def main():
    parser, names = argparse.ArgumentParser(description=__doc__), [*PAPERS, *DESIGNS]
    parser.add_argument("designs", nargs="*", default=names, help=", ".join(names))
    parser.add_argument("--smoothness", choices=["adaptive", "smooth"], default="adaptive")
    parser.add_argument("--folds", type=int, help="20 gives one partition, in place of steady intervals")
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    for name in options.designs:
        truth = true_curve(name)
        figures = Parallel(options.jobs)(
            delayed(one_run)(name, truth, run, options.smoothness, options.folds)
            for run in range(options.runs)
        )
        means = ", ".join(f"{label} {value:.3g}" for label, value in pd.DataFrame(figures).mean().items())
        print(f"{name} ({options.runs} runs): {means}", flush=True)


if __name__ == "__main__":
    main()
