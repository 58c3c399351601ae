"""Fit scikit-learn estimators, and others like them, with seeds, weights and clusters passed through."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils.validation import has_fit_parameter

from ..columns import Floats, Mask
from ._task import INNER_FOLDS, Design, Learner, Predictor, Task

# These select or code columns themselves, so they get the user's columns and not our dummies.
_CODERS = {"ColumnTransformer", "OneHotEncoder", "OrdinalEncoder", "TargetEncoder"}
# These refuse some characters in column names, and have no use for the names.
_ARRAY_LIBRARIES = ("xgboost", "lightgbm")


def _parameters(estimator: Any) -> dict[str, Any]:
    return dict(estimator.get_params()) if hasattr(estimator, "get_params") else {}


def _is_classifier(estimator: Any) -> bool:
    try:
        return bool(estimator.__sklearn_tags__().estimator_type == "classifier")
    except AttributeError:
        return (
            hasattr(estimator, "predict_proba") or getattr(estimator, "_estimator_type", "") == "classifier"
        )


def _keyword(estimator: Any, parameter: str) -> str | None:
    """Return the keyword by which `parameter` reaches the final model's fit, if there is one."""
    if hasattr(estimator, "steps"):
        name, final = estimator.steps[-1]
        inner = _keyword(final, parameter)
        return inner and f"{name}__{inner}"
    if has_fit_parameter(estimator, parameter):
        return parameter
    # Searches and target transformers hand their keywords on.
    wrapped = getattr(estimator, "estimator", getattr(estimator, "regressor", None))
    return None if wrapped is None else _keyword(wrapped, parameter)


@dataclass(frozen=True)
class _Fit:
    estimator: Any
    form: str
    classes: int
    option: str

    def __call__(self, design: Design) -> Floats:
        inputs = _inputs(design, self.form)
        name = f"{type(self.estimator).__name__} ({self.option})"
        predictions: Floats
        if _is_classifier(self.estimator):
            found = np.asarray(self.estimator.predict_proba(inputs), dtype=float).T
            predictions = np.zeros((self.classes, len(design)))
            predictions[np.asarray(getattr(self.estimator, "classes_", range(len(found))), dtype=int)] = found
        else:
            predictions = np.asarray(self.estimator.predict(inputs), dtype=float).reshape(len(design))
        if not np.isfinite(predictions).all():
            raise ValueError(f"{name} predicted NaN or infinity. Choose another model.")
        if self.classes and predictions.ndim == 1:
            if self.option != "outcome_model" and not 0 <= predictions.min() <= predictions.max() <= 1:
                raise ValueError(
                    f"{name} predicted values from {predictions.min():.3g} to {predictions.max():.3g}, "
                    "outside [0, 1]. Use a classifier with predict_proba."
                )
            predictions = np.array([1 - predictions, predictions]).clip(0, 1)
        return predictions


def _inputs(design: Design, form: str) -> Any:
    if form == "array":
        return design.variables().T.copy()
    return design.original_frame() if form == "original" else design.coded_frame()


class External(Learner):
    """Fits a fresh, seeded clone of the user's estimator each time."""

    def __init__(self, task: Task, estimator: Any) -> None:
        super().__init__(task)
        name = f"{type(estimator).__name__} ({task.option})"
        if not _is_classifier(estimator):
            if task.classes > 2:
                raise ValueError(
                    f"{name} is a regressor, but there are {task.classes} classes. Use a classifier."
                )
        elif not task.classes:
            raise ValueError(f"{name} is a classifier, but the outcome is not coded 0/1. Use a regressor.")
        elif not hasattr(estimator, "predict_proba"):
            raise ValueError(
                f"{name} gives labels but no probabilities. Use a classifier with predict_proba, "
                "or wrap it in CalibratedClassifierCV."
            )
        self._weight_keyword = _keyword(estimator, "sample_weight")
        if task.weights is not None and self._weight_keyword is None:
            raise ValueError(
                f"{name} cannot take weights: its fit has no sample_weight. Choose another model."
            )
        self._estimator = _seeded(estimator, task.seed)
        self._group_keyword = _keyword(estimator, "groups")
        self._split_keys = self._inner_splitters(name) if task.clusters is not None else []

        parts = [type(part) for part in [estimator, *_parameters(estimator).values()]]
        self._form = "coded"
        if any(part.__name__ in _CODERS for part in parts):
            self._form = "original"
        elif any(part.__module__.startswith(_ARRAY_LIBRARIES) for part in parts):
            self._form = "array"

    def _inner_splitters(self, name: str) -> list[str]:
        """Return the `cv` parameters that must be replaced to keep clusters whole."""
        keys = [key for key in _parameters(self._estimator) if key.rpartition("__")[2] == "cv"]
        owners = [key.removesuffix("cv") for key in keys]
        if any(inner != outer and inner.startswith(outer) for inner in owners for outer in owners):
            raise ValueError(
                f"{name} nests one cross-validation in another, where clusters cannot be kept whole. "
                "Fix the inner model's settings, or list the candidates to be stacked."
            )
        return [key for key in keys if self._group_keyword != f"{key.removesuffix('cv')}groups"]

    def _fit(self, rows: Mask) -> Predictor:
        task, estimator = self.task, clone(self._estimator, safe=False)
        keywords: dict[str, Any] = {}
        if task.weights is not None and self._weight_keyword:
            keywords[self._weight_keyword] = task.weights[rows]
        if task.clusters is not None and self._group_keyword:
            keywords[self._group_keyword] = task.clusters[rows]
        for key in self._split_keys:
            given = _parameters(estimator)[key]
            folds = task.inner_folds(
                rows, given if isinstance(given, int) else getattr(given, "n_splits", INNER_FOLDS)
            )
            splits = [
                (np.flatnonzero(folds != fold), np.flatnonzero(folds == fold)) for fold in np.unique(folds)
            ]
            estimator.set_params(**{key: splits})
        target = task.target[rows].astype(int) if _is_classifier(estimator) else task.target[rows]
        design, form = task.design.take(rows), self._form
        try:
            try:
                estimator.fit(_inputs(design, form), target, **keywords)
            except KeyError:  # code of the user's own has looked for a column that we coded as dummies
                form = "original"
                estimator.fit(_inputs(design, form), target, **keywords)
        except Exception as error:
            raise ValueError(
                f"{type(estimator).__name__} ({task.option}) failed to fit. {type(error).__name__}: {error}"
            ) from error
        return _Fit(estimator, form, task.classes, task.option)


def _seeded(estimator: Any, seed: int) -> Any:
    """Return a clone in which every unseeded step, and every shuffling splitter, has the seed."""
    estimator = clone(estimator, safe=False)
    for key, value in _parameters(estimator).items():
        if key.rpartition("__")[2] == "random_state" and value is None:
            estimator.set_params(**{key: seed % 2**31})
        elif hasattr(value, "split") and getattr(value, "random_state", seed) is None:
            value.random_state = seed % 2**31
    return estimator
