"""Pass seeds, weights and clusters to every part of someone else's estimator."""

import inspect
from collections.abc import Iterator
from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from sklearn import config_context, get_config
from sklearn.base import clone
from sklearn.exceptions import UnsetMetadataPassedError
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import FixedThresholdClassifier
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import TargetEncoder
from sklearn.utils import _safe_indexing
from sklearn.utils.metadata_routing import get_routing_for_object, process_routing
from sklearn.utils.validation import has_fit_parameter

from ..columns import Codes, Floats, Mask
from ._task import INNER_FOLDS, Task

# These hand weights on by metadata routing alone.
_ROUTING_ONLY = (OneVsRestClassifier, FixedThresholdClassifier)
_WHY_PAIRS = (
    " Its response is a share between 0 and 1, so a classifier gets each row as a weighted pair. "
    "A regressor takes the shares as they are."
)


def parameters(estimator: Any, *, deep: bool = True) -> dict[str, Any]:
    if not hasattr(estimator, "get_params") or isinstance(estimator, type | FrozenEstimator):
        return {}
    return dict(estimator.get_params() if deep else estimator.get_params(deep=False))


def parts(value: Any) -> Iterator[Any]:
    """Yield an estimator and all that it holds, with the candidates of any search."""
    if isinstance(value, dict | list | tuple) or (isinstance(value, np.ndarray) and value.dtype == object):
        for item in value.values() if isinstance(value, dict) else value:
            yield from parts(item)
    elif not isinstance(value, type | FrozenEstimator):  # a clone shares these with the user's own
        yield value
        yield from parts(parameters(value, deep=False))


def is_classifier(estimator: Any) -> bool:
    try:
        return bool(estimator.__sklearn_tags__().estimator_type == "classifier")
    except AttributeError:
        return (
            hasattr(estimator, "predict_proba") or getattr(estimator, "_estimator_type", "") == "classifier"
        )


def gives_probabilities(estimator: Any) -> bool:
    """A stack with the default final model has `predict_proba` only once it is fitted."""
    return hasattr(estimator, "predict_proba") or any(
        getattr(part, "final_estimator", "") is None for part in parts(estimator)
    )


