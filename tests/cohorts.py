"""Simulated cohorts with treatment over time. Under a regime, each gives that regime's outcomes."""

import numpy as np
import pandas as pd
from scipy.special import expit

import causaljack as cj


def when_high(history, period):
    return history[f"l{period}"] > 0


def cohort(n=400, seed=0, *, periods=3, confounding=0.4, events=False, dropout=False, regime=None):
    """Treatment lowers the confounder `l`, which raises the risk and the chance of treatment and dropout."""
    rng = np.random.default_rng(seed)
    df = {"w": rng.standard_normal(n), "z": rng.binomial(1, 0.5, n)}
    level, a, doses = 0.5 * df["w"], 0.5, 0
    present, ended = np.ones(n, dtype=bool), np.zeros(n, dtype=bool)
    for t in range(1, periods + 1):
        level = 0.5 * level - 0.5 * (a - 0.5) + 0.2 * df["w"] + 0.8 * rng.standard_normal(n)
        df[f"l{t}"] = np.where(present, level, np.nan)
        sticky = (2 + periods / 4) * (a - 0.5)
        a = rng.binomial(1, expit(sticky + confounding * (level + 0.5 * df["w"]) + 0.3 * (df["z"] - 0.5)))
        if regime is not None:
            a = 1 * regime({f"l{t}": level}, t) if callable(regime) else regime
        df[f"a{t}"], doses = np.where(present, a, np.nan), doses + a
        if dropout and regime is None:
            lost = present & (rng.random(n) < expit(-2.8 + 0.6 * level - 0.4 * a) * min(4 / periods, 1))
            df[f"c{t}"], present = np.where(present, lost, np.nan), present & ~lost
        if events:
            hazard = expit(-2 + 0.6 * level + 0.3 * df["w"] - 0.5 * a) * min(4 / periods, 1)
            ended = ended | (present & (rng.random(n) < hazard))
            df[f"y{t}"], present = np.where(present | ended, ended, np.nan), present & ~ended
    if not events:
        score = 0.8 * level + 0.4 * df["w"] + 0.3 * df["z"] - 0.8 * doses / periods
        df["y"] = np.where(present, rng.binomial(1, expit(score)), np.nan)
        df["amount"] = np.where(present, 50 + 10 * (score + rng.standard_normal(n)), np.nan)
    return pd.DataFrame(df)


def regimes(df, **options):
    """An estimator with GLMs for all that a frame from `cohort` has."""
    periods = [t for t in range(1, 100) if f"a{t}" in df]
    roles = {
        "treatments": [f"a{t}" for t in periods],
        "time_varying": [[name for name in (f"l{t}", f"stage{t}") if name in df] for t in periods],
        "censoring": [f"c{t}" if f"c{t}" in df else None for t in periods],
        "outcome": "y" if "y" in df else [f"y{t}" for t in periods],
        "covariates": ["w", "z"],
    }
    return cj.LongitudinalTMLE(**roles | {"outcome_model": "glm", "propensity_model": "glm"} | options)
