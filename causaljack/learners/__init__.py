"""Regression and classification models, behind one interface that fits on a mask of rows."""

from ._glm import GLM
from ._models import bind, model_name, under_each_arm
from ._newton import Likelihood, Optimum
from ._stack import StackedFit
from ._super_learner import SuperLearnerClassifier, SuperLearnerRegressor
from ._task import Design, Learner, Predictor, Task

__all__ = [
    "GLM",
    "Design",
    "Learner",
    "Likelihood",
    "Optimum",
    "Predictor",
    "StackedFit",
    "SuperLearnerClassifier",
    "SuperLearnerRegressor",
    "Task",
    "bind",
    "model_name",
    "under_each_arm",
]
