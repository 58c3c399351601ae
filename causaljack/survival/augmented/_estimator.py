"""SurvivalAIPW: the public class, which holds options only."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from ...columns import Codes
from ...crossfit import TwoStepEstimator
from ._problem import AugmentedProblem
from ._reading import AugmentedReader


@dataclass(kw_only=True, eq=False, repr=False)
class SurvivalAIPW(TwoStepEstimator):
    """Each arm's survival, risk or restricted mean, adjusted for confounding and for informative censoring.

    It is right if either the outcome model is, or both the propensity and the censoring model are. The
    index is that of ``KaplanMeier(group=treatment)``.

    Parameters
    ----------
    time : column name
        When each row had the event or was censored. Timedeltas are counted in days.
    event : column name
        1 for an event and 0 for censoring, unless `event_value` or `cause` is given.
    treatment : column name
        Two or more arms.
    covariates : list of column names
        What, at the start, predicts both the outcome and either the treatment or censoring.
    estimand : {"survival", "risk", "rmst"}, default "survival"
        The survival curve, the cumulative incidence, or the mean event-free time up to `horizon`.
    times : array-like, optional
        Where to read the curve. By default as in `KaplanMeier`, but ending before many people have little
        chance to remain uncensored.
    horizon : float or timedelta, optional
        For ``"rmst"``. By default, the last time at which those limits are met.
    event_value : optional
        The value of `event` that marks an event. All others are censorings.
    cause, censored : optional
        For ``"risk"`` under competing risks, as in `CumulativeIncidence`.
    outcome_model, censoring_model : model, default "ensemble"
        How the hazards depend on the covariates; each arm has its own baseline. ``"glm"`` is proportional
        hazards with main terms. ``"ensemble"``, ``"xgboost"``, ``"hal"``, a scikit-learn classifier or a list
        of these is given the treatment, the covariates and the ``period`` of follow-up.
    propensity_model : model, default "ensemble"
        As in `TMLE`.
    propensity : float, column name or dict, optional
        The known probability of arm 1, as in a trial. A dict gives it by arm, for other labels.
    propensity_bound : float, optional
        The least probability of being in an arm and uncensored. By default 5/(√n·ln n), or less where
        that is rare overall.
    cross_fit : bool, default True
        Predict each row from models trained without its fold.
    missing_covariates : {"raise", "indicator"}, default "raise"
        As in `TMLE`.
    weights : column name, optional
        Sampling weights.
    random_state : int or None, default 0
        Seeds the cross-fitting, the sample of person-time, the inner folds and any unseeded model.
    """

    time: Hashable
    event: Hashable
    treatment: Hashable
    covariates: Sequence[Hashable]
    estimand: str = "survival"
    times: ArrayLike | None = None
    horizon: float | timedelta | None = None
    event_value: Hashable = None
    cause: Hashable = None
    censored: Hashable = 0
    outcome_model: Any = "ensemble"
    censoring_model: Any = "ensemble"
    propensity_model: Any = "ensemble"
    propensity: Hashable | Mapping[Any, Hashable] = None
    propensity_bound: float | None = None
    cross_fit: bool = True
    missing_covariates: str = "raise"
    weights: Hashable = None
    random_state: int | None = 0

    def _prepare(self, frame: pd.DataFrame, clusters: Codes | None) -> AugmentedProblem:
        return AugmentedReader(self, frame, clusters).problem()
