"""How the solver's loops are compiled."""

import gc
import sys
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, cast

import numba
from numba.core import event

P = ParamSpec("P")
R = TypeVar("R")

_OPTIONS: dict[str, Any] = {
    # Sums may be reordered, which lets them vectorise. Full fastmath would assume away infinity.
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    # A kernel that is called has two compiled copies, which round differently: the process that compiles
    # would use one, and its workers and later runs the other.
    "forceinline": True,
    # Kernels allocate nothing, so reference counts would only cost time, to compile and to run.
    "_nrt": False,
    # These counters start at 0, and Numba would compile each kernel they reach again for that literal.
    "locals": dict.fromkeys(["size", "known", "n_free", "blocking", "entering"], numba.int64),
}


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a function that only other compiled functions call."""
    return cast("Callable[P, R]", numba.njit(function, no_cpython_wrapper=True, **_OPTIONS))


def entry_point(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a function that Python calls, and cache it on disk with the kernels it uses.

    Numba renews the cache only when the entry point's own file changes. After editing a kernel,
    delete this package's ``__pycache__``.
    """
    try:
        compiled = numba.njit(function, nogil=True, cache=True, **_OPTIONS)
    except RuntimeError:  # Neither the package's directory nor the user's cache can be written.
        compiled = numba.njit(function, nogil=True, **_OPTIONS)
    return cast("Callable[P, R]", compiled)


class _Watcher(event.Listener):  # type: ignore[misc]
    """Explains the pause, and shortens it. Numba sends no event when it finds the code in its cache."""

    announced = False
    outermost: Any = None
    was_collecting = False

    def on_start(self, started: Any) -> None:
        function = started.data["dispatcher"].py_func
        if self.outermost is not None or not str(function.__module__).startswith(__package__):
            return
        if not self.announced:
            print("causaljack: compiling the HAL solver; this takes a few seconds, once.", file=sys.stderr)
        self.announced, self.outermost, self.was_collecting = True, function, gc.isenabled()
        gc.disable()  # The compiler makes so many objects that collecting takes a fifth of its time.

    def on_end(self, ended: Any) -> None:
        if ended.data["dispatcher"].py_func is self.outermost:
            self.outermost = None
            if self.was_collecting:
                gc.enable()


event.register("numba:compile", _Watcher())
