"""Choose the terms and penalties of the ensemble's three nested members, once, on all rows."""

from collections.abc import Hashable
from dataclasses import replace
from functools import cached_property
from itertools import combinations_with_replacement
from typing import NamedTuple, TypeAlias

import numpy as np

from ...columns import Codes, Floats, Mask
from .._newton import Likelihood
from .._task import Task
from ._clusters import Dependence
from ._member import Member
from ._ridge import FREE, Tuned, tuned_ridge, weak_ridge
from ._scores import Scores
from ._search import search
from ._terms import SPLINE_TERMS, Factor, Shape, Term, times
from ._variables import Variables

_Groups: TypeAlias = dict[Term, Hashable]  # terms, each with the group that shares its penalty

_MOST_EXPANDED = 15  # covariates that get splines and products without having to earn them
_TUNING_ROWS_A_ROOT = 120  # terms and penalties are chosen on at most 120·√n rows
_GAIN_A_PENALTY, _GAIN_A_KNOT = 2.0, 4.0  # in deviance, from choosing it on the rows that then judge it
_CLEARLY_RELEVANT = 6.0  # χ²
_LEAST_FREEDOM = 0.05  # a group of terms that the data give less is left out


class _Choice(NamedTuple):
    terms: list[Term]
    penalty: Floats
    optimism: float
    coefficients: Floats


