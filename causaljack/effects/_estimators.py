"""TMLE and AIPW: the public classes, which hold options only."""

from collections.abc import Hashable, Sequence
from typing import Any, ClassVar

import pandas as pd

from ..columns import Codes
from ..crossfit import TwoStepEstimator
from ._problem import EffectProblem
from ._reading import EffectReader


class _EffectEstimator(TwoStepEstimator):
    _substitute: ClassVar[bool]
    missing_covariates = "raise"  # for pickles from before the option

    def __init__(
        self,
        *,
        treatment: Hashable,
        outcome: Hashable,
        covariates: Sequence[Hashable],
        estimand: str = "ate",
        outcome_model: Any = "ensemble",
        propensity_model: Any = "ensemble",
        propensity: Hashable = None,
        propensity_bound: float | None = None,
        cross_fit: bool = True,
        treated: Hashable = None,
        control: Hashable = None,
        missing_outcome: str = "raise",
        missing_covariates: str = "raise",
        weights: Hashable = None,
        group: Hashable = None,
        random_state: int | None = 0,
    ) -> None:
        self.treatment = treatment
        self.outcome = outcome
        self.covariates = covariates
        self.estimand = estimand
        self.outcome_model = outcome_model
        self.propensity_model = propensity_model
        self.propensity = propensity
        self.propensity_bound = propensity_bound
        self.cross_fit = cross_fit
        self.treated = treated
        self.control = control
        self.missing_outcome = missing_outcome
        self.missing_covariates = missing_covariates
        self.weights = weights
        self.group = group
        self.random_state = random_state

    def _prepare(self, frame: pd.DataFrame, clusters: Codes | None) -> EffectProblem:
        return EffectReader(self, frame, clusters).problem(substitute=self._substitute)


class TMLE(_EffectEstimator):
    """Targeted maximum likelihood estimation of a treatment's effect.

    The estimate is labelled ``ate`` (or ``att``, ``atc``), ``mean_treated`` and ``mean_control``, and for
    a 0/1 outcome also ``risk_ratio`` and ``odds_ratio``. With more than two levels of treatment the
    labels are ``ate[<level>]``, ``mean[<level>]`` and so on.

    Parameters
    ----------
    treatment, outcome : column names
    covariates : list of column names
        The confounders. Text and categorical columns are categories.
    estimand : {"ate", "att", "atc"}, default "ate"
        Whether the means are over all rows, the treated or the controls.
    outcome_model, propensity_model : model, default "ensemble"
        ``"glm"``, ``"ensemble"``, ``"xgboost"``, ``"hal"``, a scikit-learn estimator, or a list of these,
        which are stacked. The propensity model also models which outcomes are missing.
    propensity : float or column name, optional
        The known probability of treatment, as in a trial.
    propensity_bound : float, optional
        The least probability of an arm. By default 5/(√m·ln m) for m observed outcomes.
    cross_fit : bool, default True
        Predict each row from models trained without its fold.
    treated, control : values of the treatment, optional
        One is needed unless the treatment is coded 0/1; `control` is needed with more than two levels.
    missing_outcome : {"raise", "model"}, default "raise"
        ``"model"`` takes outcomes as missing at random, given treatment and covariates.
    missing_covariates : {"raise", "indicator"}, default "raise"
        ``"indicator"`` adjusts for which values are missing, and gives NaN to a model that accepts it.
        It assumes that a value confounds only where it was recorded; `impute` does not.
    weights : column name, optional
        Sampling weights.
    group : column name, optional
        Estimate separately in each group, which becomes the first level of the index.
    random_state : int or None, default 0
        Seeds the cross-fitting, the inner folds and any unseeded model.
    """

    _substitute = True


class AIPW(_EffectEstimator):
    """Augmented inverse probability weighting, with the parameters and labels of `TMLE`.

    It adds the weighted residuals to the plug-in means. Unlike TMLE, it can leave the outcome's range.
    """

    _substitute = False
