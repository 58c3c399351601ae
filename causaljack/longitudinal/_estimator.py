"""The public class, which holds options only, and its account of an analysis."""

import math
from collections.abc import Hashable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..columns import Codes, check_choice, listed, resolve_seed, warn
from ..crossfit import TwoStepEstimator
from ..diagnostics import data_sentences, model_words
from ..inference import Account, Component, Description
from ..learners import model_name
from ._cohort import Cohort
from ._models import Setting, StageModels
from ._problem import LongitudinalProblem
from ._regimes import Regime, read_regimes, read_treatments
from ._sweep import Sweep

_FEW_EVENTS = 5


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
            self._description(cohort, regimes, models),
            rows=cohort.table.rows,
            clusters=clusters,
            cross_fit=self.cross_fit,
            seed=seed,
        )

    def _description(self, cohort: Cohort, regimes: list[Regime], models: list[StageModels]) -> Description:
        index: pd.Index = pd.Index([regime.name for regime in regimes], name="regime", tupleize_cols=False)
        periods = len(cohort.periods)
        if cohort.survival:
            index = pd.MultiIndex.from_product([index, range(1, periods + 1)], names=["regime", "period"])
        outcome, treatment = _span(cohort.roles["outcome"]), _span(cohort.roles["treatments"])
        quantity = f"{'risk' if cohort.binary else 'mean'} of {outcome}"
        components = [own for regime in regimes for own in _components(cohort, regime)]
        notes = [
            f"Outcome model: {model_name(self.outcome_model)}; "
            f"propensity: {model_name(self.propensity_model)}; "
            f"{periods} period{'s' * (periods > 1)}; {'' if self.cross_fit else 'not '}cross-fitted."
        ]
        if few := [label for label, own in zip(index, components, strict=True) if own.flag]:
            notes.append(
                f"Fewer than {_FEW_EVENTS} of the regime's followers have the event, or are spared it, for "
                f"{listed(few, 4)}. These intervals are unreliable: see the followers diagnostic."
            )
            warn(notes[-1])
        account = self._account(cohort, regimes, models, f"the {quantity}", treatment)
        return Description(
            index,
            components,
            f"LongitudinalTMLE: {quantity} under regimes of {treatment}",
            "line" if cohort.survival and periods > 1 else "points",
            axis_label="Period" * cohort.survival,
            value_label="Risk" if cohort.survival else quantity[0].upper() + quantity[1:],
            notes=[*notes, *account.details[1:]],
            trend=1 if cohort.survival else 0,
            account=account,
        )

    def _account(
        self, cohort: Cohort, regimes: list[Regime], models: list[StageModels], quantity: str, treatment: str
    ) -> Account:
        rules = "; ".join(f"{regime.name}: {regime.rule}" for regime in regimes)
        levels = max(
            (own.tasks["treatment"].classes for own in models if "treatment" in own.tasks), default=2
        )
        fitted = [
            ("outcome", model_words(self.outcome_model, 2 * cohort.binary)),
            ("propensity", model_words(self.propensity_model, levels)),
        ]
        assumptions = [
            "no unmeasured confounding of any period's treatment, given the history until then",
            "a positive probability of continuing each regime after any history that it can lead to",
            "a well-defined treatment that affects no other person's outcome",
        ]
        details = [
            f"The cumulative probability of following a regime was bounded at {self.propensity_bound:g}."
        ]
        lost = [int((stage.at_risk & ~stage.stays).sum()) for stage in cohort.stages]
        if any(lost):
            fitted.append(("censoring", model_words(self.propensity_model, 2)))
            assumptions.append("censoring at random, given the history until then")
            early = sum(count for count, stage in zip(lost, cohort.stages, strict=True) if stage.absence)
            details.append(
                f"{sum(lost):,} of {cohort.table.rows:,} people were censored"
                + f", {early:,} of them before anything of their last period was recorded" * bool(early)
                + "."
            )
        details += data_sentences(self.weights, *(own.features for own in reversed(models)))
        return Account(
            f"{quantity}{' by each period' * cohort.survival} under regimes of {treatment} ({rules})",
            "cross-fitted " * self.cross_fit + "longitudinal targeted maximum likelihood estimation (LTMLE)",
            tuple(map(str, cohort.covariates + cohort.roles["time_varying"])),
            tuple(fitted),
            tuple(assumptions),
            tuple(details),
        )


def _span(names: list[Hashable]) -> str:
    return str(names[0]) if len(names) == 1 else f"{names[0]} to {names[-1]}"


def _components(cohort: Cohort, regime: Regime) -> list[Component]:
    """A value rests on those who follow the regime until its period ends, or until their event."""
    found, events = [], 0
    for stage, followers in zip(cohort.stages, regime.followers, strict=True):
        if stage.outcome is not None and not cohort.binary:
            found.append(Component(null=math.nan, size=int(followers.sum())))
        elif stage.outcome is not None:
            size = events + int(followers.sum())
            events += int(np.count_nonzero(stage.outcome[followers]))
            flag = "few events" * (min(events, size - events) < _FEW_EVENTS)
            found.append(Component(lowest=0, highest=1, null=math.nan, flag=flag, size=size))
    return found
