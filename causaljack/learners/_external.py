"""Fit scikit-learn estimators, and others like them, on the form of the data that they understand."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..columns import Floats, Mask, listed, warn
from ..inference import caught_warnings
from ._adapter import Adapter, gives_probabilities, is_classifier, parameters, parts
from ._forms import Form, Layout, arm_names
from ._probes import attempt, depends_on_other_rows, numeric_lookalikes, taken_as_numbers, unread_columns
from ._task import Design, Learner, Predictor, Task

_PROBE_ROWS = 8
_ROUNDING = 1e-3  # of the target's standard deviation


@dataclass(frozen=True)
class _Fit:
    estimator: Any
    form: Form
    classes: int
    option: str
    levels: dict[Any, "pd.Index[Any]"]  # of each category in the training rows, the commonest first

    def __call__(self, design: Design) -> Floats:
        predictions = self.predict(self.form.frame(design))
        name = f"{type(self.estimator).__name__} ({self.option})"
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

    def predict(self, frame: pd.DataFrame) -> Floats:
        """If the model refuses a level that its training rows lacked, the commonest stands in."""
        try:
            return self.plain_predict(frame)
        except Exception:
            unseen = {name: ~frame[name].isin(levels) for name, levels in self.levels.items()}
            if not any(rows.any() for rows in unseen.values()):
                raise
        frame = frame.copy()
        for name, rows in unseen.items():
            frame[name] = frame[name].mask(rows, self.levels[name][0])
        return self.plain_predict(frame)

    def plain_predict(self, frame: pd.DataFrame) -> Floats:
        inputs = self.form.hand_over(frame)
        if not is_classifier(self.estimator):
            return np.asarray(self.estimator.predict(inputs), dtype=float).reshape(len(frame))
        found = np.asarray(self.estimator.predict_proba(inputs), dtype=float).T
        predictions = np.zeros((self.classes, len(frame)))
        predictions[np.asarray(getattr(self.estimator, "classes_", range(len(found))), dtype=int)] = found
        return predictions


@dataclass(frozen=True)
class _Faults:
    """What an estimator gets wrong in one form."""

    unread: list[Any] = field(default_factory=list)
    as_numbers: list[Hashable] = field(default_factory=list)
    constant: bool = False  # it reads no column at all, as a dummy model means to
    by_batch: bool = False  # a row's prediction depends on the rows beside it

    def __len__(self) -> int:
        return len(self.unread) + len(self.as_numbers) + self.by_batch


@dataclass(frozen=True)
class _Trial:
    fit: _Fit
    faults: _Faults
    warned: list[tuple[type[Warning], str]]


class External(Learner):
    """The first fit finds the form, and later ones keep it."""

    def __init__(self, task: Task, estimator: Any) -> None:
        super().__init__(task)
        name = f"{type(estimator).__name__} ({task.option})"
        if not is_classifier(estimator):
            if task.classes > 2:
                raise ValueError(
                    f"{name} is a regressor, but there are {task.classes} classes. Use a classifier."
                )
        elif not task.classes:
            raise ValueError(f"{name} is a classifier, but the outcome is not coded 0/1. Use a regressor.")
        elif not gives_probabilities(estimator):
            raise ValueError(
                f"{name} gives labels but no probabilities. Use a classifier with predict_proba, "
                "or wrap it in CalibratedClassifierCV."
            )
        self._adapter = Adapter(task, estimator)
        own = getattr(estimator, "_form", None)  # our own estimators say which they take
        self._form = own if isinstance(own, Form) else None
        self._faults = _Faults()

    def _retarget(self) -> None:
        self._adapter = self._adapter.retargeted(self.task)

    def _fit(self, rows: Mask) -> Predictor:
        if self._form is None:
            trial = self._best_trial(rows)
            self._form, self._faults = trial.fit.form, trial.faults
            for category, message in trial.warned:
                warn(attempt(category, message) or UserWarning(message))
            self._report()
            return trial.fit
        try:
            return self._fit_frame(self._form, self._form.frame(self.task.design.take(rows)), rows, {})
        except Exception as error:
            raise ValueError(f"{self._adapter.name} failed to fit. {_described(error)}") from error

    def _fit_frame(self, form: Form, frame: pd.DataFrame, rows: Mask, changes: dict[str, Any]) -> _Fit:
        estimator = self._adapter.fit(form.hand_over(frame), rows, changes)
        checked = self.task.design.features.frame
        categories = {str(name) for name, kind in checked.dtypes.items() if kind == "category"}
        counts = {name: frame[name].value_counts() for name in frame if str(name) in categories}
        levels = {name: count.index[count > 0] for name, count in counts.items() if count.any()}
        return _Fit(estimator, form, self.task.classes, self.task.option, levels)

    def _best_trial(self, rows: Mask) -> _Trial:
        """Return the first trial without a fault, or else the one with the fewest."""
        # A search would hide that only some of its candidates take a form. But some may fail in any.
        strict = {key: "raise" for key in parameters(self._adapter.estimator) if key.endswith("error_score")}
        errors: dict[Form, Exception] = {}
        for changes in [strict, {}] if strict else [{}]:
            trials = []
            for trial in self._trials(rows, changes, errors):
                if not trial.faults:
                    return trial
                trials.append(trial)
            if trials:
                return min(trials, key=lambda trial: len(trial.faults))
        own, *rest = errors.values()
        plain = [error for form, error in errors.items() if form.layout == "coded" and error in rest]
        also = f"\nOn columns coded as numbers: {_described(plain[-1])}" if plain else ""
        also = "" if also.endswith(_described(own)) else also
        raise ValueError(f"{self._adapter.name} failed to fit. {_described(own)}{also}") from own

    def _trials(self, rows: Mask, changes: dict[str, Any], errors: dict[Form, Exception]) -> Iterator[_Trial]:
        """Try the forms from the user's own to the plainest, passing over any that repeats another."""
        design = self.task.design.take(rows)
        # Only a model that transforms its columns gains from having text as categoricals.
        transforms = any(hasattr(part, "transform") for part in parts(self._adapter.estimator))
        layouts: list[Layout] = ["given", "checked", "coded"] if transforms else ["given", "coded", "checked"]
        fillings = [False, True] if design.features.incomplete else [False]
        queue = [Form(layout, filled) for filled in fillings for layout in (*layouts, "array")]
        tried: list[pd.DataFrame] = []
        worked = False
        while queue:
            form = queue.pop(0)
            frame = form.frame(design)
            if worked if form.layout == "array" else any(map(frame.equals, tried)):
                continue
            tried.append(frame)
            try:
                with caught_warnings() as warned:
                    fit = self._fit_frame(form, frame, rows, changes)
                with caught_warnings():
                    faults = self._examine(fit, frame, rows, changes)
            except Exception as error:
                errors[form] = error
                continue
            worked = True
            yield _Trial(fit, faults, warned)
            if faults.as_numbers and not form.coded:
                queue.insert(0, replace(form, coded=frozenset(faults.as_numbers)))

    def _examine(self, fit: _Fit, frame: pd.DataFrame, rows: Mask, changes: dict[str, Any]) -> _Faults:
        """Raise if the fit cannot predict a row on its own, or a row with a gap."""
        design, features, form = self.task.design, self.task.design.features, fit.form
        others = np.flatnonzero(rows if rows.all() else ~rows)
        gaps = [others[features.given[name].isna().to_numpy()[others]][:1] for name in features.incomplete]
        needed = form.frame(design.at(np.concatenate([others[[0, 0]], *gaps])))
        if not np.isfinite(fit.predict(needed)).all():
            raise ValueError("It predicted NaN or infinity. Choose another model.")

        probe = form.frame(design.at(others[:_PROBE_ROWS]))
        unread = unread_columns(fit.estimator, fit.predict, probe, frame)
        if len(unread) == frame.shape[1]:
            return _Faults(constant=True)
        idle = {str(name) for name in features.given if name not in features.sources}
        unread = [name for name in unread if str(name) not in idle]
        selectors = [key for key, part in parameters(fit.estimator).items() if hasattr(part, "get_support")]
        if unread and (selectors or hasattr(fit.estimator, "get_support")):
            # A step that selects by the data may have found no effect. What is lost without such steps?
            whole = attempt(self._fit_frame, form, frame, rows, dict.fromkeys(selectors, "passthrough"))
            lost = unread_columns(whole.estimator, whole.predict, probe, frame) if whole and selectors else []
            unread = [name for name in unread if name in lost]

        suspects = numeric_lookalikes(design, frame)
        misread = taken_as_numbers(
            fit.plain_predict,
            lambda words: self._adapter.fit(words, rows, changes),
            frame,
            [key for key in suspects if key not in unread],
        )
        by_batch = depends_on_other_rows(fit.predict, frame, _ROUNDING * self.task.target[rows].std())
        return _Faults(unread, [suspects[key] for key in misread], by_batch=by_batch)

    def _report(self) -> None:
        design, name, faults = self.task.design, self._adapter.name, self._faults
        if faults.as_numbers:
            warn(
                f"{name} takes {listed(faults.as_numbers)} as a number, but it is a category. Encode it "
                "in the model, as with OneHotEncoder, or convert the column if it is meant as a number."
            )
        if faults.by_batch:
            warn(
                f"{name} predicts a row differently on its own than among others, so its predictions for "
                "new rows may be wrong. Learn any coding or scaling in fit, and not anew in each predict."
            )
        if self.task.option == "learners":  # outside a causal analysis, any choice of columns is sound
            return
        remedy = "Check which columns its pipeline selects, or pass remainder='passthrough'."
        treatment = set() if design.arms is None else {str(design.treatment), *arm_names(design)}
        if self.task.needs_treatment and treatment & set(map(str, faults.unread)):
            warn(
                f"The treatment {design.treatment!r} never reaches {name}, so this model predicts no "
                f"effect, and the estimate rests on the other model alone. {remedy}"
            )
        # In a stack, one member is enough to adjust for a covariate. The last to be fitted speaks for all.
        members = [getattr(peer, "_faults", _Faults()) for peer in self.peers or [self]]
        unread = [member.unread for member in members if not member.constant] or [[]]
        if lost := [c for c in unread[0] if str(c) not in treatment and all(c in own for own in unread)]:
            model = f"any member of {self.task.option}" if self.peers else name
            several = len(lost) > 1
            warn(
                f"The covariate{'s' * several} {listed(lost)} never reach{'' if several else 'es'} {model}, "
                f"so this model may leave confounding. {remedy}"
            )


def _described(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"
