"""The public class, which holds options only."""

from collections.abc import Hashable, Mapping, Sequence
from numbers import Real
from typing import Any

import pandas as pd

from ..columns import Codes, check_choice, resolve_seed
from ..crossfit import TwoStepEstimator
from ._cohort import Cohort
from ._description import describe
from ._models import Setting, StageModels
from ._problem import LongitudinalProblem
from ._regimes import read_regimes, read_treatments
from ._sweep import Sweep


class LongitudinalTMLE(TwoStepEstimator):
    """The mean outcome, or the risk by each period, had everyone followed a regime and nobody been censored.

    The data have one row a person. Within a period the order is: time-varying confounders, treatment,
    censoring, outcome. The estimate is indexed by ``regime``, and for a list of events also by ``period``.

    Parameters
    ----------
    treatments : list of column names
        One a period, in the order of time. None stands for a period without a treatment.
    outcome : column name, or list of column names
        A numeric or 0/1 outcome after the last period; or one column a period, with 1 for an event by its
        end. After an event the outcome stays 1 or is empty, and other columns are not read.
    covariates : list of column names
        The confounders at baseline. Text and categorical columns are categories.
    time_varying : list of lists of column names, optional
        For each period, the confounders that are measured before its treatment.
    censoring : list of column names, optional
        One a period, or None where there is none. 1 means censored: the period's outcome and all later
        cells are then empty, but for a 1 carried forward.
    regimes : dict, default {"always": 1, "never": 0}
        Maps a name to a value of the treatment, to a function, or to a list with one of these for each
        treatment. A function is called as ``rule(history)``, or as ``rule(history, period)`` if it needs two
        arguments; periods count from 1. It returns one treatment a row. `history` is a dataframe of those at
        risk, with the columns known before the treatment in the order of time, and with earlier treatments
        as the regime set them.
    outcome_model, propensity_model : model, default "ensemble"
        As in `TMLE`. The propensity model also models censoring. Earlier periods' regressions have shares
        as their response, for which a classifier must take ``sample_weight``.
    propensity_bound : float, default 0.01
        The least cumulative probability of following a regime uncensored.
    cross_fit : bool, default True
        Predict each row from models trained without its fold.
    missing_covariates : {"raise", "indicator"}, default "raise"
        As in `TMLE`, for gaps in the confounders of those still at risk.
    weights : column name, optional
        Sampling weights.
    random_state : int or None, default 0
        Seeds the cross-fitting, the inner folds and any unseeded model.
    """

    def __init__(
        self,
        *,
        treatments: Sequence[Hashable],
        outcome: Hashable | Sequence[Hashable],
        covariates: Sequence[Hashable],
        time_varying: Sequence[Sequence[Hashable] | None] | None = None,
        censoring: Sequence[Hashable] | None = None,
        regimes: Mapping[Any, Any] | None = None,
        outcome_model: Any = "ensemble",
        propensity_model: Any = "ensemble",
        propensity_bound: float = 0.01,
        cross_fit: bool = True,
        missing_covariates: str = "raise",
        weights: Hashable = None,
        random_state: int | None = 0,
    ) -> None:
        self.treatments = treatments
        self.outcome = outcome
        self.covariates = covariates
        self.time_varying = time_varying
        self.censoring = censoring
        self.regimes = regimes
        self.outcome_model = outcome_model
        self.propensity_model = propensity_model
        self.propensity_bound = propensity_bound
        self.cross_fit = cross_fit
        self.missing_covariates = missing_covariates
        self.weights = weights
        self.random_state = random_state

    def _prepare(self, frame: pd.DataFrame, clusters: Codes | None) -> LongitudinalProblem:
        check_choice("cross_fit", self.cross_fit, [True, False])
        bound: Any = self.propensity_bound
        if not (isinstance(bound, Real) and 0 <= float(bound) < 0.5):
            raise ValueError(
                "propensity_bound is the least cumulative probability of following a regime: a number "
                f"from 0 to below 0.5, such as 0.01; got {bound!r}."
            )
        seed = resolve_seed(self.random_state)
        setting = Setting(self.outcome_model, self.propensity_model, self.cross_fit, clusters, seed)
        cohort = Cohort(self, frame)
        treatments = read_treatments(cohort)
        regimes = read_regimes(self.regimes, cohort, treatments)
        models = [StageModels(stage, cohort, treatments, regimes, setting) for stage in cohort.stages]
        sweep = Sweep(cohort, regimes, models, max(float(bound), 1e-12))
        return LongitudinalProblem(
            [sweep],
            describe(self, cohort, regimes, models),
            rows=cohort.table.rows,
            clusters=clusters,
            cross_fit=self.cross_fit,
            seed=seed,
        )
