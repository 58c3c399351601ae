"""How the rows at different doses differ."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from ..columns import Codes, Features, Floats
from ..diagnostics import Weighting, diagnose, totals
from ._plug_in import DOSE, Sample

_RANGES = 4


def by_dose(sample: Sample, features: Features, name: Hashable) -> dict[str, pd.DataFrame]:
    """Baseline characteristics and events by quarters of the dose, and each covariate's association."""
    arms, names = _quarters(sample.x[:, DOSE], name)
    weighting = Weighting(features=features, arms=arms, names=names, sampling_weights=sample.weights)
    tables = diagnose([weighting]).tables
    if sample.binary:
        tables["events"] = totals(arms, names, {"rows": arms >= 0, "events": sample.outcome == 1})
    if features.names:
        shares = sample.weights / sample.weights.sum()
        centred = sample.x - shares @ sample.x
        spread = np.sqrt(shares @ centred**2)
        products = (shares * centred[:, DOSE]) @ centred / spread[DOSE]
        found = products / np.where(np.ptp(sample.x, axis=0) > 0, spread, np.nan)
        index = pd.Index(features.names, name="covariate")
        tables["association"] = pd.DataFrame({"correlation": found[1:]}, index)
    return tables


def _quarters(dose: Floats, name: Hashable) -> tuple[Codes, list[str]]:
    """Each row's range, and the ranges' names. Equal doses stay together, so there may be fewer."""
    tops = distinct = np.unique(dose)
    if len(distinct) > _RANGES:
        tops = np.unique(np.quantile(dose, np.arange(1, _RANGES + 1) / _RANGES, method="inverted_cdf"))
        tops = tops if len(tops) > 1 else distinct[-2:]
    bottoms = distinct[np.r_[0, np.searchsorted(distinct, tops[:-1]) + 1]]
    digits = next(d for d in range(4, 18) if len({f"{top:.{d}g}" for top in tops}) == len(tops))
    names = [
        f"{name} = {low:.{digits}g}" + f" to {high:.{digits}g}" * bool(high > low)
        for low, high in zip(bottoms, tops, strict=True)
    ]
    return np.searchsorted(tops, dose), names
