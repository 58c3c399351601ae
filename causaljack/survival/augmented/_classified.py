"""Relative hazards from any classifier, by case-base sampling (Hanley and Miettinen, 2009).

The cases are the exits, and the base is a sample of the moments that people spent at risk. The odds of
being a case are then the hazard over the rate of sampling. Moments are drawn in step with each arm's
baseline, so the classifier need not learn it, and has a few rows a person however many times there are.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...columns import Codes, Floats, Mask
from ...learners import Design, Predictor, Task, bind, under_each_arm
from ._risk_sets import CERTAIN, RiskSets

_BASE_A_CASE, _BASE_A_PERSON = 8, 3  # the base has the smaller of these sizes
_MOST_PACE = 3
_LEAST_ODDS, _MOST_ODDS = 1e-3, 300  # relative to the sample's; trees may predict 0 or 1


def by_period(design: Design, count: int) -> Design:
    """Repeat the rows once for each period, with its number as a further covariate."""
    if count == 1:
        return design
    assert design.arms is not None
    size, name = len(design), "period"
    while name in map(str, [*design.features.given, design.treatment]):
        name += "_"
    features, period = design.features.take(np.tile(np.arange(size), count)), np.arange(count).repeat(size)
    extended = replace(
        features,
        matrix=np.vstack([features.matrix.T, period]).T,
        names=[*features.names, name],
        sources=[*features.sources, None],  # no column of the user's, so a pipeline is free to drop it
        frame=features.frame.assign(**{name: period.astype(float)}),
        given=features.given.assign(**{name: period}),
    )
    return replace(design, features=extended, arms=np.tile(design.arms, count))


def paces(kind: int, arms: Sequence[RiskSets], baselines: Sequence[Floats], weights: Floats) -> list[Floats]:
    """Keep each arm's proportional hazards baseline within a factor of its plain cumulative hazard.

    Where a covariate nearly fixes the time, as an entry date does for censoring, the baseline grows by
    orders of magnitude. Early exits would then have no sampled moments to be compared with.
    """
    found = []
    for arm, baseline in zip(arms, baselines, strict=True):
        plain = np.diff(arm.baseline(kind, weights[arm.rows], np.ones((1, arm.size))))
        jumps, open_ended = np.diff(baseline), (plain > 0) & (plain < CERTAIN / 2)
        if open_ended.any():
            ratios = jumps[open_ended] / plain[open_ended]
            usual = np.median(ratios)
            jumps[open_ended] = plain[open_ended] * ratios.clip(usual / _MOST_PACE, usual * _MOST_PACE)
        found.append(np.append(0, jumps.cumsum()))
    return found


def sample_moments(
    kind: int, arms: Sequence[RiskSets], baselines: Sequence[Floats], seed: int
) -> tuple[Codes, Codes, Floats]:
    """Return the person and the period of each case and base moment, and 1 for a case."""
    people, periods, cases, spans = [], [], [], []
    for arm, baseline in zip(arms, baselines, strict=True):
        exits = arm.exits[kind]
        before, after = baseline[exits.positions], baseline[exits.ends[exits.ties]]
        telling = exits.positions[after < CERTAIN]
        people.append(arm.rows[telling])
        periods.append(arm.period_at(telling, len(arm.periods) - 1))
        cases.append(np.ones(len(telling)))
        span = baseline[:-1].copy()
        span[telling] = ((before + after) / 2)[after < CERTAIN]  # on average, halfway through its own tie
        spans.append(span)

    wanted = min(_BASE_A_CASE * sum(map(len, cases)), _BASE_A_PERSON * sum(arm.size for arm in arms))
    rate, rng = wanted / max(sum(span.sum() for span in spans), 1e-300), np.random.default_rng(seed)
    for arm, baseline, span in zip(arms, baselines, spans, strict=True):
        # Evenly spaced from a random start: each person gets their due, to within one moment.
        starts = rng.random(arm.size)
        counts = np.ceil(span * rate - starts).astype(int)
        owners = np.arange(arm.size).repeat(counts)
        moments = (starts[owners] + np.arange(len(owners)) - (counts.cumsum() - counts)[owners]) / rate
        people.append(arm.rows[owners])
        periods.append(baseline[arm.periods[1:-1]].searchsorted(moments, "right"))
        cases.append(np.zeros(len(owners)))
    return np.concatenate(people), np.concatenate(periods), np.concatenate(cases)


class Classified:
    def __init__(
        self, model: Any, of_people: Task, table: Design, moments: tuple[Codes, Codes, Floats], share: bool
    ) -> None:
        """`of_people` lends its weights, clusters, seed and option. `table` comes from `by_period`."""
        size = len(of_people.target)
        order = np.lexsort([moments[2], moments[1], moments[0]])  # so that no model meets all cases first
        people, periods, cases = moments[0][order], moments[1][order], moments[2][order]
        self._table, self._people, self._periods = table, people, len(table) // size
        self._odds = cases.mean() / (1 - cases.mean())
        task = replace(
            of_people,
            design=table.at(periods * size + people),
            target=cases,
            classes=2,
            needs_treatment=False,  # each arm has its own baseline
            weights=None if of_people.weights is None else of_people.weights[people],
            clusters=people if of_people.clusters is None else of_people.clusters[people],
        )
        self._learner = bind(model, task, share_tuning=share)
        self.optimism = self._learner.search_optimism

    def fit(self, rows: Mask | None) -> Predictor:
        return self._learner.fit(None if rows is None else rows[self._people])

    def predict(self, model: Predictor, rows: Mask | None) -> Floats:
        """Return arm × period × row."""
        chances = under_each_arm(
            model, self._table.take(None if rows is None else np.tile(rows, self._periods))
        )
        odds = chances / (1 - chances).clip(1e-12) / self._odds
        return np.asarray(odds.clip(_LEAST_ODDS, _MOST_ODDS).reshape(len(odds), self._periods, -1))
