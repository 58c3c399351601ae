"""One lasso problem: fits on any weighting of its rows, and cross-validation of its penalty."""

from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from joblib import effective_n_jobs
from sklearn.exceptions import ConvergenceWarning

from ...columns import Floats, warn
from ._design import lay_out, neighbourly_order, padded
from ._terms import Basis
from ._workspace import allocate, rows_for, with_values

# How far a gradient may be from optimal, as a share of the penalty. Fits that only rank penalties need less.
FIT_TOLERANCE = 1e-7
CV_TOLERANCE = 1e-4
MAX_STEPS = 200

_RATIO = 1e-4 ** (1 / 99)  # From one penalty to the next: 100 of them span four decades.
_STRETCH = 10  # Penalties tried between looks at the cross-validated loss.
_USUAL_LENGTH, _MAX_LENGTH = 100, 200
_CLEARLY_WORSE = 20  # In units of deviance, of which a useless term costs about one.


class Path(NamedTuple):
    coefs: Floats  # Penalties by terms, with the intercept first.
    held_out_losses: Floats


class CrossValidation(NamedTuple):
    penalties: Floats
    losses: Floats  # Mean squared error, or mean deviance.

    @property
    def best(self) -> float:
        # The largest of the penalties that tie, up to rounding.
        return float(self.penalties[np.argmax(self.losses <= self.losses.min() * (1 + 1e-10))])


