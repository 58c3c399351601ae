"""Find which start–stop rows are one person's, so that adjustment counts each person once.

No id is needed. A row continues one that is censored as it enters, in the same cluster, and with the same
group and covariates. Where several could, the choice changes no curve.
"""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
from scipy.special import gammainc

from ..columns import Codes, Floats, Mask, joint_codes, listed
from ._follow_up import FollowUp
from ._timeline import CENSORED

_ENOUGH_GAPS = 10  # so many rows of one cluster, none at risk together, are no coincidence
_NO_COINCIDENCE = 1e-6
_REMEDY = "adjust_for balances the groups once, at the start: use each person's first values in all rows."


def find_people(
    follow_up: FollowUp, fixed: Sequence[Hashable], clusters: Codes | None, weights: Floats | None
) -> Codes:
    """Return the first row of each row's person. The `fixed` columns must not change within one."""
    rows = _Rows(follow_up, fixed, clusters)
    if clusters is None or not rows.join_clusters():
        cells = joint_codes(rows.clusters, *rows.values.values())
        # Weights may change over time, but rows that share one belong together first.
        alike = cells if weights is None else joint_codes(cells, pd.factorize(weights)[0])
        below = rows.below_their_start()
        same = below[alike[below] == alike[below - 1]]
        rows.previous[same] = same - 1
        rows.refuse_changes_below(below[cells[below] != cells[below - 1]])
        for keys in [cells] if weights is None else [alike, cells]:
            later, earlier = rows.matches(keys)
            rows.previous[later] = earlier
        rows.suspect_changes()
    return rows.first()


def clusters_as_people(follow_up: FollowUp, clusters: Codes) -> Codes | None:
    """Return the first row of each row's cluster, if the clusters are plainly people."""
    rows = _Rows(follow_up, [], clusters)
    return rows.first() if rows.join_clusters() else None


class _Rows:
    def __init__(self, follow_up: FollowUp, fixed: Sequence[Hashable], clusters: Codes | None) -> None:
        self.follow_up, table = follow_up, follow_up.table
        self.entries, self.exits = follow_up.ranks()
        self.clusters = np.zeros(table.rows, dtype=int) if clusters is None else clusters
        self.values = {name: pd.factorize(table.column(name, allow_missing=True))[0] + 1 for name in fixed}
        self.used = follow_up.ever_at_risk
        self.censored = self.used & (follow_up.kinds == CENSORED)
        self.previous: Codes = np.arange(table.rows)  # a person's first row points to itself

    def first(self) -> Codes:
        first = self.previous
        while (first != first[first]).any():
            first = first[first]
        return first

    def join_clusters(self) -> bool:
        """If no cluster ever has two rows at risk, each is a person, whose rows may leave gaps."""
        order = np.lexsort([self.entries, self.clusters])
        order = order[self.used[order]]
        together = self.clusters[order[1:]] == self.clusters[order[:-1]]
        later, earlier = order[1:][together], order[:-1][together]
        gaps = self.entries[later] - self.exits[earlier]
        if (gaps < 0).any() or (gaps.all() and len(gaps) < _ENOUGH_GAPS):
            return False
        self._refuse_changes(later, earlier)
        self.previous[later] = earlier
        return True

    def below_their_start(self) -> Codes:
        """Return the rows that enter as the row above them is censored."""
        meet = (self.entries[1:] == self.exits[:-1]) & (self.clusters[1:] == self.clusters[:-1])
        return np.flatnonzero(meet & self.censored[:-1] & self.used[1:]) + 1

    def _loose_ends(self) -> tuple[Mask, Mask]:
        """Mark the late rows that continue none, and the censored ones that none continues."""
        joined = self.previous != np.arange(len(self.previous))
        ends = self.censored.copy()
        ends[self.previous[joined]] = False
        start = self.entries.min(where=self.used, initial=self.entries.max())
        return self.used & ~joined & (self.entries > start), ends

    def _meetings(self, keys: Codes) -> tuple[Codes, Codes, Codes]:
        """Return the loose starts and ends, and for both in turn a code of the time and the key."""
        starts, ends = map(np.flatnonzero, self._loose_ends())
        if not len(starts):
            return starts, ends[:0], starts
        times = np.append(self.entries[starts], self.exits[ends])
        return starts, ends, joint_codes(times, keys[np.append(starts, ends)])

    def matches(self, keys: Codes) -> tuple[Codes, Codes]:
        """Pair loose starts with loose ends of the same time and key, in the order of the rows."""
        starts, ends, meetings = self._meetings(keys)
        sides = [
            pd.DataFrame({"row": rows, "at": at, "turn": pd.Series(at).groupby(at).cumcount()})
            for rows, at in zip((starts, ends), np.split(meetings, [len(starts)]), strict=True)
        ]
        pairs = sides[0].merge(sides[1], on=["at", "turn"])
        return pairs["row_x"].to_numpy(), pairs["row_y"].to_numpy()

    def refuse_changes_below(self, changed: Codes) -> None:
        """`changed` rows would continue the row above, but for their values. Strangers rarely do so."""
        if not len(changed):
            return
        starts, _, meetings = self._meetings(self.clusters)
        candidates = np.bincount(meetings[len(starts) :], minlength=meetings.max() + 1)
        people = np.bincount(self.clusters, self.previous == np.arange(len(self.previous)))
        by_chance = (candidates[meetings[: len(starts)]] / people[self.clusters[starts]]).sum()
        if gammainc(len(changed), by_chance) < _NO_COINCIDENCE:  # Poisson tail
            self._refuse_changes(changed, changed - 1)

    def suspect_changes(self) -> None:
        starts = np.flatnonzero(self._loose_ends()[0])
        if len(starts) and len(self.matches(self.clusters)[0]) == len(starts):
            self.follow_up.caution(
                f"In {len(starts):,} rows, {self.follow_up.entry!r} (entry) is when another row is censored, "
                f"with other values of {listed(self.values)}. They are taken as people who enter late. If "
                f"they are start–stop rows of the same people, the curves are wrong. {_REMEDY}"
            )

    def _refuse_changes(self, later: Codes, earlier: Codes) -> None:
        for name, codes in self.values.items():
            if changes := int((codes[later] != codes[earlier]).sum()):
                raise ValueError(
                    f"{self.follow_up.table.title(name)} changes within a person, in {changes} of "
                    f"{len(codes)} start–stop rows. {_REMEDY}"
                )
