"""The highly adaptive lasso as scikit-learn estimators."""

from collections.abc import Iterable, Sequence
from numbers import Number
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import log_expit, softmax
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.model_selection import check_cv
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import (
    check_array,
    check_is_fitted,
    check_X_y,
    validate_data,
)

from ...columns import Codes, Floats, as_frame, check_count
from .._coding import Coding
from .._forms import Form
from .._tuning import fit_argument, read_sample_weight
from ._lasso import Lasso
from ._setup import BasisOptions, Splits, check_options, random_splits, undersmoothing
from ._terms import Fit

_PARAMETERS = """

    Parameters
    ----------
    smoothness : {0, 1, 2}, default 1
        The terms are steps, hinges or squared hinges, so the fit is piecewise constant, linear or
        quadratic in each column.
    knots : int or sequence of int, optional
        Knots per column: one count for each degree, or a count for the main terms that halves with
        each degree. By default they grow with the rows and shrink with the columns.
    max_degree : int, default 2
        The most columns in one term.
    penalty : "cv", "undersmooth" or float, default "cv"
        The weight of the L1 norm beside the mean loss. ``"undersmooth"`` divides the cross-validated
        choice by √log n.
    cv : int, splitter or list of (train, test) indices, default 10
        The folds that choose the penalty. A count gives random folds, with ``groups`` kept whole.
    standardize : bool, default True
        Measure each column in standard deviations, so that its units do not matter.
    n_jobs : int, optional
        Threads for the folds; -1 uses all cores. It does not change the fit.
    random_state : int, RandomState or None, default 0
        Seeds the folds.

    Attributes
    ----------
    terms_ : pandas.DataFrame
        Each selected ``term`` in words, with its ``coefficient`` in the columns' own units.
    intercept_ : float
    penalty_ : float
        The penalty of the fit.
    cv_results_ : pandas.DataFrame
        Each ``penalty`` tried, with its held-out ``loss``. Empty if the penalty was given.
    n_terms_ : int
        The number of terms that the lasso chose from.
    """


class _HAL(BaseEstimator):  # type: ignore[misc]
    _form = Form("coded", filled=True)  # As an estimator's model, with levels fixed on the full data.

    def __init__(
        self,
        smoothness: int = 1,
        *,
        knots: int | Sequence[int] | None = None,
        max_degree: int = 2,
        penalty: str | float = "cv",
        cv: Any = 10,
        standardize: bool = True,
        n_jobs: int | None = None,
        random_state: Any = 0,
    ) -> None:
        self.smoothness = smoothness
        self.knots = knots
        self.max_degree = max_degree
        self.penalty = penalty
        self.cv = cv
        self.standardize = standardize
        self.n_jobs = n_jobs
        self.random_state = random_state

    def _read_training(self, X: Any, y: Any) -> tuple[Floats, Any]:
        X = as_frame(X) if hasattr(X, "to_pandas") else X
        self._coding = Coding.learn(X) if isinstance(X, pd.DataFrame) else None
        validate_data(self, X, y, skip_check_array=True)
        x = self._coding.apply(X) if self._coding else X
        checked: tuple[Floats, Any] = check_X_y(x, y, dtype=np.float64, estimator=self)
        return checked

    def _fit(
        self, x: Floats, outcomes: Floats, sample_weight: Any, groups: Any, *, logistic: bool
    ) -> list[pd.DataFrame]:
        """Fit one lasso to each row of ``outcomes``. Returns their cross-validation tables."""
        check_options(self, [0, 1, 2])
        weights = np.ones(len(x)) if sample_weight is None else read_sample_weight(sample_weight, len(x))
        weights = weights / weights.mean()
        clusters = None if groups is None else fit_argument(groups, "groups", len(x)).levels("groups")[0]
        classes = np.arange(1, len(outcomes) + 1) @ outcomes if logistic else None
        splits = self._splits(x, outcomes[0] if classes is None else classes, classes, weights, clusters)

        used = weights > 0
        x, outcomes, weights = x[used], outcomes[:, used], weights[used]
        splits = [(training[used], held_out[used]) for training, held_out in splits]
        varying = max(1, int(np.ptp(x, axis=0).astype(bool).sum()))
        options = BasisOptions(self.knots, self.max_degree, self.standardize)
        basis = options.build(x, weights, self.smoothness, varying)

        self.n_terms_ = len(basis)
        self._fits, self._penalties, tables = [], [], []
        for outcome in outcomes:
            lasso = Lasso(basis, x, outcome, logistic=logistic)
            penalty, table = self.penalty, pd.DataFrame({"penalty": [], "loss": []})
            if isinstance(penalty, str):
                tried = lasso.cross_validate(weights, splits, n_jobs=self.n_jobs)
                table = pd.DataFrame({"penalty": tried.penalties, "loss": tried.losses})
                penalty = tried.best / undersmoothing(penalty, len(x))
            self._fits.append(Fit.select(basis, lasso.fit(weights, penalty)))
            self._penalties.append(float(penalty))
            tables.append(table)
        self._names = self._coding.names() if self._coding else [f"x{c}" for c in range(x.shape[1])]
        self._indicators = ((x == 0) | (x == 1)).all(axis=0).tolist()
        return tables

    def _splits(
        self, x: Floats, y: Floats, classes: Floats | None, weights: Floats, clusters: Codes | None
    ) -> Splits:
        if not isinstance(self.penalty, str):
            return []
        if isinstance(self.cv, Number) or self.cv is None:
            count = check_count("cv", self.cv, at_least=2)
            return random_splits(weights, count, clusters, classes, self.random_state)
        splits: Splits = []
        for rows in check_cv(self.cv).split(x, y, clusters):
            training, held_out = (
                np.bincount(np.arange(len(x))[part], minlength=len(x)) * weights for part in rows
            )
            if clusters is not None and np.isin(clusters[training > 0], clusters[held_out > 0]).any():
                raise ValueError(
                    "cv splits a group between training and testing. Use a count, or GroupKFold."
                )
            if training.any() and held_out.any():
                splits.append((training, held_out))
        if not splits:
            raise ValueError("cv has no split with weight in both its training and its test rows.")
        return splits

    def _publish(self, tables: list[pd.DataFrame], classes: Iterable[Any] = ()) -> None:
        terms = [fit.table(self._names, self._indicators) for fit in self._fits]
        intercepts = [fit.intercept for fit in self._fits]
        if len(self._fits) == 1:
            self.terms_, self.cv_results_ = terms[0], tables[0]
            self.intercept_: Any = intercepts[0]
            self.penalty_: Any = self._penalties[0]
        else:
            self.terms_, self.cv_results_ = (
                pd.concat(parts, keys=classes, names=["class"]) for parts in (terms, tables)
            )
            self.intercept_, self.penalty_ = np.array(intercepts), np.array(self._penalties)

    def _predictors(self, X: Any) -> Floats:
        """Rows by fits, on the scale of the link."""
        check_is_fitted(self, "terms_")
        X = as_frame(X) if hasattr(X, "to_pandas") else X
        if self._coding and (self._coding.has_categories or isinstance(X, pd.DataFrame)):
            x = self._coding.apply(X)
        else:
            x = validate_data(self, X, dtype=np.float64, reset=False)
        return np.column_stack([fit.predictor(x) for fit in self._fits])


