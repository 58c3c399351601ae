"""How strong an unmeasured confounder would have to be."""

import numpy as np
import pandas as pd


def e_values(interval: pd.DataFrame) -> pd.DataFrame:
    """VanderWeele and Ding's E-value of each risk ratio, and of its 95% limit nearer to 1."""
    ratios = interval[interval.index.get_level_values(-1).str.startswith("risk_ratio")]
    nearer = np.clip(1, ratios["lower"], ratios["upper"])
    table = pd.DataFrame({"estimate": ratios["estimate"], "limit": nearer})
    table = table.where(table >= 1, 1 / table)
    return table + (table * (table - 1)) ** 0.5
