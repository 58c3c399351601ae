"""What every analysis command does: read the named columns, run the jackknife, and report."""

import math
import signal
from collections.abc import Mapping
from typing import Any

import joblib
import pandas as pd

from ..columns import listed, warn
from ..inference import jackknife
from ..survival import KaplanMeier
from ._cells import Kind, interpret
from ._files import read_columns
from ._messages import say
from ._options import Output, Resampling, Source, split
from ._output import check_output, derived, emit, emit_quantiles
from ._sheet import key
from ._words import match_value


def is_number(text: str) -> bool:
    try:
        return math.isfinite(float(text))
    except ValueError:
        return False


def numbers_in(flag: str, given: list[str] | None) -> list[float] | None:
    values = split(given)
    if given and not (values and all(map(is_number, values))):
        raise ValueError(f"{flag} takes numbers separated by commas; got {listed(given)}.")
    return [float(value) for value in values] or None


def refuse_together(**flags: Any) -> None:
    given = [f"--{name.replace('_', '-')}" for name, value in flags.items() if value is not None]
    if len(given) > 1:
        raise ValueError(f"{' and '.join(given)} cannot be used together.")


def start_workers(n_jobs: int | None) -> None:
    """Start the workers deaf to Ctrl-C, which they would each answer with a traceback."""
    if n_jobs not in (None, 0, 1):
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            joblib.Parallel(n_jobs)([joblib.delayed(abs)(0)])
        finally:
            signal.signal(signal.SIGINT, handler)


class Analysis:
    """`numbers` and `labels` map the estimator's arguments to columns, or to None where not given."""

    def __init__(
        self,
        source: Source,
        resampling: Resampling,
        output: Output,
        *,
        numbers: Mapping[str, str | None],
        labels: Mapping[str, str | None],
        covariates: list[str],
        may_be_missing: str | None = None,
    ) -> None:
        self._resampling, self._output = resampling, output
        check_output(output, [source.file], resampling.save)
        by_column = resampling.folds != "auto" and not is_number(resampling.folds)
        names = {"cluster": resampling.cluster, "folds": resampling.folds if by_column else None}
        # A column with two uses, such as group and cluster, is read as the later one needs.
        uses: list[tuple[Kind, Any]] = [
            ("name", names.values()),
            ("covariate", covariates),
            ("label", labels.values()),
            ("number", numbers.values()),
        ]
        kinds = {name: kind for kind, columns in uses for name in columns if name is not None}
        for name in split(source.categorical):
            same = [used for used in kinds if key(used) == key(name) and kinds[used] != "number"]
            if not same:
                raise ValueError(
                    f"--categorical names {name!r}, which is not a covariate, treatment or group here."
                )
            kinds |= {used: "category" for used in same if kinds[used] != "name"}

        self._sheet = read_columns(source, list(kinds))
        values, self._aliases = interpret(self._sheet, kinds, source)
        self.covariates = covariates
        self.roles: dict[str, Any] = {**numbers, **labels}
        self._frame = self._complete_rows(values, source, numbers.get(may_be_missing or ""))
        self._note_categories()

    def _complete_rows(self, frame: pd.DataFrame, source: Source, exempt: str | None) -> pd.DataFrame:
        missing = frame.drop(columns=[] if exempt is None else [exempt]).isna()
        incomplete, counts = missing.any(axis=1), missing.sum()
        if not incomplete.any():
            return frame
        if source.drop_missing:
            columns = listed(counts.index[counts > 0])
            warn(f"{incomplete.sum()} of {len(frame)} rows are left out, for missing values in {columns}.")
            return frame[~incomplete]
        name = counts.index[counts > 0][0]
        adjust = "Adjust for that with --missing-outcome model, or leave"
        remedy = (
            adjust
            if "treatment" in self.roles and name == self.roles["outcome"]
            else "Fill these in, or leave"
        )
        raise ValueError(
            f"Column {name!r} is missing in {counts[name]} of {len(frame)} rows, first in "
            f"{self._sheet.place(int(missing[name].argmax()))}. {remedy} the rows out with --drop-missing."
        )

    def _note_categories(self) -> None:
        levels = self._frame[list(dict.fromkeys(self.covariates))].select_dtypes("category").nunique()
        if len(levels):
            say(f"Read as categories: {', '.join(f'{name} ({n} levels)' for name, n in levels.items())}.")

    def value(self, role: str, text: str | None) -> Any:
        """Return the value of a column that a flag's text stands for."""
        name = self.roles[role]
        return None if text is None else match_value(text, self._frame[name].unique(), self._aliases[name])

    def has(self, role: str, value: Any) -> bool:
        return value in list(self._frame[self.roles[role]].unique())

    def _options(self) -> dict[str, Any]:
        given = self._resampling
        start_workers(given.n_jobs)
        count = int(given.folds) if given.folds.lstrip("-").isdecimal() else None
        folds = float(given.folds) if is_number(given.folds) else given.folds
        shared = {name: getattr(given, name) for name in ("cluster", "repeats", "random_state", "n_jobs")}
        return shared | {"folds": folds if count is None else count}

    def run(self, estimator: Any, method: str = "auto") -> None:
        result = jackknife(estimator, self._frame, method=method, **self._options())
        if self._resampling.save is not None:
            result.save(self._resampling.save)
        group = self.roles.get("group")
        emit(derived(result, self._output, self._aliases.get(group or "")), self._output)

    def run_quantiles(self, estimator: KaplanMeier, shares: list[float]) -> None:
        others = {
            name: getattr(self._output, name)
            for name in ("scale", "bias_corrected", "contrast", "relative_to", "plot")
        }
        for name, value in (others | {"save": self._resampling.save}).items():
            refuse_together(quantiles=shares, **{name: value})
        table = estimator.quantiles(self._frame, shares, level=self._output.level, **self._options())
        emit_quantiles(table, self._output)
