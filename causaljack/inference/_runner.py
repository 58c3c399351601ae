"""Run refits, here or on workers, and report their progress, warnings and failures once."""

import sys
import time
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from functools import partial
from numbers import Integral
from typing import Any, TypeVar

import joblib
import sklearn

from ..columns import check_choice, warn
from ._shared_state import Caught, caught_warnings, steady_arithmetic

__all__ = ["RefitError", "Runner", "steady_arithmetic"]

Item = TypeVar("Item")
Value = TypeVar("Value")

_SECONDS_BEFORE_BAR = 2.0


@dataclass
class _Outcome:
    value: Any = None
    error: Exception | None = None
    warned: Caught = field(default_factory=list)


def _attempt(work: Callable[[Any], Any], item: Any) -> _Outcome:
    with caught_warnings() as caught:
        try:
            return _Outcome(work(item), warned=caught)
        except Exception as error:
            return _Outcome(error=error, warned=caught)


def _attempt_on_worker(function: Any, given: tuple[Any, Any, Any], item: Any) -> _Outcome:
    arguments, keywords, settings = given
    with sklearn.config_context(**settings):
        outcome = _attempt(partial(function, *arguments, **keywords), item)
    if outcome.error is not None:
        # Not every exception survives pickle, and none keeps its traceback.
        error = outcome.error
        outcome.error = RuntimeError(f"{type(error).__name__}: {error}")
        outcome.error.add_note("".join(traceback.format_exception(error)))
    return outcome


def _unwrap(box: Callable[[], Value]) -> Value:
    return box()


def _on_cluster(value: Any, client: Any) -> Any:
    # Unlike scattered data, a task's result is made again if its worker is lost.
    return client.submit(_unwrap, lambda: value, pure=False)


class Runner:
    """Applies one function to many items, with the same results for any `n_jobs`."""

    def __init__(self, n_jobs: int | None = None, progress: bool | str = False, unit: str = "fit") -> None:
        if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
            raise ValueError(f"n_jobs must be None, a count, or -1 for all cores; got {n_jobs!r}.")
        check_choice("progress", progress, ["auto", True, False])
        self._n_jobs = n_jobs
        self._progress = progress
        self._unit = unit
        self._started = time.monotonic()
        self._sent: tuple[Any, Any] = (None, None)  # the last function put on a Dask cluster, and its future

    def map(
        self, work: Callable[[Item], Value], items: Iterable[Item], describe: Callable[[Item], str]
    ) -> list[Value]:
        """Return every value, or raise one error for all failures. `describe` words an item for it."""
        with self.results(work, items, describe) as values:
            return list(values)

    @contextmanager
    def results(
        self, work: Callable[[Item], Value], items: Iterable[Item], describe: Callable[[Item], str]
    ) -> Iterator[Iterator[Value]]:
        """Like `map`, but give the values as they come, so that they need not all be held. Take them all."""
        items, warned = list(items), []

        def values() -> Iterator[Value]:
            failures = []
            for item, outcome in zip(items, self._outcomes(work, items), strict=True):
                warned.extend(outcome.warned)
                if outcome.error is not None:
                    failures.append((item, outcome.error))
                elif not failures:
                    yield outcome.value
            if failures:
                item, error = failures[0]
                cause = str(error) if type(error) is RuntimeError else f"{type(error).__name__}: {error}"
                raise RefitError(
                    f"{len(failures)} of {len(items)} {self._unit}s failed. "
                    f"The first was the one {describe(item)}. {cause}"
                ) from error

        # Models that catch warnings in several threads at once can leave the filters changed.
        threaded = getattr(joblib.parallel.get_active_backend()[0], "uses_threads", False)
        try:
            with steady_arithmetic(), warnings.catch_warnings() if threaded else nullcontext():
                yield (found := values())
                next(found, None)  # lets joblib and the progress bar finish
        finally:
            for category, message in dict.fromkeys(warned):
                warn_again(category, message)

    def stream(
        self, work: Callable[[Item], Value], items: Sequence[Item], describe: Callable[[Item], str]
    ) -> Iterator[Value]:
        """Yield values in order as they come, without their warnings, and stop at the first failure."""
        for item, outcome in zip(items, self._outcomes(work, items), strict=True):
            if outcome.error is not None:
                raise RefitError(
                    f"The {self._unit} {describe(item)} failed. {outcome.error}"
                ) from outcome.error
            yield outcome.value

    def _outcomes(self, work: Callable[[Any], Any], items: Sequence[Any]) -> Iterable[_Outcome]:
        backend = joblib.parallel.get_active_backend()[0]
        streams = backend.supports_return_generator
        parallel = joblib.Parallel(n_jobs=self._n_jobs, return_as="generator" if streams else "list")
        if joblib.effective_n_jobs(parallel.n_jobs) == 1:
            return self._with_bar((_attempt(work, item) for item in items), len(items))
        # The data are in the function, usually a problem's method, which may come again with other folds.
        call = partial(work)
        function, given = call.func, (call.args, call.keywords, sklearn.get_config())
        if (client := getattr(backend, "client", None)) is not None:
            if self._sent[0] != function:
                self._sent = (function, _on_cluster(function, client))
            function, given = self._sent[1], _on_cluster(given, client)
        outcomes = parallel(joblib.delayed(_attempt_on_worker)(function, given, item) for item in items)
        return self._with_bar(outcomes, len(items))

    def _with_bar(self, outcomes: Iterable[_Outcome], total: int) -> Iterable[_Outcome]:
        watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        if not (watched if self._progress == "auto" else self._progress):
            return outcomes
        from tqdm import tqdm

        # Counted from the start of the whole run, which may consist of many short batches.
        waiting = _SECONDS_BEFORE_BAR - (time.monotonic() - self._started)
        delay = max(waiting, 0) if self._progress == "auto" else 0
        return tqdm(outcomes, total=total, unit=self._unit, delay=delay, leave=False)


class RefitError(ValueError, RuntimeError):
    """Some refits failed. The cause may lie in the data or in the estimator, so it is both kinds."""


def warn_again(category: type[Warning], message: str) -> None:
    try:
        warning = category(message)
    except TypeError:  # a category whose constructor takes other arguments
        warning = UserWarning(message)
    warn(warning)