class HALRegressor(RegressorMixin, _HAL):  # type: ignore[misc]
    __doc__ = "The highly adaptive lasso for a numeric outcome, by squared error." + _PARAMETERS

    def fit(self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None) -> Self:
        """Fit to an array or a dataframe. ``groups`` labels clusters, which the folds keep whole."""
        x, y = self._read_training(X, y)
        outcome = check_array(y, dtype=np.float64, ensure_2d=False, input_name="y")
        self._publish(self._fit(x, outcome[None], sample_weight, groups, logistic=False))
        return self

    def predict(self, X: Any) -> Floats:
        """Predict the mean outcome. A dataframe's columns are matched by name."""
        return self._predictors(X)[:, 0]


class HALClassifier(ClassifierMixin, _HAL):  # type: ignore[misc]
    __doc__ = (
        """The highly adaptive lasso for classes, by logistic loss.

    With more than two classes, each is fitted against the rest: ``intercept_`` and ``penalty_`` are
    then arrays, and the tables have the class as their first index level."""
        + _PARAMETERS
    )

    def fit(self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None) -> Self:
        """Fit to an array or a dataframe. ``groups`` labels clusters, which the folds keep whole."""
        x, y = self._read_training(X, y)
        check_classification_targets(y)
        self.classes_ = np.unique(y)
        if len(self.classes_) < 2:
            raise ValueError(
                f"y has only one class, {self.classes_.tolist()[0]!r}. A classifier needs two or more."
            )
        modelled = self.classes_[1:] if len(self.classes_) == 2 else self.classes_
        outcomes = (y == modelled[:, None]).astype(float)
        self._publish(self._fit(x, outcomes, sample_weight, groups, logistic=True), modelled)
        return self

    def predict_proba(self, X: Any) -> Floats:
        """Predict the probability of each of ``classes_``. A dataframe's columns are matched by name."""
        logits = self._predictors(X)
        if len(self.classes_) == 2:
            logits = np.column_stack([-logits, logits])
        return np.asarray(softmax(log_expit(logits), axis=1))

    def predict(self, X: Any) -> Any:
        """Predict the likeliest class."""
        likeliest = self.predict_proba(X).argmax(axis=1)
        return self.classes_[likeliest]
