"""Coverage of treatment-effect intervals, against simulated truth."""

from functools import cache, partial

import numpy as np
import pandas as pd
from hard_designs import HARD, draw, true_effect
from running import main
from scipy.special import expit
from scipy.stats import t as student

import causaljack as cj
from causaljack.studies._report import hits

GLMS = {"outcome_model": "glm", "propensity_model": "glm"}


def covers(estimator, df, label, truth, **options):
    return hits(cj.jackknife(estimator, df, **options).interval().loc[[label]], truth)


def scenario_estimator(kind=cj.TMLE, **options):
    return kind(treatment="A", outcome="Y", covariates=[f"W{j}" for j in range(1, 9)], **options)


def scenario(estimators, name, n, seed):
    df, truth = cj.datasets.simulate_ate(n, scenario=name, random_state=seed)
    return {key: covers(estimator, df, "ate", truth["ate"]) for key, estimator in estimators.items()}


def scenarios(estimators):
    return {
        f"{name}, n = {n}": partial(scenario, estimators, name, n) for n in (200, 1000) for name in "ABCD"
    }


def hard(design, seed):
    df, roles, cluster = draw(design, seed)
    truth, found = true_effect(design), {}
    for name, models in {"The defaults": {}, "GLMs": GLMS}.items():
        result = cj.jackknife(cj.TMLE(**roles, **models), df, cluster=cluster).select("ate")
        found |= {name: hits(result.interval(), truth), f"{name}: error": result.estimate - truth}
    return found


def population(design, n, rng):
    """Both potential outcomes. The effect varies with a confounder, so ATE and ATT differ."""
    site = np.arange(n) // 10
    shared = rng.standard_normal((3, site[-1] + 1))[:, site] * (design == "clusters")
    x, z, u = rng.standard_normal(n) + 0.5 * shared[0], rng.binomial(1, 0.4, n), rng.uniform(-1, 1, n)
    a = rng.binomial(1, expit(-0.5 + 0.7 * x - 0.6 * z + 0.5 * u + 0.8 * shared[1]))
    if design == "risk ratio":
        y0, y1 = (rng.binomial(1, expit(-1.4 + 0.6 * arm + 0.6 * x + 0.5 * z)) for arm in (0, 1))
    else:
        y0 = x + 0.5 * z + 0.6 * u**2 + rng.standard_normal(n) + 0.7 * shared[2]
        y1 = y0 + 1 + 0.5 * x + 0.5 * shared[2]
    return pd.DataFrame({"x": x, "z": z, "u": u, "a": a, "y0": y0, "y1": y1, "site": site})


@cache
def true_value(design):
    everyone = population(design, 4_000_000, np.random.default_rng(0))
    if design == "risk ratio":
        return everyone.y1.mean() / everyone.y0.mean()
    return (everyone.y1 - everyone.y0)[everyone.a == 1].mean() if design == "ATT" else 1.0


def other_design(models, design, seed):
    rng = np.random.default_rng(seed)
    df = population(design, 500, rng)
    df["y"] = np.where(df.a == 1, df.y1, df.y0)
    options = {"estimand": "att"} if design == "ATT" else {}
    if design == "missing outcomes":
        df["y"] = df.y.where(rng.random(len(df)) < expit(1.5 - 0.7 * df.x - 0.5 * df.a))
        options = {"missing_outcome": "model"}
    label = {"ATT": "att", "risk ratio": "risk_ratio"}.get(design, "ate")
    cluster = "site" if design == "clusters" else None
    roles = {"treatment": "a", "outcome": "y", "covariates": ["x", "z", "u"]}
    return {
        name: covers(kind(**roles, **options, **settings), df, label, true_value(design), cluster=cluster)
        for name, (kind, settings) in models.items()
    }


def other_designs(models):
    designs = ("ATT", "risk ratio", "clusters", "missing outcomes")
    return {design: partial(other_design, models, design) for design in designs}


def repeated(design, folds, repeats, seed):
    """Compare three choices of the degrees of freedom, around the same averaged SE."""
    rng = np.random.default_rng(seed)
    if design == "TMLE, scenario B, n = 200":
        df, truth = cj.datasets.simulate_ate(200, scenario="B", random_state=seed)[0], 0.5
        estimator = scenario_estimator(**GLMS, cross_fit=False)
    else:
        n = int(design.rpartition(" ")[2])
        df, truth = pd.DataFrame({"x": rng.standard_normal(n)}), 0.0
        estimator = lambda d: d.x.to_numpy().mean()  # noqa: E731
    result = cj.jackknife(estimator, df, folds=folds, repeats=repeats, random_state=seed)
    estimate, se = result.estimate.iloc[:1], result.se.iloc[:1]
    choices = {"V − 1": folds - 1, "Satterthwaite (used)": result.dof, "R(V − 1)": repeats * (folds - 1)}
    halves = {name: student.ppf(0.975, dof) * se for name, dof in choices.items()}
    return {
        name: hits(pd.DataFrame({"lower": estimate - half, "upper": estimate + half}), truth)
        for name, half in halves.items()
    }


GLM_ESTIMATORS = {
    "TMLE": (cj.TMLE, GLMS),
    "TMLE, not cross-fitted": (cj.TMLE, GLMS | {"cross_fit": False}),
    "AIPW": (cj.AIPW, GLMS),
}
REPEATS = [("Mean, n = 10", 5, 10), ("Mean, n = 200", 5, 10), ("TMLE, scenario B, n = 200", 5, 5)]
PARTS = {
    "glm": (500, scenarios({name: scenario_estimator(k, **s) for name, (k, s) in GLM_ESTIMATORS.items()})),
    "defaults": (300, scenarios({"TMLE": scenario_estimator()})),
    "hard": (200, {design.__name__: partial(hard, design) for design in HARD}),
    "other-glm": (300, other_designs(GLM_ESTIMATORS)),
    "other-defaults": (300, other_designs({"TMLE": (cj.TMLE, {})})),
    "repeats": (1000, {f"{d}; V = {v}, R = {r}": partial(repeated, d, v, r) for d, v, r in REPEATS}),
}

if __name__ == "__main__":
    main(__doc__, PARTS)
