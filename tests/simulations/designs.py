"""Steadiness over seeds, and coverage with uneven clusters, in surveys and in time series."""

from functools import cache, partial

import numpy as np
import pandas as pd
from running import main
from scipy.signal import lfilter
from scipy.special import expit
from scipy.stats import t as student

import causaljack as cj
from causaljack.studies._report import around, hits

GLMS = {"outcome_model": "glm", "propensity_model": "glm"}
TIMES = np.array([2.0, 4, 6, 9, 12])


def tmle(kind=cj.TMLE, **options):
    return kind(treatment="a", outcome="y", covariates=["x"], **GLMS, **options)


def coefficient(df):
    """Of the treatment, by weighted least squares."""
    design = np.column_stack([df["a"].to_numpy(), df["x"].to_numpy(), np.ones(len(df))])
    weighted = design.T * df["w"].to_numpy()
    return np.linalg.solve(weighted @ design, weighted @ df["y"].to_numpy())[0]


def people(rng, shared, x_shift=0.0, treated=None):
    """Rows with their cluster's effects on the outcome, the treatment's effect of 1, and the hazard."""
    x = rng.standard_normal(shared.shape[1]) + x_shift
    a = rng.binomial(1, expit(0.5 * x)) if treated is None else treated
    event_time, end = rng.exponential(10 * np.exp(shared[2])), rng.exponential(25, len(x))
    y = x + shared[0] + a * (1 + shared[1]) + rng.standard_normal(len(x))
    columns = {"time": np.minimum(event_time, end), "event": (event_time <= end).astype(int)}
    return pd.DataFrame({"x": x, "a": a, "y": y, "w": 1.0} | columns)


@cache
def true_survival(means, shares, sd):
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    rates = np.exp(-(np.array(means)[:, None] + sd * nodes)) / 10
    return np.exp(-TIMES[:, None, None] * rates) @ (weights / weights.sum()) @ np.array(shares)


def seeds(make, seed):
    """The SD of the widths over 20 seeds, as a share of their mean, on one data set."""
    estimator, df = make(seed)
    found = {}
    for name, options in {"folds=20": {"folds": 20}, "default": {}}.items():
        limits = [cj.jackknife(estimator, df, random_state=s, **options).interval() for s in range(1, 21)]
        widths = np.array([table["upper"] - table["lower"] for table in limits])
        found[name] = (widths.std(axis=0, ddof=1) / widths.mean(axis=0)).mean()
    return found


def scenario(kind, name, n, seed):
    estimator = kind(treatment="A", outcome="Y", covariates=[f"W{j}" for j in range(1, 9)], **GLMS)
    return estimator, cj.datasets.simulate_ate(n, scenario=name, random_state=seed).data


def survival(seed):
    return cj.KaplanMeier(time="time", event="event"), cj.datasets.simulate_survival(random_state=seed).data


def clusters(count, spread, treated, domain, seed):
    """Clusters of about 15 rows, with log-normal sizes. Treatment is by cluster if `treated` is given."""
    rng = np.random.default_rng(seed)
    site = np.repeat(np.arange(count), np.ceil(15 * rng.lognormal(0, spread, count)).astype(int))
    shared = rng.normal(0, [[0.5], [0.3], [0.4]], (3, count))[:, site]
    df = people(rng, shared, treated=None if treated is None else (site < treated).astype(int))
    df = df.assign(site=site, w=(site < (domain or count)) * 1.0)
    curve = cj.KaplanMeier(time="time", event="event", times=TIMES, weights="w", group=treated and "a")
    function, effect, curves = (
        cj.jackknife(estimator, df, cluster="site") for estimator in (coefficient, tmle(weights="w"), curve)
    )
    curves, truth = (curves.contrast(1, 0), 0) if treated else (curves, true_survival((0,), (1,), 0.4))
    return {
        "Least squares, V − 1": hits(
            around(function.estimate, student.ppf(0.975, function.dof) * function.se), 1
        ),
        "Least squares": hits(function.interval(), 1),
        "TMLE": hits(effect.interval().loc[["ate"]], 1),
        "Survival": hits(curves.interval(), truth),
        "Survival band": hits(curves.band(), truth),
    }


