"""The rows of a distributed array that a rank needs from others, and translations that use them."""

from collections.abc import Sequence

import numpy as np

from hpcswim.arrays import Array
from hpcswim.fluids.multipole.translation import Translation
from hpcswim.parallel.comm import Comm


class Halo:
    """Rank r owns `comm.local_slice(count, r)` of the rows. Its ghosts are the others among those `needed`.

    All methods are collective. Once it is made, a halo only exchanges typed buffers with the ranks concerned.
    """

    def __init__(self, comm: Comm, count: int, needed: Array) -> None:
        self._comm, self.own = comm, comm.local_slice(count)
        self.ghosts = np.empty(0, np.int64)
        self._parts: dict[int, slice] = {}  # of the ghosts, by their owner
        self._wanted: dict[int, Array] = {}  # of the own rows, by the rank that wants them
        if comm.size > 1:
            self.ghosts = np.unique(needed[~self.owns(needed)]).astype(np.int64)
            bounds = self.ghosts.searchsorted(count * np.arange(comm.size + 1) // comm.size)
            self._parts = {rank: slice(*bounds[rank : rank + 2]) for rank in np.diff(bounds).nonzero()[0].tolist()}
            counts = comm.alltoall(np.diff(bounds))
            wanted = {rank: np.empty(counts[rank], np.int64) for rank in counts.nonzero()[0].tolist()}
            comm.exchange(self._by_owner(self.ghosts), wanted)
            self._wanted = {rank: rows - self.own.start for rank, rows in wanted.items()}

    def owns(self, rows: Array) -> Array:
        return (rows >= self.own.start) & (rows < self.own.stop)

    def fetch(self, own: Array) -> Array:
        """The ghosts' rows, from each rank's `own`."""
        ghosts = np.empty((len(self.ghosts), *own.shape[1:]), own.dtype)
        if self._wanted or self._parts:
            self._comm.exchange({rank: own[rows] for rank, rows in self._wanted.items()}, self._by_owner(ghosts))
        return ghosts

    def add_to_owners(self, own: Array, ghosts: Array) -> None:
        """The transpose of `fetch`: adds each of the ghosts' rows to its owner's."""
        if not self._wanted and not self._parts:
            return
        received = {rank: np.empty((len(rows), *own.shape[1:]), own.dtype) for rank, rows in self._wanted.items()}
        self._comm.exchange(self._by_owner(ghosts), received)
        for rank, rows in self._wanted.items():
            own[rows] += received[rank]

    def _by_owner(self, ghosts: Array) -> dict[int, Array]:
        return {rank: ghosts[part] for rank, part in self._parts.items()}


class Links:
    """Pairs of one of this rank's balls and a partner on any rank, in groups that each have one translation.

    A row of a group holds a place in `own` and a place in `partners`, which are all ranks' balls.
    """

    def __init__(self, comm: Comm, own: Array, partners: Array, groups: Sequence[Array]) -> None:
        needed = [pairs[:, 1] for pairs in groups] if comm.size > 1 else []
        self._halo = halo = Halo(comm, len(partners), np.concatenate([np.empty(0, np.int32), *needed]))
        self._own, self._local, self._ghosts = own, partners[halo.own], partners[halo.ghosts]
        self._groups = []
        for pairs in groups:
            local, foreign = pairs.astype(np.int32, copy=False), np.empty((0, 2), np.int32)
            if comm.size > 1:
                here = halo.owns(pairs[:, 1])
                local, foreign = local[here], local[~here]
                local[:, 1] -= halo.own.start
                foreign[:, 1] = halo.ghosts.searchsorted(foreign[:, 1])
            self._groups.append((local, foreign))

    def pull(self, translations: Sequence[Translation], out: Array, values: Array) -> None:
        """Adds the partners' `values`, translated, to `out` at the own balls. Collective."""
        ghosts = self._halo.fetch(values)
        for translation, (local, foreign) in zip(translations, self._groups, strict=True):
            translation.add(out, self._own, values, self._local, local)
            if len(foreign):
                translation.add(out, self._own, ghosts, self._ghosts, foreign)

    def push(self, translations: Sequence[Translation], out: Array, values: Array) -> None:
        """Adds the own balls' `values`, translated, to `out` at the partners. Collective."""
        ghosts = np.zeros((len(self._ghosts), *out.shape[1:]))
        for translation, (local, foreign) in zip(translations, self._groups, strict=True):
            translation.add(out, self._local, values, self._own, local[:, ::-1].copy())
            if len(foreign):
                translation.add(ghosts, self._ghosts, values, self._own, foreign[:, ::-1].copy())
        self._halo.add_to_owners(out, ghosts)
