"""Whether the sensitivity bounds hold at an omitted confounder's true strength, when it does its worst.

The confounder U = ±1 moves the propensity, and moves the outcome in step with the weights α. So the true
effect lies exactly on the upper bound, and the 95% limits should hold it 97.5% of the time.
"""

from functools import cache, partial

import numpy as np
import pandas as pd
from running import main
from scipy.optimize import brentq
from scipy.special import expit, ndtri

import causaljack as cj
from causaljack.studies._report import hits

ROWS, STRENGTH = 1000, 0.1


def chances(w, u, slope, pull, missing):
    """Return the propensity given w, that given w and u, and the chance of an observed outcome."""
    short = expit(slope * w)
    return short, short + pull * u * short * (1 - short), expit(1.5 + 0.5 * w) if missing else np.ones_like(w)


def weights(g, observation, estimand):
    """Return α for an observed row of each arm. Half of the population is treated."""
    return np.array([-1 / (1 - g), 1 / g]) * (2 * g if estimand == "att" else 1) / observation


@cache
def population(slope, missing, estimand):
    """Return the pull and the SD of the noise that give both shares the strength, and the true effect."""
    w, u = np.repeat(ndtri((np.arange(50_000) + 0.5) / 50_000), 2), np.tile([-1, 1], 50_000)

    def mean_squares(pull):
        *both, observation = chances(w, u, slope, pull, missing)
        return [
            (np.array([1 - g, g]) * observation * weights(g, observation, estimand) ** 2).sum(0).mean()
            for g in both
        ]

    pull = brentq(lambda pull: 1 - np.divide(*mean_squares(pull)) - STRENGTH, 0, 0.99)
    short, long = mean_squares(pull)
    return pull, np.sqrt(short / chances(w, u, slope, pull, missing)[2].mean()), 1 + long - short


def trial(seed, slope=0.7, estimand="ate", missing=False, survey=False, imputed=False):
    rng, (pull, noise, truth) = np.random.default_rng(seed), population(slope, missing, estimand)
    w, u = rng.standard_normal(ROWS), rng.choice([-1, 1], ROWS)
    short, long, observation = chances(w, u, slope, pull, missing)
    a, site = rng.binomial(1, long), np.arange(ROWS) // 10
    gaps = weights(long, observation, estimand) - weights(short, observation, estimand)
    errors = rng.standard_normal(ROWS)
    if survey:  # half of the noise is shared within each site's arm
        errors = (errors + rng.standard_normal(2 * ROWS)[2 * site + a]) / np.sqrt(2)
    y = a + w + gaps[a, np.arange(ROWS)] + noise * errors
    df = pd.DataFrame({"w": w, "a": a, "y": np.where(rng.random(ROWS) < observation, y, np.nan)})
    df = df.assign(site=site, stratum=site % 4, weight=rng.uniform(0.5, 2, ROWS))
    options = {"outcome_model": "glm", "propensity_model": "glm", "missing_outcome": "model"}
    options |= {"estimand": estimand, "weights": "weight" if survey else None}
    if imputed:
        df = cj.impute(
            df.assign(w=df.w.mask(rng.random(ROWS) < 0.3)), ["w", "a", "y"], count=5, random_state=seed
        )
    design = {"cluster": "site", "strata": "stratum"} if survey else {}
    result = cj.jackknife(cj.TMLE(treatment="a", outcome="y", covariates=["w"], **options), df, **design)
    found = {"Plain interval": hits(result.interval().iloc[:1], truth)}
    if "sensitivity" not in result.diagnostics:
        return found | {"Limits": [[0], [0]], "Upper bound − truth": 0, "Absent": 1}
    own = result.diagnostics["sensitivity"].xs(STRENGTH, level="strength")
    return found | {
        "Limits": hits(own, truth),
        "Upper bound − truth": own["upper_bound"].iloc[0] - truth,
        "Absent": 0,
    }


DESIGNS = {
    "ATE": trial,
    "ATT, missing outcomes": partial(trial, estimand="att", missing=True),
    "Strata, clusters and weights": partial(trial, survey=True),
    "Poor overlap": partial(trial, slope=1.5),
}

if __name__ == "__main__":
    main(
        __doc__, {"designs": (400, DESIGNS), "imputed": (100, {"30% imputed": partial(trial, imputed=True)})}
    )
