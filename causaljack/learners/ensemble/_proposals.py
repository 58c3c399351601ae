"""Propose terms that might improve a fit, by a beam search that adds or replaces one factor at a time."""

import math
from collections.abc import Iterable, Sequence
from itertools import chain

import numpy as np

from ...columns import Floats
from ._scan import Bins, Residuals, coarsened
from ._terms import Factor, Shape, Term, times
from ._variables import Variables

_MOST_COVARIATES = 3  # in one term, beside the treatment
_LEVELS, _BEAM, _SCANS = 3, 6, 6
_SEED_ROWS, _SEEDS = 8000, 4
_IN_TRIPLES, _IN_BOXES = 48, 12  # variables

_BASE_PRICE, _KNOT_PRICE = 4.0, 6.0


class Proposer:
    def __init__(self, variables: Variables, bins: Bins) -> None:
        self._variables, self._bins = variables, bins
        self._covariates = max(round((~variables.of_arm / variables.siblings).sum()), 2)
        self._arms = [int(arm) for arm in np.flatnonzero(variables.of_arm) if len(bins.knots[arm])]

    def _degree(self, term: Term) -> int:
        return sum(not self._variables.of_arm[factor.variable] for factor in term)

    def price(self, term: Term) -> float:
        """Return the χ² that a term must reach: about the largest that chance gives among all like it."""
        covariates = [factor for factor in term if not self._variables.of_arm[factor.variable]]
        choices = math.comb(self._covariates + len(covariates) - 1, len(covariates))
        choices *= math.prod(int(self._variables.siblings[factor.variable]) for factor in covariates)
        knots = sum(map(self._variables.has_knot, covariates))
        return _BASE_PRICE + 2 * math.log(choices) + _KNOT_PRICE * knots + 2 * (len(term) - len(covariates))

    def propose(
        self, chosen: Sequence[Term], recent: Sequence[Term], residuals: Residuals, relevance: Floats
    ) -> list[Term]:
        """Return candidates, the most promising first. `relevance` ranks the variables."""
        arms = [(Factor(arm, Shape.ABOVE, float(self._bins.knots[arm][0])),) for arm in self._arms]
        parents = [(), *arms, *chosen, *(part for part, _ in _parts(chosen))]
        # Seeds are costly, and can wait while terms are easy to find.
        seeds = self._seeds(residuals, relevance) if len(recent) <= _SEEDS else []
        pairs = [
            *self._extensions(parents, residuals, 2 * _SCANS + len(chosen) // 2),
            *_parts([*recent, *seeds]),
        ]
        worth: dict[Term, float] = {}
        scanned: set[tuple[Term, int]] = set()
        expanded = set(chosen)
        for level in range(_LEVELS + 1):
            for pair in pairs:
                if pair not in scanned:
                    scanned.add(pair)
                    found = self._bins.best_factors(*pair, residuals)
                    worth |= {term: gain - self.price(term) / 2 for term, gain in found.items()}
            ranked = sorted(worth, key=worth.__getitem__, reverse=True)
            if level == _LEVELS:
                break
            beam = [term for term in ranked if term not in expanded][:_BEAM]
            expanded.update(beam)
            pairs = [*self._extensions(beam, residuals, _SCANS), *_parts(beam[: _BEAM // 2])]
        return [term for term in ranked if worth[term] > 0]

    def _extensions(
        self, parents: Iterable[Term], residuals: Residuals, count: int
    ) -> list[tuple[Term, int]]:
        """Return the pairs of a parent and a further variable that look best."""
        parents = list(dict.fromkeys(parents))
        if not parents:
            return []
        promise = self._bins.promise(parents, residuals)
        full = np.array([self._degree(parent) >= _MOST_COVARIATES for parent in parents])
        promise[np.ix_(full, ~self._variables.of_arm)] = 0
        promise -= np.array(
            [self.price(parent) / 2 * (row > 0) for parent, row in zip(parents, promise, strict=True)]
        )
        best = np.argsort(-coarsened(promise), axis=None, kind="stable")[:count]
        places = zip(*np.unravel_index(best, promise.shape), strict=True)
        return [(parents[row], int(variable)) for row, variable in places if promise[row, variable]]

    def _seeds(self, residuals: Residuals, relevance: Floats) -> list[Term]:
        """Try coarse pairs and triples outright, since their single factors may show nothing."""
        bins, variables = self._bins, self._variables
        # Among many levels some look relevant by chance, and must not crowd out the other covariates.
        relevance = relevance - 3 * np.log(variables.siblings)
        order = [
            int(v)
            for v in np.argsort(-coarsened(relevance), kind="stable")
            if len(bins.knots[v]) and v < len(variables.source)
        ]
        lines = [Factor(variable, Shape.LINE) for variable in order]
        halves = [
            Factor(variable, shape, float(knot))
            for variable in [v for v in order if not variables.of_arm[v]][:_IN_BOXES]
            for knot in dict.fromkeys(bins.knots[variable][np.array([1, 2]) * len(bins.knots[variable]) // 3])
            for shape in (Shape.ABOVE, Shape.BELOW)
        ]
        return [
            *self._best_products(lines, 0, residuals),
            *self._best_products(lines[:_IN_TRIPLES], 1, residuals),
            *self._best_products(halves, 1, residuals),
        ]

    def _best_products(self, factors: list[Factor], triples: int, residuals: Residuals) -> list[Term]:
        rows = slice(None, None, -(-len(residuals.even) // _SEED_ROWS))
        values = self._bins.evaluate([(factor,) for factor in factors])[:, rows].astype(np.float32)
        variance = (residuals.expected + residuals.seen)[rows]
        score = (residuals.even[rows] / np.sqrt(variance.mean())).astype(np.float32)
        variance, squares = (variance / variance.mean()).astype(np.float32), values * values
        found: dict[Term, float] = {}
        for lead in range(len(factors)) if triples else [0][: len(factors)]:
            rest, rest_squared = values[lead:], squares[lead:]
            sums = (rest * (score * values[lead] if triples else score)) @ rest.T
            spread = (rest_squared * (variance * squares[lead] if triples else variance)) @ rest_squared.T
            gains = coarsened(np.triu(sums * sums / (spread + _LEVELS))).ravel()
            for best in [gains.argmax()] if triples else np.argsort(-gains, kind="stable")[:_SEEDS]:
                pair = (factors[lead + side] for side in divmod(best, len(rest)))
                found[times((factors[lead],) * triples, *pair)] = gains[best]
        return sorted(found, key=found.__getitem__, reverse=True)[: _SEEDS - 2 * triples]


def _parts(terms: Iterable[Term]) -> Iterable[tuple[Term, int]]:
    """Yield each term without one of its factors, and that factor's variable."""
    return chain.from_iterable(
        ((term[:position] + term[position + 1 :], factor.variable) for position, factor in enumerate(term))
        for term in terms
    )
