"""The result of a jackknife, and the results that are derived from it."""

import os
from collections.abc import Callable
from dataclasses import replace
from numbers import Real
from typing import Any, cast

import numpy as np
import pandas as pd

from ..columns import check_choice, nearest
from . import _storage
from ._comparisons import KINDS, contrasted, relative
from ._derived import mapped, selected
from ._description import Scale
from ._intervals import SCALES
from ._presentation import Presentation
from ._record import Record


class JackknifeResult(Presentation):
    """Estimates with their leave-fold-out values. Made by `jackknife` and `load`.

    Several methods share these parameters. ``level`` is the confidence level. ``scale`` is
    ``"identity"``, ``"log"`` or ``"logit"``; limits are found on it and then mapped back.
    ``bias_corrected`` widens each side by the size of the bias estimate. None means what the estimator
    recommends, and ``scale="identity", bias_corrected=False`` is always the paper's plain formula.
    """

    def __init__(self, record: Record) -> None:
        # Release 0.1.0 pickled the record itself, which needs the same migration as its saved files.
        old = "plan" not in vars(record)
        super().__init__(_storage.restore(_storage.pickled(record) | {"version": 2}) if old else record)

    def __reduce__(self) -> tuple[Any, ...]:
        return load, (_storage.pickled(self._record),)

    def map(
        self, f: Callable[["pd.Series[float]"], Any], *, scale: str | None = None, null: float | None = None
    ) -> "JackknifeResult":
        """Return the result for a smooth function of the estimate, without refitting.

        `f` takes a Series like `estimate` and returns a number, array, dict or Series. The new result
        recommends `scale`, or else the identity. Its p-values test `null`. Without that, a value has one
        only if no effect plainly makes it 0, as for a difference, or 1, as for ``exp`` of a coefficient.
        A function with a pole or a turn inside the estimate's interval is flagged, with a warning.
        """
        check_choice("scale", scale, SCALES)
        if null is not None and not isinstance(null, Real):
            raise ValueError(f"null must be a number, such as 1 for a ratio; got {null!r}.")
        own = cast(Scale, scale or "identity")
        result = JackknifeResult(mapped(self._record, f, own, null, self.interval()))
        result._scales(scale)
        return result

    def contrast(self, a: Any, b: Any, *, kind: str = "difference") -> "JackknifeResult":
        """Return the result for `a` minus `b`, two labels of the first index level.

        ``kind="ratio"`` divides them, with limits on the log scale and a null of 1. It leaves out the
        points where a value is 0 or the two differ in sign, and says so.
        """
        check_choice("kind", kind, KINDS)
        return JackknifeResult(contrasted(self._record, a, b, kind))

    def relative_to(self, reference: Any, *, kind: str = "difference") -> "JackknifeResult":
        """Return the result for each point minus the one at `reference`, such as a reference dose.

        `kind` is as in `contrast`.
        """
        check_choice("kind", kind, KINDS)
        return JackknifeResult(relative(self._record, reference, kind))

    def select(self, labels: Any, *, level: int | str = 0) -> "JackknifeResult":
        """Return the result for one label, or a list of labels, of an index level.

        Its band then holds over those components only, such as one group's curve.
        """
        if level not in [*self._index.names, *range(-self._index.nlevels, self._index.nlevels)]:
            raise ValueError(
                f"The index has no level {level!r}. {nearest(level, self._index.names, 'levels')}"
            )
        several = isinstance(labels, list | np.ndarray | pd.Index)
        if several and len(labels) == 0:
            raise ValueError("Select at least one label.")
        return JackknifeResult(selected(self._record, list(labels) if several else [labels], level))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result as versioned JSON, atomically. `load` reads it back.

        A file that is read-only, or is not a saved result, is first kept under another name, with a warning.
        """
        _storage.write(self._record, path)


def with_dropped_rows(result: JackknifeResult, count: int) -> JackknifeResult:
    """Record that `count` rows were left out before the analysis."""
    return JackknifeResult(replace(result._record, dropped=count))


def load(path: str | os.PathLike[str]) -> JackknifeResult:
    """Read a result that `JackknifeResult.save` wrote, in this or any earlier release.

    Parameters
    ----------
    path : str or path
        The JSON file.

    Returns
    -------
    JackknifeResult
        With the same intervals, bands, diagnostics and plots as the saved one.
    """
    return JackknifeResult(_storage.restore(path) if isinstance(path, dict) else _storage.read(path))


load.__module__ = "causaljack"  # a pickled result names only this, so that it outlives any move
