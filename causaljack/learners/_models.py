"""Turn what a user gives as a model (a name, an estimator, or a list of them) into a learner."""

from typing import Any

from ._boosting import Boosting
from ._expansions import Products, Splines
from ._external import External
from ._glm import GLM
from ._penalised import PenalisedGLM
from ._stack import Stack
from ._task import Learner, Task


def bind(model: Any, task: Task) -> Learner:
    """Check a model against its task, before any costly fitting."""
    found = members(model, task)
    return next(iter(found.values())) if len(found) == 1 else Stack(task, found)


def members(model: Any, task: Task) -> dict[str, Learner]:
    """Return the single learners that a model consists of, by name."""
    if not isinstance(model, list | tuple):
        if isinstance(model, str) and model == "ensemble":
            expansions = {"main terms": None, "interactions": Products, "splines": Splines}
            return {name: PenalisedGLM(task, expansion) for name, expansion in expansions.items()}
        return {model_name(model): _single(model, task)}
    if not model:
        raise ValueError(f"{task.option} is an empty list. Name at least one model.")
    found: dict[str, Learner] = {}
    for item in model:
        for name, learner in members(item, task).items():
            found[f"{name} ({len(found) + 1})" if name in found else name] = learner
    return found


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
