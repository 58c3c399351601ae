"""Size and power of `test()` and `test(equal=True)`, with the log-rank test beside them."""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from lifelines.statistics import multivariate_logrank_test
from scipy.special import expit

import causaljack as cj
from causaljack.studies._harness import Harness
from causaljack.studies._report import markdown, with_error

COLUMNS = {"time": "time", "event": "event", "group": "arm"}
GLMS = {
    "treatment": "a",
    "outcome": "y",
    "covariates": ["x"],
    "outcome_model": "glm",
    "propensity_model": "glm",
}


def cohort(rng, n, shapes, scales, dropout, frailty=1):
    """Weibull times, with each arm's own shape, scale and mean time to censoring."""
    arm = rng.integers(len(shapes), size=n)
    times = np.take(scales, arm) * rng.weibull(np.take(shapes, arm)) * frailty
    ends = np.minimum(rng.exponential(np.take(dropout, arm)), 20)
    return pd.DataFrame({"time": np.minimum(times, ends), "event": (times <= ends).astype(int), "arm": arm})


def curves(n, shapes, scales, dropout, seed):
    df = cohort(np.random.default_rng(seed), n, shapes, scales, dropout)
    result = cj.jackknife(cj.KaplanMeier(**COLUMNS), df)
    found = {
        "Test": result.test(equal=True).p_value,
        "Log-rank": multivariate_logrank_test(df.time, df.arm, df.event).p_value,
    }
    if len(shapes) == 2:
        found["Ratio"] = result.contrast(1, 0, kind="ratio").test().p_value
    return found


def clustered_curves(seed):
    rng = np.random.default_rng(seed)
    site = np.repeat(np.arange(40), np.ceil(rng.lognormal(2, 0.7, 40)).astype(int))
    df = cohort(rng, len(site), [1], [10], [20], rng.lognormal(0, 0.5, 40)[site]).assign(
        site=site, arm=site % 2
    )
    result = cj.jackknife(cj.KaplanMeier(**COLUMNS), df, cluster="site")
    return {
        "Test": result.contrast(1, 0).test().p_value,
        "Log-rank": multivariate_logrank_test(df.time, df.arm, df.event).p_value,
    }


def subgroups(binary, seed):
    """The groups differ in size and baseline. The effect is 1 in each, or for a 0/1 outcome none."""
    rng = np.random.default_rng(seed)
    x, group = rng.standard_normal(600), rng.choice(3, 600, p=[0.2, 0.3, 0.5])
    a = rng.binomial(1, expit(0.5 * x))
    y = rng.binomial(1, expit(0.5 * (x + group) - 1)) if binary else rng.normal(a + x + group)
    df = pd.DataFrame({"x": x, "a": a, "y": y, "group": group})
    result = cj.jackknife(cj.AIPW(**GLMS, group="group"), df)
    return {"Test": result.test(equal=True).p_value} | (
        {"No effect": result.test().p_value} if binary else {}
    )


def arms(seed):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal(450)
    df = pd.DataFrame({"x": x, "a": rng.binomial(2, expit(0.4 * x)), "y": rng.normal(x)})
    result = cj.jackknife(cj.AIPW(**GLMS, control=0), df)
    return {"Test": result.test(equal=True).p_value, "No effect": result.test().p_value}


def doses(slope, seed):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal(300)
    dose = 0.5 * x + rng.uniform(-2, 2, 300)
    df = pd.DataFrame({"x": x, "dose": dose, "y": rng.normal(x + slope * dose)})
    estimator = cj.HALDoseResponse(dose="dose", outcome="y", covariates=["x"])
    return {"Test": cj.jackknife(estimator, df).test(equal=True).p_value}


# Each design, with its share of the runs.
DESIGNS = {
    "Null: two curves, n = 200": (partial(curves, 200, [1, 1], [10, 10], [20, 20]), 1),
    "Null: three curves, unequal censoring, n = 300": (
        partial(curves, 300, [1] * 3, [10] * 3, [10, 20, 50]),
        1,
    ),
    "Null: two curves, 40 uneven clusters": (clustered_curves, 1),
    "Null: three subgroups, one effect, n = 600": (partial(subgroups, False), 1),
    "Null: three subgroups, 0/1 outcome, n = 600": (partial(subgroups, True), 1),
    "Null: three arms, n = 450": (arms, 1),
    "Null: flat dose-response, n = 300": (partial(doses, 0), 0.15),
    "Crossing hazards, n = 200": (partial(curves, 200, [0.8, 1.6], [10, 10], [20, 20]), 0.4),
    "Hazard ratio 0.6, n = 200": (partial(curves, 200, [1, 1], [10, 10 / 0.6], [20, 20]), 0.4),
    "Dose-response of slope 0.3, n = 300": (partial(doses, 0.3), 0.1),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--checkpoint", type=Path)
    options = parser.parse_args()
    trials = {name: (trial, max(round(share * options.runs), 2)) for name, (trial, share) in DESIGNS.items()}
    rows = [
        {"Design": design, "Runs": trials[design][1]}
        | {name: with_error(100.0 * (p < 0.05), 1) for name, p in found.items()}
        for design, found in Harness(checkpoint=options.checkpoint).collect("tests", trials).items()
    ]
    print("Rejections at 5% (%), ± Monte Carlo SE\n")
    print(markdown(pd.DataFrame(rows).fillna("")))
