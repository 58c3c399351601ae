"""Coverage of the dose-response bands on designs that played no part in choosing the default band.

Run: python tests/simulations/dose_response.py [--runs 150] [--jobs 1] [design ...]
"""

import argparse
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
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


def normal(rng, a):
    return rng.normal(size=len(a))


def heavy_and_uneven(rng, a):
    return (0.4 + 0.08 * a) * rng.standard_t(4, len(a))


GRID = np.linspace(0.5, 9.5, 20)
FROM_ZERO = np.linspace(0, 6.5, 20)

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
}


def true_curve(design):
    w = design.covariates(np.random.default_rng(0), 2_000_000)
    return np.array([np.mean(design.mean(np.full(len(w), dose), w)) for dose in design.grid])


def simulate(design, rng):
    w = design.covariates(rng, design.rows)
    a = np.asarray(design.dose(rng, w))
    mean = design.mean(a, w)
    return w.assign(a=a, y=mean + design.noise(rng, a) if design.noise else rng.binomial(1, mean))


def one_run(name, truth, run):
    design = DESIGNS[name]
    df = simulate(design, np.random.default_rng([list(DESIGNS).index(name), run]))
    estimator = cj.HALDoseResponse(dose="a", outcome="y", covariates=list(df.columns[:-2]), doses=design.grid)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Column 'a'")  # Some samples are thin at the ends of the grid.
        default = cj.jackknife(estimator, df, folds=20)
        paper = cj.jackknife(estimator.set_params(smoothness=1), df, folds=20)
    middle = len(truth) // 2
    bands = {
        "default": (default.band(), truth),
        "contrast": (default.relative_to(design.grid[middle]).band(), truth - truth[middle]),
        "paper": (paper.band(scale="identity", bias_corrected=True), truth),
    }
    figures = {}
    for label, (band, target) in bands.items():
        figures[f"{label} %"] = 100 * ((band.lower <= target) & (target <= band.upper)).all()
        figures[f"{label} width"] = (band.upper - band.lower).mean()
    return figures


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", default=list(DESIGNS), help=", ".join(DESIGNS))
    parser.add_argument("--runs", type=int, default=150, help="a third as many are made where n = 5,000")
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    for name in options.designs:
        runs = max(1, options.runs // 3) if DESIGNS[name].rows >= 5000 else options.runs
        truth = true_curve(DESIGNS[name])
        figures = Parallel(options.jobs)(delayed(one_run)(name, truth, run) for run in range(runs))
        means = ", ".join(f"{label} {value:.3g}" for label, value in pd.DataFrame(figures).mean().items())
        print(f"{name} (n = {DESIGNS[name].rows}, {runs} runs): {means}", flush=True)


if __name__ == "__main__":
    main()
