"""Choose whom adjusted curves describe, when people may enter late.

Late entrants are survivors, selected differently in each group, so their groups do not follow the
population's propensities. Those at risk from the start are not selected. Propensities fitted to them
hold for everyone, if the time of entry is unrelated to the covariates.
"""

import numpy as np
from scipy.special import ndtri

from ..columns import Codes, Features, Floats, Mask, listed
from ._follow_up import FollowUp
from ._timeline import CENSORED

_PER_COEFFICIENT = 10  # people that each group needs at the start
_FALSE_ALARMS = 0.001
_NOTABLE = 0.1  # a difference in a covariate, in standard deviations


def starting_cohort(
    follow_up: FollowUp, people: Codes, groups: Codes, features: Features, weights: Floats | None
) -> Mask:
    """Mark the rows to fit the propensities on, one a person, and say what that means."""
    assert follow_up.entries is not None
    entries, exits = follow_up.ranks()
    first: Mask = follow_up.ever_at_risk & (people == np.arange(len(people)))
    if joined := np.count_nonzero(follow_up.ever_at_risk & ~first):
        follow_up.notes.append(f"{joined:,} rows continue earlier ones, which leaves {first.sum():,} people.")
    used = follow_up.ever_at_risk & (True if weights is None else weights > 0)
    if not (first & used).any():
        raise ValueError("Nobody's first row is at risk with a positive weight. Check entry and weights.")
    earliest = entries[first & used].min()
    late = first & used & (entries > earliest)
    # Nobody can have been lost before the first event.
    if not late.any() or not (used & (follow_up.kinds != CENSORED) & (exits <= entries[late].max())).any():
        return first

    starters: Mask = first & used & ~late
    start = follow_up.entries[first & used].min()
    entrants = f"{late.sum():,} of {(first & used).sum():,} people enter late, by {follow_up.entry!r} (entry)"
    needed = _PER_COEFFICIENT * (features.matrix.shape[1] + 1)
    if np.bincount(groups[starters], minlength=groups.max() + 1).min() < needed:
        follow_up.caution(
            f"{entrants}, and some group has fewer than {needed} at risk from time {start:g}. So the groups "
            "are weighted to the population of those who survived to enter, not to the whole cohort, and may "
            "remain confounded. To avoid that, start later: raise entry to a time when enough are at risk."
        )
        return first
    population = f"the curves describe the population of the {starters.sum():,} at risk from time {start:g}"
    scores = [
        _entry_scores(features.matrix[rows], entries[rows], exits[rows], late[rows])
        for rows in (used & (groups == group) for group in range(groups.max() + 1))
    ]
    limit = -ndtri(_FALSE_ALARMS / 2 / max(len(scores) * features.matrix.shape[1], 1))
    unlike = np.any([(abs(z) > limit) & (abs(size) > _NOTABLE) for z, size in scores], axis=0)
    if unlike.any():
        names = dict.fromkeys(features.sources[position] for position in np.flatnonzero(unlike))
        follow_up.caution(
            f"{entrants}, and they differ in {listed(names)} from those already at risk. That may bias the "
            f"estimates. Leave the late entrants out, so that {population}."
        )
    else:
        follow_up.notes.append(f"{entrants}. If entry is unrelated to covariates and outcome, {population}.")
    return starters


def _entry_scores(matrix: Floats, entries: Codes, exits: Codes, late: Mask) -> tuple[Floats, Floats]:
    """Compare each covariate of entrants with that of the risk set they join, as the log-rank test would.

    Return the z statistics, and the differences in standard deviations.
    """
    times, at, entering = np.unique(entries[late], return_inverse=True, return_counts=True)
    come, go = np.searchsorted(times, entries), np.searchsorted(times, exits)

    def at_risk(values: Floats) -> Floats:
        """Sum over the rows at risk just after each of the times."""
        return (np.bincount(come, values, len(times) + 1) - np.bincount(go, values, len(times) + 1)).cumsum()[
            :-1
        ]

    sizes = at_risk(np.ones(len(entries)))
    information = entering * (sizes - entering) / np.maximum(sizes - 1, 1)
    z, difference = np.zeros((2, matrix.shape[1]))
    for position, column in enumerate(matrix.T):
        if np.ptp(column) > 0:
            values = (column - column.mean()) / column.std()
            means = at_risk(values) / sizes
            variance = information @ (at_risk(values**2) / sizes - means**2)
            if variance > 1e-6:
                score = (values[late] - means[at]).sum()
                z[position], difference[position] = score / np.sqrt(variance), score / information.sum()
    return z, difference
