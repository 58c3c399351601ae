"""Ridge penalties that tune themselves.

Terms come in groups. Each group's penalty is set by MacKay's fixed-point rule for the marginal
likelihood, which needs no inner split and is a smooth function of the data.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtrtri

from ...columns import Codes, Floats, Mask
from .._newton import Likelihood, newton_step

FREE = -1  # the group of terms that keep the weak ridge
_STEPS = 8


def weak_ridge(terms: int, logistic: bool) -> Floats:
    """On log odds, a prior SD of 2.5 per SD of each term but the intercept. It only tames separation."""
    return np.append(1e-6 * logistic, np.full(terms - 1, 0.16 if logistic else 1e-3))


class Tuned(NamedTuple):
    penalty: Floats
    coefficients: Floats  # near the optimum
    freedom: Floats  # the degrees of freedom that the data give each term's group
    strength: Floats  # each term's χ²
    design_effect: Floats  # the factor by which clusters raise each term's variance


def tuned_ridge(
    likelihood: Likelihood, groups: Codes, doubted: Mask, added_noise: Floats, undersmooth: bool
) -> Tuned:
    """Update the penalties a fixed number of times, on a quadratic approximation of the loss.

    For squared error it is exact. For classes it is renewed whenever the fit has moved far from it.
    What predicts best leaves some confounding behind, so `undersmooth` frees well-determined groups further.
    """
    origin, tuned, total = likelihood.flat_start(), groups != FREE, likelihood.weights.sum()
    floor, ceiling = weak_ridge(len(groups), likelihood.logistic), 1000 * total
    # Terms start nearly free, but doubted ones start shrunk by about half, until they earn more.
    penalty = np.where(tuned, np.where(doubted, total * (0.15 if likelihood.logistic else 1.0), 1.0), floor)
    floor[doubted] /= 100  # a spline's finer terms are small
    outputs, members = len(origin), groups[tuned]
    score, hessian = likelihood.derivatives(origin)
    squares = float(np.square(likelihood.response[0] - origin[0, 0]) @ likelihood.weights)
    for _ in range(_STEPS):
        step, factor = newton_step(score, hessian, origin, penalty)
        coefficients: Floats = origin + step
        if likelihood.logistic and likelihood.reach(step) > 0.5:
            coefficients = origin = likelihood.damped(origin, step, penalty)
            score, hessian = likelihood.derivatives(origin)
        # How far the data, and not the penalty, determine each term.
        inverse = dtrtri(factor, lower=True, overwrite_c=True)[0]
        variances = np.einsum("ij,ij->j", inverse, inverse).reshape(outputs, -1)
        freedom = outputs - penalty * variances.sum(axis=0)
        if likelihood.logistic:
            noise = likelihood.dispersion(coefficients)
        else:
            residual = squares - float(step[0] @ (2 * score - hessian @ step[0]))
            noise = max(residual, 1e-12 * squares) / max(float(total - freedom.sum()), 1)
            noise = max(noise, likelihood.least_noise)
        design_effect = 1 + added_noise / noise
        used = np.bincount(members, freedom[tuned]) + 1e-6
        sizes = np.bincount(members, np.square(coefficients).sum(axis=0)[tuned]) / noise + 1e-6 / ceiling
        penalty[tuned] = np.clip((used / sizes)[members] * design_effect[tuned], floor[tuned], ceiling)
    freedom[tuned] = used[members]
    if undersmooth:
        shrunk = 1 - (used / np.bincount(members) / outputs)[members]
        penalty[tuned] = np.maximum(penalty[tuned] * shrunk**2, floor[tuned])
    strength = (coefficients**2 / variances).max(axis=0) / (noise + added_noise)
    return Tuned(penalty, coefficients, np.where(tuned, freedom, np.inf), strength, design_effect)
