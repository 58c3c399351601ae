"""Small data sets and estimators that several test files share."""

from pathlib import Path

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from scipy.special import expit

import causaljack as cj

DATA = Path(__file__).parent / "data"
CONFOUNDERS = ["sex", "race", "age", "education", "smokeintensity", "smokeyrs", "exercise", "active", "wt71"]
GLMS = {"outcome_model": "glm", "propensity_model": "glm"}


def study(n=300, seed=0):
    """One frame for every estimator. The effect of `a` on `y` is 1."""
    rng = np.random.default_rng(seed)
    df = pd.DataFrame({"x": rng.standard_normal(n), "z": rng.binomial(1, 0.4, n)})
    df["kind"] = rng.choice(["p", "q", "r"], n)
    df["a"] = rng.binomial(1, expit(0.5 * df.x - 0.4 * df.z))
    df["y"] = df.a + df.x + 0.5 * df.z + 0.5 * (df.kind == "q") + rng.standard_normal(n)
    df["sick"] = rng.binomial(1, expit(-0.5 + 0.6 * df.a + 0.5 * df.x))
    df["dose"] = 2 + 0.5 * df.x + rng.uniform(-2, 2, n)
    df["time"] = rng.exponential(10 * np.exp(0.3 * df.a - 0.3 * df.x))
    df["event"] = rng.binomial(1, 0.75, n)
    df["w"] = rng.uniform(0.5, 2, n)
    df["site"] = np.arange(n) // 5
    return df


def effect(kind=cj.TMLE, **options):
    return kind(**{"treatment": "a", "outcome": "y", "covariates": ["x", "z", "kind"]} | GLMS | options)


def curve(kind=cj.KaplanMeier, **options):
    return kind(**{"time": "time", "event": "event"} | options)


def dose_curve(**options):
    return cj.HALDoseResponse(
        **{"dose": "dose", "outcome": "y", "covariates": ["x", "z"], "knots": 4} | options
    )


def plain_refit(estimator, df, **options):
    """The jackknife with no shortcut: a new dataframe for each fold."""
    return cj.jackknife(lambda part: estimator.estimate(part), df, **options)


def assert_matches_r(result, block, tolerance):
    """Compare a result with a jackknife block of the reference values."""
    plain = result.interval(scale="identity", bias_corrected=False)
    lowest = -np.inf if plain["lower"].min() != 0 else 0  # we clip to the estimand's range, and R's do not
    highest = np.inf if plain["upper"].max() != 1 else 1
    found = {
        "estimate": result.estimate,
        "leave_fold_out": result.leave_out,
        "se": result.se,
        "bias": result.bias,
    }
    for name, values in found.items():
        assert_allclose(np.squeeze(values.to_numpy()), block[name], atol=tolerance, rtol=0, err_msg=name)
    for name in ("lower", "upper"):
        assert_allclose(
            plain[name], np.clip(block[name], lowest, highest), atol=tolerance, rtol=0, err_msg=name
        )
