"""Counters that any rank can advance by itself, so that none has to hand out work."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from hpcswim.cluster.team import Team
from hpcswim.cluster.world import mpi


class Counters:
    """In an MPI window on rank 0 or, where only one process counts, in its own memory."""

    def __init__(self, count: int, window: Any = None) -> None:
        self._own, self._window = [0] * count, window

    def add(self, counter: int, amount: int) -> int:
        """The value before the addition."""
        if self._window is None:
            self._own[counter] += amount
            return self._own[counter] - amount
        before = np.zeros(1, np.int64)
        self._window.Fetch_and_op(np.array([amount], np.int64), before, 0, counter, mpi().SUM)
        self._window.Flush(0)
        return int(before[0])


@contextmanager
def shared_counters(count: int, team: Team) -> Iterator[Counters]:
    """Counters that start at 0. Collective, and the block must not raise an expected failure."""
    if team.size == 1:
        yield Counters(count)
        return
    window = mpi().Win.Allocate(8 * count, 8, comm=team.comm)
    window.Lock_all()
    if team.leads:
        window.Put(np.zeros(count, np.int64), 0)
        window.Flush(0)
    team.comm.Barrier()
    yield Counters(count, window)
    window.Unlock_all()
    window.Free()


def serve(team: Team) -> None:
    """On a network without atomic operations, others' additions wait until rank 0 enters MPI."""
    if team.size > 1 and team.leads:
        team.comm.Iprobe()
