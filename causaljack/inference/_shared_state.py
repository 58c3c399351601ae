"""BLAS's threads and the handling of warnings belong to the whole process, so threads change them together.

The first thread to start an analysis changes them, and the last one to finish puts them back.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any, TypeAlias

from threadpoolctl import ThreadpoolController

Caught: TypeAlias = list[tuple[type[Warning], str]]


class _ThisThread(threading.local):
    steady = False
    caught: Caught | None = None


_this_thread = _ThisThread()


class _WhileCatching(type):
    def __subclasscheck__(cls, subclass: type) -> bool:
        return _this_thread.caught is not None


class _AnyWarningWhileCatching(Warning, metaclass=_WhileCatching):
    """As a filter's category, this leaves all other threads to the user's own filters."""


@contextmanager
def _warnings_routed_by_thread() -> Iterator[None]:
    filters, show = warnings.filters, warnings.showwarning

    def route(message: Warning | str, category: type[Warning], *place: Any, **named: Any) -> None:
        if _this_thread.caught is None:
            show(message, category, *place, **named)
        else:
            _this_thread.caught.append((category, str(message)))

    warnings.filters, warnings.showwarning = list(filters), route
    warnings.simplefilter("always", _AnyWarningWhileCatching)
    try:
        yield
    finally:
        if warnings.showwarning is route:  # else another thread has since put back a state of its own
            warnings.filters, warnings.showwarning = filters, show


@cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    # threadpoolctl lets no other thread change a limit until the thread that set it has left a `with`.
    limit = _blas().limit(limits=1)
    with _blas().limit():
        pass
    try:
        yield
    finally:
        limit.restore_original_limits()
        with _blas().limit():
            pass


class _Process:
    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._threads = 0
        self._changes = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._threads:
                self._changes.enter_context(_one_blas_thread())
                self._changes.enter_context(_warnings_routed_by_thread())
            self._threads += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._threads -= 1
            if not self._threads:
                self._changes.close()


_process = _Process()


@contextmanager
def steady_arithmetic() -> Iterator[None]:
    """Hold BLAS to one thread, so that rounding is the same here and on any worker."""
    if _this_thread.steady:
        yield
        return
    with _process, _blas().limit(limits=1):  # some builds of BLAS have a limit for each thread
        _this_thread.steady = True
        try:
            yield
        finally:
            _this_thread.steady = False


@contextmanager
def caught_warnings() -> Iterator[Caught]:
    """Collect this thread's warnings, whatever the filters say, and leave other threads' alone."""
    outer = _this_thread.caught
    with steady_arithmetic():
        _this_thread.caught = []
        try:
            yield _this_thread.caught
        finally:
            _this_thread.caught = outer
