"""What was run and assumed, in words."""

from collections.abc import Hashable, Sequence
from typing import Any

from ..inference import Account

ENVELOPE = "envelope of bias-widened fits, whose coverage is known from simulation, not from a theorem"

_SHAPES = {
    "adaptive": "a curve that may bend or jump, but has no feature narrower than the knots' spacing",
    "smooth": "a smooth curve, with no jump, sharp corner or narrow peak",
}
_OTHERWISE = {
    "adaptive": "If it can only bend gently, smoothness='smooth' often gives narrower ones.",
    "smooth": "If it may have one, use smoothness='adaptive'.",
}
_PENALTIES = {"cv": "cross-validated", "undersmooth": "cross-validated and then divided by √log n"}


def assumption_note(smoothness: str) -> str:
    return f"The limits assume {_SHAPES[smoothness]}. {_OTHERWISE[smoothness]}"


def account(options: Any, covariates: Sequence[Hashable], binary: bool, details: tuple[str, ...]) -> Account:
    smoothness, regression = options.smoothness, "logistic regression" if binary else "linear regression"
    penalty = _PENALTIES.get(options.penalty) or f"fixed at {options.penalty:g}"
    lasso = f"highly adaptive lasso (HAL), its penalty {penalty}"
    if smoothness == "smooth":
        outcome = f"{regression} on a cubic spline of the dose, penalised by restricted maximum likelihood"
        models = [("outcome", outcome)]
        if covariates:
            outcome += f", on the covariates, on the expected dose, and on the terms selected by a {lasso}"
            models = [("outcome", outcome), ("dose", "a cross-validated HAL")]
        spanned = "the estimate and of the least smooth fit that the data leave plausible"
    else:
        terms = {0: "steps", 1: "hinges", 2: "squared hinges"}.get(smoothness, "hinges and steps")
        models = [("outcome", f"{regression} on {terms} by the {lasso}")]
        spanned = (
            "the estimate, of the same fit with its steps moved down and up, and of a less penalised fit"
        )
    if smoothness in _SHAPES:
        details += (f"The limits span those of {spanned}.",)
    else:
        details += ("The limits of one plain HAL ignore its bias, and can cover less often than stated.",)
    if options.penalty in _PENALTIES or smoothness == "smooth":
        tuned = "The spline's stiffness" if smoothness == "smooth" else "The penalty"
        details += (f"{tuned} was chosen {'again in each refit' if options.retune else 'on all rows'}.",)
    target = f"{'risk of' if binary else 'mean'} {options.outcome}"
    return Account(
        f"the {target} if everyone received a given value of {options.dose}",
        "g-computation, which averages an outcome model's predictions over the rows",
        tuple(map(str, covariates)),
        tuple(models),
        (
            "no unmeasured confounding",
            "that each dose is possible at all covariate values",
            "a well-defined dose that affects no other row's outcome",
            _SHAPES.get(smoothness, "a curve that the lasso fits with negligible bias"),
        ),
        details,
    )
