"""Regularised boosting through XGBoost, on standardised data so that units do not matter.

The trees start from a main-terms GLM. On their own they shrink even plain linear trends, and in a small
sample the confounding that this leaves behind biases an effect by more than its standard error.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..columns import Floats, Mask
from ._penalised import PenalisedGLM
from ._task import Design, Learner, Predictor, Task, standardiser

_SETTINGS = {"max_depth": 3, "eta": 0.05, "lambda": 5.0, "tree_method": "hist", "max_bin": 64, "nthread": 1}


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

    def _fit(self, rows: Mask) -> Predictor:
        import xgboost

        task, design = self.task, self.task.design.take(rows)
        variables, target, weights = design.variables(), task.target[rows], task.weights_of(rows)
        centre, scale = standardiser(variables, weights)
        start = PenalisedGLM(task, None).fit(rows)
        fitted, spread, margins = start(design), None, None
        settings: dict[str, Any] = {"objective": "reg:squarederror", "min_child_weight": 10, "base_score": 0}
        if task.classes:
            many = {"objective": "multi:softprob", "num_class": task.classes}
            settings = (many if task.classes > 2 else {"objective": "binary:logistic"}) | {
                "min_child_weight": 2
            }
            margins = _margins(fitted)
        else:
            spread = float(max(np.std(target - fitted), 1e-9 * target.std()))
            target = (target - fitted) / spread
        scaled = ((variables - centre) * scale).T
        data = xgboost.DMatrix(scaled, target, weight=weights, base_margin=margins, nthread=1)
        # More rows can support more trees before they overfit.
        trees = int(np.clip(5 * np.sqrt(len(target)), 30, 500))
        return _Fit(start, xgboost.train(_SETTINGS | settings, data, trees), centre, scale, spread)
