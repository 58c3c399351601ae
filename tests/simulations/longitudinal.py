"""Coverage of LongitudinalTMLE's intervals and bands, against simulated truth."""

import sys
import warnings
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
from running import main
from scipy.special import expit

import causaljack as cj
from causaljack.studies._report import around, hits

sys.path.append(str(Path(__file__).parents[1]))
from cohorts import cohort, regimes, when_high

DEFAULTS = {"outcome_model": "ensemble", "propensity_model": "ensemble"}


def bent(n, seed, regime=None):
    """A number as outcome, with dropout. The confounders act through a square, a step and a product."""
    rng = np.random.default_rng(seed)
    df = {"w": (w := rng.standard_normal(n)), "z": (z := rng.binomial(1, 0.5, n))}
    level, a, y, present = 0, 0.5, w * z, np.ones(n, dtype=bool)
    for t in (1, 2, 3):
        level = 0.3 * level - 0.6 * (a - 0.5) + 0.9 * rng.standard_normal(n)
        need = 0.6 * np.minimum(level**2, 4) + 0.7 * (w > 0.5) - 0.7
        a = rng.binomial(1, expit(2 * (a - 0.5) + 0.9 * need)) if regime is None else regime
        lost = present & (rng.random(n) < expit(-3 + 0.5 * need)) & (regime is None)
        df |= {f"{k}{t}": np.where(present, v, np.nan) for k, v in {"l": level, "a": a, "c": lost}.items()}
        y, present = y + need - a * (0.4 + 0.2 * z), present & ~lost
    return pd.DataFrame(df | {"y": np.where(present, y + rng.standard_normal(n), np.nan)})


def once_severe(history):
    return history.filter(regex=r"^stage\d").eq("severe").any(axis=1)


def initiation(n, seed, regime=None):
    """Treatment is never stopped. A stage in three levels and a skewed marker confound a rare event."""
    rng = np.random.default_rng(seed)
    df = {"w": (w := rng.uniform(40, 80, n)), "z": (z := rng.binomial(1, 0.3, n))}
    stage, a, ended = rng.integers(0, 2, n), np.zeros(n, dtype=bool), np.zeros(n, dtype=bool)
    for t in range(1, 5):
        stage = np.clip(stage + rng.binomial(1, 0.3 - 0.15 * a) - rng.binomial(1, 0.1, n), 0, 2)
        marker = rng.gamma(2 + stage, 1 - 0.2 * a)
        natural = rng.random(n) < expit(-3 + 1.3 * (stage == 2) + 0.6 * np.log(marker) + 0.4 * z)
        a = a | (natural if regime is None else (stage == 2) & callable(regime))
        df[f"stage{t}"] = pd.Series(np.array(["mild", "moderate", "severe"])[stage]).mask(ended)
        df |= {f"l{t}": np.where(ended, np.nan, marker), f"a{t}": np.where(ended, np.nan, a)}
        hazard = expit(-4 + 0.03 * (w - 60) + 0.6 * stage + 0.5 * np.sqrt(marker) - 0.6 * a)
        df[f"y{t}"] = ended = ended | (rng.random(n) < hazard)
    return pd.DataFrame(df)


STATIC = {"always": 1, "never": 0}
DESIGNS = {
    "Good overlap": (partial(cohort, periods=4), 500, STATIC),
    "Poor overlap": (partial(cohort, periods=4, confounding=1.6), 500, STATIC),
    "Survival": (partial(cohort, events=True, dropout=True), 1000, {"when high": when_high, "never": 0}),
    "Bent": (bent, 1000, STATIC),
    "Initiation": (initiation, 1000, {"once severe": once_severe, "never": 0}),
}


@cache
def truth(design):
    """Return regime × outcome."""
    draw, _, rules = DESIGNS[design]
    worlds = [draw(500_000, 0, regime=rule) for rule in rules.values()]
    return np.array([world.filter(regex=r"^y\d*$").mean() for world in worlds])


def trial(design, options, folds, seed):
    draw, n, rules = DESIGNS[design]
    df, true = draw(n, seed), truth(design)
    estimator = regimes(df, regimes=rules, **options)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = cj.jackknife(estimator, df, folds=folds)
    difference, effect = result.contrast(*rules), true[0] - true[1]
    analytic = result.diagnostics["standard_errors"]["analytic"].to_numpy()
    found = {
        "Regimes": hits(result.interval(), true.ravel()),
        "Influence curve": hits(around(result.estimate.to_numpy(), 1.96 * analytic), true.ravel()),
        "Difference": hits(difference.interval(), effect),
        "Warns": bool(caught),
        "Last difference's error": difference.estimate.iloc[-1] - effect[-1],
    }
    if len(effect) > 1:
        found["Regimes' band"] = hits(result.band(draws=2000), true.ravel())
        found["Difference's band"] = hits(difference.band(draws=2000), effect)
    return found


def trials(options, *designs, folds=None):
    return {design: partial(trial, design, options, folds) for design in designs}


if __name__ == "__main__":
    parts = {
        "glm": (300, trials({}, "Good overlap", "Poor overlap", "Survival")),
        "defaults": (150, trials(DEFAULTS, "Good overlap", "Poor overlap", "Survival")),
        "one-partition": (300, trials({}, "Poor overlap", folds=20)),
        "bent": (50, trials(DEFAULTS, "Bent")),
        "bent-glm": (50, trials({}, "Bent")),
        "initiation": (40, trials(DEFAULTS, "Initiation")),
    }
    main(__doc__, parts)
