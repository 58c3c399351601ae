"""The one layer that turns a dataframe into checked arrays. Everything works by row position."""

from ._counts import joint_codes
from ._features import Features, dummy_columns, independent_columns, missing_label, read_features
from ._frames import as_frame
from ._imputed import imputed_columns, mark_imputed, original_gaps
from ._options import check_choice, check_count, check_fraction, resolve_seed
from ._table import Table, as_names, as_written, holds_numbers, listed, nearest
from ._types import Codes, Floats, Mask
from ._warning import OwnWords, warn

__all__ = [
    "Codes",
    "Features",
    "Floats",
    "Mask",
    "OwnWords",
    "Table",
    "as_frame",
    "as_names",
    "as_written",
    "check_choice",
    "check_count",
    "check_fraction",
    "dummy_columns",
    "holds_numbers",
    "imputed_columns",
    "independent_columns",
    "joint_codes",
    "listed",
    "mark_imputed",
    "missing_label",
    "nearest",
    "original_gaps",
    "read_features",
    "resolve_seed",
    "warn",
]
