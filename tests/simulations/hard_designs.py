"""Designs whose confounding a main-terms model misses. Each returns data, options, and the true effect.

The truth is the mean over a large draw of the two potential means.
"""

from functools import cache

import numpy as np
import pandas as pd
from scipy.special import expit, softmax


def normals(rng, n, count):
    x = rng.standard_normal((count, n))
    return x, pd.DataFrame({f"x{j}": column for j, column in enumerate(x)})


def u_shape(rng, n=1000):
    """A U-shaped confounder with no linear trend, after twenty that have one."""
    x, df = normals(rng, n, 20)
    df["u"] = u = rng.uniform(-2, 2, n)
    df["a"] = rng.binomial(1, expit(0.7 * u**2 - 1 + 0.1 * x.sum(axis=0)))
    base = 1.2 * np.abs(u) ** 1.5 + 0.25 * x.sum(axis=0)
    return df, [base, base + 1], {}


def products(rng, n=2000):
    """Products of two and three covariates, a category of 30 levels, and one of 50 that is noise."""
    x, df = normals(rng, n, 8)
    region = rng.integers(0, 30, n)
    df["region"], df["state"] = pd.Categorical(region), pd.Categorical(rng.integers(0, 50, n))
    score = x[0] * x[1] + 0.8 * x[2] * x[3] * x[4] + 0.7 * np.sin(region)
    df["a"] = rng.binomial(1, expit(1.6 * np.tanh(score / 2) + 0.3 * x[5]))
    return df, [score + x[5], score + x[5] + 1 + 0.5 * x[0]], {}


def three_arms(rng, n=1500):
    """Three arms in clusters of 15, with a threshold, a slope past one, and a clusterwide covariate."""
    x, df = normals(rng, n, 6)
    df["site"] = site = np.arange(n) // 15
    size, habit, level = rng.standard_normal((3, site[-1] + 1))[:, site]
    df["size"] = size
    first, second = 1.0 * (x[0] > 0.5), (x[1] > 0) * x[2]
    scores = [0 * first, 1.3 * first - 0.5 + 0.4 * np.abs(size) + 0.3 * habit, 0.8 * second + 0.6 * first]
    df["a"] = (rng.random(n) > softmax(scores, axis=0).cumsum(axis=0)).sum(axis=0)
    base = 2 * first + 1.2 * second + 0.6 * np.abs(size) + 0.5 * x[3] + 0.4 * level
    return df, [base, base + 1, base + 2], {"control": 0, "treated": 1, "cluster": "site"}


def three_thresholds(rng, n=2000):
    """Those who pass three thresholds are treated far more often, and are at far higher risk."""
    x, df = normals(rng, n, 10)
    rule = (x[0] > -0.4) & (x[1] < 0.6) & (x[2] > -0.1)
    df["a"] = rng.binomial(1, expit(-1 + 2.4 * rule + 0.2 * x[3]))
    return df, [expit(-1.5 + 0.5 * arm + 2.4 * rule + 0.3 * x[3]) for arm in (0, 1)], {"binary": True}


def skew_and_waves(rng, n=2000):
    """A log-normal income, a season and a middle band of age, in a sample with weights."""
    x, df = normals(rng, n, 5)
    df["income"], df["day"] = np.exp(1.5 * (log_income := rng.standard_normal(n))), rng.uniform(0, 365, n)
    df["age"] = rng.integers(18, 90, n)
    df["w"] = rng.uniform(0.5, 1.5, n) * np.where(x[0] > 0, 2, 1)
    score = 0.6 * log_income + 0.7 * np.sin(df.day * 4 * np.pi / 365) + 1.1 * df.age.between(40, 64) - 0.4
    df["a"] = rng.binomial(1, expit(0.9 * score))
    risks = [expit(-1 + arm * (0.5 + 0.4 * x[0]) + 1.2 * score) for arm in (0, 1)]
    return df, risks, {"binary": True, "weights": "w"}


def disc_and_diagonal(rng, n=3000):
    """Boundaries that follow no axis, with a fifth of the outcomes missing."""
    x, df = normals(rng, n, 8)
    score = 1.0 * (x[0] ** 2 + x[1] ** 2 < 1.4) + 0.8 * (x[2] + x[3] > 0.5) + 0.5 * np.maximum(x[4], x[5]) - 1
    df["a"] = rng.binomial(1, expit(1.2 * score))
    df["seen"] = rng.random(n) < expit(1.6 - 0.6 * score)
    risks = [expit(-0.7 + 0.5 * arm + 1.3 * score) for arm in (0, 1)]
    return df, risks, {"binary": True, "missing_outcome": "model"}


def kang_schafer(rng, n=1000):
    """Kang and Schafer (2007): linear in four normals, of which only distorted functions are seen."""
    z = rng.standard_normal((4, n))
    seen = [
        np.exp(z[0] / 2),
        z[1] / (1 + np.exp(z[0])) + 10,
        (z[0] * z[2] / 25 + 0.6) ** 3,
        (z[1] + z[3] + 20) ** 2,
    ]
    df = pd.DataFrame({f"x{j}": column for j, column in enumerate(seen)})
    df["a"] = rng.binomial(1, expit([-1, 0.5, -0.25, -0.1] @ z))
    base = 210 + [27.4, 13.7, 13.7, 13.7] @ z
    return df, [base, base], {}


HARD = [u_shape, products, three_arms, three_thresholds, skew_and_waves, disc_and_diagonal]


@cache
def true_effect(design):
    df, means, options = design(np.random.default_rng(0), 600_000)
    return np.average(means[1] - means[0], weights=df.w if "weights" in options else None)


def draw(design, seed):
    """Return a sample, the estimator's arguments, and the cluster column or None."""
    rng = np.random.default_rng([seed, 12])
    df, means, options = design(rng)
    covariates = [name for name in df if name not in ("a", "w", "site", "seen")]
    mean = np.array(means)[df.a, np.arange(len(df))]
    df["y"] = rng.binomial(1, mean) if options.pop("binary", False) else mean + rng.standard_normal(len(df))
    if "seen" in df:
        df["y"] = df.y.where(df.seen)
    cluster = options.pop("cluster", None)
    return df, {"treatment": "a", "outcome": "y", "covariates": covariates, **options}, cluster
