"""KaplanMeier, CumulativeIncidence and RestrictedMean: the public classes, which hold options only."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from ..columns import Codes, as_frame, check_choice, check_fraction
from ..inference import Estimator, heading, jackknife
from ._classical import classical_limits
from ._options import AreaOptions, CurveOptions, IncidenceOptions, SharedOptions
from ._problem import SurvivalProblem
from ._quantiles import quantile_table
from ._reading import Grid, SurvivalReader


class _SurvivalEstimator(SharedOptions, Estimator):
    @abstractmethod
    def _prepare(self, frame: pd.DataFrame, clusters: Codes | None) -> SurvivalProblem: ...

    def analytic_se(self, df: Any) -> "pd.Series[float]":
        """Return Greenwood's standard errors, for comparison; NaN where a survival curve has reached 0.

        With weights, adjustment or competing events they are the infinitesimal jackknife's, which takes
        all weights as known.
        """
        problem = self._prepare(as_frame(df), None)
        return pd.Series(problem.standard_errors().ravel(), problem.description.index, name="se")


@dataclass(kw_only=True, eq=False, repr=False)
class KaplanMeier(_SurvivalEstimator, CurveOptions):
    """The Kaplan–Meier survival curve, indexed by ``time``.

    Parameters
    ----------
    time : column name
        When each row had the event or was censored. Timedeltas are counted in days.
    event : column name
        1 for an event and 0 for censoring, unless `event_value` is given.
    times : array-like, optional
        Where to read the curve. By default, up to 100 event times, from when every group has had
        5 events to when every group last has 10 at risk.
    event_value : optional
        The value of `event` that marks an event. All others are censorings.
    entry : column name, optional
        Delayed entry, or the start of a start–stop row: a row is at risk when entry < t ≤ time.
    group : column name, optional
        One curve a group, which becomes the first level of the index.
    adjust_for : list of column names, optional
        Standardise each group's curve to the whole sample, by the inverse probability of its group.
        With `entry`, the sample is the people at risk from the start.
    propensity_model : model, default "glm"
        For that probability, as in `TMLE`. It is refitted without each fold.
    missing_covariates : {"raise", "indicator"}, default "raise"
        For `adjust_for`, as in `TMLE`.
    weights : column name, optional
        Sampling weights, not counts.
    random_state : int or None, default 0
        Seeds the propensity model.
    """

    def _prepare(self, frame: pd.DataFrame, clusters: Codes | None) -> SurvivalProblem:
        return SurvivalReader(self, "survival", frame, clusters).problem(self.times)

    def analytic_band(
        self, df: Any, method: str = "equal_precision", *, level: float = 0.95, scale: str = "identity"
    ) -> pd.DataFrame:
        """Return classical limits around each curve, for comparison.

        Parameters
        ----------
        df : dataframe
        method : {"equal_precision", "hall_wellner", "greenwood"}, default "equal_precision"
            The first two hold for one curve from the grid's first time to its last. The third is pointwise.
        level : float, default 0.95
        scale : {"identity", "loglog"}, default "identity"

        Returns
        -------
        pandas.DataFrame
            ``estimate``, ``lower`` and ``upper``, within [0, 1]; the limits are NaN once the curve is 0.
        """
        check_choice("method", method, ["equal_precision", "hall_wellner", "greenwood"])
        check_choice("scale", scale, ["identity", "loglog"])
        level = check_fraction("level", level, example=0.95)
        problem = self._prepare(as_frame(df), None)
        if problem.weights is not None and method != "greenwood":
            raise ValueError(f"The {method} band is for unweighted curves. Use jackknife(...).band().")
        curves = problem.read(problem.times, problem.weights)
        sizes = [len(np.unique(support.timeline.rows)) for support in problem.supports]
        limits = [
            classical_limits(curve, se, size, method, level, scale)
            for curve, se, size in zip(curves, problem.standard_errors(), sizes, strict=True)
        ]
        lower, upper = np.concatenate(limits, axis=1)
        return pd.DataFrame(
            {"estimate": curves.ravel(), "lower": lower, "upper": upper}, problem.description.index
        )

    def quantiles(
        self,
        df: Any,
        probabilities: float | Sequence[float] = (0.25, 0.5, 0.75),
        *,
        level: float = 0.95,
        limits: str = "jackknife",
        **options: Any,
    ) -> pd.DataFrame:
        """Return the times by which these shares have had the event; 0.5 gives the median.

        A quantile is too rough a statistic to jackknife. Its limits are where the curve's pointwise
        limits cross the same height, read at every event time, whatever `times` is.

        Parameters
        ----------
        df : dataframe, or a list of completed ones
        probabilities : float or list of floats, default (0.25, 0.5, 0.75)
        level : float, default 0.95
        limits : {"jackknife", "greenwood"}, default "jackknife"
            The pointwise limits: the jackknife's, or Greenwood's on the log-log scale.
        **options
            For `jackknife`, such as ``folds`` or ``cluster``.

        Returns
        -------
        pandas.DataFrame
            ``estimate``, ``lower``, ``upper`` and ``note``. A time that is not reached is infinite, and
            the note says so.
        """
        check_choice("limits", limits, ["jackknife", "greenwood"])
        if options and limits != "jackknife":
            raise ValueError(f"{', '.join(options)} can be given only with limits='jackknife'.")
        if isinstance(df, list | tuple) and limits != "jackknife":
            raise ValueError("A list of completed frames can be pooled only with limits='jackknife'.")
        shares = [
            check_fraction("probabilities", p, example=0.5) for p in np.atleast_1d(probabilities).tolist()
        ]
        everywhere = clone(self).set_params(times=Grid.EVERY_EVENT)
        if type(self).estimate is not Estimator.estimate:  # it is refitted on frames, whose events differ
            first = df[0] if isinstance(df, list | tuple) and df else df
            everywhere.set_params(times=everywhere._problem(first).times)
        if limits == "jackknife":
            result = jackknife(everywhere, df, **options)
            table, (title, *method) = result.interval(level), heading(result._record, level)
            notes = list(result._record.description.notes)
            account = {"heading": [f"Quantiles of {title}", *method], "notes": notes}
        else:
            table, account = everywhere.analytic_band(df, "greenwood", level=level, scale="loglog"), {}
        own_dof = limits == "jackknife" and result._record.plan.own_dof
        if table.index.nlevels == 1:
            found = quantile_table(table, shares, own_dof=own_dof)
        else:
            curves = table.groupby(level=0, sort=False)
            parts = [quantile_table(curve.droplevel(0), shares, own_dof=own_dof) for _, curve in curves]
            found = pd.concat(parts, keys=table.index.unique(0))
        found.attrs.update(account.items())
        return found


@dataclass(kw_only=True, eq=False, repr=False)
class CumulativeIncidence(_SurvivalEstimator, IncidenceOptions):
    """The Aalen–Johansen cumulative incidence of one cause among competing ones, indexed by ``time``.

    The other parameters are those of `KaplanMeier`.

    Parameters
    ----------
    cause : optional
        The value of `event` whose incidence is wanted. It is needed unless `event` is coded 0/1.
    censored : default 0
        The value of `event` that marks censoring, or None if there is none. All others compete.
    """

    def _prepare(self, frame: pd.DataFrame, clusters: Codes | None) -> SurvivalProblem:
        return SurvivalReader(self, "incidence", frame, clusters).problem(self.times)


@dataclass(kw_only=True, eq=False, repr=False)
class RestrictedMean(_SurvivalEstimator, AreaOptions):
    """The mean event-free time up to a horizon: the area under the Kaplan–Meier curve, labelled ``rmst``.

    The other parameters are those of `KaplanMeier`.

    Parameters
    ----------
    horizon : float or timedelta, optional
        By default, the last time at which every group has 10 at risk.
    """

    def _prepare(self, frame: pd.DataFrame, clusters: Codes | None) -> SurvivalProblem:
        return SurvivalReader(self, "area", frame, clusters).problem(self.horizon)
