"""The base of estimators whose problem is a `TwoStepProblem`."""

from abc import abstractmethod
from typing import Any

import pandas as pd

from ..columns import Codes, as_frame
from ..inference import Estimator, read_clusters, steady_arithmetic
from ._problem import TwoStepProblem


class TwoStepEstimator(Estimator):
    """Its steps must have an `influence`."""

    @abstractmethod
    def _prepare(self, frame: pd.DataFrame, clusters: Codes | None) -> TwoStepProblem: ...

    def analytic_se(self, df: Any, *, cluster: Any = None) -> "pd.Series[float]":
        """Return the influence-curve standard errors, for comparison. They are often too small.

        Parameters
        ----------
        df : dataframe
        cluster : column name or one label a row, optional
            Influence values are summed within each cluster.

        Returns
        -------
        pandas.Series
            On each estimate's own scale: divide a ratio's SE by the ratio to get that of its logarithm.
        """
        frame = as_frame(df)
        with steady_arithmetic():
            problem = self._prepare(frame, read_clusters(frame, cluster))
            solutions = problem.solve()
            problem.check(solutions)
            return pd.Series(problem.analytic_se(solutions), index=problem.description.index, name="se")
