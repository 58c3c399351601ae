"""Run refits, here or on workers, and report their progress, warnings and failures once."""

import sys
import time
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import cache
from numbers import Integral
from typing import Any, TypeVar

import joblib
from threadpoolctl import ThreadpoolController

from ..columns import check_choice, warn

Item = TypeVar("Item")
Value = TypeVar("Value")

_SECONDS_BEFORE_BAR = 2.0


@cache
def _thread_pools() -> Any:
    return ThreadpoolController()


def steady_arithmetic() -> AbstractContextManager[Any]:
    """Hold BLAS to one thread, so that rounding is the same here and on any worker."""
    limit: AbstractContextManager[Any] = _thread_pools().limit(limits=1, user_api="blas")
    return limit


@dataclass
class _Outcome:
    value: Any = None
    error: Exception | None = None
    warned: list[tuple[type[Warning], str]] = field(default_factory=list)


def _attempt(work: Callable[[Any], Any], item: Any) -> _Outcome:
    outcome = _Outcome()
    with warnings.catch_warnings(record=True) as caught, steady_arithmetic():
        warnings.simplefilter("always")
        try:
            outcome.value = work(item)
        except Exception as error:
            outcome.error = error
    outcome.warned = [(warning.category, str(warning.message)) for warning in caught]
    return outcome


def _attempt_on_worker(work: Callable[[Any], Any], item: Any) -> _Outcome:
    outcome = _attempt(work, item)
    if outcome.error is not None:
        # Not every exception survives pickle, and none keeps its traceback.
        error = outcome.error
        outcome.error = RuntimeError(f"{type(error).__name__}: {error}")
        outcome.error.add_note("".join(traceback.format_exception(error)))
    return outcome


def _unwrap(box: Callable[[], Value]) -> Value:
    return box()


def _shared(work: Callable[[Any], Any], client: Any) -> Any:
    """On Dask, put the work and its data on the cluster once, and refer to it from every task."""
    if client is None:
        return work
    # Unlike scattered data, a task's result is made again if its worker is lost.
    return client.submit(_unwrap, lambda: work, pure=False)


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

    def map(
        self, work: Callable[[Item], Value], items: Iterable[Item], describe: Callable[[Item], str]
    ) -> list[Value]:
        """Return every value, or raise one error for all failures. `describe` words an item for it."""
        items = list(items)
        # Threads that catch warnings at once can leave the filters changed; this puts them back.
        with warnings.catch_warnings(), steady_arithmetic():
            outcomes = list(self._outcomes(work, items))
        for category, message in dict.fromkeys(pair for outcome in outcomes for pair in outcome.warned):
            _warn_again(category, message)
        failures = [(item, o.error) for item, o in zip(items, outcomes, strict=True) if o.error is not None]
        if failures:
            item, error = failures[0]
            cause = str(error) if type(error) is RuntimeError else f"{type(error).__name__}: {error}"
            raise RefitError(
                f"{len(failures)} of {len(items)} {self._unit}s failed. "
                f"The first was the one {describe(item)}. {cause}"
            ) from error
        return [outcome.value for outcome in outcomes]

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
        outcomes: Iterable[_Outcome]
        backend = joblib.parallel.get_active_backend()[0]
        streams = backend.supports_return_generator
        parallel = joblib.Parallel(n_jobs=self._n_jobs, return_as="generator" if streams else "list")
        if joblib.effective_n_jobs(parallel.n_jobs) == 1:
            outcomes = (_attempt(work, item) for item in items)
        else:
            shared = _shared(work, getattr(backend, "client", None))
            outcomes = parallel(joblib.delayed(_attempt_on_worker)(shared, item) for item in items)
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


def _warn_again(category: type[Warning], message: str) -> None:
    try:
        warning = category(message)
    except TypeError:  # a category whose constructor takes other arguments
        warning = UserWarning(message)
    warn(warning)
