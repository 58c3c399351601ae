"""The public estimator: its options, its checks of the data, and the description of its curve."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..columns import (
    Codes,
    Table,
    as_frame,
    as_names,
    check_choice,
    read_features,
    resolve_seed,
)
from ..diagnostics import data_sentences
from ..inference import Chart, Component, Description, Estimator, steady_arithmetic
from ..learners.hal import BasisOptions, Tuning, check_options
from ._checks import check_dose_is_free, has_few_events, warn_of_outliers
from ._diagnostics import by_dose
from ._doses import default_grid, given_grid, histogram, support_flags
from ._plug_in import DOSE, Sample
from ._problem import CurveProblem
from ._recipe import Recipe
from ._words import ENVELOPE, account, assumption_note


class HALDoseResponse(Estimator):
    """The mean outcome if everyone received a dose, for each dose of a grid.

    A highly adaptive lasso (HAL) predicts the outcome from the dose and the covariates, and its
    predictions at each dose are averaged over the rows.

    Parameters
    ----------
    dose : column name
        A numeric exposure.
    outcome : column name
        Numeric. If it is coded 0/1, the model is logistic and the curve is a risk.
    covariates : list of column names
        The confounders, of any type. The list may be empty.
    doses : list of numbers or timedeltas, optional
        The grid. By default, about 20 observed doses from the 5th to the 95th percentile.
    smoothness : "adaptive", "smooth", 0, 1 or 2, default "adaptive"
        ``"adaptive"`` allows both bends and jumps. ``"smooth"`` assumes that the curve has no jump,
        sharp corner or narrow peak, and on several hundred rows mostly gives narrower limits: HAL chooses
        the covariates' terms, and the dose gets a penalised spline. Both bands are envelopes of several
        fits, whose coverage is known from simulation, not from a theorem. A number gives one HAL of
        steps, hinges or squared hinges; 1 is the paper's.
    penalty : "undersmooth", "cv" or float, default "undersmooth"
        ``"undersmooth"`` is the cross-validated penalty divided by √log n. With ``smoothness="smooth"``
        it selects the covariates' terms, and the data choose the spline's stiffness.
    knots : int or sequence of int, optional
        As in `HALRegressor`. The first count also sets the pieces of a smooth curve's spline.
    max_degree : int, default 2
        The most columns in one term, the dose included.
    standardize : bool, default True
        Measure each column in standard deviations, so that its units do not matter.
    retune : bool or "all", default False
        What is chosen again without each jackknife fold: nothing, the penalty (``True``), or the knots,
        the columns' units and the penalty (``"all"``). One plain HAL needs ``"all"``: with its tuning
        fixed, its limits are too narrow. Retuning costs a cross-validation a fold. With
        ``smoothness="smooth"`` it chooses everything again, and can double the width.
    missing_covariates : {"raise", "indicator"}, default "raise"
        ``"indicator"`` adjusts for which values are missing. It assumes that a value confounds only
        where it was recorded.
    weights : column name, optional
        Sampling weights.
    random_state : int or None, default 0
        Seeds the ten folds that choose the penalty.
    """

    missing_covariates = "raise"  # for pickles from before the option

    def __init__(
        self,
        *,
        dose: Hashable,
        outcome: Hashable,
        covariates: Sequence[Hashable],
        doses: ArrayLike | None = None,
        smoothness: int | str = "adaptive",
        penalty: str | float = "undersmooth",
        knots: int | Sequence[int] | None = None,
        max_degree: int = 2,
        standardize: bool = True,
        retune: bool | str = False,
        missing_covariates: str = "raise",
        weights: Hashable | None = None,
        random_state: int | None = 0,
    ) -> None:
        self.dose = dose
        self.outcome = outcome
        self.covariates = covariates
        self.doses = doses
        self.smoothness = smoothness
        self.penalty = penalty
        self.knots = knots
        self.max_degree = max_degree
        self.standardize = standardize
        self.retune = retune
        self.missing_covariates = missing_covariates
        self.weights = weights
        self.random_state = random_state

    def analytic_se(self, df: Any) -> "pd.Series[float]":
        """Return the delta-method standard error, for comparison with the jackknife's.

        It treats the selected terms as fixed, and includes the sampling of the covariates.

        Parameters
        ----------
        df : pandas.DataFrame, polars.DataFrame or pyarrow.Table

        Returns
        -------
        pandas.Series
            NaN, with a warning, if the information matrix of the selected terms is singular.
        """
        with steady_arithmetic():
            problem = self._prepare(as_frame(df), None)
            return pd.Series(problem.analytic_se(), index=problem.description.index, name="se")

    def _check_options(self) -> None:
        check_options(self, ["adaptive", "smooth", 0, 1, 2])
        check_choice("retune", self.retune, [True, False, "all"])
        if self.retune and self.retune != "all" and not isinstance(self.penalty, str):
            raise ValueError(
                f"retune=True chooses the penalty in each refit, but penalty={self.penalty!r} fixes it. "
                "Leave out one of the two, or use retune='all' to choose the rest again."
            )
        if self.smoothness == "smooth" and not as_names(self.covariates):
            for name, default in (("penalty", "undersmooth"), ("standardize", True)):
                if (value := getattr(self, name)) != default:
                    raise ValueError(
                        f"With smoothness='smooth', {name}={value!r} applies only to the covariates' terms, "
                        "but there are no covariates. Leave that option out."
                    )

    def _cautions(self) -> list[str]:
        """What the limits assume of the curve, or what must be known about those of one plain HAL."""
        if isinstance(self.smoothness, str):
            return [assumption_note(self.smoothness)]
        rough = "where the curve jumps or bends sharply"
        default = "Leave smoothness at its default for limits that allow for this."
        if not isinstance(self.penalty, str):
            remedy = (
                "Use penalty='undersmooth' with retune='all', or better, leave smoothness at its default."
            )
        elif not self.retune:
            remedy = "Use retune='all', or better, leave smoothness at its default."
        else:
            return [f"The limits of one plain HAL undercover {rough}. {default}"]
        return [f"With its penalty fixed, the limits of one plain HAL undercover, badly {rough}. {remedy}"]

    def _prepare(self, frame: pd.DataFrame, clusters: Codes | None) -> CurveProblem:
        self._check_options()
        seed, covariates = resolve_seed(self.random_state), as_names(self.covariates)
        roles: dict[str, Any] = {
            "dose": self.dose,
            "outcome": self.outcome,
            "covariates": covariates,
            "weights": self.weights,
        }
        table = Table(frame, roles)
        (dose, unit), outcome = table.durations(self.dose), table.numbers(self.outcome)
        features = read_features(table, covariates, self.missing_covariates)
        weights = table.weights(self.weights)
        weights = np.ones(table.rows) if weights is None else weights

        used = weights > 0
        x, outcome = np.asfortranarray(np.column_stack([dose, features.matrix])[used]), outcome[used]
        for name, values in ((self.dose, x[:, DOSE]), (self.outcome, outcome)):
            if np.ptp(values) == 0:
                raise ValueError(
                    f"{table.title(name)} is {values[0]:g} in every row used. A curve needs it to vary."
                )
        check_dose_is_free(x, table.title(self.dose))
        warn_of_outliers(x, [table.title(name) for name in (self.dose, *features.sources)])
        binary = table.is_binary(self.outcome, outcome)
        if self.doses is None:
            grid, notes = default_grid(x[:, DOSE])
        else:
            grid, notes = given_grid(self.doses, unit, table.title(self.dose)), []
        flags = support_flags(grid, x[:, DOSE], table.title(self.dose))
        if binary and has_few_events(outcome, table.title(self.outcome)):
            flags = [flag or "few events" for flag in flags]

        recipe = Recipe(
            Sample(x, outcome, weights[used], binary),
            grid,
            BasisOptions(self.knots, self.max_degree, self.standardize),
            Tuning(self.penalty, None if clusters is None else clusters[used], seed),
            self.smoothness,
        )
        of_used = features.take(slice(None) if used.all() else np.flatnonzero(used))
        enveloped = isinstance(self.smoothness, str)
        limits: dict[str, Any] = {"scale": "logit", "lowest": 0.0, "highest": 1.0} if binary else {}
        description = Description(
            index=pd.Index(grid, name="dose"),
            components=[Component(null=math.nan, flag=flag, **limits) for flag in flags],
            title=f"Dose-response of {self.outcome} to {self.dose}, by HAL",
            shape="line",
            axis_label=f"{self.dose} ({unit})" if unit else str(self.dose),
            value_label=f"{'Risk of' if binary else 'Mean'} {self.outcome}",
            bias_corrected=enveloped,
            construction=ENVELOPE if enveloped else "",
            notes=features.notes() + notes + self._cautions(),
            tables={"doses": histogram(x[:, DOSE], grid)} | by_dose(recipe.sample, of_used, self.dose),
            charts={"doses": Chart("strip", "Rows")},
            account=account(self, covariates, binary, data_sentences(self.weights, features)),
        )
        return CurveProblem(description, recipe, used, self.retune)
