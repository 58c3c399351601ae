"""What every analysis command does: read the named columns, run the jackknife, and report."""

import math
import signal
from collections.abc import Mapping
from dataclasses import asdict
from functools import partial
from typing import Any

import joblib
import pandas as pd

from ..columns import listed
from ..files import Data, Kind, Request
from ..inference import jackknife
from ..survival import KaplanMeier
from ._messages import say
from ._options import Output, Resampling, Source, split
from ._output import check_output, derived, emit, emit_quantiles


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


def _request(source: Source, kinds: Mapping[str, Kind]) -> Request:
    flags: dict[str, Any] = {
        name: split(given) if isinstance(given, list) else given for name, given in asdict(source).items()
    }
    options = {name: given for name, given in flags.items() if given is not None and name != "drop_missing"}
    return Request(path=options.pop("file"), kinds=kinds, **options)


class Analysis:
    """`numbers`, `labels` and `dates` map an estimator's arguments to columns, or to None where not given."""

    def __init__(
        self,
        source: Source,
        resampling: Resampling,
        output: Output,
        *,
        numbers: Mapping[str, str | None],
        labels: Mapping[str, str | None],
        covariates: list[str],
        dates: Mapping[str, str | None] | None = None,
        may_be_missing: str | None = None,
    ) -> None:
        self._resampling, self._output = resampling, output
        check_output(output, [source.file], resampling.save)
        by_column = resampling.folds not in (None, "auto") and not is_number(str(resampling.folds))
        names = {"cluster": resampling.cluster, "folds": resampling.folds if by_column else None}
        # A column with two uses, such as group and cluster, is read as the later one needs.
        uses: list[tuple[Kind, Any]] = [
            ("name", names.values()),
            ("covariate", covariates),
            ("label", labels.values()),
            ("number", numbers.values()),
            ("date", (dates or {}).values()),
        ]
        kinds = {name: kind for kind, columns in uses for name in columns if name is not None}
        self._data = Data(_request(source, kinds))
        for note in self._data.notes:
            say(note)
        self.covariates = covariates
        self.roles: dict[str, Any] = {**numbers, **labels, **(dates or {})}
        complete = [name for name in kinds if name != numbers.get(may_be_missing or "")]
        if source.drop_missing:
            self._data.drop_missing(complete)
        self._refuse_missing(complete)
        self._words = {role: self._data.use_labels(name) for role, name in labels.items() if name is not None}
        self._note_categories()

    @property
    def _frame(self) -> pd.DataFrame:
        return self._data.frame

    def _refuse_missing(self, columns: list[str]) -> None:
        for name in columns:
            if count := self._frame[name].isna().sum():
                is_outcome = "treatment" in self.roles and name == self.roles["outcome"]
                remedy = "Adjust for that with --missing-outcome model" if is_outcome else "Fill these in"
                raise ValueError(
                    f"Column {name!r} is missing in {count} of {len(self._frame)} rows, first in "
                    f"{self._data.first(self._frame[name].isna())}. {remedy}, or leave the rows out with "
                    f"--drop-missing.{self._data.label_hint(name)}"
                )

    def _note_categories(self) -> None:
        levels = self._frame[list(dict.fromkeys(self.covariates))].select_dtypes("category").nunique()
        if len(levels):
            say(f"Read as categories: {', '.join(f'{name} ({n} levels)' for name, n in levels.items())}.")

    def value(self, role: str, text: str | None) -> Any:
        """Return the value of a column that a flag's text stands for."""
        return None if text is None else self._data.value(self.roles[role], text)

    def marked(self, role: str, subject: str) -> str | None:
        """Return the label that stands for 1 in a 0/1 column with labels, and say which it is."""
        name, label = self.roles[role], self._words[role].get(1)
        if label is not None:
            say(f"{subject} the rows where {name} is {label!r}.")
            if not self.has(role, label):
                self._frame[name] = 0
                return None
        return label

    def count_days_from(self, origin: str, roles: list[str]) -> None:
        """Turn the dates in some roles into the time since the dates in another."""
        start = self.roles.pop(origin)
        for name in filter(None, map(self.roles.get, roles)):
            if name == start:
                raise ValueError(f"Column {name!r} is given as --{origin} and as a later date. Use it once.")
            self._frame[name] -= self._frame[start]
            if (early := self._frame[name] < pd.Timedelta(0)).any():
                raise ValueError(
                    f"Column {name!r} is before {start!r} in {early.sum()} of {len(early)} rows, first in "
                    f"{self._data.first(early)}. Correct these dates."
                )

    def has(self, role: str, value: Any) -> bool:
        return value in list(self._frame[self.roles[role]].unique())

    def _options(self) -> dict[str, Any]:
        given = self._resampling
        start_workers(given.n_jobs)
        folds: Any = given.folds
        if folds is not None and is_number(folds):
            folds = int(folds) if folds.lstrip("-").isdecimal() else float(folds)
        shared = {name: getattr(given, name) for name in ("cluster", "repeats", "random_state", "n_jobs")}
        return shared | {"folds": folds}

    def run(self, estimator: Any, method: str = "auto") -> None:
        result = jackknife(estimator, self._frame, method=method, **self._options())
        if self._resampling.save is not None:
            result.save(self._resampling.save)
        find = partial(self.value, "group") if self.roles.get("group") else None
        emit(derived(result, self._output, find), self._output)

    def run_quantiles(self, estimator: KaplanMeier, shares: list[float]) -> None:
        others = {
            name: getattr(self._output, name)
            for name in ("scale", "bias_corrected", "contrast", "relative_to", "plot")
        }
        for name, value in (others | {"save": self._resampling.save}).items():
            refuse_together(quantiles=shares, **{name: value})
        table = estimator.quantiles(self._frame, shares, level=self._output.level, **self._options())
        emit_quantiles(table, self._output)
