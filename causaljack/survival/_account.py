"""Put a product-limit analysis into words."""

from typing import Any

from ..diagnostics import data_sentences, model_words
from ..inference import Account
from ._adjustment import LEAST_SHARE, Adjustment
from ._timeline import Quantity


def account(options: Any, quantity: Quantity, horizon: float, adjustment: Adjustment | None) -> Account:
    value = options.cause if quantity == "incidence" else options.event_value
    event = f"{options.event}{'' if value is None else f' = {value}'}"
    estimand, estimator = {
        "survival": (f"survival without {event} over {options.time}", "the Kaplan–Meier method"),
        "incidence": (
            f"the cumulative incidence of {event} over {options.time}",
            "the Aalen–Johansen method",
        ),
        "area": (
            f"the mean of {options.time} without {event}, restricted to {horizon:g},",
            "the area under the Kaplan–Meier curve",
        ),
    }[quantity]
    estimand = (
        estimand.rstrip(",") if options.group is None else f"{estimand} for each value of {options.group}"
    )
    unrelated = "unrelated to the time of the event" + (
        "" if adjustment is None else " and to the covariates"
    )
    unrelated += "" if options.group is None else " within each group"
    assumptions = [f"censoring{'' if options.entry is None else ' and entry'} {unrelated}"]
    details = [] if options.entry is None else [f"Rows were at risk only after the time in {options.entry}."]
    if adjustment is None:
        details += data_sentences(options.weights)
        return Account(estimand, estimator, assumptions=tuple(assumptions), details=tuple(details))

    features = adjustment.design.features
    assumptions += [
        "no unmeasured confounding",
        "a positive probability of each group at all covariate values",
    ]
    details += data_sentences(options.weights, features)
    if adjustment.cohort is not None:
        details.append(
            f"The propensity model was fitted to the first rows of {adjustment.cohort.sum():,} people, "
            "who are the population that the estimates and the baseline table describe."
        )
    details.append(f"Each group's probability was bounded below at {LEAST_SHARE:.0%} of its share.")
    return Account(
        estimand,
        f"{estimator} with inverse probability weights",
        tuple(map(str, features.frame)),
        (("propensity", model_words(options.propensity_model, adjustment.learner.task.classes)),),
        tuple(assumptions),
        tuple(details),
    )
