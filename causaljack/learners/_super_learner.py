"""The Super Learner as scikit-learn estimators."""

from dataclasses import replace
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.model_selection import check_cv
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_consistent_length, check_is_fitted, check_X_y, validate_data

from ..columns import Features, Floats, as_frame, check_count, holds_numbers, resolve_seed
from ._coding import Coding
from ._models import members
from ._stack import Stack
from ._task import INNER_FOLDS, Design, Task
from ._tuning import read_sample_weight


class _SuperLearner(BaseEstimator):  # type: ignore[misc]
    _coding: Coding | None = None

    def __init__(
        self, learners: Any = "ensemble", *, cv: Any = INNER_FOLDS, random_state: int | None = 0
    ) -> None:
        self.learners = learners
        self.cv = cv
        self.random_state = random_state

    def fit(self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None) -> Self:
        """Cross-validate the learners, weigh them, and refit those with weight on all rows.

        Parameters
        ----------
        X : array-like of shape (rows, columns)
            Numbers, or a dataframe, whose text and categorical columns are categories.
        y : array-like of shape (rows,)
        sample_weight : array-like of shape (rows,), optional
            A weight counts like repeated rows.
        groups : array-like of shape (rows,), optional
            Clusters, which the cross-validation keeps whole.
        """
        classifies = isinstance(self, ClassifierMixin)
        X = as_frame(X) if hasattr(X, "to_pandas") else X
        self._coding = Coding.learn(X) if isinstance(X, pd.DataFrame) and not _all_numbers(X) else None
        if self._coding:
            validate_data(self, X, y, skip_check_array=True)
            matrix, y = check_X_y(self._coding.apply(X), y, y_numeric=not classifies, estimator=self)
        else:
            matrix, y = validate_data(self, X, y, dtype=np.float64, y_numeric=not classifies)
        check_consistent_length(X, groups)
        if classifies:
            check_classification_targets(y)
            self.classes_, y = np.unique(y, return_inverse=True)
            if len(self.classes_) < 2:
                raise ValueError("y has one class only; a classifier needs two or more.")
        task = Task(
            self._design(X, matrix),
            y.astype(float),
            classes=len(self.classes_) if classifies else 0,
            weights=None if sample_weight is None else read_sample_weight(sample_weight, len(y)),
            clusters=None if groups is None else pd.factorize(np.asarray(groups), use_na_sentinel=False)[0],
            seed=resolve_seed(self.random_state),
            option="learners",
        )
        stack, rows = Stack(task, members(self.learners, task)), task.training_rows(None)
        if isinstance(self.cv, Integral):
            splits = stack.splits(rows, check_count("cv", self.cv, at_least=2))
        else:
            positions = np.arange(len(y))
            splits = [
                (rows & np.isin(positions, train), rows & np.isin(positions, test))
                for train, test in check_cv(self.cv).split(matrix, y, groups)
            ]
        self._stacked = stack.fit_on_splits(rows, [split for split in splits if split[1].any()])
        self.weights_, self.risks_ = (column for _, column in self._stacked.table().items())
        return self

    def _native(self, task: Task) -> Stack | None:
        """As an estimator's model, stack on its own task: pipelines then see the user's columns."""
        if not isinstance(self.cv, Integral) or isinstance(self, ClassifierMixin) != bool(task.classes):
            return None
        task = task if self.random_state is None else replace(task, seed=resolve_seed(self.random_state))
        return Stack(task, members(self.learners, task), check_count("cv", self.cv, at_least=2))

    def _design(self, X: Any, matrix: Floats) -> Design:
        matrix = np.asfortranarray(matrix)
        if self._coding:
            given = X[list(self._coding.levels)].reset_index(drop=True)
            sources = [source for source, _ in self._coding.columns()]
            return Design(Features(matrix, self._coding.names(), sources, self._coding.checked(X), given))
        names = list(getattr(self, "feature_names_in_", [f"x{column}" for column in range(matrix.shape[1])]))
        frame = pd.DataFrame(matrix, columns=names)
        given = X.set_axis(names, axis=1).reset_index(drop=True) if isinstance(X, pd.DataFrame) else frame
        return Design(Features(matrix, names, names, frame, given))

    def _predict(self, X: Any) -> Floats:
        check_is_fitted(self, "weights_")
        X = as_frame(X) if hasattr(X, "to_pandas") else X
        if self._coding:
            return self._stacked(self._design(X, self._coding.apply(X)))
        return self._stacked(self._design(X, validate_data(self, X, dtype=np.float64, reset=False)))


def _all_numbers(frame: pd.DataFrame) -> bool:
    return all(holds_numbers(values) for _, values in frame.items())


class SuperLearnerRegressor(RegressorMixin, _SuperLearner):  # type: ignore[misc]
    """The convex combination of regressions with the least cross-validated squared error.

    Parameters
    ----------
    learners : model or list of models, default "ensemble"
        ``"glm"``, ``"ensemble"``, ``"xgboost"``, ``"hal"`` or scikit-learn estimators.
    cv : int, splitter or list of splits, default 5
    random_state : int or None, default 0
        Seeds the folds, and any learner without a seed of its own.

    Attributes
    ----------
    weights_ : pandas.Series
        Each learner's weight. None is negative, and they sum to 1.
    risks_ : pandas.Series
        Each learner's cross-validated mean squared error.
    """

    def predict(self, X: Any) -> Floats:
        """Return the weighted mean of the learners' predictions."""
        return self._predict(X)


class SuperLearnerClassifier(ClassifierMixin, _SuperLearner):  # type: ignore[misc]
    """The convex combination of classifiers with the least cross-validated log loss.

    It has the parameters and attributes of `SuperLearnerRegressor`; ``risks_`` holds log losses.
    """

    def predict_proba(self, X: Any) -> Floats:
        """Return the probability of each class, in the order of ``classes_``."""
        return self._predict(X).T

    def predict(self, X: Any) -> Any:
        """Return the likeliest class."""
        likeliest = self._predict(X).argmax(axis=0)
        return self.classes_[likeliest]
