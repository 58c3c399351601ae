"""The highly adaptive lasso: a lasso over splines of the columns and their products.

Beside the two estimators, it offers the parts for a model with terms of its own: `BasisOptions` build a
`Basis`, a `Lasso` solves for it at a penalty that `Tuning` chooses, and a `Fit` holds the selected terms.
"""

from ._basis import column_scales, quantile_knots, terms_of
from ._estimators import HALClassifier, HALRegressor
from ._lasso import Lasso
from ._setup import BasisOptions, Tuning, check_options
from ._terms import Basis, Fit

__all__ = [
    "Basis",
    "BasisOptions",
    "Fit",
    "HALClassifier",
    "HALRegressor",
    "Lasso",
    "Tuning",
    "check_options",
    "column_scales",
    "quantile_knots",
    "terms_of",
]
