"""The survival estimators' arguments, each declared once. The public classes document them.

A dataclass takes the fields of its last base first, which puts an estimator's own before the shared ones.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from numpy.typing import ArrayLike


@dataclass(kw_only=True, eq=False, repr=False)
class _Outcome:
    time: Hashable
    event: Hashable


@dataclass(kw_only=True, eq=False, repr=False)
class CurveOptions(_Outcome):
    times: ArrayLike | None = None
    event_value: Hashable = None


@dataclass(kw_only=True, eq=False, repr=False)
class IncidenceOptions(_Outcome):
    times: ArrayLike | None = None
    cause: Hashable = None
    censored: Hashable = 0


@dataclass(kw_only=True, eq=False, repr=False)
class AreaOptions(_Outcome):
    horizon: float | timedelta | None = None
    event_value: Hashable = None


@dataclass(kw_only=True, eq=False, repr=False)
class SharedOptions:
    entry: Hashable = None
    group: Hashable = None
    adjust_for: Sequence[Hashable] | None = None
    propensity_model: Any = "glm"
    missing_covariates: str = "raise"
    weights: Hashable = None
    random_state: int | None = 0
