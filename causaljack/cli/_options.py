"""Groups of flags that several commands share."""

import csv
import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option


def flag(metavar: str, text: str, *names: str) -> Any:
    return Option(*names, metavar=metavar, help=text, show_default=False)


def switch(text: str) -> Any:
    """A pair of flags, --name and --no-name, without either of which the result decides."""
    return Option(help=text, show_default=False)


MODELS = "glm, ensemble, xgboost or hal; several, with commas, are stacked."
Covariates = Annotated[list[str] | None, flag("COLUMNS", "The confounders, separated by commas.")]
Weights = Annotated[str | None, flag("COLUMN", "Sampling weights.")]
Group = Annotated[str | None, flag("COLUMN", "Estimate within each group.")]
Jobs = Annotated[int | None, flag("N", "Worker processes; -1 uses all cores.", "--n-jobs", "--jobs")]
Plot = Annotated[Path | None, flag("FILE", "Save a figure: .png, .pdf or .svg.")]


@dataclass(frozen=True, kw_only=True)
class Source:
    file: Annotated[Path, Argument(help="CSV, TSV, Excel, Parquet, Stata, SAS or SPSS.", show_default=False)]
    categorical: Annotated[list[str] | None, flag("COLUMNS", "Columns whose numbers are category codes.")] = (
        None
    )
    numeric: Annotated[list[str] | None, flag("COLUMNS", "Measurements stored as text, or with labels.")] = (
        None
    )
    missing: Annotated[list[str] | None, flag("VALUES", "Further spellings of missing, such as -99.")] = None
    not_missing: Annotated[list[str] | None, flag("VALUES", "Labels that look missing, such as NA.")] = None
    keep_case: Annotated[bool, Option("--keep-case", help="Tell labels such as Aa and AA apart.")] = False
    sep: Annotated[str | None, flag("CHARACTER", "The separator of a text file, or 'tab'.")] = None
    decimal: Annotated[str | None, flag("MARK", "The decimal mark: . or ,")] = None
    date_order: Annotated[str | None, flag("ORDER", "How dates are written: dmy, mdy or ymd.")] = None
    encoding: Annotated[str | None, flag("NAME", "The encoding of text, SAS or SPSS, such as cp1251.")] = None
    sheet: Annotated[str | None, flag("NAME", "The sheet of a workbook.")] = None


@dataclass(frozen=True, kw_only=True)
class Gaps:
    impute: Annotated[int | None, flag("N", "Impute missing covariates N times, such as 20, and pool.")] = (
        None
    )
    auxiliary: Annotated[list[str] | None, flag("COLUMNS", "Further predictors for --impute.")] = None
    missing_covariates: Annotated[
        str, flag("NAME", "raise (default), or indicator to adjust for which are missing.")
    ] = "raise"
    drop_missing: Annotated[
        bool, Option("--drop-missing", help="Leave out rows with a missing value that no other flag covers.")
    ] = False

    @property
    def covariates_may_be_missing(self) -> bool:
        return self.impute is not None or self.missing_covariates != "raise"


@dataclass(frozen=True, kw_only=True)
class Resampling:
    folds: Annotated[
        str | None, flag("V", "A count (default 20; more with --strata), 'auto', or a column of labels.")
    ] = None
    cluster: Annotated[
        str | None, flag("COLUMN", "Leave out whole clusters, or a survey's primary units.")
    ] = None
    strata: Annotated[
        str | None, flag("COLUMN", "A survey's strata. Clusters' labels may restart in each.")
    ] = None
    repeats: Annotated[int | None, flag("N", "Average over N partitions (default: all that are cheap).")] = (
        None
    )
    random_state: Annotated[int, flag("N", "The seed (default 0).", "--random-state", "--seed")] = 0
    n_jobs: Jobs = None
    save: Annotated[Path | None, flag("FILE", "Save the result as JSON, for 'causaljack show'.")] = None


@dataclass(frozen=True, kw_only=True)
class Output:
    level: Annotated[float, flag("P", "The confidence level (default 0.95).")] = 0.95
    scale: Annotated[str | None, flag("NAME", "identity, log or logit; by default the recommended one.")] = (
        None
    )
    bias_corrected: Annotated[bool | None, switch("Widen by the bias estimate.")] = None
    select: Annotated[
        list[str] | None, flag("LABELS", "Keep only these groups, points or measures, such as ate.")
    ] = None
    contrast: Annotated[str | None, flag("A,B", "Report group A minus group B.")] = None
    relative_to: Annotated[str | None, flag("X", "Report each value minus that at the dose or label X.")] = (
        None
    )
    ratio: Annotated[bool, Option("--ratio", help="Make --contrast and --relative-to divide.")] = False
    test: Annotated[bool, Option("--test", help="Test that no value differs from its null.")] = False
    test_equal: Annotated[bool, Option("--test-equal", help="Test that groups, arms or doses are alike.")] = (
        False
    )
    diagnostics: Annotated[list[str] | None, flag("NAMES", "Show these tables, such as balance, or all.")] = (
        None
    )
    json: Annotated[bool, Option("--json", help="Write only JSON to standard output.")] = False
    csv: Annotated[bool, Option("--csv", help="Write only CSV to standard output.")] = False
    report: Annotated[Path | None, flag("FILE", "Save a page (.html), or the table (.tex or .md).")] = None
    plot: Plot = None
    plot_kind: Annotated[str | None, flag("NAME", "estimate (default), overlap, balance or spectrum.")] = None
    band: Annotated[bool | None, switch("Draw a curve's simultaneous band.")] = None
    pointwise: Annotated[bool | None, switch("Draw a curve's pointwise limits.")] = None
    censoring_marks: Annotated[bool | None, switch("Mark censored times on a curve.")] = None
    at_risk: Annotated[bool | None, switch("Print the numbers at risk under a curve.")] = None
    label: Annotated[list[str] | None, flag("'OLD=>NEW'", "Replace a text of the figure.")] = None


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of each dataclass parameter as flags, and hand the command the dataclass."""
    declared = inspect.signature(command).parameters.values()
    groups: dict[str, Any] = {p.name: p.annotation for p in declared if is_dataclass(p.annotation)}
    flags = [p for p in declared if p.name not in groups]
    flags += [p for group in groups.values() for p in inspect.signature(group).parameters.values()]

    @functools.wraps(command)
    def gathered(**given: Any) -> None:
        made = {
            name: group(**{f.name: given.pop(f.name) for f in fields(group)})
            for name, group in groups.items()
        }
        command(**given, **made)

    flat = [p.replace(kind=p.KEYWORD_ONLY) for p in flags]
    vars(gathered)["__signature__"] = inspect.Signature(flat)
    gathered.__annotations__ = {p.name: p.annotation for p in flat}
    return gathered


def split(values: list[str] | None) -> list[str]:
    """Read a flag that may be repeated, each time with values separated by commas. Quotes protect a comma."""
    rows = csv.reader(values or [], skipinitialspace=True)
    return [value.strip() for row in rows for value in row if value.strip()]


def models(text: str) -> str | list[str]:
    names = split([text.lower()])
    return names[0] if len(names) == 1 else names
