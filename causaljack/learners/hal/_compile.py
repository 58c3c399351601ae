"""How the solver's loops are compiled."""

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
    # Kernels allocate nothing, so reference counts would only cost time, to compile and to run.
    "_nrt": False,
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


class _Notice(event.Listener):  # type: ignore[misc]
    """Explains the pause. Numba sends no event when it finds the code in its cache."""

    given = False

    def on_start(self, started: Any) -> None:
        if not self.given and started.data["dispatcher"].py_func.__module__.startswith(__package__):
            self.given = True
            print("causaljack: compiling the HAL solver; this takes a few seconds, once.", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Notice())
