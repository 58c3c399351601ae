"""What every analysis command does: read the named columns, run the jackknife, and report."""

import math
import signal
from collections.abc import Callable, Mapping
from dataclasses import asdict
from functools import partial
from typing import Any

import joblib
import pandas as pd

from ..columns import listed
from ..files import Data, Kind, Request
from ..inference import jackknife, with_dropped_rows
from ..survival import KaplanMeier
from ._deriving import annotated
from ._gaps import check_gaps, completed, refuse_missing
from ._messages import WARNED, say
from ._options import Gaps, Output, Resampling, Source, split
from ._output import check_output, emit, emit_quantiles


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
    options = {name: given for name, given in flags.items() if given is not None}
    return Request(path=options.pop("file"), kinds=kinds, **options)


class Analysis:
    """`numbers`, `labels` and `dates` map an estimator's arguments to columns, or to None where not given.

    `modelled` is a column whose missing values the estimator deals with. `unneeded` marks the cells of some
    columns that are empty by design, as after censoring.
    """

    def __init__(
        self,
        source: Source,
        gaps: Gaps,
        resampling: Resampling,
        output: Output,
        *,
        numbers: Mapping[str, str | None],
        labels: Mapping[str, str | None],
        covariates: list[str],
        dates: Mapping[str, str | None] | None = None,
        modelled: str | None = None,
        unneeded: Callable[[pd.DataFrame], pd.DataFrame] | None = None,
    ) -> None:
        self._gaps, self._resampling, self._output = gaps, resampling, output
        check_output(output, [source.file], resampling.save)
        check_gaps(gaps, covariates)
        self.covariates, self._auxiliary = covariates, split(gaps.auxiliary)
        self.roles: dict[str, Any] = {**numbers, **labels, **(dates or {})}
        by_column = resampling.folds not in (None, "auto") and not is_number(str(resampling.folds))
        design = [resampling.cluster, resampling.strata, resampling.folds if by_column else None]
        # A column with two uses, such as group and cluster, is read as the later one needs.
        uses: list[tuple[Kind, Any]] = [
            ("covariate", self._auxiliary),
            ("name", design),
            ("covariate", covariates),
            ("label", labels.values()),
            ("number", numbers.values()),
            ("date", (dates or {}).values()),
        ]
        kinds = {name: kind for kind, columns in uses for name in columns if name is not None}
        self._data = Data(_request(source, kinds))
        for note in self._data.notes:
            say(note)

        needed = [*design, *([] if gaps.covariates_may_be_missing else covariates), *self.roles.values()]
        complete = [name for name in kinds if name in needed and name != modelled]
        cells = pd.DataFrame(index=self._frame.index) if unneeded is None else unneeded(self._frame)
        self._unneeded = cells.reindex(columns=self._frame.columns, fill_value=False)
        self._dropped = self._data.drop_missing(complete, self._unneeded) if gaps.drop_missing else 0
        self._unneeded = self._unneeded.loc[self._frame.index] if self._dropped else self._unneeded
        outcome = self.roles["outcome"] if "treatment" in self.roles else None
        refuse_missing(
            self._data, complete, [c for c in covariates if c not in design], outcome, gaps, self._unneeded
        )
        self._groups = self.use_labels("group") if self.roles.get("group") else {}
        self._notes: list[str] = []
        self._details: list[str] = []
        self._note_categories()
        WARNED.clear()  # the reader's may quote cells, which a result must not hold

    @property
    def _frame(self) -> pd.DataFrame:
        return self._data.frame

    def _note_categories(self) -> None:
        names = list(dict.fromkeys([*self.covariates, *self._auxiliary]))
        levels = self._frame[names].select_dtypes("category").nunique()
        if len(levels):
            say(f"Read as categories: {', '.join(f'{name} ({n} levels)' for name, n in levels.items())}.")

    def value(self, role: str, text: str | None) -> Any:
        """Return the value of a column that a flag's text stands for."""
        return None if text is None else self._data.value(self.roles[role], text)

    def use_labels(self, role: str) -> dict[Any, str]:
        """Let a 0/1 column hold the file's words for its values, if it has any, and return those."""
        return self._data.use_labels(self.roles[role])

    def name_the_event(self) -> None:
        """The estimator gets plain 0 and 1, since it doubts no event that it is told of."""
        name = self.roles["event"]
        if label := self._data.words(name).get(1):
            self._notes.append(f"The events are the rows where {name} is {label!r}.")
            say(self._notes[-1])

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
        shared = ("cluster", "strata", "repeats", "random_state", "n_jobs")
        return {name: getattr(given, name) for name in shared} | {"folds": folds}

    def _frames(self) -> pd.DataFrame | list[pd.DataFrame]:
        if self._gaps.impute is None:
            return self._frame
        roles, seed = self.roles | {"strata": self._resampling.strata}, self._resampling.random_state
        covariates = list(dict.fromkeys(self.covariates))
        frames, columns = completed(
            self._frame, roles, covariates, self._auxiliary, self._gaps.impute, seed, self._unneeded
        )
        self._details.append(f"The imputation models used {', '.join(columns)}.")
        return frames

    def run(self, estimator: Any, method: str = "auto") -> None:
        frames, warned = self._frames(), list(WARNED)
        result = jackknife(estimator, frames, method=method, **self._options())
        result = annotated(
            with_dropped_rows(result, self._dropped), self._notes, self._details, self._groups, warned
        )
        if self._resampling.save is not None:
            result.save(self._resampling.save)
        find = partial(self.value, "group") if self.roles.get("group") else None
        emit(result, self._output, find)

    def run_quantiles(self, estimator: KaplanMeier, shares: list[float]) -> None:
        unset = asdict(Output())
        others = {
            name: given
            for name, given in asdict(self._output).items()
            if given != unset[name] and name not in ("level", "json", "csv")
        }
        for name, value in (others | {"save": self._resampling.save}).items():
            refuse_together(quantiles=shares, **{name: value})
        table = estimator.quantiles(self._frames(), shares, level=self._output.level, **self._options())
        table.attrs["notes"] += self._notes
        emit_quantiles(table, self._dropped, self._output)
