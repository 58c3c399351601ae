"""Doubly robust survival curves against simulated truth: bias under wrong models, and coverage."""

import warnings
from functools import cache, partial

import numpy as np
import pandas as pd
from running import main
from scipy.special import expit, ndtr, softmax
from sklearn.dummy import DummyClassifier

import causaljack as cj
from causaljack.studies._report import hits
from causaljack.survival import SurvivalAIPW

COLUMNS = {"time": "time", "event": "event"}
COVARIATES = ["x0", "x1", "x2", "x3"]
GLMS = dict.fromkeys(["outcome_model", "censoring_model", "propensity_model"], "glm")
DRAWS = 2000


def covariates(rng, n):
    x = rng.standard_normal((4, n))
    x[1] = x[1] > 0
    return x


# A design gives, for covariates x: each arm's propensity; the time and the cause of the event under an arm;
# and the time of censoring.
def proportional(rng, x, arm):
    """Main terms are right for all three models. Those at high risk drop out sooner."""
    treated = expit(0.6 * x[0] - 0.5 * x[1] + 0.3 * x[2] + 0.2)
    time = 8 * (rng.exponential(size=x.shape[1]) / np.exp(0.7 * x[0] + 0.5 * x[1] - 0.4 * arm)) ** 0.8
    dropout = rng.exponential(14 / np.exp(0.7 * x[0] + 0.3 * x[3] + 0.2 * arm))
    return [1 - treated, treated], time, 1, np.minimum(dropout, 10)


def nonlinear(rng, x, arm):
    """A U-shape and a product drive all three, and the arms' hazards cross."""
    score = 1.2 * (np.abs(x[0]) - 0.8) + 0.5 * np.tanh(x[2] * x[3]) + 0.3 * x[1]
    time = 7 * (rng.exponential(size=x.shape[1]) / np.exp(score)) ** np.where(arm, 0.6, 1.2)
    dropout = rng.exponential(16 / np.exp(0.8 * score))
    return [1 - expit(score), expit(score)], time, 1, np.minimum(dropout, rng.uniform(6, 12, x.shape[1]))


def staggered(rng, x, arm):
    """`x3` sets the date of entry, and so the end of follow-up. Before that, those at high risk drop out."""
    propensities, time, cause, dropout = proportional(rng, x, arm)
    return propensities, time, cause, np.minimum(dropout, 6 + 3 * ndtr(x[3]))


def visits(rng, x, arm):
    """Three arms, eight visits, a competing event, and logistic hazards: no hazard model is exactly right."""
    visit = np.arange(1, 9)[:, None]

    def first(scores):
        happens = rng.random((8, x.shape[1])) < expit(scores)
        return np.where(happens.any(axis=0), happens.argmax(axis=0) + 1.0, 99)

    event, rival = first(-2.3 + 0.6 * x[0] - 0.3 * arm + 0.05 * visit), first(-3 + 0.5 * x[2] + 0.4 * x[1])
    dropout = first(-2.6 + 0.6 * x[0] + 0.3 * x[2] + 0.1 * arm)
    propensities = softmax([0 * x[0], 0.5 * x[0], 0.4 * x[2] - 0.3 * x[0]], axis=0)
    return propensities, np.minimum(event, rival), np.where(event <= rival, 1, 2), np.minimum(dropout, 8)


def draw(design, n, seed):
    rng = np.random.default_rng(seed)
    x = covariates(rng, n)
    arm = (rng.random(n) > np.cumsum(design(rng, x, 0)[0], axis=0)[:-1]).sum(axis=0)
    _, time, cause, end = design(rng, x, arm)
    columns = {"a": arm, "time": np.minimum(time, end), "event": cause * (time <= end)}
    return pd.DataFrame(dict(zip(COVARIATES, x, strict=True)) | columns)


@cache
def event_times(design, arm):
    """The sorted times of the event in two million people, all in one arm and none censored."""
    rng, found = np.random.default_rng(0), []
    for _ in range(10):
        _, time, cause, _ = design(rng, covariates(rng, 200_000), arm)
        found.append(np.where(cause == 1, time, np.inf))
    return np.sort(np.concatenate(found))


def true_risks(design, index):
    return pd.Series([event_times(design, a).searchsorted(t, "right") / 2e6 for a, t in index], index)


def estimator(**options):
    return SurvivalAIPW(**COLUMNS, treatment="a", covariates=COVARIATES, estimand="risk", cause=1, **options)


def bands(name, result, design):
    truth = true_risks(design, result.estimate.index)
    arms = hits(result.band(draws=DRAWS), truth)
    difference = hits(result.contrast(1, 0).band(draws=DRAWS), truth[1] - truth[0])
    return {
        f"{name}{part} band": [[found[0].min()], [found[1].mean()]]
        for part, found in (("arms'", arms), ("difference's", difference))
    }


def coverage(design, n, options, seed):
    df = draw(design, n, seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a few samples have a bounded propensity
        result = cj.jackknife(estimator(**options), df)
        pointwise = hits(result.interval(), true_risks(design, result.estimate.index))
        found = {"pointwise": pointwise.mean(axis=1, keepdims=True)} | bands("", result, design)
        if options:
            times = result.estimate.index.unique("time")
            weighted = cj.CumulativeIncidence(
                **COLUMNS, cause=1, group="a", adjust_for=COVARIATES, times=times
            )
            found |= bands("Weighted only: ", cj.jackknife(weighted, df, folds=20), design)
    return found


def errors(design, options, seed):
    """The error of each risk at an early and a late time, in percentage points."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = estimator(times=[2, 6], cross_fit=False, **options).estimate(draw(design, 100_000, seed))
    return {f"a = {a}, t = {t:g}": 100 * e for (a, t), e in (found - true_risks(design, found.index)).items()}


def wrong(*names):
    return GLMS | {f"{name}_model": DummyClassifier() for name in names}


def sizes(design, options):
    return {f"{design.__name__}, n = {n:,}": partial(coverage, design, n, options) for n in (500, 2000)}


PARTS = {
    "robustness": (
        10,
        {
            "All right": partial(errors, proportional, GLMS),
            "Outcome model wrong": partial(errors, proportional, wrong("outcome")),
            "Propensity and censoring wrong": partial(errors, proportional, wrong("propensity", "censoring")),
            "All wrong": partial(errors, proportional, wrong("outcome", "propensity", "censoring")),
            "nonlinear, GLMs": partial(errors, nonlinear, GLMS),
            "nonlinear, defaults": partial(errors, nonlinear, {}),
            "visits, GLMs": partial(errors, visits, GLMS),
        },
    ),
    "glm": (400, sizes(proportional, GLMS)),
    "visits": (300, sizes(visits, GLMS)),
    "defaults": (300, sizes(nonlinear, {})),
    "staggered": (200, sizes(staggered, {})),
}

if __name__ == "__main__":
    main(__doc__, PARTS)