def survey(sizes, rows, seed):
    """Strata differ in everything, and those with a large effect and long survival are oversampled.

    So are the rows with a high x and, among the treated, a high outcome: unweighted, every estimate is off.
    """
    rng = np.random.default_rng(seed)
    level = np.linspace(-1, 1, len(sizes))
    shares = np.exp(-level) / np.exp(-level).sum()
    stratum = np.repeat(np.arange(len(sizes)), sizes)
    drawn = 2 * rows if rows else 1
    unit = np.repeat(np.arange(len(stratum)), drawn)
    own = level[stratum[unit]]
    shared = rng.normal(0, [[0.4], [0.3], [0.3]], (3, len(stratum)))[:, unit] + own * [[1], [0.7], [0.5]]
    df = people(rng, shared, x_shift=0.5 * own)
    certain = np.arange(len(df)) % drawn == 0  # so that no cluster is empty
    chance = np.where(certain, 1, 0.25 + 0.5 * expit(df.x + df.a * df.y - 1))
    psu = np.concatenate([np.arange(size) for size in sizes])
    df = df.assign(stratum=stratum[unit], psu=psu[unit], w=(shares / sizes)[stratum[unit]] / chance)
    df = df[rng.random(len(df)) < chance]
    design = {"strata": "stratum", "cluster": "psu" if rows else None}
    curves = cj.jackknife(cj.KaplanMeier(time="time", event="event", times=TIMES, weights="w"), df, **design)
    truth = true_survival(tuple(0.5 * level), tuple(shares), 0.3)
    effect = cj.jackknife(tmle(weights="w"), df, **design).interval().loc[["ate"]]
    mean = cj.jackknife(lambda d: np.average(d["x"].to_numpy(), weights=d["w"].to_numpy()), df, **design)
    return {
        "Mean": hits(mean.interval(), 0.5 * level @ shares),
        "TMLE": hits(effect, 1 + 0.7 * level @ shares),
        "Survival": hits(curves.interval(), truth),
        "Survival band": hits(curves.band(), truth),
    }


def series(n, correlation, seed):
    """The confounder, the treatment's cause and the noise are each AR(1). The effect is 1."""
    shocks = np.random.default_rng(seed).standard_normal((3, 500 + n))
    x, urge, noise = lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], shocks)[:, 500:]
    a = (0.3 * x + urge > 0).astype(int)
    df = pd.DataFrame({"x": x, "a": a, "y": x + a + noise, "w": 1.0})
    ways = {"random folds": 20} | {f"{count} blocks": np.arange(n) * count // n for count in (20, 10, 5)}
    found = {}
    for name, folds in ways.items():
        found[f"Mean, {name}"] = hits(cj.jackknife(lambda d: d["x"].mean(), df, folds=folds).interval(), 0)
        found[f"TMLE, {name}"] = hits(cj.jackknife(tmle(), df, folds=folds).interval().loc[["ate"]], 1)
    return dict(sorted(found.items(), key=lambda item: item[0][:4]))


PARTS = {
    "seeds": (
        5,
        {
            "TMLE, A, n = 1000": partial(seeds, partial(scenario, cj.TMLE, "A", 1000)),
            "AIPW, A, n = 1000": partial(seeds, partial(scenario, cj.AIPW, "A", 1000)),
            "TMLE, A, n = 200": partial(seeds, partial(scenario, cj.TMLE, "A", 200)),
            "TMLE, B, n = 200": partial(seeds, partial(scenario, cj.TMLE, "B", 200)),
            "Kaplan–Meier, n = 200": partial(seeds, survival),
        },
    ),
    "clusters": (
        1000,
        {
            "45 equal": partial(clusters, 45, 0, None, None),
            "45 equal, 22 treated": partial(clusters, 45, 0, 22, None),
            "45 equal, 6 treated": partial(clusters, 45, 0, 6, None),
            "45 uneven, 6 treated": partial(clusters, 45, 0.8, 6, None),
            "45 uneven": partial(clusters, 45, 1, None, None),
            "16 uneven": partial(clusters, 16, 1, None, None),
            "A domain of 4 in 45": partial(clusters, 45, 0, None, 4),
        },
    ),
    "surveys": (
        400,
        {
            "15 strata of 2 clusters": partial(survey, [2] * 15, 25),
            "8 strata of 2 to 6": partial(survey, [2, 6, 3, 5, 4, 2, 6, 3], 25),
            "120 strata of 2 or 3": partial(survey, [2, 2, 3] * 40, 4),
            "5 strata of 61 to 200 people": partial(survey, [200, 61, 150, 95, 130], 0),
        },
    ),
    "series": (
        400,
        {f"n = {n:,}; {r}": partial(series, n, r) for n, r in [(400, 0.5), (2000, 0.9), (400, 0.9)]},
    ),
}

if __name__ == "__main__":
    main(__doc__, PARTS)
