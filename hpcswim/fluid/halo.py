"""Rows of an array that is spread over ranks, fetched for the rank that needs them."""

import numpy as np

from hpcswim.arrays import Array
from hpcswim.cluster.team import Team


class Halo:
    """Rank r owns `team.share(count, r)` of the rows. Making a halo and fetching are collective."""

    def __init__(self, team: Team, count: int, needed: Array) -> None:
        self._team = team
        own = team.share(count)
        foreign = np.unique(needed[(needed < own.start) | (needed >= own.stop)])
        self.rows = np.concatenate([np.arange(own.start, own.stop), foreign])
        self._places = np.zeros(count, np.int32)
        self._places[self.rows] = np.arange(len(self.rows))
        ends = [team.share(count, rank).stop for rank in range(team.size - 1)]
        self._asked = [rows - own.start for rows in team.exchange(np.split(foreign, foreign.searchsorted(ends)))]

    def place(self, rows: Array) -> Array:
        """Where `fetch` puts these rows: the rank's own come first."""
        return self._places[rows]

    def fetch(self, own: Array) -> Array:
        if self._team.size == 1:
            return own
        return np.concatenate([own, *self._team.exchange([own[rows] for rows in self._asked])])
