"""Numbered turns at each of several queues, which any rank can draw by itself, so that none has to hand out work."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from hpcswim.parallel.comm import Comm
from hpcswim.parallel.world import mpi

CLOSED = 2**40  # beyond the end of any queue


class SharedCounter:
    """Counters in an MPI window on rank 0. Without a window, the groups take turns, whatever their pace."""

    def __init__(self, queues: int, window: Any = None) -> None:
        self._drawn, self._window = [0] * queues, window

    def draw(self, queue: int, group: int, groups: int) -> int:
        """The next ticket for one of so many groups that draw from this queue."""
        self._drawn[queue] += 1
        return group + groups * (self._drawn[queue] - 1) if self._window is None else self._add(queue, 1)

    def close(self) -> None:
        """Leaves the other ranks nothing to draw."""
        if self._window is not None:
            for queue in range(len(self._drawn)):
                self._add(queue, CLOSED)

    def _add(self, queue: int, amount: int) -> int:
        addend, before = np.array([amount], np.int64), np.zeros(1, np.int64)
        self._window.Fetch_and_op(addend, before, 0, queue, mpi().SUM)
        self._window.Flush(0)
        return int(before[0])


@contextmanager
def shared_counter(queues: int, comm: Comm) -> Iterator[SharedCounter]:
    """Collective, and the block must not raise an expected failure."""
    window = _window(8 * queues, comm) if comm.size > 1 else None
    if window is None:
        yield SharedCounter(queues)
        return
    window.Lock_all()
    if comm.is_root:
        zeros = np.zeros(queues, np.int64)  # MPI may read it until the flush
        window.Put(zeros, 0)
        window.Flush(0)
    comm.mpi.Barrier()
    yield SharedCounter(queues, window)
    window.Unlock_all()
    window.Free()


def serve(comm: Comm) -> None:
    """On a network without atomic operations, others' draws wait until rank 0 enters MPI."""
    if comm.size > 1 and comm.is_root:
        comm.mpi.Iprobe()


def _window(size: int, comm: Comm) -> Any:
    try:
        window = mpi().Win.Allocate(size, 8, comm=comm.mpi)
    except mpi().Exception:  # Debian's Open MPI has no windows over TCP
        window = None
    return window if all(comm.allgather(window is not None)) else None
