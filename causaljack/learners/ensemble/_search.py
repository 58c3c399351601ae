"""Find the few terms that an additive model lacks: steps, bends, and products of up to three covariates."""

from dataclasses import replace

import numpy as np
from scipy.linalg import solve_triangular

from ...columns import Floats
from .._newton import Likelihood, newton_step
from ._clusters import Dependence
from ._proposals import Proposer
from ._scan import Bins, Residuals, coarsened
from ._terms import Evaluator, Term
from ._variables import Variables

_MOST_ROUNDS, _MOST_TERMS, _ROWS_A_TERM, _POOL = 20, 80, 12, 60
_FREE_ENOUGH = 0.1  # a term that is shrunk more than this explains next to nothing of a candidate
_SLIGHT = 1e-9  # of the outcome's variance: less than this is not worth explaining


def search(
    variables: Variables,
    evaluate: Evaluator,
    base: Likelihood,
    penalty: Floats,
    relevance: Floats,
    dependence: Dependence | None,
) -> list[Term]:
    """Return terms to add to a `base` model of one output, which has this `penalty`.

    `relevance` has a χ² for each variable, which says where to start.
    """
    proposer, most = Proposer(variables, Bins(evaluate)), min(len(base.weights) // _ROWS_A_TERM, _MOST_TERMS)
    chosen: list[Term] = []
    recent: list[Term] = []
    tried, coefficients = {frozenset(chosen)}, base.flat_start()
    for _ in range(_MOST_ROUNDS):
        extra = evaluate(chosen)
        model = replace(base, basis=np.concatenate([base.basis, extra]))
        ridge = np.append(penalty, _weak_ridge(extra, base))
        coefficients = model.minimise(coefficients, ridge, tolerance=0.05)
        residuals, noise = _residuals(model, coefficients, ridge, dependence)
        pool = [term for term in proposer.propose(chosen, recent, residuals, relevance) if term not in chosen]
        if not pool:
            break
        pool = chosen + pool[:_POOL]
        prices = np.array([proposer.price(term) for term in pool])
        values = np.concatenate([extra, evaluate(pool[len(chosen) :])])
        if dependence is not None:
            prices *= 1 + dependence.added_noise(values) / noise
        kept = _stepwise(values, prices, residuals, coefficients[0, len(penalty) :], base, most)
        found = [pool[position] for position in kept]
        if frozenset(found) in tried:
            break
        tried.add(frozenset(found))
        known = dict(zip(chosen, coefficients[0, len(penalty) :], strict=True))
        coefficients = np.append(coefficients[0, : len(penalty)], [known.get(term, 0) for term in found])[
            None
        ]
        recent, chosen = [term for term in found if term not in known], found
        for term in recent:
            for factor in term:
                relevance[factor.variable] = max(relevance[factor.variable], 2 * proposer.price(term))
    return chosen


def _weak_ridge(values: Floats, likelihood: Likelihood) -> Floats:
    return np.asarray((0.04 if likelihood.logistic else 1e-3) * values.var(axis=1))


def _residuals(
    model: Likelihood, coefficients: Floats, ridge: Floats, dependence: Dependence | None
) -> tuple[Residuals, float]:
    """Also return the residual variance."""
    weights, means = model.weights, model.means(coefficients @ model.basis)[0]
    errors = model.response[0] - means
    variances = means * (1 - means) + 1e-9 if model.logistic else np.ones(len(means))
    factor = newton_step(*model.derivatives(coefficients), coefficients, ridge)[1]
    inverse = solve_triangular(factor, np.eye(len(factor)), lower=True)
    orthonormal = model.basis.T @ inverse.T
    spanned = orthonormal * (weights * variances)[:, None]
    freedom = np.einsum("ij,ij->j", orthonormal, spanned)
    if model.logistic:
        noise = model.dispersion(coefficients)
    else:
        spare = max(1 - freedom.sum() / len(weights), 0.05)
        noise = max(np.average(errors**2, weights=weights) / spare, _SLIGHT * model.response.var(), 1e-300)
        noise = max(noise, model.least_noise)
    score = even = weights * errors
    if dependence is not None:
        even = score - weights * np.sqrt(variances) * dependence.excess(errors / np.sqrt(variances), noise)
        # The model's own terms must keep the scores that their penalties leave them, evened out likewise.
        kept = ridge * coefficients[0] / np.sqrt(1 + dependence.added_noise(model.basis) / noise)
        even -= spanned @ (inverse @ (model.basis @ even - kept))
    residuals = Residuals(
        score,
        even,
        weights * variances,
        weights**2 * variances * noise,
        (weights * errors) ** 2,
        spanned,
        spanned.compress(freedom > _FREE_ENOUGH, axis=1),
    )
    return residuals, noise


def _stepwise(
    values: Floats, prices: Floats, residuals: Residuals, fitted: Floats, base: Likelihood, most: int
) -> list[int]:
    """Choose among terms, the first of which are in the model with the `fitted` coefficients.

    Terms are swapped, dropped and added while that pays their prices, on a quadratic form of the loss.
    """
    spanned = residuals.spanned[:, : len(base.basis)]
    ridge, overlap = _weak_ridge(values, base), values @ spanned
    gram = (values * residuals.curvature) @ values.T - overlap @ overlap.T
    score = values @ residuals.score + gram[:, : len(fitted)] @ fitted
    squares = np.square(values - (values @ residuals.curvature / residuals.curvature.sum())[:, None])
    prices = prices * residuals.variance(squares) / (squares @ residuals.curvature + 1e-300)
    table = np.block([[gram + np.diag(ridge + 1e-12), score[:, None]], [score, 0]])
    least, inside = 1e-4 * table.diagonal()[:-1], np.zeros(len(values), dtype=bool)

    def toggle(term: int) -> None:
        """The sweep operator, which is its own inverse but for a sign."""
        column, pivot = table[:, term].copy(), table[term, term]
        table[:] -= np.outer(column, column / pivot)
        table[term] = table[:, term] = column / abs(pivot)
        table[term, term] = -1 / pivot
        inside[term] ^= True

    def add_best() -> bool:
        free = ~inside & (table.diagonal()[:-1] > least)
        profit = np.where(free, table[-1, :-1] ** 2 / np.where(free, table.diagonal()[:-1], 1) - prices, 0)
        if pays := profit.max() > 0 and inside.sum() < most:
            toggle(int(coarsened(profit / profit.max()).argmax()))
        return bool(pays)

    for term in range(len(fitted)):
        toggle(term)
    for _ in range(3):
        for term in np.flatnonzero(inside).tolist():
            toggle(term)
            add_best()
        while add_best():
            pass
    return [int(term) for term in np.flatnonzero(inside)]
