"""Regularised boosting through XGBoost, on standardised data so that units do not matter."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..columns import Floats, Mask
from ._task import Design, Learner, Predictor, Task, standardiser

_SETTINGS = {"max_depth": 3, "eta": 0.05, "lambda": 5.0, "tree_method": "hist", "max_bin": 64, "nthread": 1}


@dataclass(frozen=True)
class _Fit:
    booster: Any
    centre: Floats
    scale: Floats
    outcome: tuple[float, float] | None  # its mean and SD, in a regression

    def __call__(self, design: Design) -> Floats:
        scaled = (design.variables() - self.centre) * self.scale
        found = np.asarray(self.booster.inplace_predict(scaled.T), dtype=float)
        if self.outcome is not None:
            return np.asarray(self.outcome[0] + self.outcome[1] * found)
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

    def _fit(self, rows: Mask) -> Predictor:
        import xgboost

        task = self.task
        variables, target, weights = (
            task.design.take(rows).variables(),
            task.target[rows],
            task.weights_of(rows),
        )
        centre, scale = standardiser(variables, weights)
        outcome = None
        settings: dict[str, Any]
        if task.classes > 2:
            settings = {"objective": "multi:softprob", "num_class": task.classes, "min_child_weight": 2}
        elif task.classes:
            settings = {"objective": "binary:logistic", "min_child_weight": 2}
        else:
            settings = {"objective": "reg:squarederror", "min_child_weight": 10}
            outcome = (float(target.mean()), float(target.std()))
            target = (target - outcome[0]) / outcome[1]
        data = xgboost.DMatrix(((variables - centre) * scale).T, target, weight=weights, nthread=1)
        # More rows can support more trees before they overfit.
        trees = int(np.clip(5 * np.sqrt(len(target)), 30, 500))
        return _Fit(xgboost.train(_SETTINGS | settings, data, trees), centre, scale, outcome)