class Lasso:
    """Minimises the weighted mean loss plus the penalty times the sum of the absolute coefficients.

    The loss is half the squared error, or the negative log-likelihood of a logistic model. Rows are
    left out by giving them no weight, so all fits share one design.
    """

    def __init__(self, basis: Basis, x: Floats, outcome: Floats, *, logistic: bool) -> None:
        self.basis, self._x, self.outcome, self.logistic = basis, x, outcome, logistic
        self._order = neighbourly_order(x, np.arange(len(x)))
        self._design, self._bins = lay_out(basis, x[self._order])
        # The solver's tolerances suit an outcome near 0 with a spread near 1.
        self._centre = 0.0 if logistic else float(outcome.mean())
        self._spread = 1.0 if logistic or np.ptp(outcome) == 0 else float(outcome.std())
        self._scaled_outcome = self._laid_out((outcome - self._centre) / self._spread)

    def __reduce__(self) -> tuple[Any, ...]:
        # A worker lays out its own design: a copy sent to it may be read-only, which Numba compiles for anew.
        return partial(Lasso, logistic=self.logistic), (self.basis, self._x, self.outcome)

    def _laid_out(self, values: Floats) -> Floats:
        """One number a row, as the design holds the rows."""
        return padded(values[self._order])

    def column_sums(self, values: Floats) -> Floats:
        """For each term, the sum over the rows of the term times ``values``."""
        from ._passes import score_all_terms  # Loads Numba.

        totals = np.empty(len(self.basis) + 1)
        score_all_terms(self._bins, self._laid_out(values), np.empty(self._bins.n_sums), totals)
        return totals[1:]

    def largest_penalty(self, weights: Floats) -> float:
        """The least penalty at which no term is selected, or 1 if none is at any penalty."""
        if np.ptp(self.outcome[weights > 0]) == 0:
            return 1.0
        residuals = weights * (self.outcome - np.average(self.outcome, weights=weights)) / weights.sum()
        return float(np.abs(self.column_sums(residuals)).max(initial=0.0)) or 1.0

    def _intercept_only(self, weights: Floats) -> Floats:
        coefs = np.zeros(len(self.basis) + 1)
        coefs[0] = np.average(self.outcome, weights=weights)
        if self.logistic:
            share = np.clip(coefs[0], 1e-15, 1 - 1e-15)
            coefs[0] = np.log(share / (1 - share))
        return coefs

    def fit(self, weights: Floats, penalty: float, start: Floats | None = None) -> Floats:
        """The intercept and coefficients at one penalty, reached from ``start`` or else down a short path."""
        if start is None:
            largest = self.largest_penalty(weights)
            approach = largest * 0.7 ** np.arange(np.log(penalty / largest) / np.log(0.7)).clip(0)
            start = self.path(weights, np.r_[approach, penalty], tolerance=0.01).coefs[-1]
        return np.asarray(self.path(weights, np.array([penalty]), start, tolerance=FIT_TOLERANCE).coefs[0])

    def path(
        self,
        weights: Floats,
        penalties: Floats,
        start: Floats | None = None,
        held_out: Floats | None = None,
        tolerance: float = CV_TOLERANCE,
    ) -> Path:
        """Fits at falling penalties, each with its total loss under the weights ``held_out``."""
        return next(self._follow(weights, [penalties], start, held_out, tolerance))

    def _follow(
        self,
        weights: Floats,
        stretches: Iterable[Floats],
        start: Floats | None,
        held_out: Floats | None,
        tolerance: float,
    ) -> Iterator[Path]:
        """One path, a stretch of penalties at a time. The solver keeps its state in between."""
        from ._newton import follow_path  # Loads Numba.

        start = (self._intercept_only(weights) if start is None else start) / self._spread
        start[0] -= self._centre / self._spread
        data = (self._design, self._bins, rows_for(self._scaled_outcome, self._laid_out(weights)))
        held_out = np.empty(0) if held_out is None else self._laid_out(held_out)
        capacity = 128 + 2 * int(np.count_nonzero(start))
        work, active, scores = allocate(self._design, self._bins, min(capacity, len(start)))
        for penalties in stretches:
            coefs = np.zeros((len(penalties), len(start)))
            losses, violations = np.empty((2, len(penalties)))
            done = 0
            while done < len(penalties):
                state = (*data, with_values(work), active, scores, self.logistic, held_out)
                left = penalties[done:] / self._spread
                found = (coefs[done:], losses[done:], violations[done:])
                done += follow_path(*state, left, tolerance, MAX_STEPS, start, *found)
                start = coefs[done - 1].copy() if done else start
                if done < len(penalties):
                    capacity *= 2
                    work, active, scores = allocate(self._design, self._bins, min(capacity, len(start)))
            if not violations.max() <= 1:
                warn(
                    ConvergenceWarning(
                        "The HAL solver stopped before meeting its optimality conditions, so the fit may be "
                        "inexact. Use a larger penalty, fewer knots or a lower smoothness, and "
                        "standardize=True."
                    )
                )
            coefs *= self._spread
            coefs[:, 0] += self._centre
            yield Path(coefs, losses * self._spread**2)

    def cross_validate(
        self,
        weights: Floats,
        splits: Sequence[tuple[Floats, Floats]],
        *,
        penalties: Floats | None = None,
        n_jobs: int | None = None,
    ) -> CrossValidation:
        """The held-out loss along a path. A split is the weights of its training and its held-out rows.

        Unless ``penalties`` are given, the path goes on for as long as the loss may still fall.
        """
        if penalties is None:
            penalties = self.largest_penalty(weights) * _RATIO ** np.arange(_MAX_LENGTH)
            stretches = np.split(penalties, _MAX_LENGTH // _STRETCH)
        else:
            stretches = [penalties]
        folds = [self._follow(training, stretches, None, held, CV_TOLERANCE) for training, held in splits]
        held_out_weight = sum(held.sum() for _, held in splits)
        losses = np.empty(0)
        workers = effective_n_jobs(n_jobs)
        with ThreadPoolExecutor(workers) as threads:
            for _ in stretches:
                paths = list((map if workers == 1 else threads.map)(next, folds))
                losses = np.r_[losses, 2 * sum(path.held_out_losses for path in paths) / held_out_weight]
                if self._is_past_minimum(losses, int(np.count_nonzero(weights))):
                    break
        return CrossValidation(penalties[: len(losses)], losses)

    def _is_past_minimum(self, losses: Floats, n_rows: int) -> bool:
        least = losses.min()
        is_long = len(losses) >= _USUAL_LENGTH
        if least <= 1e-6 * losses[0] or (is_long and np.ptp(losses[-_STRETCH:]) <= 1e-6 * least):
            return True  # The fit is exact, or the penalty has stopped mattering.
        if np.argmin(losses) >= len(losses) - _STRETCH:
            return False
        excess = n_rows * (losses[-1] - least) / (1.0 if self.logistic else least)
        return is_long or bool(excess > _CLEARLY_WORSE)
