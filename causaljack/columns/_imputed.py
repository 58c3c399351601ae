"""Let a completed frame remember what its imputation filled and did not see, so that an analysis can tell."""

import json
from base64 import b64decode, b64encode
from collections.abc import Hashable, Mapping, Sequence
from typing import Any
from zlib import crc32

import numpy as np
import pandas as pd

from ._types import Mask

_KEY = "causaljack.imputation"
_DESIGN = ("weights", "entry", "propensity")  # roles that an imputation can often do without


def mark_imputed(
    frames: Sequence[pd.DataFrame], filled: Mapping[Hashable, Mask], seen: Sequence[Hashable]
) -> None:
    """`filled` has each column's gaps. All frames get one mark, so that pandas keeps it in a stack."""
    unseen = [str(name) for name in frames[0].columns if name not in seen]
    gaps = {
        str(name): [
            [_fingerprint(own[name]) for own in frames],
            b64encode(np.packbits(rows).tobytes()).decode(),
        ]
        for name, rows in filled.items()
    }
    # Text, because pandas copies attrs in every operation and writes them to Parquet files.
    mark = json.dumps({"filled": list(map(str, filled)), "unseen": unseen, "gaps": gaps})
    for frame in frames:
        frame.attrs[_KEY] = mark


def _fingerprint(column: "pd.Series[Any]") -> int:
    if isinstance(column.dtype, pd.ArrowDtype):  # pandas cannot hash every Arrow layout
        column = pd.Series(column.tolist())
    return crc32(pd.util.hash_pandas_object(column, index=False).to_numpy().tobytes())


def _mark(frame: pd.DataFrame) -> dict[str, Any]:
    return dict(json.loads(frame.attrs[_KEY])) if _KEY in frame.attrs else {"filled": [], "unseen": []}


def imputed_columns(frame: pd.DataFrame) -> list[str]:
    return list(_mark(frame)["filled"])


def original_gaps(frame: pd.DataFrame, name: Hashable) -> Mask | None:
    """Mark the cells that are empty, or were before the imputation. None if the column has changed since."""
    column, mark = frame[name], _mark(frame)
    if str(name) in mark["filled"]:
        fingerprints, bits = mark.get("gaps", {}).get(str(name), ([], ""))
        if _fingerprint(column) in fingerprints:
            return np.unpackbits(np.frombuffer(b64decode(bits), np.uint8), count=len(column)).astype(bool)
        if not column.hasnans:
            return None
    return column.isna().to_numpy(dtype=bool)


def left_out_of_imputation(frame: pd.DataFrame, roles: Mapping[Hashable, str]) -> list[Hashable]:
    """Return the columns that the imputation did not see, if the analysis uses one that it filled."""
    mark = _mark(frame)
    if not any(str(name) in mark["filled"] for name in roles):
        return []
    return [name for name, role in roles.items() if str(name) in mark["unseen"] and role not in _DESIGN]
