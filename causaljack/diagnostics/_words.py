"""Phrases for an estimator's account of what was run."""

from collections.abc import Hashable
from numbers import Real
from typing import Any

from ..columns import Features


def model_words(model: Any, classes: int, *, known: Any = None) -> str:
    """Describe a model of so many `classes`, or 0 for a number. `known` is a probability or its column."""
    if known is not None:
        is_probability = isinstance(known, Real) and 0 < float(known) < 1
        return f"known to be {float(known):g}" if is_probability else f"known, from the column {known}"
    regression = {0: "linear", 2: "logistic"}.get(classes, "multinomial logistic") + " regression"
    if isinstance(model, list | tuple):
        parts = [model_words(own, classes) for own in model]
        return (
            parts[0] if len(parts) == 1 else f"a cross-validated stack of {len(parts)} ({'; '.join(parts)})"
        )
    if isinstance(model, str):
        return {
            "glm": f"main-terms {regression}",
            "ensemble": f"a stack of penalised {regression}s with main terms, splines and interactions",
            "xgboost": f"gradient-boosted trees (XGBoost) on top of an additive {regression}",
            "hal": "the highly adaptive lasso",
        }[model]
    if hasattr(model, "steps"):
        steps = [model_words(own, classes) for _, own in model.steps if hasattr(own, "fit")]
        return f"a pipeline of {', then '.join(steps)}"
    if hasattr(model, "cv") and hasattr(getattr(model, "estimator", None), "fit"):
        return f"{model_words(model.estimator, classes)} within {type(model).__name__}"
    return type(model).__name__


def data_sentences(weights: Hashable, *features: Features) -> tuple[str, ...]:
    """Say how sampling weights, given by their column's name, and any missing covariates were used."""
    sentences = [] if weights is None else [f"Rows were weighted by the sampling weights in {weights}."]
    gaps = {name: count for own in features for name, count in own.incomplete.items()}
    if gaps:
        counts = ", ".join(f"{name} in {n:,} row{'s' * (n != 1)}" for name, n in gaps.items())
        sentences.append(
            f"Missing covariates ({counts}) were adjusted for with indicators, which assumes that a value "
            "confounds only where it was recorded."
        )
    return tuple(sentences)
