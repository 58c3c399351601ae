"""The highly adaptive lasso: a lasso over splines of the columns and their products."""

from ._estimators import HALClassifier, HALRegressor

__all__ = ["HALClassifier", "HALRegressor"]
