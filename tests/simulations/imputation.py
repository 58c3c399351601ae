"""Coverage after `impute`, with 30% of a strong confounder missing at random given the outcome."""

from functools import cache, partial

import numpy as np
import pandas as pd
from running import main
from scipy.optimize import brentq
from scipy.special import expit

import causaljack as cj
from causaljack.studies._report import hits

ROWS, COUNT, TIME = 600, 10, 5.0
LEVELS = np.array([-1.3, 0.2, 1.4, -0.3])


def confounder(kind, z, rng):
    """Return the column, and the score through which it acts, with an SD of about 1."""
    latent = 0.3 * z + 0.95 * rng.standard_normal(len(z))
    if kind == "binary":
        return (latent > 0.3).astype(float), 2.0 * (latent > 0.3) - 0.8
    if kind == "category":
        codes = (np.outer(z, 0.3 * LEVELS) + rng.gumbel(size=(len(z), 4))).argmax(axis=1)
        return pd.Categorical.from_codes(codes, list("pqrs")), LEVELS[codes]
    if kind == "skewed":
        return np.exp(0.6 * latent), (np.exp(0.6 * latent) - 1.2) / 0.8
    if kind == "count":
        counts = rng.poisson(np.exp(0.5 * latent)).astype(float)
        return counts, (counts - 1.1) / 1.2
    return latent, latent


def mean(outcome, a, score, z):
    """The outcome's mean, or the event's rate."""
    if outcome == "binary":
        return expit(-0.5 + 0.7 * a + 1.2 * score + 0.4 * z)
    if outcome in ("survival", "competing"):
        return 0.1 * np.exp(-0.5 * a + 0.8 * score + 0.3 * z)
    return a * (1 + (outcome == "varying") * score) + 1.5 * score + 0.5 * z


@cache
def truth(kind, outcome):
    rng = np.random.default_rng(0)
    z = rng.standard_normal(2_000_000)
    score = confounder(kind, z, rng)[1]
    arms = np.array([mean(outcome, a, score, z) for a in (0, 1)])
    if outcome == "survival":
        arms = np.exp(-TIME * arms)
    if outcome == "competing":
        total = arms + 0.05 * np.exp(-0.5 * score)
        arms = arms / total * (1 - np.exp(-TIME * total))
    return (arms[1] - arms[0]).mean()


def gaps(driver, rng):
    driver = (driver - driver.mean()) / driver.std()
    shift = brentq(lambda shift: expit(shift + driver).mean() - 0.3, -9, 9)
    return rng.random(len(driver)) < expit(shift + driver)


def sample(kind, outcome, seed, both=False, rows=ROWS):
    """Return the whole data, and the data with gaps. With `both`, the second covariate has them too."""
    rng = np.random.default_rng(seed)
    z = rng.standard_normal(rows)
    x, score = confounder(kind, z, rng)
    a = rng.binomial(1, expit(0.8 * score + 0.3 * z))
    df, centre = pd.DataFrame({"x": x, "z": z, "a": a}), mean(outcome, a, score, z)
    if outcome in ("survival", "competing"):
        other = rng.exponential(20 * np.exp(0.5 * score)) if outcome == "competing" else np.full(rows, np.inf)
        ends = np.array([rng.uniform(2, 25, rows), rng.exponential(1 / centre), other])
        df["time"], df["event"] = ends.min(axis=0), ends.argmin(axis=0)
        driver = (df.event == 1) - df.time / 8
    else:
        df["y"] = driver = rng.binomial(1, centre) if outcome == "binary" else rng.normal(centre)
    holed = df.assign(x=df.x.mask(gaps(driver, rng)))
    return df, holed.assign(z=df.z.mask(gaps(a - driver / driver.std(), rng))) if both else holed


def interval(outcome, data):
    if outcome not in ("survival", "competing"):
        models = {"outcome_model": "glm", "propensity_model": "glm"}
        estimator = cj.TMLE(treatment="a", outcome="y", covariates=["x", "z"], **models)
        return cj.jackknife(estimator, data).interval().loc[["ate"]]
    kind = cj.KaplanMeier if outcome == "survival" else partial(cj.CumulativeIncidence, cause=1)
    estimator = kind(time="time", event="event", group="a", adjust_for=["x", "z"], times=[TIME])
    return cj.jackknife(estimator, data).contrast(1, 0).interval()


def trial(kind, outcome, seed, both=False):
    whole, holed = sample(kind, outcome, seed, both)
    survival = {"time": "time", "event": "event"} if "time" in whole else {}
    ways = {
        "imputed": cj.impute(holed, list(holed), count=COUNT, random_state=seed, **survival),
        "complete rows": holed.dropna(),
        "nothing missing": whole,
    }
    return {name: hits(interval(outcome, data), truth(kind, outcome)) for name, data in ways.items()}


DESIGNS = {
    "Normal confounder, continuous outcome": partial(trial, "normal", "continuous"),
    "Normal, binary outcome": partial(trial, "normal", "binary"),
    "Binary, continuous outcome": partial(trial, "binary", "continuous"),
    "Four categories, binary outcome": partial(trial, "category", "binary"),
    "Log-normal, continuous outcome": partial(trial, "skewed", "continuous"),
    "Normal, and the effect varies with it": partial(trial, "normal", "varying"),
    "A count, and a second covariate with gaps": partial(trial, "count", "continuous", both=True),
    "Normal, adjusted survival": partial(trial, "normal", "survival"),
    "Binary, adjusted incidence with a competing event": partial(trial, "binary", "competing"),
}

if __name__ == "__main__":
    main(__doc__, {"coverage": (400, DESIGNS)})
