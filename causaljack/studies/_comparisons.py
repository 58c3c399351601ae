"""The methods that the jackknife is compared with, where no estimator offers them."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..columns import Floats
from ..effects import TMLE
from ..inference import JackknifeResult, max_statistics, standardised_factor
from ._report import around

NORMAL = float(ndtri(0.975))
FOLD_COUNTS = (5, 10, 20)


def tmle_standard_errors(tmle: TMLE, df: pd.DataFrame, draws: int, seed: int) -> dict[str, float]:
    """Return two rival SEs of the ATE, for a TMLE without cross-fitting, weights or missing outcomes.

    The targeted bootstrap keeps the initial models and repeats only the targeting. The robust variance
    is E[σ₁²/g₁ + σ₀²/g₀] + Var(Q₁ − Q₀), after Tran and others: it averages 1/g over all rows, and so
    sees rare combinations of arm and covariates that the sample happens to lack. Each σ² is taken as
    constant within its arm.
    """
    problem = tmle._prepare(df, None)
    (group,), (solution,) = problem.steps, problem.solve()
    sample, targeting = group.sample, group.targeting
    fitted, propensity = solution.predictions["outcome"], solution.predictions["propensity"]
    rows = len(df)
    counts = np.random.default_rng(seed).multinomial(rows, np.full(rows, 1 / rows), draws).astype(float)
    bounds = targeting.bounds(sample)
    low, span = sample.outcome.min(), np.ptp(sample.outcome)
    resampled, variance = [], float(np.var(fitted[1] - fitted[0]))
    for arm, members in enumerate(sample.members):
        inverse = 1 / np.maximum(propensity[arm], bounds[arm])
        variance += np.mean((sample.outcome - fitted[arm])[members] ** 2) * inverse.mean()
        odds_against = 1 / ((fitted[arm] - low) / span).clip(0.0005, 0.9995) - 1
        weights, factors = counts[:, members] * inverse[members], np.ones((draws, 1))
        wanted = weights @ ((sample.outcome[members] - low) / span)
        for _ in range(4):  # Newton's method, for all resamples at once
            updated = 1 / (1 + factors * odds_against[members])
            weighted = weights * updated
            factors *= np.exp((weighted.sum(axis=1) - wanted) / (weighted * (1 - updated)).sum(axis=1))[
                :, None
            ]
        resampled.append(span * (counts / (1 + factors * odds_against)).mean(axis=1))
    return {
        "Targeted bootstrap": float(np.std(resampled[1] - resampled[0], ddof=1)),
        "Robust variance": float(np.sqrt(variance / rows)),
    }


def normal_band(estimate: Floats, covariance: Floats, seed: int) -> pd.DataFrame:
    """The band that takes an estimated covariance as known."""
    se = np.sqrt(np.diag(covariance))
    if not np.isfinite(se).all():
        return around(estimate, se)
    varies = se > 0
    sizes, directions = np.linalg.eigh(covariance[np.ix_(varies, varies)] / np.outer(se[varies], se[varies]))
    draws = np.random.default_rng(seed).standard_normal((2000, len(sizes)))
    largest = np.abs(draws @ (directions * np.sqrt(sizes.clip(0))).T).max(axis=1, initial=0)
    return around(estimate, np.quantile(largest, 0.95) * se)


def bootstrap_limits(
    estimate: Floats, replicates: Floats, own_se: Floats | None = None
) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    """Return the Wald interval, and the band from the largest Studentized deviation, plain and widened.

    Each resample is Studentized by its own SEs, or else by the SD over all resamples.
    """
    se = replicates.std(axis=0, ddof=1)
    scale = se if own_se is None else own_se
    largest = (np.abs(replicates - estimate) / np.where(scale > 0, scale, np.inf)).max(axis=1)
    half, bias = np.quantile(largest, 0.95) * se, np.abs(replicates.mean(axis=0) - estimate)
    bands = {"Bootstrap": around(estimate, half), "Bootstrap, bias-corrected": around(estimate, half + bias)}
    return around(estimate, NORMAL * se), bands


def plain_jackknife_limits(results: dict[int, JackknifeResult]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the paper's intervals and bands for each number of folds."""

    def each(limits: Callable[..., pd.DataFrame], widen: bool) -> dict[str, pd.DataFrame]:
        suffix = ", bias-corrected" if widen else ""
        return {
            f"V = {v}{suffix}": limits(r, scale="identity", bias_corrected=widen) for v, r in results.items()
        }

    bands = each(JackknifeResult.band, False) | each(JackknifeResult.band, True)
    return each(JackknifeResult.interval, False), bands


def borrowed_critical_value(source: JackknifeResult, dof: int) -> float:
    """The critical value for one result's correlation matrix at another's degrees of freedom."""
    deviations = (source.pseudo_values - source.pseudo_values.mean()).loc[:, source.se > 0]
    return float(
        np.quantile(max_statistics(standardised_factor(deviations.to_numpy()), dof, 10_000, 0), 0.95)
    )