class Chooser:
    def __init__(self, task: Task) -> None:
        self._task, rows = task, _tuning_rows(task)
        design = task.design.take(rows)
        self._variables = variables = Variables(design, task.weights_of(rows))
        self._raw = design.variables()
        self._evaluate = variables(self._raw)
        self._target = task.target[rows]
        category = {int(v): number for number, levels in enumerate(variables.categories) for v in levels}
        # The treatment's own terms are in no group, since shrinking them would bias the effect.
        self._main: _Groups = {(): None} | {
            (Factor(v, Shape.PLAIN),): None if variables.of_arm[v] else ("main", category.get(v))
            for v in range(variables.given)
        }
        self._likelihood = Likelihood.of(task, self._evaluate(list(self._main)), rows)
        self._dependence = (
            None if task.clusters is None else Dependence.around(self._likelihood, task.clusters[rows])
        )

    def main_terms(self) -> Member:
        penalty = weak_ridge(len(self._main), self._likelihood.logistic)
        return Member(self._task, self._variables, list(self._main), penalty, 0.0)

    def splines(self) -> Member:
        return self._member(self._additive)

    def _member(self, choice: _Choice) -> Member:
        return Member(self._task, self._variables, choice.terms, choice.penalty, choice.optimism)

    def interactions(self) -> Member:
        found, relevance = self._search(), self._relevance.copy()
        source = self._variables.source
        relevance[[source[f.variable] for term in found for f in term if f.variable < len(source)]] += 1e6
        expanded = self._expanded(relevance)
        doubted = self._splines(expanded) | self._products(expanded)
        member = self._member(self._pruned(doubted, found))
        knots = sum(self._variables.has_knot(factor) for term in found for factor in term)
        member.optimism += _GAIN_A_KNOT * knots
        member.search_optimism = _GAIN_A_PENALTY * len(found) + _GAIN_A_KNOT * knots
        return member

    def _splines(self, expanded: list[int]) -> _Groups:
        terms: _Groups = {}
        for v in expanded:
            if v >= self._variables.given:
                terms[(Factor(v, Shape.PLAIN),)] = ("normal scores", v)
            if self._variables.continuous[v]:
                terms |= {(Factor(v, Shape.SPLINE, k),): ("spline", v) for k in range(SPLINE_TERMS)}
        return terms

    def _products(self, expanded: list[int]) -> _Groups:
        arms, terms = range(self._task.design.arm_columns), dict[Term, Hashable]()
        for first, second in combinations_with_replacement([*arms, *expanded], 2):
            if second not in arms and (first != second or self._variables.continuous[first]):
                group = "modifiers" if first in arms else "squares" if first == second else "products"
                terms[times((Factor(first, Shape.LINE),), Factor(second, Shape.LINE))] = group
        return terms

    def _expanded(self, relevance: Floats) -> list[int]:
        """Of many covariates, take only clearly relevant ones: the luckiest would flatter every fold."""
        variables = self._variables
        chosen = np.flatnonzero(~variables.of_arm[: variables.given])
        if len(chosen) > _MOST_EXPANDED:
            chosen = np.setdiff1d(chosen, np.concatenate([[], *variables.categories]))
        if len(chosen) > _MOST_EXPANDED:
            chosen = chosen[relevance[chosen] > 2 * np.log(len(chosen))]
            chosen = np.sort(chosen[np.argsort(-relevance[chosen], kind="stable")[:_MOST_EXPANDED]])
        return [int(variable) for variable in variables.tamed[chosen]]

    @cached_property
    def _relevance(self) -> Floats:
        """For each given variable, the larger of a χ² for its trend and one for a U-shape."""
        main, tuned = self._likelihood, self._tuned(self._main, [])
        errors = main.weights * (main.response - main.means(tuned.coefficients @ main.basis))
        lines = self._evaluate([(Factor(int(v), Shape.LINE),) for v in self._variables.tamed])
        shares, bends = main.weights / main.weights.sum(), lines * lines
        bends -= (bends @ shares)[:, None] + lines * ((bends * lines) @ shares)[:, None]
        tests = (bends @ errors.T) ** 2 / (bends**2 @ errors.T**2 + 1e-300)
        return np.asarray(
            np.maximum(
                tuned.strength[1:],
                tests.max(axis=1) * self._variables.continuous[: len(lines)] / tuned.design_effect[1:],
            )
        )

    @cached_property
    def _additive(self) -> _Choice:
        return self._pruned(self._splines(self._expanded(self._relevance)), [])

    def _parts(self, basis: Floats) -> dict[int, Floats]:
        """Return what each clearly relevant covariate adds to the additive member, which has this basis."""
        variables, (terms, _, _, coefficients) = self._variables, self._additive
        sources = np.array([variables.source[term[0].variable] if term else -1 for term in terms])
        parts = {}
        for variable in self._expanded(self._relevance):
            own = sources == variables.source[variable]
            if own.any() and self._relevance[variables.source[variable]] > _CLEARLY_RELEVANT:
                parts[variable] = max(coefficients[:, own] @ basis[own], key=np.var)
        if self._dependence is None:
            return parts
        # A curve through a few clusters can trace their outcomes, which a score would carry into every fold.
        return {v: part for v, part in parts.items() if self._dependence.correlations(part[None])[0] < 0.5}

    def _search(self) -> list[Term]:
        """Look for what the additive member lacks. Each of many classes is set against the commonest."""
        whole, penalty, found = self._likelihood, self._additive.penalty, []
        basis, relevance = self._evaluate(self._additive.terms), self._relevance[self._variables.source]
        if len(parts := self._parts(basis)) > 1:
            scores = Scores.of(parts, self._evaluate.scaled, whole.weights)
            self._variables.add_scores(scores)
            self._evaluate = self._variables(self._raw)
            relevance = np.append(relevance, np.zeros(len(self._evaluate.scaled) - len(relevance)))
            # With the parts free, a score must earn its place by a bend, and not by undoing their shrinkage.
            basis = np.vstack(
                [basis, *(part / (part.std() or 1) for part in scores.parts(self._evaluate.scaled))]
            )
            penalty = np.append(penalty, weak_ridge(len(scores.curves) + 1, whole.logistic)[1:])
        contrasts: list[tuple[Mask | slice, Floats]] = [(slice(None), whole.response)]
        if self._task.classes > 2:
            codes = self._target.astype(int)
            commonest = np.bincount(codes).argmax()
            contrasts = [
                ((codes == code) | (codes == commonest), 1.0 * (codes == code)[None])
                for code in np.setdiff1d(codes, commonest)
            ]
        for rows, response in contrasts:
            found += search(
                self._variables,
                replace(self._evaluate, scaled=self._evaluate.scaled[:, rows]),
                replace(whole, basis=basis[:, rows], response=response[:, rows], weights=whole.weights[rows]),
                penalty,
                relevance,
                self._dependence and self._dependence.take(rows),
            )
        return list(dict.fromkeys(found))

    def _tuned(self, groups: _Groups, found: list[Term]) -> Tuned:
        values, is_found = self._evaluate(list(groups)), np.array([term in found for term in groups])
        sizes = np.ones(len(groups))
        sizes[is_found] = values[is_found].std(axis=1)
        values /= sizes[:, None]
        doubted = ~is_found & (np.arange(len(groups)) >= len(self._main))
        added = np.zeros(len(groups)) if self._dependence is None else self._dependence.added_noise(values)
        undersmooth = self._task.design.arms is not None
        tuned = tuned_ridge(
            replace(self._likelihood, basis=values), _numbered(groups), doubted, added, undersmooth
        )
        return tuned._replace(penalty=tuned.penalty * sizes**2, coefficients=tuned.coefficients / sizes)

    def _pruned(self, doubted: _Groups, found: list[Term]) -> _Choice:
        """Tune the main, doubted and found terms together. Keep those that matter, for a `Member`."""
        groups = self._main | doubted | {term: term for term in found}
        tuned = self._tuned(groups, found)
        keep = tuned.freedom > _LEAST_FREEDOM
        terms = [term for term, kept in zip(groups, keep, strict=True) if kept]
        effects = {
            groups[term]: effect for term, effect in zip(terms, tuned.design_effect[keep], strict=True)
        }
        optimism = _GAIN_A_PENALTY * sum(effects.values())
        return _Choice(terms, tuned.penalty[keep], optimism, tuned.coefficients[:, keep])


def _numbered(groups: _Groups) -> Codes:
    numbers = {group: number for number, group in enumerate(dict.fromkeys(groups.values()), FREE)}
    return np.array([numbers[group] for group in groups.values()])


def _tuning_rows(task: Task) -> Mask:
    """In a large sample, thin out the largest arms and classes. That moves their intercepts, and no more.

    A term too weak to be found in m rows biases an effect by about 1/m, and its SE is about 1/√n.
    """
    rows = task.training_rows(None).copy()
    budget = _TUNING_ROWS_A_ROOT * np.sqrt(rows.sum())
    if rows.sum() <= budget:
        return rows
    cells = (
        task.target.astype(int) if task.classes and not task.has_shares else np.zeros(len(rows), dtype=int)
    )
    cells += 0 if task.design.arms is None else max(task.classes, 1) * task.design.arms.astype(int)
    sizes, rng = np.bincount(cells[rows]), np.random.default_rng(task.seed)
    ordered = np.sort(sizes)
    most = int(((budget - ordered.cumsum() + ordered) / np.arange(len(sizes), 0, -1)).max())
    for cell in np.flatnonzero(sizes > most):
        rows[rng.permutation(np.flatnonzero(rows & (cells == cell)))[most:]] = False
    return rows
