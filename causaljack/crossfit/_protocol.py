"""The contract between cross-fitting and an estimator with nuisance models."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, TypeAlias

from ..columns import Codes, Floats, Mask

# Named arrays whose last axis is the row, such as arm × time × row. A row's entries may depend on the
# fitted models and on that row's own data, but on no other row.
Predictions: TypeAlias = dict[str, Floats]


class TwoStep(ABC):
    """An estimator bound to arrays: it fits nuisance models, and gets its values from their predictions.

    A mask has one entry for each row at `positions`, and None is all of them. The object is sent to
    workers by pickle and may run in several threads at once, so no method may change it.
    """

    positions: Codes | slice = slice(None)  # its rows of the dataframe, if it is one of several groups
    deciding: Codes | slice = slice(None)  # the values whose spread chooses between the two kinds of reuse

    @abstractmethod
    def fit(self, rows: Mask | None) -> Any:
        """Return the nuisance models, fitted on these rows alone.

        Where one model needs another's targeted predictions, as in sequential regression, target on
        these rows too. `predict` then gives the untargeted predictions, and `values` targets them anew.
        """

    @abstractmethod
    def predict(self, models: Any, rows: Mask | None) -> Predictions:
        """Return what `values` needs, for these rows only. Up to four copies for all rows are held."""

    @abstractmethod
    def values(self, predictions: Predictions, rows: Mask | None) -> Floats:
        """Return the estimate on these rows, given predictions for all rows."""

    def influence(self, predictions: Predictions) -> Floats | None:
        """Return value × row: each row's share of the error, which is its influence value over n."""
        return None

    def understatement(self) -> float:
        """Return the factor by which the variance is to be raised, for choices that all folds share."""
        return 1.0

    def summarise(self, models: Any) -> Any:
        """Return something small about one fit, for diagnostics. The models themselves are not kept."""
        return None


@dataclass(frozen=True)
class Solution:
    """The estimate on all of a `TwoStep`'s rows, and what went into it."""

    values: Floats
    predictions: Predictions
    summaries: list[Any]  # of each fit behind the predictions
    folds: Codes | None = None  # each row's fold, where any were left out
    held_out: Predictions | None = None  # from the fits without each row's fold
