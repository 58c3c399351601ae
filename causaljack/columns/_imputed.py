"""Let a completed frame remember what its imputation did not see, so that an analysis can object."""

import json
from collections.abc import Hashable, Mapping, Sequence

import pandas as pd

_KEY = "causaljack.imputation"
_DESIGN = ("weights", "entry", "propensity")  # roles that an imputation can often do without


def mark_imputed(frame: pd.DataFrame, filled: Sequence[Hashable], seen: Sequence[Hashable]) -> None:
    unseen = [str(name) for name in frame.columns if name not in seen]
    # Text, because pandas copies attrs in every operation and writes them to Parquet files.
    frame.attrs[_KEY] = json.dumps({"filled": list(map(str, filled)), "unseen": unseen})


def _mark(frame: pd.DataFrame) -> dict[str, list[str]]:
    return dict(json.loads(frame.attrs[_KEY])) if _KEY in frame.attrs else {"filled": [], "unseen": []}


def imputed_columns(frame: pd.DataFrame) -> list[str]:
    return _mark(frame)["filled"]


def left_out_of_imputation(frame: pd.DataFrame, roles: Mapping[Hashable, str]) -> list[Hashable]:
    """Return the columns that the imputation did not see, if the analysis uses one that it filled."""
    mark = _mark(frame)
    if not any(str(name) in mark["filled"] for name in roles):
        return []
    return [name for name, role in roles.items() if str(name) in mark["unseen"] and role not in _DESIGN]
