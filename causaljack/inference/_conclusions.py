"""Let a problem draw conclusions from its limits, and then drop the components that served only those."""

from dataclasses import replace
from functools import partial

import pandas as pd

from ..columns import Floats
from ._description import Component, Description
from ._intervals import Intervals
from ._protocol import Problem
from ._record import Record


def concluded(record: Record, problem: Problem) -> Record:
    old = record.description
    new = replace(old, tables=problem.conclusions(old.tables, partial(_interval, record)))
    if not problem.auxiliary:
        return replace(record, description=new)
    shown = slice(-problem.auxiliary)
    return replace(
        record,
        description=replace(new, index=problem.description.index, components=old.components[shown]),
        fits=[fit.transformed(lambda values: values[..., shown].copy()) for fit in record.fits],
        analytic_se=None if record.analytic_se is None else record.analytic_se[shown],
    )


def _interval(record: Record, weights: Floats, kind: Component) -> pd.DataFrame:
    count, used = weights.shape[1], weights.any(axis=1)
    fits = [fit.transformed(lambda values: values[..., used] @ weights[used]) for fit in record.fits]
    description = Description(pd.RangeIndex(count), [kind] * count, "")
    return Intervals(replace(record, description=description, fits=fits)).interval()
