"""Tell a table of counts from a sample whose weights happen to be whole numbers.

Where the columns take few values, a sample has rows that are alike by chance. A table of counts has none.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ._types import Codes, Floats

_SURPRISING = 7  # a sample that should have this many pairs of like rows has none once in 1,000 times
_FEW_LEVELS = 12


def look_like_counts(
    weights: Floats, used: Iterable["pd.Series[Any]"], others: Iterable["pd.Series[Any]"]
) -> bool:
    """`used` are the analysis's columns. The table may be classified by some of the `others` too."""
    rows = len(weights)
    if (weights != np.round(weights)).any() or weights.min() == weights.max():
        return False
    # One person's rows share a weight, and may differ by design. So only pairs with two weights count.
    by_weight = pd.factorize(weights)[0]
    pairs = rows * (rows - 1) / 2 - _like_pairs(by_weight)
    expected, least = pairs, min(_SURPRISING, rows / 10)
    cells: Codes = np.zeros(rows, dtype=int)
    for columns, in_use in ((used, True), (others, False)):
        for column in columns:
            if not in_use and not _like_pairs(cells):
                break
            try:
                codes, levels = pd.factorize(column, use_na_sentinel=False)
            except TypeError:  # lists, say
                continue
            # An id of people or households, with a visit or line number, parts all rows by design.
            if not in_use and len(levels) > max(_FEW_LEVELS, 3 * np.sqrt(rows)):
                continue
            ties = _like_pairs(codes) - _like_pairs(joint_codes(codes, by_weight))
            expected *= min(max(ties, _neighbours(levels) / 2) / pairs, 1)
            if expected < least:
                return False
            cells = joint_codes(cells, codes)
    return not _like_pairs(cells)


def joint_codes(*codes: Codes) -> Codes:
    """Number the combinations that occur of several codes, none of them negative."""
    joint = codes[0]
    for more in codes[1:]:
        joint = pd.factorize(joint.astype(np.int64) * (int(more.max()) + 1) + more)[0]
    return joint


def _like_pairs(codes: Codes) -> float:
    sizes = np.bincount(codes)
    return float(sizes @ (sizes - 1.0) / 2)


def _neighbours(levels: "pd.Index") -> int:
    """Count values one step apart, as in a life table. A sample has about half as many ties."""
    if levels.dtype.kind not in "iufm" or len(levels) < 3:
        return 0
    gaps = np.diff(np.sort(levels.dropna().to_numpy()))
    return int((gaps <= 1.001 * gaps.min()).sum())
