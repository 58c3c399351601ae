"""How strong an unmeasured confounder would have to be: bounds, robustness values and E-values."""

import numpy as np
import pandas as pd

from ..columns import Floats
from ..inference import Component, Description, LinearInterval

_STRENGTHS = np.array([0, 0.01, 0.02, 0.05, 0.1, 0.2])
_STEPS = 16  # between which a limit is as good as straight
_LOG_RATIO_PER_SD = 0.91  # VanderWeele and Ding's conversion of a standardised difference


def sensitivity_tables(
    description: Description, scales: pd.DataFrame, interval: LinearInterval
) -> dict[str, pd.DataFrame]:
    """`scales` has a row for each difference, in the order of the auxiliary components."""
    index, kinds = description.index, description.components
    units = np.eye(len(index) + len(scales))
    bounds, robustness, differences = [], [], []
    for row, position in enumerate(index.get_indexer(scales.index)):
        estimate, scale = scales["estimate"].iloc[row], scales["bias_scale"].iloc[row]
        effect, bias = units[:, [position]], units[:, [len(index) + row]]
        table, needed = _bounds(effect, bias, np.nan_to_num(estimate / scale), kinds[position], interval)
        differences.append(table[0, 1:])  # at strength 0, the estimate and its limits
        if not np.isnan(scale):
            bounds.append(table)
            robustness.append([*needed, scale])

    tables = {}
    if bounds:
        labels = scales.index[scales["bias_scale"].notna()]
        levels = [labels.get_level_values(level).repeat(len(_STRENGTHS)) for level in range(labels.nlevels)]
        rows = pd.MultiIndex.from_arrays(
            [*levels, pd.Index(np.tile(_STRENGTHS, len(labels)), name="strength")]
        )
        tables["sensitivity"] = pd.DataFrame(
            np.vstack(bounds), rows, ["lower_bound", "upper_bound", "lower", "upper"]
        )
        tables["robustness"] = pd.DataFrame(np.array(robustness), labels, ["estimate", "limit", "bias_scale"])
    if (ratios := index.get_level_values(-1).str.startswith("risk_ratio")).any():
        positions = np.flatnonzero(ratios)
        tables["e_value"] = _e_values(
            interval(units[:, positions], kinds[positions[0]]).to_numpy(), index[ratios]
        )
    elif "outcome_sd" in scales:
        sds = scales[["outcome_sd"]].to_numpy()
        sizes = np.array(differences) / np.where(sds > 0, sds, np.nan)
        tables["e_value"] = _e_values(np.exp(_LOG_RATIO_PER_SD * sizes), scales.index)
    return tables


def _bounds(
    effect: Floats, bias: Floats, reach: float, kind: Component, interval: LinearInterval
) -> tuple[Floats, Floats]:
    """Return strength × the bounds and their limits, and the strengths at which these come to 0.

    A confounder of strength s biases the effect by at most s/√(1 − s) scales. `reach` scales remove it.
    """
    multiples, steps = _STRENGTHS / np.sqrt(1 - _STRENGTHS), np.linspace(0, 1, _STEPS + 1)
    found = interval(effect + bias * np.concatenate([-multiples, multiples, -reach * steps]), kind).to_numpy()
    below, above, shrinking = np.split(found, [len(multiples), 2 * len(multiples)])
    table = np.column_stack([below[:, 0], above[:, 0], below[:, 1], above[:, 2]])
    table = table.clip(min(kind.lowest, found[0, 0]), max(kind.highest, found[0, 0]))
    margins = np.minimum.accumulate(shrinking[:, 1] if reach > 0 else -shrinking[:, 2])
    needed = abs(reach) * np.array([1, np.interp(0, -margins, steps) if margins[0] > 0 else 0])
    return table, 2 * needed / (needed + np.hypot(needed, 2))


def _e_values(ratios: Floats, index: "pd.Index") -> pd.DataFrame:
    """From the estimate, lower and upper limit of each risk ratio: its E-value, and its nearer limit's."""
    found = np.column_stack([ratios[:, 0], np.clip(1, ratios[:, 1], ratios[:, 2])])
    found = np.maximum(found, 1 / found)
    return pd.DataFrame(found + np.sqrt(found * (found - 1)), index, ["estimate", "limit"])
