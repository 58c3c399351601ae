"""What a report must know of a run besides its numbers: warnings, versions and the design's columns."""

import platform
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from .. import __version__
from ..columns import OwnWords, imputed_columns
from ._runner import warn_again
from ._shared_state import Caught, caught_warnings

_LIBRARIES = {"numpy": "NumPy", "scipy": "SciPy", "pandas": "pandas", "sklearn": "scikit-learn"}
_MASK = "…"
_MOST_LETTERS = 300
# Whatever is in square or curly brackets, and any word that holds a digit.
_VALUES = r"[\[{].*[\]}]|[\[{].*|(?<![^\s(=])[^\s(=]*\d(?:\S*\w)?"


def versions(estimator: Any) -> tuple[tuple[str, str], ...]:
    """Those of the software that always runs, and of the packages that the estimator's models come from."""
    try:
        options = list(estimator.get_params().values())
    except (AttributeError, TypeError):  # a function, or an object of another make
        options = []
    named = ["xgboost"] * any(part == "xgboost" for part in _parts(options) if isinstance(part, str))
    packages = [*_LIBRARIES, *named, *(type(part).__module__.split(".")[0] for part in _parts(options))]
    found = {"causaljack": __version__, "Python": platform.python_version()}
    for package in packages:
        if isinstance(version := getattr(sys.modules.get(package), "__version__", None), str):
            found[_LIBRARIES.get(package, package)] = version
    return tuple(found.items())


def _parts(value: Any) -> Iterator[Any]:
    if isinstance(value, list | tuple | dict):
        for part in value.values() if isinstance(value, dict) else value:
            yield from _parts(part)
    else:
        yield value


def _is_column(frame: pd.DataFrame, source: Any) -> bool:
    return (np.isscalar(source) or isinstance(source, tuple)) and source in frame


def design_columns(frame: pd.DataFrame, **sources: Any) -> list[tuple[str, str]]:
    """Name the column behind each option that was given, or none for labels given beside the frame."""
    given = {option: source for option, source in sources.items() if source is not None}
    return [
        (option, str(source) if _is_column(frame, source) else "") for option, source in given.items()
    ] + [("imputed", name) for name in imputed_columns(frame)]


class WarningLog:
    """Keeps a run's warnings, whatever the filters say."""

    def __init__(self) -> None:
        self._heard: Caught = []

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Pass the warnings on at the end of the block."""
        caught: Caught = []
        try:
            with caught_warnings() as caught:
                yield
        finally:
            self._heard += caught
            for category, message in dict.fromkeys(caught):
                warn_again(category, message)

    def texts(self, data: list[Any]) -> tuple[str, ...]:
        """Ours are kept whole. Others may quote `data`, so they lose all that could be a value."""
        foreign = [message for _, message in self._heard if not isinstance(message, OwnWords)]
        words = {line.strip() for word in _words(data) for line in word.splitlines()} if foreign else set()
        texts = (
            "".join(text) if isinstance(text, OwnWords) else f"{kind.__name__}: {_masked(text, words)}"
            for kind, text in dict.fromkeys(self._heard)
        )
        return tuple(dict.fromkeys(texts))


def _words(data: Iterable[Any]) -> Iterator[str]:
    """Yield the text in frames, in their indexes, and in labels given beside them."""
    for one in data:
        if isinstance(one, pd.DataFrame):
            yield from _words(column for _, column in one.items())
            yield from _words(map(one.index.get_level_values, range(one.index.nlevels)))
        elif np.ndim(one) == 1 and (values := np.asarray(one)).dtype.kind in "OUT":
            yield from (value for value in values if isinstance(value, str))


def _masked(message: str, words: Iterable[str]) -> str:
    text, *rest = message.strip().splitlines() or [""]
    for word in sorted((word for word in words if word and word in text), key=len, reverse=True):
        text = re.sub(rf"(?<![A-Za-z]){re.escape(word)}(?![A-Za-z])", _MASK, text)
    text = re.sub(_VALUES, _MASK, text)
    return text[:_MOST_LETTERS] + f" {_MASK}" * (bool(rest) or len(text) > _MOST_LETTERS)
