"""Rows of an array that is spread over ranks, fetched for the rank that needs them."""

import numpy as np

from hpcswim.arrays import Array
from hpcswim.parallel.comm import Comm


class Halo:
    """Rank r owns `comm.local_slice(count, r)` of the rows. Making a halo and fetching are collective."""

    def __init__(self, comm: Comm, count: int, needed: Array) -> None:
        self._comm = comm
        own = comm.local_slice(count)
        foreign = np.unique(needed[(needed < own.start) | (needed >= own.stop)])
        self.rows = np.concatenate([np.arange(own.start, own.stop), foreign])
        self._places = np.zeros(count, np.int32)
        self._places[self.rows] = np.arange(len(self.rows))
        ends = [comm.local_slice(count, rank).stop for rank in range(comm.size - 1)]
        self._asked = [rows - own.start for rows in comm.alltoall(np.split(foreign, foreign.searchsorted(ends)))]

    def place(self, rows: Array) -> Array:
        """Where `fetch` puts these rows: the rank's own come first."""
        return self._places[rows]

    def fetch(self, own: Array) -> Array:
        if self._comm.size == 1:
            return own
        return np.concatenate([own, *self._comm.alltoall([own[rows] for rows in self._asked])])
