"""Turn what a user gives as a model (a name, an estimator, or a list of them) into a learner."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..columns import Floats, Mask
from ._boosting import Boosting
from ._external import External
from ._glm import GLM, LinearFit
from ._stack import Stack
from ._task import Design, Learner, Predictor, Task
from .ensemble import Ensemble, ensemble_members


def bind(model: Any, task: Task, *, share_tuning: bool = False) -> Learner:
    """Check a model against its task, and do the work that its fits have in common.

    With `share_tuning`, our own models choose their terms and penalties once, on all rows, as suits
    cross-fitting. Without it, a fit on some rows owes nothing to the others.
    """
    learner = _bind(model, task)
    return learner if share_tuning or not learner.optimism else _Retuned(model, learner)


class _Retuned(Learner):
    def __init__(self, model: Any, on_all_rows: Learner) -> None:
        super().__init__(on_all_rows.task)
        self._model = model
        self._on_all_rows = on_all_rows

    def _retarget(self) -> None:
        self._on_all_rows = self._on_all_rows.retargeted(self.task.target)

    def _fit(self, rows: Mask) -> Predictor:
        if np.array_equal(rows, self.task.training_rows(None)):
            return self._on_all_rows.fit(rows)
        return _bind(self._model, replace(self.task, usable=rows)).fit(rows)


def _bind(model: Any, task: Task) -> Learner:
    if isinstance(model, str) and model == "ensemble":
        return Ensemble(task)
    found = members(model, task)
    return next(iter(found.values())) if len(found) == 1 else Stack(task, found)


def members(model: Any, task: Task) -> dict[str, Learner]:
    """Return the single learners that a model consists of, by name."""
    if not isinstance(model, list | tuple):
        if isinstance(model, str) and model == "ensemble":
            return ensemble_members(task)
        return {model_name(model): _single(model, task)}
    if not model:
        raise ValueError(f"{task.option} is an empty list. Name at least one model.")
    found: dict[str, Learner] = {}
    for item in model:
        for name, learner in members(item, task).items():
            found[f"{name} ({len(found) + 1})" if name in found else name] = learner
    return found


def under_each_arm(model: Predictor, design: Design) -> Floats:
    """Return arm × row: a regression's prediction, or the probability of class 1, had each row that arm."""
    if isinstance(model, LinearFit):
        return model.under_each_arm(design)
    return np.array([np.atleast_2d(model(design.with_arm(arm)))[-1] for arm in range(len(design.arm_values))])


def model_name(model: Any) -> str:
    if isinstance(model, list | tuple):
        return " + ".join(map(model_name, model))
    if hasattr(model, "steps"):
        return model_name(model.steps[-1][1])
    return model if isinstance(model, str) else type(model).__name__


def _single(model: Any, task: Task) -> Learner:
    match model:
        case "glm":
            return GLM(task)
        case "xgboost":
            return Boosting(task)
        case "hal":
            from .hal import HALClassifier, HALRegressor

            return External(task, (HALClassifier if task.classes else HALRegressor)(random_state=task.seed))
        case type():
            raise ValueError(
                f"{task.option} needs an instance, {model.__name__}(), and not the class itself."
            )
        case _ if hasattr(model, "fit"):
            native: Learner | None = model._native(task) if hasattr(model, "_native") else None
            return native or External(task, model)
    raise ValueError(
        f"{task.option} must be 'glm', 'ensemble', 'xgboost', 'hal', a scikit-learn estimator, "
        f"or a list of these; got {model!r}."
    )
