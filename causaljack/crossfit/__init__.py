"""Cross-fitting, and the jackknife that reuses its fits, for any estimator with nuisance models."""

from ._estimator import TwoStepEstimator
from ._problem import TwoStepProblem
from ._protocol import Predictions, Solution, TwoStep

__all__ = ["Predictions", "Solution", "TwoStep", "TwoStepEstimator", "TwoStepProblem"]
