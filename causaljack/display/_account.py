"""What was run, in words."""

from typing import NamedTuple


class Account(NamedTuple):
    """An estimator's part in the printed heading and in the report's methods. Unknown parts are empty."""

    estimand: str = ""  # follows "we estimated", as "the average effect of qsmk on wt82_71"
    estimator: str = ""  # follows "Using", as "targeted maximum likelihood estimation (TMLE)"
    covariates: tuple[str, ...] = ()  # those adjusted for
    models: tuple[tuple[str, str], ...] = ()  # such as ("outcome", "main-terms logistic regression")
    assumptions: tuple[str, ...] = ()  # each follows "It assumes", as "no unmeasured confounding"
    details: tuple[str, ...] = ()  # whole sentences: weights, bounds, missing data, derived results
