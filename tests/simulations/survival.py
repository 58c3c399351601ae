"""Coverage of survival intervals and bands, against simulated truth."""

from functools import partial

import numpy as np
import pandas as pd
from running import main
from scipy.special import expit

import causaljack as cj
from causaljack.studies._report import hits

COLUMNS = {"time": "time", "event": "event"}


def both(result, truth, **options):
    return {"pointwise": hits(result.interval(**options), truth), "band": hits(result.band(**options), truth)}


def times_of(result):
    return result.estimate.index.get_level_values("time").to_numpy()


def censored(times, rng, **columns):
    ends = rng.exponential(20, len(times))
    return pd.DataFrame({"time": np.minimum(times, ends), "event": (times <= ends).astype(int), **columns})


def paper(scale, folds, seed):
    df, truth = cj.datasets.simulate_survival(200, random_state=seed)
    result = cj.jackknife(cj.KaplanMeier(**COLUMNS, times=truth.index), df, folds=folds)
    return both(result, truth, scale=scale)


def averaged(found):
    """Default grids differ in length from run to run, so keep only what is summarised."""
    return {
        "pointwise": found["pointwise"].mean(axis=1, keepdims=True),
        "band": [[found["band"][0].min()], [found["band"][1].mean()]],
    }


def default_grid(n, seed):
    result = cj.jackknife(cj.KaplanMeier(**COLUMNS), cj.datasets.simulate_survival(n, random_state=seed).data)
    return averaged(both(result, np.exp(-0.1 * times_of(result))))


def difference(seed):
    rng = np.random.default_rng(seed)
    arm = rng.binomial(1, 0.5, 400)
    df = censored(rng.exponential(np.where(arm, 15, 10)), rng, arm=arm)
    result = cj.jackknife(cj.KaplanMeier(**COLUMNS, group="arm"), df).contrast(1, 0)
    return averaged(both(result, np.exp(-times_of(result) / 15) - np.exp(-times_of(result) / 10)))


def restricted_mean(seed):
    df = cj.datasets.simulate_survival(200, random_state=seed).data
    return both(cj.jackknife(cj.RestrictedMean(**COLUMNS, horizon=15), df), 10 * (1 - np.exp(-1.5)))


def incidence(seed):
    rng = np.random.default_rng(seed)
    df = censored(rng.exponential(10, 300), rng)
    df["event"] *= rng.choice([1, 2], 300, p=[0.4, 0.6])
    result = cj.jackknife(cj.CumulativeIncidence(**COLUMNS, cause=1), df)
    return averaged(both(result, 0.4 * (1 - np.exp(-0.1 * times_of(result)))))


def delayed_entry(seed):
    rng = np.random.default_rng(seed)
    df = censored(rng.exponential(10, 400), rng, entry=rng.uniform(-3, 8, 400).clip(0))
    result = cj.jackknife(cj.KaplanMeier(**COLUMNS, entry="entry"), df[df.time > df.entry])
    return averaged(both(result, np.exp(-0.1 * times_of(result))))


def adjusted(contrast, seed):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal(500)
    arm = rng.binomial(1, expit(0.7 * x))
    df = censored(rng.exponential(10 * np.exp(0.4 * arm - 0.6 * x)), rng, arm=arm, x=x)
    result = cj.jackknife(cj.KaplanMeier(**COLUMNS, group="arm", adjust_for=["x"]), df)
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    times = times_of(result.select(0))[:, None]
    truth = [np.exp(-times / 10 * np.exp(0.6 * nodes - 0.4 * a)) @ weights / weights.sum() for a in (0, 1)]
    if contrast:
        return averaged(both(result.contrast(1, 0), truth[1] - truth[0]))
    return averaged(both(result, np.concatenate(truth)))


PARTS = {
    "paper": (
        1000,
        {
            "The default": partial(paper, None, None),
            "V = 20, logit": partial(paper, None, 20),
            "V = 20, identity": partial(paper, "identity", 20),
        },
    ),
    "other": (
        300,
        {
            "Default grid, n = 60": partial(default_grid, 60),
            "Default grid, n = 200": partial(default_grid, 200),
            "Default grid, n = 2,000": partial(default_grid, 2000),
            "Difference of two curves, n = 400": difference,
            "Restricted mean, n = 200": restricted_mean,
            "Cumulative incidence, n = 300": incidence,
            "Delayed entry, n ≈ 270": delayed_entry,
            "Two adjusted curves, n = 500": partial(adjusted, False),
            "Their difference": partial(adjusted, True),
        },
    ),
}

if __name__ == "__main__":
    main(__doc__, PARTS)
