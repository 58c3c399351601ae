"""Slow, obvious implementations that the package is checked against."""

import numpy as np
import statsmodels.api as sm
from scipy.special import expit, logit


def algorithm_2(correlation, folds, draws, rng):
    """The paper's Algorithm 2 as printed, with its loops over draws and components vectorised."""
    sizes, directions = np.linalg.eigh(correlation)
    z = rng.standard_normal((draws * folds, len(sizes))) @ (directions * np.sqrt(sizes.clip(0))).T
    z = z.reshape(draws, folds, -1)
    return np.abs(np.sqrt(folds) * z.mean(axis=1) / z.std(axis=1, ddof=1)).max(axis=1)


def glm_predictions(df, train):
    """Q₀, Q₁ and g for every row of `helpers.study`, from statsmodels fits on the training rows."""
    covariates = sm.add_constant(np.column_stack([df.x, df.z, df.kind == "q", df.kind == "r"]))
    outcome = sm.OLS(df.y.to_numpy()[train], np.column_stack([covariates, df.a])[train]).fit()
    propensity = sm.Logit(df.a.to_numpy()[train], covariates[train]).fit(disp=0).predict(covariates)
    under = [outcome.predict(np.column_stack([covariates, np.full(len(df), arm)])) for arm in (0, 1)]
    return np.array([*under, propensity])


def targeted_ate(df, predictions, rows):
    y, a, (q0, q1, g) = df.y.to_numpy()[rows], df.a.to_numpy()[rows], predictions[:, rows]
    low, span, bound = y.min(), np.ptp(y), 5 / np.sqrt(len(y)) / np.log(len(y))
    offsets = logit(((np.array([q0, q1]) - low) / span).clip(0.0005, 0.9995))
    shifts = (
        sm.GLM(
            (y - low) / span,
            np.column_stack([1 - a, a]),
            sm.families.Binomial(),
            offset=np.where(a, offsets[1], offsets[0]),
            var_weights=1 / np.maximum(np.where(a, g, 1 - g), bound),
        )
        .fit(tol=1e-12)
        .params
    )
    return span * np.mean(expit(offsets[1] + shifts[1]) - expit(offsets[0] + shifts[0]))


def out_of_fold_predictions(df, folds, rows, predict=glm_predictions):
    predictions = np.nan
    for fold in np.unique(folds[rows]):
        predictions = np.where(folds == fold, predict(df, rows & (folds != fold)), predictions)
    return predictions


def weighted_predictions(df, train):
    """Q, g and P(observed) as 3 × arm × row, from weighted GLMs of `y` and `a` on `x` and `z`."""
    covariates = sm.add_constant(df[["x", "z"]].to_numpy())
    under = [np.column_stack([covariates, np.broadcast_to(a, len(df))]) for a in (0, 1, df.a)]
    seen, w = df.y.notna().to_numpy(), df.w.to_numpy()

    def fit(target, design, rows, family):
        return sm.GLM(np.asarray(target, float)[rows], design[rows], family, var_weights=w[rows]).fit(
            tol=1e-12
        )

    family = sm.families.Binomial() if df.y.nunique() == 2 else sm.families.Gaussian()
    outcome = fit(df.y, under[2], train & seen, family)
    observation = fit(seen, under[2], train, sm.families.Binomial())
    g = fit(df.a, covariates, train, sm.families.Binomial()).predict(covariates)
    both = [[model.predict(design) for design in under[:2]] for model in (outcome, observation)]
    return np.array([both[0], [1 - g, g], both[1]])


def weighted_effect(df, predictions, rows, *, estimand, targeted, bound):
    """The difference and both means, with weights and missing outcomes, as the manual describes them."""
    df, (q, g, observation) = df[rows], predictions[..., rows]
    y, a, w = df.y.to_numpy(), df.a.to_numpy(), df.w.to_numpy()
    low, span = np.nanmin(y), np.nanmax(y) - np.nanmin(y)
    target = {"ate": None, "att": 1, "atc": 0}[estimand]
    population = w if target is None else w * (a == target)
    means = []
    for arm in (1, 0):
        own = (a == arm) & ~np.isnan(y)
        if arm == target:
            weights = w / np.maximum(observation[arm], bound)
        else:
            weights = w * (1 if target is None else g[target]) / np.maximum(g[arm] * observation[arm], bound)
        if targeted:
            offset = logit(((q[arm] - low) / span).clip(0.0005, 0.9995))
            scaled, ones = (y[own] - low) / span, np.ones(own.sum())
            model = sm.GLM(scaled, ones, sm.families.Binomial(), offset=offset[own], var_weights=weights[own])
            means.append(
                low + span * np.average(expit(offset + model.fit(tol=1e-12).params), weights=population)
            )
        else:
            means.append((population @ q[arm] + weights[own] @ (y - q[arm])[own]) / population.sum())
    return np.array([means[0] - means[1], *means])


def product_limit(df, time, cause=1):
    """Survival, and the incidence of one cause, at `time`: the textbook loop over event times."""
    survival, incidence = 1.0, 0.0
    for moment in np.unique(df.time[(df.event > 0) & (df.time <= time)]):
        at_risk = df[(df.entry < moment) & (df.time >= moment)]
        ending = at_risk[(at_risk.time == moment) & (at_risk.event > 0)]
        incidence += survival * ending.w[ending.event == cause].sum() / at_risk.w.sum()
        survival *= 1 - ending.w.sum() / at_risk.w.sum()
    return survival, incidence
