"""The V-fold jackknife for any estimator. Nothing here knows a particular one."""

from ..display import Account, Chart, readable
from ._critical import max_statistics, standardised_factor
from ._description import Component, Description
from ._jackknife import jackknife
from ._partitions import Partition, count_units, random_partition
from ._protocol import DEFAULT_FOLDS, Estimator, LinearInterval, Part, Problem, Replicates, Run
from ._record import as_text, heading
from ._result import JackknifeResult, load, with_dropped_rows
from ._row_labels import read_clusters
from ._runner import Runner
from ._shared_state import caught_warnings, steady_arithmetic
from ._storage import RESULT_START
from ._writing import holds_other_content, is_read_only, write_atomically

__all__ = [
    "DEFAULT_FOLDS",
    "RESULT_START",
    "Account",
    "Chart",
    "Component",
    "Description",
    "Estimator",
    "JackknifeResult",
    "LinearInterval",
    "Part",
    "Partition",
    "Problem",
    "Replicates",
    "Run",
    "Runner",
    "as_text",
    "caught_warnings",
    "count_units",
    "heading",
    "holds_other_content",
    "is_read_only",
    "jackknife",
    "load",
    "max_statistics",
    "random_partition",
    "read_clusters",
    "readable",
    "standardised_factor",
    "steady_arithmetic",
    "with_dropped_rows",
    "write_atomically",
]
