"""Warn at the user's own line, however deep in the package the cause is found."""

import inspect
import warnings

_PASSED_OVER = ("causaljack", "contextlib")  # our context managers end in a frame of contextlib


class OwnWords(str):
    """A warning of ours, which quotes no rows. The mark survives `str(warning)` and a worker's pickle."""

    def __str__(self) -> str:
        return self


def warn(message: str | Warning) -> None:
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] in _PASSED_OVER:
        level, frame = level + 1, frame.f_back
    warnings.warn(OwnWords(message) if isinstance(message, str) else message, stacklevel=level)