class Adapter:
    """Fits a fresh, seeded clone of the user's estimator to some rows of a task."""

    def __init__(self, task: Task, estimator: Any) -> None:
        self._in_pairs = task.has_shares and is_classifier(estimator)
        if self._in_pairs:  # a row is given once in each class, with weights, and no split may part the two
            rows = np.arange(len(task.target))
            task = replace(
                task,
                weights=np.ones(len(rows)) if task.weights is None else task.weights,
                clusters=rows if task.clusters is None else task.clusters,
            )
        self._reason = _WHY_PAIRS * self._in_pairs
        self._task, self.name = task, f"{type(estimator).__name__} ({task.option})"
        self.estimator = clone(estimator, safe=False)
        _seed(self.estimator, task.seed % 2**31)
        self._routed = task.weights is not None and (
            _routes_weights(self.estimator) or _request_weights(self.estimator)
        )
        self._weight_keyword = None
        if task.weights is not None:
            keyword = self._open_way(clone(self.estimator, safe=False) if self._routed else self.estimator)
            self._weight_keyword = "sample_weight" if self._routed else keyword
        self._group_keyword = (
            None if task.clusters is None or self._routed else _group_keyword(self.estimator)
        )
        self._split_keys = [] if task.clusters is None else self._inner_splitters()

    def retargeted(self, task: Task) -> "Adapter":
        if task.has_shares and is_classifier(self.estimator) and not self._in_pairs:
            return Adapter(task, self.estimator)
        other = copy(self)
        other._task = replace(self._task, target=task.target)
        return other

    def _open_way(self, estimator: Any, *, by_name: bool = False) -> str:
        """Return the keyword by which weights reach every model in the estimator.

        With `by_name`, it is held by one that hands weights only to a fit that names `sample_weight`.
        """
        if hasattr(estimator, "steps"):
            if by_name and type(estimator) is Pipeline:
                estimator.__class__ = _WeightedPipeline
                self._open_way(estimator.steps[-1][1], by_name=True)
                return "sample_weight"
            if not by_name:
                name, final = estimator.steps[-1]
                return f"{name}__{self._open_way(final)}"
        held = _held_models(estimator)
        named = has_fit_parameter(estimator, "sample_weight")
        if not named and (by_name or not held):
            raise ValueError(
                f"{self.name} cannot take weights: the fit of {type(estimator).__name__} has no "
                f"sample_weight. {'Put it outermost, or choose' if held else 'Choose'} another model."
                f"{self._reason}"
            )
        if not named and not hasattr(estimator, "estimators"):  # searches and the like hand keywords on
            for part in parts([getattr(estimator, key, ()) for key in ("param_grid", "param_distributions")]):
                with suppress(ValueError):  # the search itself reports a candidate that fails
                    self._open_way(part, by_name=True)
            return self._open_way(held[0])
        if not hasattr(estimator, "bootstrap_features"):  # bagging can draw rows by weight instead
            for model in held:
                self._open_way(model, by_name=True)
        return "sample_weight"

    def _inner_splitters(self) -> list[str]:
        """Return the `cv` parameters that must be replaced to keep clusters whole."""
        keys = [key for key in parameters(self.estimator) if key.rpartition("__")[2] == "cv"]
        owners = [key.removesuffix("cv") for key in keys]
        splitting = [part for part in parts(self.estimator) if "cv" in parameters(part, deep=False)]
        among_candidates = len(splitting) > len(keys)
        if among_candidates or any(a != b and a.startswith(b) for a in owners for b in owners):
            raise ValueError(
                f"{self.name} nests one cross-validation in another, where clusters cannot be kept whole. "
                "Fix the inner model's settings, or list the candidates to be stacked."
                f"{self._reason}"
            )
        for part in splitting:
            if type(part) is TargetEncoder:
                part.__class__ = _SplitTargetEncoder
        given = parameters(self.estimator)
        return [
            key
            for key, owner in zip(keys, owners, strict=True)
            if self._group_keyword != f"{owner}groups" or not _heeds_groups(given[key])
        ]

    def fit(self, inputs: Any, rows: Mask, changes: dict[str, Any]) -> Any:
        """Return a clone, with `changes` to its parameters, fitted to the `inputs` of these rows."""
        task, estimator = self._task, clone(self.estimator, safe=False)
        keywords: dict[str, Any] = {}
        target, weights = task.target[rows], task.weights_of(rows)
        order: Codes | slice = slice(None)
        if self._in_pairs:
            shares = np.column_stack([1 - target, target])
            order, classes = np.nonzero(shares)
            target, weights = classes.astype(float), weights[order] * shares[order, classes]
            inputs = _safe_indexing(inputs, order)
            inputs = inputs.reset_index(drop=True) if hasattr(inputs, "index") else inputs
        if self._weight_keyword:
            keywords[self._weight_keyword] = weights
        if task.clusters is not None and self._group_keyword:
            keywords[self._group_keyword] = task.clusters[rows][order]
        for key in self._split_keys:
            given = parameters(estimator)[key]
            folds = task.inner_folds(
                rows, given if isinstance(given, int) else getattr(given, "n_splits", INNER_FOLDS)
            )[order]
            splits = [
                (np.flatnonzero(folds != fold), np.flatnonzero(folds == fold)) for fold in np.unique(folds)
            ]
            changes = changes | {key: splits}
        if changes:
            estimator.set_params(**changes)
        target = target.astype(int) if is_classifier(estimator) else target
        # Our keywords name their own way, which routing forbids.
        with config_context(enable_metadata_routing=self._routed if keywords else None):
            estimator.fit(inputs, target, **keywords)
        return estimator


