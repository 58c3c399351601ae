"""The command for a dose-response curve."""

from typing import Annotated, Any

from typer import Option

from ._options import Covariates, Gaps, Output, Resampling, Source, Weights, flag, split


def dose_response(
    *,
    source: Source,
    dose: Annotated[str, flag("COLUMN", "A numeric exposure.")],
    outcome: Annotated[str, flag("COLUMN", "A numeric or 0/1 outcome.")],
    covariates: Covariates = None,
    doses: Annotated[list[str] | None, flag("DOSES", "Where to estimate the curve, with commas.")] = None,
    smoothness: Annotated[
        str, flag("KIND", "adaptive (default), smooth (gentle bends), 0, 1 or 2.")
    ] = "adaptive",
    penalty: Annotated[str, flag("RULE", "undersmooth (default), cv or a number.")] = "undersmooth",
    knots: Annotated[list[str] | None, flag("COUNTS", "Knots for each degree, such as 20,10.")] = None,
    max_degree: Annotated[int, flag("N", "The most columns in one term (default 2).")] = 2,
    standardize: Annotated[bool, Option(help="Make the fit independent of the columns' units.")] = True,
    retune: Annotated[bool, Option("--retune", help="Choose the penalty again in each fold.")] = False,
    retune_all: Annotated[bool, Option("--retune-all", help="Choose the knots again too.")] = False,
    weights: Weights = None,
    gaps: Gaps,
    resampling: Resampling,
    output: Output,
) -> None:
    """Estimate a dose-response curve by the highly adaptive lasso.

    \b
    Examples:
      causaljack dose-response study.dta --dose dose --outcome y --covariates age,sex --save curve.json
      causaljack dose-response study.csv --dose dose --outcome y --covariates age --doses 0,5 --relative-to 0
    """
    from ..dose_response import HALDoseResponse
    from ._analysis import Analysis, is_number, numbers_in

    counts: list[Any] = [
        int(count) if count.is_integer() else count for count in numbers_in("--knots", knots) or []
    ]
    roles = {"dose": dose, "outcome": outcome, "weights": weights}
    analysis = Analysis(
        source, gaps, resampling, output, numbers=roles, labels={}, covariates=split(covariates)
    )
    curve = HALDoseResponse(
        **analysis.roles,
        knots=counts[0] if len(counts) == 1 else counts or None,
        covariates=analysis.covariates,
        doses=numbers_in("--doses", doses),
        smoothness=int(smoothness) if smoothness.isdecimal() else smoothness,
        penalty=float(penalty) if is_number(penalty) else penalty,
        max_degree=max_degree,
        standardize=standardize,
        retune="all" if retune_all else retune,
        missing_covariates=gaps.missing_covariates,
        random_state=resampling.random_state,
    )
    analysis.run(curve)
