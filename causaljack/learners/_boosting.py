"""Boosted trees through XGBoost, on standardised data so that units do not matter.

The trees start from the ensemble's additive member. On their own they shrink even plain trends, and in a
small sample the confounding that this leaves behind biases an effect by more than its standard error.
Cross-validation on all rows says how many trees improve on that start, which may be none.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..columns import Floats, Mask
from ._task import Design, Learner, Predictor, Task, standardiser
from .ensemble import ensemble_members

_SETTINGS = {"max_depth": 4, "eta": 0.15, "lambda": 5.0, "tree_method": "hist", "max_bin": 64, "nthread": 1}
_MOST_TREES, _PATIENCE = 250, 15


def _margins(predictions: Floats) -> Floats:
    """Return a classifier's probabilities on the scale on which XGBoost adds trees."""
    logs = np.log(predictions.clip(1e-6, 1))
    return np.asarray(logs[1] - logs[0] if len(logs) == 2 else logs.T)


@dataclass(frozen=True)
class _Fit:
    start: Predictor
    booster: Any
    centre: Floats
    scale: Floats
    spread: float | None  # of the residuals from the start, in a regression

    def __call__(self, design: Design) -> Floats:
        start, scaled = self.start(design), ((design.variables() - self.centre) * self.scale).T
        if self.spread is not None:
            return np.asarray(start + self.spread * self.booster.inplace_predict(scaled).astype(float))
        found = np.asarray(self.booster.inplace_predict(scaled, base_margin=_margins(start)), dtype=float)
        return np.array([1 - found, found]) if found.ndim == 1 else found.T


class Boosting(Learner):
    def __init__(self, task: Task) -> None:
        super().__init__(task)
        try:
            import xgboost  # noqa: F401
        except ImportError as error:
            raise ImportError(
                f"{task.option} 'xgboost' needs XGBoost, the extra causaljack[xgboost]. "
                "Run: pip install xgboost-cpu (on macOS: pip install xgboost)."
            ) from error
        rows = task.training_rows(None)
        self._start = ensemble_members(task, ["splines"])["splines"]
        self.optimism = self._start.optimism + 2  # for the number of trees
        self._centre, self._scale = standardiser(task.design.take(rows).variables(), task.weights_of(rows))
        loss: dict[str, Any] = {"objective": "reg:squarederror", "min_child_weight": 10, "base_score": 0}
        if task.classes:
            many = {"objective": "multi:softprob", "num_class": task.classes}
            loss = (many if task.classes > 2 else {"objective": "binary:logistic"}) | {"min_child_weight": 2}
        self._settings = _SETTINGS | loss
        self._trees = self._best_count(rows) if len(self._centre) else 0

    def _retarget(self) -> None:
        self._start = self._start.retargeted(self.task.target)

    def _data(self, start: Predictor, rows: Mask) -> tuple[Any, float | None]:
        """Return what is left for the trees to fit, and in a regression the spread that it was divided by."""
        import xgboost

        task, design = self.task, self.task.design.take(rows)
        fitted, target, spread, margins = start(design), task.target[rows], None, None
        if task.classes:
            margins = _margins(fitted)
        else:
            spread = float(max(np.std(target - fitted), 1e-9 * target.std())) or 1.0
            target = (target - fitted) / spread
        scaled = ((design.variables() - self._centre) * self._scale).T
        return xgboost.DMatrix(
            scaled, target, weight=task.weights_of(rows), base_margin=margins, nthread=1
        ), spread

    def _best_count(self, rows: Mask) -> int:
        import xgboost

        folds = self.task.inner_folds(rows)
        if folds.max() < 1:
            return 0
        data, pairs = self._data(self._start.fit(rows), rows)[0], []
        for fold in np.unique(folds):
            training, held_out = (data.slice(np.flatnonzero(part)) for part in (folds != fold, folds == fold))
            pairs.append((xgboost.Booster(self._settings, [training, held_out]), training, held_out))
        losses: list[float] = []
        for count in range(_MOST_TREES + 1):
            losses.append(sum(float(booster.eval(held).rpartition(":")[2]) for booster, _, held in pairs))
            if count - np.argmin(losses) >= _PATIENCE:
                break
            for booster, training, _ in pairs:
                booster.update(training, count)
        return int(np.argmin(losses))

    def _fit(self, rows: Mask) -> Predictor:
        import xgboost

        start = self._start.fit(rows)
        if not self._trees:
            return start
        data, spread = self._data(start, rows)
        return _Fit(
            start, xgboost.train(self._settings, data, self._trees), self._centre, self._scale, spread
        )