def _seed(estimator: Any, seed: int) -> None:
    """Give the seed to every step, candidate, splitter and scoring function that has none."""
    for part in parts(estimator):
        if getattr(part, "random_state", seed) is None:
            part.random_state = seed
        for key, value in parameters(part, deep=False).items():
            if key == "random_state" and value is None:
                part.set_params(random_state=seed)
            elif inspect.isfunction(value):
                own = inspect.signature(value).parameters.get("random_state")
                if own is not None and own.default is None:
                    part.set_params(**{key: partial(value, random_state=seed)})


def _routes_weights(estimator: Any) -> bool:
    """Whether the user has said for every part if it takes weights, by scikit-learn's metadata routing."""
    if not get_config()["enable_metadata_routing"]:
        return False
    for part in parts(estimator):
        try:
            process_routing(part, "fit", sample_weight=np.ones(1))
        except Exception as error:  # most parts route nothing
            if part is estimator or isinstance(error, UnsetMetadataPassedError):
                return False
    return True


def _request_weights(estimator: Any) -> bool:
    """If only routing can take weights to the models, request them there. Return whether that is so."""
    if not any(isinstance(part, _ROUTING_ONLY) for part in parts(estimator)):
        return False
    with config_context(enable_metadata_routing=True):
        for part in parts(estimator):
            for method in ("set_fit_request", "set_score_request"):
                with suppress(AttributeError, TypeError):  # it takes no weights
                    getattr(part, method)(sample_weight=hasattr(part, "predict"))
    return True


def _heeds_groups(cv: Any) -> bool:
    """Whether a model that is given the groups keeps them whole with this `cv`."""
    if hasattr(cv, "get_metadata_routing"):
        return bool(get_routing_for_object(cv).consumes("split", ["groups"]))
    return True  # a count, or a splitter of the user's own


def _held_models(estimator: Any) -> list[Any]:
    """Return the models that a wrapper fits: its `estimator`, its named `estimators`, and so on."""
    values = list(parameters(estimator, deep=False).values())
    values += [
        pair[-1] for value in values if isinstance(value, list) for pair in value if type(pair) is tuple
    ]
    return [value for value in values if hasattr(value, "fit") and hasattr(value, "predict")]


def _group_keyword(estimator: Any) -> str | None:
    """Return the keyword by which clusters reach the final model's fit, if it takes them."""
    if hasattr(estimator, "steps"):
        name, final = estimator.steps[-1]
        inner = _group_keyword(final)
        return inner and f"{name}__{inner}"
    if has_fit_parameter(estimator, "groups"):
        return "groups"
    held = _held_models(estimator)
    return _group_keyword(held[0]) if len(held) == 1 else None


class _WeightedPipeline(Pipeline):  # type: ignore[misc]
    """A pipeline whose fit shows that it takes weights."""

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None, **keywords: Any) -> Self:
        if sample_weight is not None:
            keywords[f"{self.steps[-1][0]}__sample_weight"] = sample_weight
        super().fit(X, y, **keywords)
        return self


class _SplitTargetEncoder(TargetEncoder):  # type: ignore[misc]
    """A target encoder whose `cv` is a list of splits, which older versions of scikit-learn refuse."""

    _parameter_constraints: ClassVar = TargetEncoder._parameter_constraints | {"cv": "no_validation"}

    def fit_transform(self, X: Any, y: Any) -> Floats:
        encoded = np.array(self.fit(X, y).transform(X))
        kind = "continuous" if self.target_type_ == "binary" else self.target_type_  # a split may lack events
        for training, held_out in self.cv:
            encoder = TargetEncoder(categories=self.categories_, target_type=kind, smooth=self.smooth)
            encoder.fit(_safe_indexing(X, training), y[training])
            encoded[held_out] = encoder.transform(_safe_indexing(X, held_out))
        return encoded
