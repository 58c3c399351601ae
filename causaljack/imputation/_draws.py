"""Draw one column's missing values, given predictors as term × row.

Every draw fits its model under new Bayesian-bootstrap weights. That carries the uncertainty of the
coefficients and of the residuals' distribution, and stays tame under separation, where a normal
approximation to the posterior does not.
"""

import numpy as np
from sklearn.linear_model import LogisticRegression

from ..columns import Codes, Floats, Mask
from ._products import solve, with_products
from ._variables import Variable

_LOG_ODDS_PRIOR = 2.5  # the SD of a coefficient, for a standardised number or a level
_MOST_NEWTON = 200  # coefficients; with more, a Hessian costs more than it saves
_HEAP = 0.05  # the share of values at a floor or ceiling that makes it a state of its own
_SPREAD_RATIO = 4  # no row's spread is further than this factor from the average


def draw(variable: Variable, predictors: Floats, rng: np.random.Generator) -> Codes:
    """Return codes for the gaps."""
    seen = ~variable.gaps
    codes = variable.codes[seen]
    if not codes.any():
        return np.zeros(len(seen) - len(codes), dtype=int)
    main = np.concatenate([np.ones((1, len(seen))), predictors])
    weights = rng.dirichlet(np.ones(len(codes))) * len(codes)
    if variable.scales is None:
        return _draw_classes(codes, main, seen, weights, rng)
    return _draw_numbers(codes, variable.scales, main, seen, weights, rng)


def _ridge(basis: Floats) -> float:
    """A penalty that is negligible until the terms are nearly as many as the rows."""
    return float(len(basis) ** 2 / basis.shape[1])


def _draw_classes(codes: Codes, main: Floats, seen: Mask, weights: Floats, rng: np.random.Generator) -> Codes:
    def probabilities(basis: Floats) -> Floats:
        strength = _LOG_ODDS_PRIOR**-2 + _ridge(basis[:, seen]) / 4
        solver = "newton-cholesky" if len(basis) * codes.max() < _MOST_NEWTON else "lbfgs"
        model = LogisticRegression(C=1 / strength, solver=solver, max_iter=2000, tol=3e-4)
        return np.asarray(model.fit(basis.T[seen], codes, weights).predict_proba(basis.T).T)

    fitted = probabilities(main)
    residuals = (codes == np.arange(len(fitted))[:, None]) - fitted[:, seen]
    variances = (fitted * (1 - fitted)).sum(axis=0)[seen] + 1e-3
    basis = with_products(main, seen, residuals[1:] if len(fitted) == 2 else residuals, variances)
    if len(basis) > len(main):
        fitted = probabilities(basis)
    cumulative = fitted[:-1, ~seen].cumsum(axis=0)
    return np.asarray((cumulative < rng.random(cumulative.shape[1])).sum(axis=0))


def _draw_numbers(
    codes: Codes, scales: Floats, main: Floats, seen: Mask, weights: Floats, rng: np.random.Generator
) -> Codes:
    """Add to each prediction the rescaled residual of a donor whose prediction is near.

    Unlike copying the donor's value, this reaches the tails where most values are missing.
    """
    targets, known = scales[:, codes], main[:, seen]
    errors = targets - solve(known, targets @ known.T, _ridge(known)) @ known
    # The scale that is predicted best, with a handicap for kurtosis: an outlier would swamp all else.
    best = (np.square(errors).sum(axis=1) + np.square(np.square(targets)).mean(axis=1)).argmin()
    numbers, target = scales[best], targets[best]
    basis = with_products(main, seen, errors[best, None])
    weighted = basis[:, seen] * np.sqrt(weights)
    hat = solve(weighted, weighted.T, _ridge(weighted))
    means = (target * np.sqrt(weights)) @ hat @ basis
    residuals = (target - means[seen]) / np.sqrt(1 - (hat.T * weighted).sum(axis=0).clip(0, 0.99))
    spreads = _spreads(main, seen, np.abs(residuals), weights)

    donors = _donors(means[seen], means[~seen], weights, rng)
    drawn = means[~seen] + spreads[~seen] * (residuals / spreads[seen])[donors]
    nearest = np.searchsorted((numbers[1:] + numbers[:-1]) / 2, drawn)
    heaps = [end for end in (0, len(numbers) - 1) if np.mean(codes == end) > _HEAP]
    return np.where(np.isin(codes[donors], heaps), codes[donors], nearest)


def _spreads(main: Floats, seen: Mask, sizes: Floats, weights: Floats) -> Floats:
    """Return each row's relative spread, by a gamma regression of the residuals' sizes."""
    weighted = main[:, seen] * np.sqrt(weights)
    hat = solve(weighted, weighted.T, len(main) * 2) * np.sqrt(weights)[:, None]
    relative = sizes / (sizes @ weights / len(sizes) + 1e-12)
    logs, limit = np.zeros(len(seen)), np.log(_SPREAD_RATIO)
    for _ in range(3):  # Fisher scoring, whose weights are constant in this model
        logs = ((logs[seen] + relative / np.exp(logs[seen]) - 1) @ hat @ main).clip(-limit, limit)
    return np.exp(logs)


def _donors(known: Floats, wanted: Floats, weights: Floats, rng: np.random.Generator) -> Codes:
    """Pick for each wanted prediction one of the √n or so nearest known ones, or of all that equal it."""
    order = rng.permutation(len(known))
    order = order[np.argsort(known[order], kind="stable")]
    ranks, reach = np.append(0, weights[order].cumsum()), np.sqrt(len(known)) / 2
    low = ranks[np.searchsorted(known[order], wanted - 1e-9)]
    high = ranks[np.searchsorted(known[order], wanted + 1e-9)]
    margin = np.maximum(reach - (high - low) / 2, 0)
    low, high = (low - margin).clip(0, ranks[-1] - 2 * reach), (high + margin).clip(2 * reach, ranks[-1])
    return np.asarray(order[np.searchsorted(ranks[1:-1], rng.uniform(low, high))])
