"""Each nuisance model's loss on held-out rows, beside that of a main-terms GLM on the same folds."""

from contextlib import suppress

import numpy as np
import pandas as pd

from ..columns import Codes, Floats
from ..crossfit import Solution
from ..inference import caught_warnings
from ..learners import Task, bind
from ._group import Group

_LEAST_PROBABILITY = 1e-6  # so that one confident mistake has a finite loss
_MOST_TERMS = 300  # a larger GLM could cost more than the model that it is compared with
_STANDARD_ERRORS, _EXCESS = 3, 0.02  # a model that is clearly worse exceeds both


def model_fit(group: Group, solution: Solution) -> tuple[pd.DataFrame, list[str]]:
    """Return the mean squared errors or log losses, and a note on each model that is clearly worse."""
    assert solution.held_out is not None
    assert solution.folds is not None
    table, notes = [], []
    for name, learner in group.learners.items():
        task = learner.task
        rows = np.flatnonzero(task.training_rows(None))
        shares = group.sample.weights[rows]
        shares /= shares.sum()
        found = solution.held_out[name].ravel().take(group.sample.arms[rows] * len(task.target) + rows)
        if task.classes and task.design.arms is not None:
            found = np.where(task.target[rows] == 1, found, 1 - found)
        losses = _losses(task, rows, found)
        loss, excess, se = float(shares @ losses), 0.0, 0.0
        if name not in group.glms:
            gaps = losses - _losses(task, rows, _glm_predictions(task, solution.folds)[rows])
            excess = float(shares @ gaps)
            terms = shares * (gaps - excess)
            se = float(
                np.linalg.norm(terms if task.clusters is None else np.bincount(task.clusters[rows], terms))
            )
        table.append([loss, loss - excess, se])
        if excess > max(_STANDARD_ERRORS * se, _EXCESS * (loss - excess), 1e-9 * task.target[rows].var()):
            notes.append(
                f"The {name} model{group.place} predicts held-out rows worse than a main-terms GLM "
                f"({'log loss' if task.classes else 'mean squared error'} {loss:.3g} against "
                f"{loss - excess:.3g}). Stack it with 'glm', or choose another {task.option}."
            )
    index = pd.Index(list(group.learners), name="model")
    return pd.DataFrame(np.array(table), index, ["loss", "glm_loss", "difference_se"]), notes


def _losses(task: Task, rows: Codes, found: Floats) -> Floats:
    """`found` is the prediction or, with classes, the probability of the row's own class."""
    if task.classes:
        return np.asarray(-np.log(np.maximum(found, _LEAST_PROBABILITY)))
    return np.asarray((task.target[rows] - found) ** 2)


def _glm_predictions(task: Task, folds: Codes) -> Floats:
    """They are NaN where no GLM can be had: a yardstick must not stop an analysis, or add its warnings."""
    found = np.full(len(folds), np.nan)
    terms = (task.design.features.matrix.shape[1] + task.design.arm_columns) * max(task.classes - 1, 1)
    if terms > _MOST_TERMS:
        return found
    with caught_warnings(), suppress(ValueError):
        glm = bind("glm", task)
        for fold in np.unique(folds):
            rows = folds == fold
            own = glm.fit(~rows)(task.design.take(rows))
            found[rows] = own[task.target[rows].astype(int), np.arange(own.shape[1])] if task.classes else own
    return found


def ensemble(solution: Solution) -> pd.DataFrame | None:
    """Each stacked learner's weight and cross-validated risk, averaged over the cross-fitting folds."""
    tables = [pd.concat(stacks, names=["model"]) for stacks in solution.summaries if stacks]
    return pd.concat(tables).groupby(level=[0, 1], sort=False).mean() if tables else None
