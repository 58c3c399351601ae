"""Find the squares and products of predictors that a column depends on.

If an effect varies with a confounder, the confounder depends on treatment × outcome. Imputing from main
terms alone would flatten that effect, and bias its average.
"""

import numpy as np

from ..columns import Floats, Mask

_SHORTLIST = 30
_ROWS_A_TERM = 20
_FARTHEST = 4  # standard deviations; a product of outliers would be a term for one row


def with_products(main: Floats, seen: Mask, residuals: Floats, weights: Floats | None = None) -> Floats:
    """Return `main`, which is term × row and starts with a constant, followed by the products needed.

    `residuals` are those of the main terms on the `seen` rows, as response × row. `weights` are their
    variances in a logistic model.
    """
    factors = main[1:].clip(-_FARTHEST, _FARTHEST)
    known = factors[:, seen]
    first, second = np.triu_indices(len(factors))
    most = min(_SHORTLIST, known.shape[1] // _ROWS_A_TERM - len(main) // 2)
    if most < 1 or not len(first):
        return main
    threshold = max(2 * np.log(len(first) * len(residuals)), 2)  # about the largest z² that chance gives
    if len(first) > _SHORTLIST:
        scores = [((known * r) @ known.T) ** 2 / ((known**2 * r**2) @ known.T**2 + 1e-9) for r in residuals]
        top = np.argsort(-np.max(scores, axis=0)[first, second], kind="stable")[:_SHORTLIST]
        first, second = first[top], second[top]

    root = np.ones(known.shape[1]) if weights is None else np.sqrt(weights)
    basis, candidates, left = main[:, seen] * root, known[first] * known[second] * root, residuals / root
    sizes = np.square(candidates).sum(axis=1)
    candidates -= solve(basis, candidates @ basis.T, 1e-6) @ basis
    chosen: list[int] = []
    while len(chosen) < most:  # forward selection by score tests that allow for unequal variances
        squares = np.square(candidates)
        lengths, pulls = squares.sum(axis=1), left @ candidates.T
        z2 = (pulls**2 / (np.square(left) @ squares.T + 1e-9)).max(axis=0) * (lengths > 1e-4 * sizes)
        if z2.max() < threshold:
            break
        chosen.append(best := int(z2.argmax()))
        unit = candidates[best] / np.sqrt(lengths[best])
        left = left - np.outer(left @ unit, unit)
        candidates -= np.outer(candidates @ unit, unit)
    return np.concatenate([main, factors[first[chosen]] * factors[second[chosen]]])


def solve(basis: Floats, moments: Floats, ridge: float) -> Floats:
    """Return ridge coefficients, given the responses' products with a basis whose constant is not shrunk."""
    penalty = np.diag(np.append(0, np.full(len(basis) - 1, ridge)))
    return np.linalg.solve(basis @ basis.T + penalty, moments.T).T
